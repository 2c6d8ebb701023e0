import { Members, Vocabulary } from "../tape/vocabulary.js";
import { unknownOperation, writtenTime } from "./envelope-parts.js";
import type { FormatAdapter } from "./format-adapter.js";

const message = new Members(["op_type", "op_ts", "pos", "primary_keys", "before", "after"]);
const at = message.index;

const OPERATIONS = new Vocabulary({ I: "insert", U: "update", D: "delete", T: "truncate" } as const);

/** Oracle GoldenGate's JSON formatter, in its operation-based form. */
export const ogg: FormatAdapter = {
  dialect: "json",
  orderedBy: "position",
  absent: "unchanged",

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

  /** The name is `SCHEMA.TABLE`, or `CONTAINER.SCHEMA.TABLE`. */
  sourceTable(tape, root) {
    const [table, schema, ...container] = tape.optionalText(tape.member(root, "table"))?.split(".").reverse() ?? [];
    return { db: container.length > 0 ? container.reverse().join(".") : schema, schema, table };
  },
};
