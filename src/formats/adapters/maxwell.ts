import { COLON } from "../tape/ascii.js";
import type { Tape, Token } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { countedTime, idText, MICROS_A_MILLISECOND, unknownOperation } from "./envelope-parts.js";
import type { FormatAdapter } from "./format-adapter.js";
import { cannotOrder, type LogPosition } from "./position.js";
import { TableNames } from "./table-names.js";

const message = new Members(["type", "ts", "data", "old", "position", "primary_key_columns"]);
const at = message.index;

const TYPES = new Vocabulary({
  insert: "insert",
  update: "update",
  delete: "delete",
  "bootstrap-insert": "snapshot",
  "table-drop": "drop",
  "table-create": "create",
} as const);
const NOTICE = /^(?:(?:table|database)-[a-z]+|bootstrap-(?:start|complete)|heartbeat)$/;
const MICROS_A_SECOND = 1e6;
/** The binlog holds a time in 32 bits. */
const LATEST_SECOND = 2 ** 32;

const tables = new TableNames(["database", "table"], ({ database, table }) => ({ db: database, table }));

export const maxwell: FormatAdapter = {
  dialect: "json",
  orderedBy: "position",
  keyPrefix: "pk.",
  inventsKeys: true,
  hasPartialUpdates: true,
  beforeListsChanges: true,

  read({ tape, root }, event, ordered) {
    message.read(tape, root);
    const type = TYPES.find(tape, message.get(at.type));
    if (type === undefined) {
      if (NOTICE.test(tape.optionalText(message.get(at.type)) ?? "")) return;
      throw unknownOperation(tape, message.get(at.type), "type", "maxwell");
    }
    event.kind = type;
    event.row = message.get(at.data);
    event.before = message.get(at.old);
    event.keyNames = message.get(at.primary_key_columns);
    const isDdl = type === "drop" || type === "create";
    // Maxwell times a row in seconds, and may time a statement in milliseconds.
    const isMillis = isDdl && countedTime(tape, message.get(at.ts), 1) > LATEST_SECOND;
    event.sourceMicros = countedTime(tape, message.get(at.ts), isMillis ? MICROS_A_MILLISECOND : MICROS_A_SECOND);
    if (tape.isText(message.get(at.position))) readPosition(tape, message.get(at.position), event.position, ordered);
    else if (ordered && type !== "snapshot" && !isDdl) throw cannotOrder("Maxwell without output_binlog_position=true");
  },

  sourceTable: (tape, root) => tables.read(tape, root),
  transaction: (tape, root) => idText(tape, tape.member(root, "xid")),
};

/** Reads `master.000006:800911`. */
function readPosition(tape: Tape, token: Token, position: LogPosition, ordered: boolean): void {
  const { bytes, start, end } = tape.content(token);
  let colon = end - 1;
  while (colon > start && bytes[colon] !== COLON) colon--;
  position.addFileNumber(bytes, start, colon);
  position.addDigits(bytes, colon + 1, end);
  position.finish(ordered, "position");
}
