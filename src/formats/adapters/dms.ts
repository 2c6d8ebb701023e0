import { holdsAt } from "../tape/ascii.js";
import { MISSING, type Tape, type Token } from "../tape/tape.js";
import { Members, Vocabulary } from "../tape/vocabulary.js";
import { idText, jsonOf, membersOf, unknownOperation, writtenTime } from "./envelope-parts.js";
import type { FormatAdapter } from "./format-adapter.js";
import { TableNames } from "./table-names.js";

const message = new Members(["data", "metadata"]);
const metadata = new Members(["record-type", "operation", "timestamp", "commit-timestamp"]);

const OPERATIONS = new Vocabulary({
  load: "snapshot",
  insert: "insert",
  update: "update",
  delete: "delete",
} as const);
/** DMS's guide has spelt these in two ways. Other control records are of columns and renames. */
const CONTROLS = new Vocabulary({
  "truncate-table": "truncate",
  "drop-table": "drop",
  "create-table": "create",
  TruncateTable: "truncate",
  DropTable: "drop",
  CreateTable: "create",
} as const);
const CONTROL = Buffer.from("control");
/** What the rule `add-before-image-columns` puts before a column's name by default. */
const BEFORE_PREFIX = Buffer.from("BI_");

const tables = new TableNames(["schema-name", "table-name"], ({ "schema-name": schema, "table-name": table }) => ({
  db: schema,
  schema,
  table,
}));

/** AWS Database Migration Service, with Kafka as its target. */
export const dms: FormatAdapter = {
  dialect: "json",
  orderedBy: "arrival",
  omitsNulls: true,
  inventsKeys: true,
  noBeforeWarning:
    "An update from DMS has no before image, so if it changed the key, the old key's row stays. " +
    "If keys can change, set EnableBeforeImage in the task's BeforeImageSettings.",

  read({ tape, root }, event) {
    message.read(tape, root);
    metadata.read(tape, message.get(message.index.metadata));
    const named = metadata.get(metadata.index.operation);
    const isControl = tape.isString(metadata.get(metadata.index["record-type"]), CONTROL);
    const operation = (isControl ? undefined : OPERATIONS.find(tape, named)) ?? CONTROLS.find(tape, named);
    if (operation === undefined) {
      if (isControl) return;
      throw unknownOperation(tape, named, "metadata.operation", "dms");
    }
    event.kind = operation;
    event.row = message.get(message.index.data);
    if (operation === "update") {
      event.before = beforeImage(tape, root);
      if (event.before === MISSING && hasBeforeColumn(tape, event.row)) event.usualForm = withBeforeImage(tape, root);
    }
    const committed = metadata.get(metadata.index["commit-timestamp"]);
    event.sourceMicros = writtenTime(tape, tape.isNull(committed) ? metadata.get(metadata.index.timestamp) : committed);
  },

  sourceTable(tape, root) {
    message.read(tape, root);
    return tables.read(tape, message.get(message.index.metadata));
  },

  transaction: (tape, root) => idText(tape, tape.member(tape.member(root, "metadata"), "transaction-id")),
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

function hasBeforeColumn(tape: Tape, row: Token): boolean {
  if (!tape.isObject(row)) return false;
  for (let name = tape.first(row); name < tape.next(row); name = tape.nextName(name)) {
    if (holdsAt(tape.bytes, tape.start(name), BEFORE_PREFIX)) return true;
  }
  return false;
}

/** The record with its row's `BI_` columns as a before image too. A null there says nothing. */
function withBeforeImage(tape: Tape, root: Token): string {
  const row = new Map(membersOf(tape, message.get(message.index.data)));
  const before = [...row.keys()].flatMap((name) => {
    const old = row.get(`${BEFORE_PREFIX}${name}`) ?? MISSING;
    return tape.isNull(old) ? [] : [`${JSON.stringify(name)}:${jsonOf(tape, old)}`];
  });
  return `${jsonOf(tape, root).slice(0, -1)},"before-image":{${before}}}`;
}
