import { MISSING, type Tape, type Token } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { unknownOperation, writtenTime } from "./envelope-parts.js";
import { type FormatAdapter, sourceTableFrom } from "./format-adapter.js";

const message = new Members(["data", "metadata"]);
const metadata = new Members(["record-type", "operation", "timestamp", "commit-timestamp"]);

const OPERATIONS = new Vocabulary({
  load: "snapshot",
  insert: "insert",
  update: "update",
  delete: "delete",
  "truncate-table": "truncate",
} as const);
const CONTROL = Buffer.from("control");

/** AWS Database Migration Service, with Kafka as its target. */
export const dms: FormatAdapter = {
  dialect: "json",
  orderedBy: "arrival",
  absent: "null",

  read({ tape, root }, event) {
    message.read(tape, root);
    metadata.read(tape, message.get(message.index.metadata));
    const operation = OPERATIONS.find(tape, metadata.get(metadata.index.operation));
    if (operation !== "truncate" && tape.isString(metadata.get(metadata.index["record-type"]), CONTROL)) return;
    if (operation === undefined) {
      throw unknownOperation(tape, metadata.get(metadata.index.operation), "metadata.operation", "dms");
    }
    event.kind = operation;
    event.row = message.get(message.index.data);
    if (operation === "update") event.before = beforeImage(tape, root);
    const committed = metadata.get(metadata.index["commit-timestamp"]);
    event.sourceMicros = writtenTime(tape, tape.isNull(committed) ? metadata.get(metadata.index.timestamp) : committed);
  },

  sourceTable: (tape, root) =>
    sourceTableFrom(tape, tape.member(root, "metadata"), {
      db: "schema-name",
      schema: "schema-name",
      table: "table-name",
    }),
};

/** The task's settings choose its name, so it is whichever other member is an object. */
function beforeImage(tape: Tape, root: Token): Token {
  for (let name = tape.first(root); name < tape.next(root); name = tape.nextName(name)) {
    const value = tape.valueNamedBy(name);
    const isKnown = value === message.get(message.index.data) || value === message.get(message.index.metadata);
    if (!isKnown && tape.isObject(value)) return value;
  }
  return MISSING;
}
