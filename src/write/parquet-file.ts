import { randomUUID } from "node:crypto";
import { physicalName } from "../delta/column-mapping.js";
import type { TableDefinition } from "../delta/definition.js";
import { type MeasuredRows, measuredTogether } from "../delta/measured-parts.js";
import { codecOf, rowTrackingColumns } from "../delta/properties.js";
import { type MeasuredColumn, printStatistics, type StatisticsColumn, statisticsColumns } from "../delta/statistics.js";
import { fieldIdsSql, fieldsInFiles, storedValueSql } from "../engine/parquet-schema.js";
import { columnName } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { quoteName, quotePath, quoteText, sqlType } from "../engine/sql-text.js";
import type { Field } from "../model/data-type.js";
import { AlluviumError, invariant, itemAt } from "../model/errors.js";
import { onDisk } from "../storage/disk-errors.js";
import { JoinedFile } from "./parquet-join.js";
import type { RowsSize } from "./row-size.js";

/** A column that a file holds beyond the table's own, such as `_change_type`. */
export interface HiddenColumn {
  readonly name: string;
  readonly sql: string;
}

export interface ParquetLayout {
  readonly definition: TableDefinition;
  readonly hidden: readonly HiddenColumn[];
  readonly rowGroupRows: number;
}

export interface ParquetFile {
  readonly rows: number;
  readonly size: number;
  readonly stats: string;
}

export interface ScratchFile extends ParquetFile {
  readonly localPath: string;
}

interface Entry<Value> {
  readonly key: string;
  readonly value: Value;
}

interface CopyResult {
  readonly filename: string;
  readonly partition_keys: Entry<string>[] | null;
  readonly count: bigint;
  readonly file_size_bytes: bigint;
  readonly column_statistics: Entry<Entry<string>[]>[];
}

/** Each thread holds a row group in memory, several times over, while it writes. */
const ROW_GROUP_RAW_BYTES = 32 * 1024 * 1024;
const ROW_GROUPS_IN_MEMORY = 16;
const MAX_ROW_GROUP_ROWS = 122_880;
/** A file of few rows is soon compacted, one range of keys at a time. Small row groups let a range skip most of it. */
const FEW_ROWS = 2 * MAX_ROW_GROUP_ROWS;
const SMALL_ROW_GROUP_ROWS = 16_384;
/** A column with more distinct values in a row group is stored plain. Trying for longer costs more than it saves. */
const DICTIONARY_ENTRIES = 2048;

export function rowGroupBytes(memoryBytes: number): number {
  return Math.min(ROW_GROUP_RAW_BYTES, memoryBytes / ROW_GROUPS_IN_MEMORY);
}

export function rowGroupRowsFor(size: RowsSize, memoryBytes: number): number {
  return Math.min(mostRowGroupRows(size, memoryBytes), size.rows <= FEW_ROWS ? SMALL_ROW_GROUP_ROWS : Infinity);
}

/** The largest row group of such rows that memory allows. */
export function mostRowGroupRows({ rows, rawBytes }: RowsSize, memoryBytes: number): number {
  const groupBytes = rowGroupBytes(memoryBytes);
  return Math.max(1, Math.min(MAX_ROW_GROUP_ROWS, Math.floor((groupBytes * rows) / Math.max(1, rawBytes))));
}

/** The columns in which a rewritten row keeps its `row_id` and `row_version`. None in a table that tracks no rows. */
export function trackingColumns(definition: TableDefinition): HiddenColumn[] {
  const names = rowTrackingColumns(definition);
  if (!names) return [];
  return [
    { name: names.rowId, sql: "CAST(source.row_id AS BIGINT)" },
    { name: names.rowCommitVersion, sql: "CAST(source.row_version AS BIGINT)" },
  ];
}

/** Writes one local file. `source` is all that follows FROM, and gives the logical columns `c0`…. */
export async function writeParquetFile(
  session: Session,
  layout: ParquetLayout,
  source: string,
  localPath: string,
): Promise<ParquetFile> {
  const result = await session.row<CopyResult>(copySql(layout, source, localPath));
  return describe(session, layout.definition, localPath, result);
}

/** As `writeParquetFile`, from the rows of several sources in turn. Each has a statement of its own. */
export async function writeParquetInParts(
  session: Session,
  layout: ParquetLayout,
  sources: readonly string[],
  localPath: string,
): Promise<ParquetFile> {
  if (sources.length === 1) return writeParquetFile(session, layout, itemAt(sources, 0), localPath);
  const parts: MeasuredRows[] = [];
  const fill = async (joined: JoinedFile): Promise<void> => {
    for (const source of sources) {
      const path = session.scratchPath();
      const result = await session.row<CopyResult>(copySql(layout, source, path));
      parts.push(await measure(session, layout.definition, path, result));
      await joined.add(path);
    }
  };
  const size = await onDisk("write", localPath, () => JoinedFile.write(localPath, fill));
  const { rows, columns } = measuredTogether(parts);
  return { rows, size, stats: printStatistics(rows, columns) };
}

/** Writes a scratch file for each value of the column `slice`, which counts from 0, and gives them in that order. */
export async function writeParquetFiles(
  session: Session,
  layout: ParquetLayout,
  source: string,
  sortBy: readonly Field[],
): Promise<ScratchFile[]> {
  const { definition } = layout;
  // It is not stored, and must only differ from every name that is.
  const slice = { name: `slice_${randomUUID()}`, sql: "source.slice" };
  const keys = sortBy.map((field) => quoteName(physicalName(definition, field)));
  const results = await session.rows<CopyResult>(
    copySql({ ...layout, hidden: [...layout.hidden, slice] }, source, session.scratchPath(), [
      `PARTITION_BY (${quoteName(slice.name)})`,
      ...(keys.length > 0 ? [`ORDER_BY (${keys.join(", ")})`] : []),
      // A statement that ran out of memory is run again, over what it left.
      "OVERWRITE",
    ]),
  );
  const files: ScratchFile[] = [];
  for (const result of results) {
    const index = Number(result.partition_keys?.[0]?.value);
    invariant(index >= 0 && !files[index], "each slice goes into one file");
    files[index] = { ...(await describe(session, definition, result.filename, result)), localPath: result.filename };
  }
  return files;
}

function copySql(layout: ParquetLayout, source: string, target: string, moreOptions: readonly string[] = []): string {
  const { definition, hidden, rowGroupRows } = layout;
  const fields = fieldsInFiles(definition);
  if (fields.length === 0) {
    throw new AlluviumError("data", "the table has no column that a data file can hold", {
      errorClass: "DELTA_EMPTY_DATA",
      hint: "Add a column that is neither a partition column nor of type VOID.",
    });
  }
  const columns = [
    ...fields.map((field) => {
      const value = `CAST(source.${columnName(definition.schema.indexOf(field))} AS ${sqlType(field.type)})`;
      return { name: physicalName(definition, field), sql: storedValueSql(definition, value, field.type) };
    }),
    ...hidden,
  ];
  const options = [
    "FORMAT parquet",
    `COMPRESSION ${codecOf(definition).name}`,
    `ROW_GROUP_SIZE ${rowGroupRows}`,
    `DICTIONARY_SIZE_LIMIT ${DICTIONARY_ENTRIES}`,
    "WRITE_BLOOM_FILTER false",
    "RETURN_STATS",
    ...(definition.columnMapping === "none" ? [] : [`FIELD_IDS ${fieldIdsSql(definition, fields)}`]),
    ...moreOptions,
  ];
  // The subquery keeps an ORDER BY in `source` from seeing the stored names.
  return `COPY (SELECT ${columns.map(({ name, sql }) => `${sql} AS ${quoteName(name)}`).join(", ")}
    FROM (SELECT * FROM ${source}) AS source) TO ${quoteText(target)} (${options.join(", ")})`;
}

async function describe(
  session: Session,
  definition: TableDefinition,
  localPath: string,
  result: CopyResult,
): Promise<ParquetFile> {
  const { rows, columns } = await measure(session, definition, localPath, result);
  return { rows, size: Number(result.file_size_bytes), stats: printStatistics(rows, columns) };
}

async function measure(
  session: Session,
  definition: TableDefinition,
  localPath: string,
  result: CopyResult,
): Promise<MeasuredRows> {
  const rows = Number(result.count);
  return { rows, columns: await withMissingBounds(session, localPath, rows, measuredColumns(definition, result)) };
}

function pathSql({ physicalPath }: StatisticsColumn): string {
  return physicalPath.map(quoteName).join(".");
}

function measuredColumns(definition: TableDefinition, result: CopyResult): MeasuredColumn[] {
  const byPath = new Map(result.column_statistics.map(({ key, value }) => [key, value]));
  return statisticsColumns(definition).map((column) => {
    const entries = byPath.get(pathSql(column));
    const figure = (name: string): string | undefined => entries?.find(({ key }) => key === name)?.value;
    const nullCount = figure("null_count");
    return {
      column,
      min: figure("min"),
      max: figure("max"),
      nullCount: nullCount === undefined ? undefined : Number(nullCount),
      hasNaN: figure("has_nan") === "true",
    };
  });
}

/** DuckDB gives up a column's bounds if one row group has only nulls, or a long string that it cannot cut. */
async function withMissingBounds(
  session: Session,
  localPath: string,
  rows: number,
  measured: readonly MeasuredColumn[],
): Promise<readonly MeasuredColumn[]> {
  const lacking = measured.filter(
    ({ column, min, max, nullCount, hasNaN }) =>
      column.bounded && !hasNaN && nullCount !== rows && (min === undefined || max === undefined),
  );
  if (lacking.length === 0) return measured;
  const bounds = lacking.map(
    ({ column }) =>
      `{min: CAST(min(stored.${pathSql(column)}) AS VARCHAR), max: CAST(max(stored.${pathSql(column)}) AS VARCHAR)}`,
  );
  const found = await session.rows<{ min: string | null; max: string | null }>(
    `SELECT unnest([${bounds.join(", ")}], recursive := true)
     FROM read_parquet(${quotePath(localPath)}, hive_partitioning = false) AS stored`,
  );
  return measured.map((figures) => {
    const bound = found[lacking.indexOf(figures)];
    return bound ? { ...figures, min: bound.min ?? undefined, max: bound.max ?? undefined } : figures;
  });
}
