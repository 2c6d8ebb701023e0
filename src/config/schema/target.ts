import { canonicalKey } from "../../delta/property-check.js";
import { foldName } from "../../model/data-type.js";
import { DECIMAL_ENCODINGS, MODE_NAMES } from "../../model/settings.js";
import { TIME_UNITS } from "../../model/time-units.js";
import { dictionary, NOTES, type Section, setting } from "../declaration.js";
import { defineFormat, flag, listOf, oneOf, text, textOrEmpty } from "../formats/format.js";
import { location, routedLocation } from "../formats/locations.js";
import { duration, size, wholeNumber } from "../formats/quantities.js";
import { CATALOG_NAMES } from "./catalogs.js";

export const columns = listOf("list of columns", text, foldName);
const expression = { ...text, label: "SQL expression" };
const sqlType = { ...text, label: "SQL type" };
const BY_PROPERTY = { label: "KEY", identity: canonicalKey };
const BY_COLUMN = { label: "COLUMN", identity: foldName };
/** A record's own names, which may be any text. */
const BY_SPELLING = { label: "COLUMN", identity: String, mayBeEmpty: true };

const sequence = defineFormat(`${columns.label}, \`source\` or \`arrival\``, columns.schema, (value, folder) => {
  const word = typeof value === "string" ? value.trim().toLowerCase() : undefined;
  return word === "source" || word === "arrival" ? word : columns.parse(value, folder);
});

const TABLE = {
  [NOTES]: { doc: "The Delta table to keep." },
  path: setting(routedLocation, {
    label: location.label,
    doc: "A folder, or an address on [an object store](stores.md). With `{topic}`, `{db}`, `{schema}` or `{table}` in it, records are routed to many tables.",
    required: true,
  }),
  portable: setting(flag, {
    doc: "`true`: the table never gets a reader feature, so that pandas and [every other reader](readers.md) can open it. Changed files are rewritten.",
    default: false,
  }),
  columns: dictionary(
    BY_COLUMN,
    sqlType,
    "The column's type, such as `DECIMAL(8,2)`. The types of the others are worked out.",
  ),
  timeUnits: dictionary(
    BY_COLUMN,
    oneOf(TIME_UNITS),
    "The unit in which an integer column keeps times, if not that of its first. Stored values are not converted.",
  ),
  partitionBy: setting(columns, { doc: "The partition columns of a new table.", default: [] }),
  schemaEvolution: setting(flag, { doc: "`false`: an unknown column makes a record bad.", default: true }),
  properties: dictionary(
    BY_PROPERTY,
    textOrEmpty,
    "A table property, such as `delta.enableChangeDataFeed`. Applied when the table is created.",
  ),
  catalog: CATALOG_NAMES,
} satisfies Section;

const APPLY = {
  [NOTES]: { doc: "How changes become rows." },
  mode: setting(oneOf(MODE_NAMES), {
    doc: "`upsert` keeps the latest row per key, `history` every version, `insert-new` the first row per key and `append` every record. `keyless` mirrors a table that has no key, and `aggregate` keeps the result of a GROUP BY. `sql` runs a statement on each batch.",
    default: "upsert",
  }),
  keys: setting(columns, { doc: "The columns that identify a row.", otherwise: "the record's key fields" }),
  sequenceBy: setting(sequence, {
    doc: "What orders the changes of one key. `source` is the database's log position; `[source]` is a column of that name.",
    otherwise: "`source` for `debezium`, else `arrival`",
  }),
  rememberDeletes: setting(duration(), {
    doc: "How long a deleted key's sequence is kept, so that a late change cannot revive it.",
    default: "14d",
  }),
  skipWhen: setting(expression, { doc: "A record for which this is true does nothing, and needs no key." }),
  deleteWhen: setting(expression, { doc: "A record for which this is true is a delete." }),
  truncateWhen: setting(expression, { doc: "A record for which this is true is a truncate." }),
  keepWhere: setting(expression, { doc: "An upsert for which this is not true removes the key's row." }),
  set: dictionary(BY_COLUMN, expression, "Computes or masks the column, from the record's row."),
  rename: dictionary(
    BY_SPELLING,
    text,
    "The name under which the record's column is stored. An exact name goes before one of another case.",
  ),
  exceptColumns: setting(columns, {
    doc: "Columns not to store. They are dropped last, so expressions and `sequenceBy` may use them.",
    default: [],
  }),
  softDelete: setting(flag, {
    doc: "In `upsert` mode, a delete keeps the stored row and sets `_cdc_deleted`.",
    default: false,
  }),
  ignoreNullUpdates: setting(flag, {
    doc: "In `upsert` and `history` modes, a null in an update keeps the stored value.",
    default: false,
  }),
  trackHistoryExcept: setting(columns, {
    doc: "In `history` mode, a change to these columns alone updates the version in place.",
    default: [],
  }),
  unavailablePlaceholder: setting(text, {
    doc: "What Debezium sends for a large value that did not change.",
    default: "__debezium_unavailable_value",
  }),
  decimalEncoding: setting(oneOf(DECIMAL_ENCODINGS), {
    doc: "How a string with no schema is read into a DECIMAL: as Debezium's `precise` mode sends it, or as digits.",
    otherwise: "in Debezium's formats the one that fits, else `text`",
  }),
  sql: setting(text, {
    label: "SQL statement",
    doc: "In `sql` mode, the one statement to run, which may be an APPLY CHANGES INTO or AUTO CDC. In `aggregate` mode, the query. `batch` is the decoded rows and `target` is the table.",
  }),
  within: {
    [NOTES]: {
      doc: "In `insert-new` mode, a key counts as present only if its row is this near in time to the new one.",
      optional: true,
      switchable: true,
    },
    column: setting(text, { doc: "The column that holds a row's time.", required: true }),
    duration: setting(duration(), { doc: "How near.", required: true }),
  },
} satisfies Section;

const ERRORS = {
  [NOTES]: { doc: "What becomes of a bad record." },
  deadLetter: setting(location, {
    doc: "A Delta table that takes bad records, exactly once. Without it, a bad record stops its table.",
  }),
  maxRejected: setting(wholeNumber(0), {
    doc: "Past this many bad records in an hour, the table stops all the same.",
    default: 1000,
  }),
} satisfies Section;

const UPKEEP = {
  [NOTES]: { doc: "Compaction, log expiry and vacuum, which run beside ingestion." },
  enabled: setting(flag, { doc: "`false` leaves the table's upkeep to you.", default: true }),
  targetFileSize: setting(size("1KB", "16GB"), { doc: "The size that compaction aims for.", default: "128MB" }),
  purgeDeletedWithin: setting(duration(), {
    doc: "Rewrites a file at most this long after a row in it was deleted. Vacuum then removes the old file.",
  }),
} satisfies Section;

/** What one routed table may have to itself. */
export const TARGET = {
  [NOTES]: { doc: "The settings of one routed table." },
  table: TABLE,
  apply: APPLY,
  errors: ERRORS,
  upkeep: UPKEEP,
} satisfies Section;
