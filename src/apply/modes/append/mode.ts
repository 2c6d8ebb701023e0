import { DELETED_FIELD, SOURCE_FIELDS } from "../../layout/own-columns.js";
import { MODE_DEFAULTS, type Mode } from "../mode.js";

/** Adds a row for every record. */
export const append: Mode = {
  ...MODE_DEFAULTS,
  keepsEveryRecord: true,
  ownFields: (_, { sequenceBy }) => (sequenceBy === "source" ? [...SOURCE_FIELDS, DELETED_FIELD] : []),
  describeCommit: (_, counts) => ({
    operation: "STREAMING UPDATE",
    parameters: { outputMode: "Append" },
    metrics: {
      numAddedFiles: counts.filesAdded,
      numRemovedFiles: counts.filesRemoved,
      numOutputRows: counts.rowsInserted + counts.rowsUpdated + counts.rowsCopied,
      numOutputBytes: counts.bytesAdded,
    },
  }),
  loadPlanner: async () => (await import("./plan.js")).appendPlanner,
};
