import { RecordFault } from "../record-fault.js";
import { Kind, MISSING, type Tape, type Token } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { DEBEZIUM_KINDS, readNotice } from "./debezium.js";
import { marksSnapshot } from "./debezium-source.js";
import { countedTime, MICROS_A_MILLISECOND } from "./envelope-parts.js";
import { type FormatAdapter, sourceTableFrom } from "./format-adapter.js";

const row = new Members([
  ...(["__deleted", "__op", "__source_ts_ms", "__snapshot", "__source_snapshot"] as const),
  ...(["__connector", "__source_connector"] as const),
  ...(["ts_ms", "event_count", "data_collections", "ddl", "databaseName"] as const),
]);
const at = row.index;

const FLAGS = new Vocabulary({ true: true, false: false });
const OPERATIONS = new Vocabulary(DEBEZIUM_KINDS);
const POSTGRES = Buffer.from("postgresql");

/** Rows from Debezium's `ExtractNewRecordState`. The members that `add.fields` adds are read, and stay columns. */
export const debeziumFlat: FormatAdapter = {
  dialect: "debezium",
  orderedBy: "arrival",
  tombstoneDeletes: true,
  ownMembers: ["__deleted"],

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

  sourceTable(tape, root) {
    const short = sourceTableFrom(tape, root, { db: "__db", schema: "__schema", table: "__table" });
    const long = sourceTableFrom(tape, root, { db: "__source_db", schema: "__source_schema", table: "__source_table" });
    return { db: short.db ?? long.db, schema: short.schema ?? long.schema, table: short.table ?? long.table };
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
