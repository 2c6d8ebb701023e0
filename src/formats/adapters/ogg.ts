import { Members, Vocabulary } from "../tape/vocabulary.js";
import { idText, unknownOperation, writtenTime } from "./envelope-parts.js";
import type { FormatAdapter } from "./format-adapter.js";
import { TableNames } from "./table-names.js";

const message = new Members(["op_type", "op_ts", "pos", "primary_keys", "before", "after"]);
const at = message.index;

const OPERATIONS = new Vocabulary({ I: "insert", U: "update", D: "delete", T: "truncate" } as const);

/** The name is `SCHEMA.TABLE`, or `CONTAINER.SCHEMA.TABLE`. */
const tables = new TableNames(["table"], ({ table: name }) => {
  const [table, schema, ...container] = name?.split(".").reverse() ?? [];
  return { db: container.length > 0 ? container.reverse().join(".") : schema, schema, table };
});

/** Oracle GoldenGate's JSON formatter, in its operation-based form. */
export const ogg: FormatAdapter = {
  dialect: "json",
  orderedBy: "position",
  omitsNulls: true,
  hasPartialUpdates: true,
  inventsKeys: true,

  read({ tape, root, wire }, event, ordered) {
    message.read(tape, root);
    const operation = OPERATIONS.find(tape, message.get(at.op_type));
    if (operation === undefined) throw unknownOperation(tape, message.get(at.op_type), "op_type", "ogg");
    event.kind = operation;
    event.row = message.get(operation === "delete" ? at.before : at.after);
    if (operation === "update") event.before = message.get(at.before);
    event.wire = wire.fields?.get("after") ?? event.wire;
    event.keyNames = message.get(at.primary_keys);
    event.sourceMicros = writtenTime(tape, message.get(at.op_ts));
    if (tape.isNull(message.get(at.pos))) return;
    event.position.addNumber(tape, message.get(at.pos));
    event.position.finish(ordered, "pos");
  },

  sourceTable: (tape, root) => tables.read(tape, root),
  transaction: (tape, root) => idText(tape, tape.member(root, "xid")),
};
