import { fieldWire, UNTYPED } from "../schemas/wire-type.js";
import { Kind, MISSING, type Tape, type Token } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { envelopeOfCloudEvent, isCloudEvent } from "./cloud-event.js";
import { readSource, sourceRepetition } from "./debezium-source.js";
import { countedTime, idText, MICROS_A_MILLISECOND, unknownOperation } from "./envelope-parts.js";
import type { ChangeEvent, FormatAdapter } from "./format-adapter.js";
import { expandDocuments } from "./mongodb.js";
import { TableNames } from "./table-names.js";

/** Debezium sends a change of key as a delete and an insert, each with the other's key in a header. */
export const NEW_KEY_HEADER = "__debezium.newkey";
export const OLD_KEY_HEADER = "__debezium.oldkey";

/** The kinds of change to a row, by the letter in `op`. */
export const DEBEZIUM_KINDS = { c: "insert", r: "snapshot", u: "update", d: "delete" } as const;

const envelope = new Members(["before", "after", "source", "op"]);
const at = envelope.index;

const OPERATIONS = new Vocabulary({ ...DEBEZIUM_KINDS, t: "truncate", m: "message" } as const);
const TRANSACTION_STATUS = new Vocabulary({ BEGIN: true, END: true });
const HEARTBEAT_TIME = Buffer.from("ts_ms");
const TABLE_CHANGES = new Vocabulary({ DROP: "drop", CREATE: "create" } as const);
/** The PostgreSQL connector follows a transaction's number with the change's own LSN. */
const LSN_AFTER_NUMBER = /(?<=^\d+):\d+$/;

const tables = new TableNames(["db", "schema", "table", "collection", "name"], (names) => ({
  db: names.db,
  schema: names.schema,
  table: names.table ?? names.collection,
  server: names.name,
}));

export const debezium: FormatAdapter = {
  dialect: "debezium",
  orderedBy: "position",

  read({ tape, root, wire }, event, ordered) {
    envelope.read(tape, root);
    const operation = OPERATIONS.find(tape, envelope.get(at.op));
    if (operation === "message") return;
    if (operation === undefined) {
      if (envelope.get(at.op) === MISSING && readOtherRecord(tape, root, event, ordered)) return;
      throw unknownOperation(tape, envelope.get(at.op), "op", "debezium");
    }
    readSource(tape, envelope.get(at.source), event, ordered);
    event.kind = operation;
    event.row = envelope.get(operation === "delete" ? at.before : at.after);
    if (operation === "update") event.before = envelope.get(at.before);
    if (event.isDocument) {
      if (event.usualForm === undefined) expandDocuments(tape, root, event);
    } else if (wire !== UNTYPED) {
      const after = fieldWire(wire, "after");
      event.wire = after === UNTYPED ? fieldWire(wire, "before") : after;
    }
  },

  repetition(tape, root) {
    envelope.read(tape, root);
    const source = envelope.get(at.source);
    const own = sourceRepetition(tape, source);
    return own && { ...own, deciding: [envelope.get(at.op), ...own.deciding, ...tables.tokensIn(tape, source)] };
  },

  sourceTable(tape, root) {
    envelope.read(tape, root);
    const named = tables.read(tape, envelope.get(at.source));
    if (envelope.get(at.op) !== MISSING || !named.table?.includes(",")) return named;
    // After `DROP TABLE a, b` there is a record for each, and the `source` of both says `a,b`.
    const id = tape.optionalText(tape.member(onlyTableChange(tape, root), "id"));
    return { ...named, table: id?.match(/"([^"]+)"$/)?.[1] ?? named.table };
  },

  ordinal: (tape, root) => tape.member(tape.member(root, "transaction"), "total_order"),

  transaction(tape, root) {
    const textIn = (object: string, name: string): string | undefined =>
      idText(tape, tape.member(tape.member(root, object), name));
    return transactionOf(textIn("transaction", "id"), (name) => textIn("source", name));
  },
};

/** `id` is there under `provide.transaction.metadata`. Without it, each connector's `source` has something as good. */
export function transactionOf(
  id: string | undefined,
  inSource: (name: string) => string | undefined,
): string | undefined {
  return id?.replace(LSN_AFTER_NUMBER, "") ?? inSource("txId") ?? inSource("gtid") ?? inSource("commit_lsn");
}

/** Whether a record with no `op` is still one of Debezium's. */
function readOtherRecord(tape: Tape, root: Token, event: ChangeEvent, ordered: boolean): boolean {
  if (isCloudEvent(tape, root)) {
    event.usualForm = envelopeOfCloudEvent(tape, root);
    return true;
  }
  if (!readNotice(tape, root, event)) return false;
  const kind = TABLE_CHANGES.find(tape, tape.member(onlyTableChange(tape, root), "type"));
  if (!kind) return true;
  readSource(tape, envelope.get(at.source), event, ordered);
  // A snapshot describes each table as a drop and a create, even where it goes on to read no row.
  if (event.isMarkedSnapshot) event.sourceMicros = Number.NaN;
  else event.kind = kind;
  return true;
}

function onlyTableChange(tape: Tape, root: Token): Token {
  const changes = tape.member(root, "tableChanges");
  return tape.kind(changes) === Kind.array && tape.size(changes) === 1 ? tape.first(changes) : MISSING;
}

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
