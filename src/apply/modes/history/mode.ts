import { field, TIMESTAMP } from "../../../model/data-type.js";
import { END_AT, SPAN_FIELD, START_AT } from "../../layout/own-columns.js";
import { MODE_DEFAULTS, type Mode } from "../mode.js";

/** Keeps every version of each key (SCD 2). */
export const history: Mode = {
  ...MODE_DEFAULTS,
  usesKeys: true,
  ordersChanges: true,
  keepsVersions: true,
  isEngineBound: true,
  sequenceOf: ({ sequenceBy }) => sequenceBy,
  ownSettings: ["ignoreNullUpdates", "trackHistoryExcept"],
  ownFields(orderFields, { sequenceBy }, sequenceType) {
    const boundType = typeof sequenceBy === "string" ? TIMESTAMP : sequenceType;
    const bounds = boundType ? [field(START_AT, boundType), field(END_AT, boundType)] : [];
    return [...bounds, ...orderFields, ...(sequenceBy === "source" ? [SPAN_FIELD] : [])];
  },
  loadPlanner: async () => (await import("./plan.js")).historyPlanner,
};
