import { copyFile, rename, rm } from "node:fs/promises";
import { partitionFields } from "../delta/definition.js";
import { columnName } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import type { DataType, Field } from "../model/data-type.js";
import { AlluviumError, itemAt, messageOf } from "../model/errors.js";
import { packInOrder } from "../model/groups.js";
import { type FilePlan, orderBy, type PlannedFile, partitionRuns, type RowRun } from "./file-plan.js";
import { keyRanges } from "./key-ranges.js";
import {
  mostRowGroupRows,
  type ParquetLayout,
  rowGroupRowsFor,
  writeParquetFile,
  writeParquetFiles,
  writeParquetInParts,
} from "./parquet-file.js";
import type { RowsSize } from "./row-size.js";

/** Each write in a session replaces it, so a long run of writes holds the rows of one. */
const SORTED = "sorted_rows";
/** Bounds the statistics that one statement returns: its files times their columns. */
const COLUMNS_PER_STATEMENT = 8192;
/** A file holds these in another form, or not at all, so it cannot be sorted by them as it is written. */
const RESHAPED: ReadonlySet<DataType["kind"]> = new Set(["struct", "array", "map", "variant", "void"]);

/** Plans files from one sort of all the rows. */
export async function* sortedFiles(
  session: Session,
  plan: FilePlan,
  sql: string,
  size: RowsSize,
  storedBytesPerRow: number | undefined,
): AsyncGenerator<PlannedFile> {
  const { definition, hidden, partitioning, order, targetFileBytes } = plan;
  await session.prepareToSort(size.rows, size.rawBytes);
  const layout = { definition, hidden, rowGroupRows: rowGroupRowsFor(size, session.host.memoryBytes) };
  const mostRows = mostRowGroupRows(size, session.host.memoryBytes);
  const alone = (source: string, { rows, partitionValues }: RowRun): PlannedFile => ({
    rows,
    partitionValues,
    writeTo: (localPath) => writeParquetFile(session, layout, source, localPath),
  });
  const mostBytes = storedBytesPerRow === undefined ? size.rawBytes : storedBytesPerRow * size.rows;
  const fitsOneFile = mostBytes <= targetFileBytes;
  if (partitioning.terms.length === 0 && fitsOneFile) {
    // Only rows that are stored already are cheap to read once for each range.
    const ranges =
      storedBytesPerRow === undefined ? ["true"] : await keyRanges(session, plan, sql, size.rows / mostRows);
    const sources = ranges.map((range) => `(${sql}) WHERE ${range}${orderBy(order)}`);
    yield {
      rows: size.rows,
      partitionValues: partitioning.valuesOf([]),
      writeTo: (localPath) => writeParquetInParts(session, layout, sources, localPath),
    };
    return;
  }

  const sorted = `SELECT * FROM (${sql})${orderBy([...partitioning.terms, ...order])}`;
  await session.run(`CREATE OR REPLACE TEMP TABLE ${SORTED} AS ${sorted}`);
  const rowsPerFile = fitsOneFile
    ? size.rows
    : Math.max(1, targetFileBytes / (storedBytesPerRow ?? (await sampleBytesPerRow(session, layout))));
  const slices = (await partitionRuns(session, SORTED, partitioning)).flatMap((run) => evenSlices(run, rowsPerFile));
  // A statement holds the rows of all its files, so together they get the room of one row group.
  const mostFiles = partitioning.terms.length > 0 ? COLUMNS_PER_STATEMENT / definition.schema.length : 1;
  for (const group of packInOrder(slices, ({ rows }) => rows, mostRows, mostFiles)) {
    const keys = group.length > 1 ? await storedOrder(session, plan, group) : undefined;
    if (keys) yield* await writeTogether(session, layout, group, keys);
    else yield* group.map((slice) => alone(rowsOf([slice]), slice));
  }
}

/** All that follows FROM, for the rows of neighbouring slices. */
function rowsOf(slices: readonly RowRun[]): string {
  const last = itemAt(slices, slices.length - 1);
  return `${SORTED} WHERE rowid >= ${itemAt(slices, 0).first} AND rowid < ${last.first + last.rows}`;
}

/** SQL for the index of a row's slice, as a binary search. */
function sliceIndexSql(slices: readonly RowRun[], low = 0, high = slices.length): string {
  if (high - low === 1) return String(low);
  const middle = (low + high) >>> 1;
  const [before, after] = [sliceIndexSql(slices, low, middle), sliceIndexSql(slices, middle, high)];
  return `CASE WHEN rowid < ${itemAt(slices, middle).first} THEN ${before} ELSE ${after} END`;
}

/**
 * A statement that writes several files sorts their rows anew, and only by columns that the files hold. These are the
 * ones that give the planned order. Undefined where they leave ties that the plan breaks by something else.
 */
async function storedOrder(
  session: Session,
  { definition, order }: FilePlan,
  slices: readonly RowRun[],
): Promise<Field[] | undefined> {
  const byColumn = new Map(definition.schema.map((field, index) => [columnName(index), field]));
  const partitions = new Set(partitionFields(definition));
  const keys: Field[] = [];
  for (const term of order) {
    const field = byColumn.get(term);
    if (!field || RESHAPED.has(field.type.kind)) {
      const columns = keys.map((key) => columnName(definition.schema.indexOf(key)));
      return (await hasTies(session, slices, columns)) ? undefined : keys;
    }
    if (!partitions.has(field)) keys.push(field);
  }
  return keys;
}

async function hasTies(session: Session, slices: readonly RowRun[], columns: readonly string[]): Promise<boolean> {
  const terms = [sliceIndexSql(slices), ...columns].join(", ");
  const ties = await session.rows(`SELECT 1 FROM ${rowsOf(slices)} GROUP BY ${terms} HAVING count(*) > 1 LIMIT 1`);
  return ties.length > 0;
}

async function writeTogether(
  session: Session,
  layout: ParquetLayout,
  slices: readonly RowRun[],
  keys: readonly Field[],
): Promise<PlannedFile[]> {
  const source = `(SELECT *, ${sliceIndexSql(slices)} AS slice FROM ${rowsOf(slices)})`;
  const written = await writeParquetFiles(session, layout, source, keys);
  return slices.map(({ rows, partitionValues }, index) => {
    const file = itemAt(written, index);
    return { rows, partitionValues, writeTo: (localPath) => move(file.localPath, localPath).then(() => file) };
  });
}

/** The cache folder and the table may be on different disks. */
async function move(from: string, to: string): Promise<void> {
  try {
    await rename(from, to).catch(() => copyFile(from, to).then(() => rm(from)));
  } catch (error) {
    throw new AlluviumError("storage", `cannot write: ${messageOf(error)}`, { place: to, cause: error });
  }
}

async function sampleBytesPerRow(session: Session, layout: ParquetLayout): Promise<number> {
  const source = `${SORTED} LIMIT ${layout.rowGroupRows}`;
  const sample = await writeParquetFile(session, layout, source, session.scratchPath());
  return sample.size / sample.rows;
}

function evenSlices({ first, rows, partitionValues }: RowRun, rowsPerFile: number): RowRun[] {
  const count = Math.ceil(rows / rowsPerFile);
  const edge = (index: number): number => first + Math.round((rows * index) / count);
  return Array.from({ length: count }, (_, index) => ({
    first: edge(index),
    rows: edge(index + 1) - edge(index),
    partitionValues,
  }));
}
