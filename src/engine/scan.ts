import type { AddFile } from "../delta/actions.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import type { DeletionVectors } from "../delta/deletion-vectors.js";
import { partitionValueOf } from "../delta/partition-values.js";
import { storePathOf } from "../delta/paths.js";
import { rowTrackingColumns } from "../delta/properties.js";
import { numRecordsOf } from "../delta/statistics.js";
import { type DataType, type Field, INTEGER, LONG, type Schema } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import type { Store } from "../storage/store.js";
import { phantomRowsSql } from "./duckdb-internals.js";
import { type FileLayout, layoutsOf, pathsToRead, readingIn } from "./file-layouts.js";
import { loadPositions } from "./positions.js";
import { type ColumnReading, logicalValueSql, readSchemaSql } from "./readings.js";
import { columnName, type Relation } from "./relation.js";
import type { Session } from "./session.js";
import { quotePath, quoteText, sqlType } from "./sql-text.js";

export interface TableScanOptions {
  /** More columns of the files, by their stored names. They follow the table's own in the schema. */
  readonly extraColumns?: Schema;
  /** Reads only the files at these indexes; `file` still indexes them all. */
  readonly only?: readonly number[];
  /** Offers only the columns at these indexes. Others cost no reading anyway, but do cost planning. */
  readonly columns?: readonly number[];
  /** Leaves deletion vectors unapplied, for a caller that knows which rows are live. */
  readonly withMaskedRows?: boolean;
  /** Adds `row_id` and `row_version`, in a table with row tracking. */
  readonly withRowTracking?: boolean;
}

interface ScannedFile {
  readonly index: number;
  readonly file: AddFile;
}

/** A deletion vector is held as bit strings of this many rows each, so that an untouched stretch costs nothing. */
const BLOCK_BITS = 16;
const MIN_HINTED_ROWS = 20_000;
const GUESSED_ROW_BYTES = 50;

/** The live rows of some files, in the logical schema, with `file` (an index into `files`) and `pos`. */
export async function scanTable(
  session: Session,
  table: TableView,
  files: readonly AddFile[],
  options: TableScanOptions = {},
): Promise<Relation> {
  const schema = schemaOf(table.definition, options);
  const scanned = (options.only ?? [...files.keys()]).map((index) => ({ index, file: itemAt(files, index) }));
  if (scanned.length === 0) return { sql: `${placeholdersSql("NULL", schema, options)} WHERE false`, schema };

  const read = scanned.map(({ file }) => file);
  const { localPaths: checkedOut, release } = await table.store.checkOut(read.map(storePathOf));
  session.atEnd(release);
  const fields = options.columns?.map((index) => itemAt(schema, index)) ?? schema;
  const localPaths = await pathsToRead(session, fields, read, checkedOut);
  const layouts = await layoutsOf(session, table.definition, fields, read, localPaths);
  const stored = layouts
    .map(({ layout, members }) => layoutSql(table.definition, layout, members, scanned, localPaths, options))
    .concat(sizeHintSql(scanned, schema, options))
    .join(" UNION ALL ");
  return { sql: options.withMaskedRows ? stored : await withoutMaskedRows(session, table, scanned, stored), schema };
}

function schemaOf({ schema }: TableDefinition, { extraColumns }: TableScanOptions): Schema {
  return extraColumns ? [...schema, ...extraColumns] : schema;
}

/** Selects one value as every column of a scan. */
function placeholdersSql(value: string, schema: Schema, options: TableScanOptions): string {
  const working = options.withRowTracking ? ["pos", "row_id", "row_version"] : ["pos"];
  const columns = [
    ...(options.columns ?? [...schema.keys()]).map(
      (index) => `CAST(${value} AS ${sqlType(itemAt(schema, index).type)}) AS ${columnName(index)}`,
    ),
    `CAST(${value} AS INTEGER) AS file`,
    ...working.map((name) => `CAST(${value} AS BIGINT) AS ${name}`),
  ];
  return `SELECT ${columns.join(", ")}`;
}

/** An empty branch that tells the planner how many rows the files have. */
function sizeHintSql(scanned: readonly ScannedFile[], schema: Schema, options: TableScanOptions): string[] {
  const rows = scanned.reduce(
    (sum, { file }) => sum + (numRecordsOf(file) ?? Math.ceil(file.size / GUESSED_ROW_BYTES)),
    0,
  );
  // However few the rows, they may be wide, and must not be the side of the join with the masks that is held in memory.
  const joinsMasks = !options.withMaskedRows && !options.columns && scanned.some(({ file }) => file.deletionVector);
  return rows < MIN_HINTED_ROWS && !joinsMasks
    ? []
    : [`${placeholdersSql("nothing", schema, options)} FROM (${phantomRowsSql(rows)})`];
}

function layoutSql(
  definition: TableDefinition,
  layout: FileLayout,
  members: readonly number[],
  scanned: readonly ScannedFile[],
  localPaths: readonly string[],
  options: TableScanOptions,
): string {
  const files = members.map((member) => itemAt(scanned, member));
  const perFile = (type: DataType, valueIn: (scanned: ScannedFile) => string): string =>
    lookUpSql(files.map(valueIn), type);
  // Stored columns get our names inside the reader, so a user's `file_row_number` cannot shadow DuckDB's.
  const read: ColumnReading[] = [];
  const readValue = (stored: string, type: DataType): string => {
    const reading = readingIn(layout, stored, `stored${read.length}`, type);
    read.push(reading);
    return logicalValueSql(reading, type);
  };

  const partitions = new Set(partitionFields(definition));
  const schema = schemaOf(definition, options);
  const valueSql = (index: number): string => {
    const field = itemAt(schema, index);
    if (partitions.has(field)) return perFile(field.type, ({ file }) => partitionValueSql(definition, file, field));
    return readValue(index < definition.schema.length ? layout.storedName(field) : field.name, field.type);
  };
  const inOrder = files.every(({ index }, at) => index === at);
  const columns = [
    ...(options.columns ?? [...schema.keys()]).map((index) => `${valueSql(index)} AS ${columnName(index)}`),
    `${inOrder ? "CAST(file_index AS INTEGER)" : perFile(INTEGER, ({ index }) => String(index))} AS file`,
    "file_row_number AS pos",
  ];
  const tracking = options.withRowTracking ? rowTrackingColumns(definition) : undefined;
  if (tracking) {
    const baseId = perFile(LONG, ({ file }) => String(file.baseRowId ?? "NULL"));
    const version = perFile(LONG, ({ file }) => String(file.defaultRowCommitVersion ?? "NULL"));
    columns.push(
      `coalesce(${readValue(tracking.rowId, LONG)}, ${baseId} + file_row_number) AS row_id`,
      `coalesce(${readValue(tracking.rowCommitVersion, LONG)}, ${version}) AS row_version`,
    );
  }
  // The reader needs a column even where only partition values are wanted.
  if (read.length === 0) readValue("_alluvium_absent", LONG);
  const paths = members.map((member) => quotePath(itemAt(localPaths, member)));
  return `SELECT ${columns.join(", ")}
    FROM read_parquet([${paths.join(", ")}], hive_partitioning = false, schema = ${readSchemaSql(read)})`;
}

/** The value that belongs to the file being read. */
function lookUpSql(values: readonly string[], type: DataType): string {
  if (new Set(values).size === 1) return `CAST(${values[0]} AS ${sqlType(type)})`;
  return `list_extract(CAST([${values.join(", ")}] AS ${sqlType(type)}[]), CAST(file_index AS BIGINT) + 1)`;
}

function partitionValueSql(definition: TableDefinition, file: AddFile, field: Field): string {
  const text = partitionValueOf(definition, file, field);
  if (text === null) return "NULL";
  if (field.type.kind === "binary") return `encode(${quoteText(text)})`;
  if (field.type.kind === "string") return quoteText(text);
  // Java puts a plus before a year of five digits.
  const literal = quoteText(text.replace(/^\+/, ""));
  // The text may carry an offset, which a cast to TIMESTAMP would drop.
  return field.type.kind === "timestamp" ? `CAST(${literal} AS TIMESTAMPTZ)` : literal;
}

async function withoutMaskedRows(
  session: Session,
  table: TableView,
  scanned: readonly ScannedFile[],
  stored: string,
): Promise<string> {
  const masked = scanned.filter(({ file }) => file.deletionVector !== undefined);
  if (masked.length === 0) return stored;
  const masks = await Promise.all(masked.map(({ file }) => table.deletionVectors.load(file)));
  function* positions(): Generator<[number, Uint32Array]> {
    for (const [at, { index }] of masked.entries()) yield [index, itemAt(masks, at).toArray()];
  }
  const last = 2 ** BLOCK_BITS - 1;
  const blocks = await session.createTable(
    `SELECT file, pos >> ${BLOCK_BITS} AS block, bitstring_agg(CAST(pos & ${last} AS INTEGER), 0, ${last}) AS bits
     FROM (${await loadPositions(session, positions())}) GROUP BY ALL`,
  );
  return `SELECT stored.* FROM (${stored}) AS stored
    LEFT JOIN ${blocks} AS mask ON mask.file = stored.file AND mask.block = stored.pos >> ${BLOCK_BITS}
    WHERE get_bit(mask.bits, CAST(stored.pos & ${last} AS INTEGER)) IS DISTINCT FROM 1`;
}

/** What it takes to read a table's files. The definition may be newer than the files. */
export interface TableView {
  readonly store: Store;
  readonly deletionVectors: DeletionVectors;
  readonly definition: TableDefinition;
}
