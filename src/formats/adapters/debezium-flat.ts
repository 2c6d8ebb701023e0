import { RecordFault } from "../record-fault.js";
import { Kind, MISSING, type Tape, type Token } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { DEBEZIUM_KINDS, readNotice, transactionOf } from "./debezium.js";
import { marksSnapshot } from "./debezium-source.js";
import { countedTime, idText, MICROS_A_MILLISECOND } from "./envelope-parts.js";
import type { FormatAdapter } from "./format-adapter.js";
import { TableNames } from "./table-names.js";

const row = new Members([
  ...(["__deleted", "__op", "__source_ts_ms", "__snapshot", "__source_snapshot"] as const),
  ...(["__connector", "__source_connector"] as const),
  ...(["ts_ms", "event_count", "data_collections", "ddl", "databaseName"] as const),
]);
const at = row.index;

const FLAGS = new Vocabulary({ true: true, false: false });
const OPERATIONS = new Vocabulary(DEBEZIUM_KINDS);
const POSTGRES = Buffer.from("postgresql");

const tables = new TableNames(
  ["__db", "__schema", "__table", "__name", "__source_db", "__source_schema", "__source_table", "__source_name"],
  (names) => ({
    db: names.__db ?? names.__source_db,
    schema: names.__schema ?? names.__source_schema,
    table: names.__table ?? names.__source_table,
    server: names.__name ?? names.__source_name,
  }),
);

/** Rows from Debezium's `ExtractNewRecordState`. The members that `add.fields` adds are read, and stay columns. */
export const debeziumFlat: FormatAdapter = {
  dialect: "debezium",
  orderedBy: "arrival",
  tombstoneDeletes: true,
  ownMembers: ["__deleted"],
  // A transaction marker is told by its status.
  readsMember: (name) => name.startsWith("__") || name === "status",

  read({ tape, root, wire }, event) {
    row.read(tape, root);
    if (mayBeNotice(tape, root) && readNotice(tape, root, event)) return;
    const operation = OPERATIONS.find(tape, row.get(at.__op)) ?? "upsert";
    event.kind = isDeleted(tape, row.get(at.__deleted)) ? "delete" : operation;
    event.row = root;
    event.wire = wire;
    event.mayHaveUnloggedColumns =
      mayBePostgres(tape, row.get(at.__connector)) && mayBePostgres(tape, row.get(at.__source_connector));
    event.sourceMicros = countedTime(tape, row.get(at.__source_ts_ms), MICROS_A_MILLISECOND);
    event.isMarkedSnapshot =
      operation === "snapshot" ||
      marksSnapshot(tape, row.get(at.__snapshot)) ||
      marksSnapshot(tape, row.get(at.__source_snapshot));
  },

  sourceTable: (tape, root) => tables.read(tape, root),

  transaction(tape, root) {
    const added = (name: string): string | undefined => idText(tape, tape.member(root, `__${name}`));
    return transactionOf(added("transaction_id"), (name) => added(name) ?? added(`source_${name}`));
  },
};

/** The transform passes notices through. A row must not be taken for one, so more is asked here than of envelopes. */
function mayBeNotice(tape: Tape, root: Token): boolean {
  const has = (index: number): boolean => row.get(index) !== MISSING;
  if (has(at.ts_ms) && tape.size(root) === 1) return true;
  if (has(at.event_count) && has(at.data_collections)) return true;
  return has(at.ddl) && has(at.databaseName) && tape.isObject(tape.member(root, "source"));
}

function mayBePostgres(tape: Tape, connector: Token): boolean {
  return tape.isNull(connector) || tape.isString(connector, POSTGRES);
}

function isDeleted(tape: Tape, flag: Token): boolean {
  const kind = tape.kind(flag);
  if (kind === Kind.null || kind === Kind.false) return false;
  const deleted = kind === Kind.true || FLAGS.find(tape, flag);
  if (deleted === undefined) throw new RecordFault("__deleted is neither true nor false");
  return deleted;
}
