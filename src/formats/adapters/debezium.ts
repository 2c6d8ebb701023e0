import { fieldWire, UNTYPED } from "../schemas/wire-type.js";
import { MISSING, type Tape, type Token } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { readSource } from "./debezium-source.js";
import { countedTime, MICROS_A_MILLISECOND, unknownOperation } from "./envelope-parts.js";
import { type ChangeEvent, type FormatAdapter, sourceTableFrom } from "./format-adapter.js";

/** The kinds of change to a row, by the letter in `op`. */
export const DEBEZIUM_KINDS = { c: "insert", r: "snapshot", u: "update", d: "delete" } as const;

const envelope = new Members(["before", "after", "source", "op"]);
const at = envelope.index;

const OPERATIONS = new Vocabulary({ ...DEBEZIUM_KINDS, t: "truncate", m: "message" } as const);
const TRANSACTION_STATUS = new Vocabulary({ BEGIN: true, END: true });
const HEARTBEAT_TIME = Buffer.from("ts_ms");

export const debezium: FormatAdapter = {
  dialect: "debezium",
  orderedBy: "position",

  read({ tape, root, wire }, event, ordered) {
    envelope.read(tape, root);
    const operation = OPERATIONS.find(tape, envelope.get(at.op));
    if (operation === "message") return;
    if (operation === undefined) {
      if (envelope.get(at.op) === MISSING && readNotice(tape, root, event)) return;
      throw unknownOperation(tape, envelope.get(at.op), "op", "debezium");
    }
    readSource(tape, envelope.get(at.source), event, ordered);
    event.kind = operation;
    event.row = envelope.get(operation === "delete" ? at.before : at.after);
    if (operation === "update") event.before = envelope.get(at.before);
    if (wire !== UNTYPED) {
      const after = fieldWire(wire, "after");
      event.wire = after === UNTYPED ? fieldWire(wire, "before") : after;
    }
  },

  sourceTable(tape, root) {
    const source = tape.member(root, "source");
    const named = sourceTableFrom(tape, source, { db: "db", schema: "schema", table: "table" });
    return named.table === undefined ? sourceTableFrom(tape, source, { db: "db", table: "collection" }) : named;
  },
};

/** Whether this is a heartbeat, a transaction marker or a schema change. A heartbeat gives the event its time. */
export function readNotice(tape: Tape, root: Token, event: ChangeEvent): boolean {
  const has = (name: string): boolean => tape.member(root, name) !== MISSING;
  const size = tape.size(root);
  if (size === 1 && tape.isString(tape.first(root), HEARTBEAT_TIME)) {
    event.sourceMicros = countedTime(tape, tape.valueNamedBy(tape.first(root)), MICROS_A_MILLISECOND);
    return true;
  }
  if (TRANSACTION_STATUS.find(tape, tape.member(root, "status")) && has("id")) return true;
  return has("source") && (has("ddl") || has("tableChanges"));
}
