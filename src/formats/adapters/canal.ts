import { LRUCache } from "lru-cache";
import { parseMysqlType } from "../schemas/mysql-types.js";
import { structWire, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { countedTime, idText, MICROS_A_MILLISECOND, unknownOperation } from "./envelope-parts.js";
import type { FormatAdapter } from "./format-adapter.js";
import { TableNames } from "./table-names.js";

const message = new Members(["type", "isDdl", "es", "data", "old", "pkNames", "mysqlType"]);
const at = message.index;

const TYPES = new Vocabulary({
  INSERT: "insert",
  UPDATE: "update",
  DELETE: "delete",
  TRUNCATE: "truncate",
  ERASE: "drop",
  CREATE: "create",
  // The statement behind the row changes that follow it.
  QUERY: "skip",
  MHEARTBEAT: "skip",
  TIDB_WATERMARK: "skip",
} as const);

const tables = new TableNames(["database", "table"], ({ database, table }) => ({ db: database, table }));

export const canal: FormatAdapter = {
  dialect: "text",
  orderedBy: "arrival",
  beforeListsChanges: true,
  inventsKeys: true,

  read({ tape, root }, event) {
    message.read(tape, root);
    const kind = TYPES.find(tape, message.get(at.type));
    if (kind === undefined) {
      if (tape.kind(message.get(at.isDdl)) === Kind.true) return;
      throw unknownOperation(tape, message.get(at.type), "type", "canal");
    }
    event.kind = kind;
    event.isMany = true;
    event.row = message.get(at.data);
    event.before = message.get(at.old);
    event.keyNames = message.get(at.pkNames);
    event.wire = wireOf(tape, message.get(at.mysqlType));
    event.sourceMicros = countedTime(tape, message.get(at.es), MICROS_A_MILLISECOND);
  },

  sourceTable: (tape, root) => tables.read(tape, root),
  transaction: (tape, root) =>
    idText(tape, tape.member(root, "gtid")) || idText(tape, tape.member(tape.member(root, "_tidb"), "commitTs")),
};

const wires = new LRUCache<string, WireType>({
  max: 256,
  maxEntrySize: 65_536,
  sizeCalculation: (_, key) => key.length,
});

/** Every message spells out its table's types, so they are parsed once for each spelling. */
function wireOf(tape: Tape, types: Token): WireType {
  if (!tape.isObject(types)) return UNTYPED;
  const spelling = tape.text(types);
  const known = wires.get(spelling);
  if (known) return known;
  const fields = new Map<string, WireType>();
  for (let name = tape.first(types); name < tape.next(types); name = tape.nextName(name)) {
    fields.set(tape.text(name), parseMysqlType(tape.optionalText(tape.valueNamedBy(name)) ?? ""));
  }
  const wire = structWire(fields);
  // An object in an Avro record has no spelling.
  if (spelling !== "") wires.set(spelling, wire);
  return wire;
}
