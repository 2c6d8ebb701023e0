import type { FormatAdapter } from "./format-adapter.js";
import { NO_TABLE } from "./table-names.js";

/** Each record is a row. No name in it is special. */
export const json: FormatAdapter = {
  dialect: "json",
  orderedBy: "arrival",
  tombstoneDeletes: true,
  isPlain: true,

  read({ root, wire }, event) {
    event.kind = "upsert";
    event.row = root;
    event.wire = wire;
  },

  sourceTable: () => NO_TABLE,
};
