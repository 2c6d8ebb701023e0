/** Delete markers are the changes that left no row, but still decide what a late change does. */
import { rm } from "node:fs/promises";
import type { NamedColumn } from "../../columns/take.js";
import { quotePath, quoteText, sqlType } from "../../engine/sql-text.js";
import type { Field } from "../../model/data-type.js";
import type { SessionContext } from "../context.js";
import type { MarkerFile, MarkerFiles } from "../state/state.js";
import { type MarkerSummary, writeMarkerArrays } from "./marker-arrays.js";

/** So many files of one size are merged into one. */
const MERGE_WIDTH = 8;
/** A batch merges no more than this, so that none is held up for long. */
const MAX_ROWS_MERGED_IN_BATCH = 2_000_000;

/** Its name is quoted, if need be. */
export type MarkerColumn = Pick<Field, "name" | "type">;

/** Keys and their order: SQL that can follow FROM, or columns in memory. */
export type NewMarkers = string | readonly NamedColumn[];

/** A file that can be read once `published` has resolved, or nothing if it would have no row. */
type Written = { readonly file: MarkerFile; readonly published: Promise<void> } | undefined;

async function rowsIn({ session, table }: SessionContext, files: MarkerFiles): Promise<string> {
  const local = await table.store.checkOut(files.map(({ path }) => path));
  session.atEnd(() => local.release());
  return readParquet(local.localPaths);
}

function readParquet(paths: readonly string[]): string {
  return `read_parquet([${paths.map(quotePath).join(", ")}], union_by_name = true, hive_partitioning = false)`;
}

/** The files' rows, with `version` and these columns. A column may have grown since, or had no type then. */
export async function readMarkers(
  context: SessionContext,
  files: MarkerFiles,
  columns: MarkerColumn[],
): Promise<string> {
  const blank = ["NULL AS version", ...columns.map(({ name }) => `NULL AS ${name}`)];
  const typed = ["version", ...columns.map(({ name, type }) => `CAST(${name} AS ${sqlType(type)}) AS ${name}`)];
  const stored = files.length > 0 ? `UNION ALL BY NAME SELECT * FROM ${await rowsIn(context, files)}` : "";
  return `(SELECT ${typed.join(", ")} FROM (SELECT ${blank.join(", ")} WHERE false ${stored}))`;
}

/** `write` makes the file at a local path, and says what it holds. */
async function store(
  { states, table }: SessionContext,
  write: (localPath: string) => Promise<MarkerSummary>,
): Promise<Written> {
  const path = states.newMarkerPath();
  const localPath = await table.store.stagingPath(path);
  const file = { path, ...(await write(localPath)) };
  if (file.rows === 0) return rm(localPath).then(() => undefined);
  const published = table.store.publish(localPath, path);
  // The caller awaits it, unless the plan fails first.
  published.catch(() => undefined);
  return { file, published };
}

async function copyRows({ session }: SessionContext, query: string, localPath: string): Promise<MarkerSummary> {
  await session.run(`COPY (${query}) TO ${quoteText(localPath)} (FORMAT parquet, USE_TMP_FILE false)`);
  return session.row(`
    SELECT count(*)::DOUBLE AS "rows", min(recorded_ms)::DOUBLE AS oldestMs, max(recorded_ms)::DOUBLE AS newestMs,
      max(seq)::VARCHAR AS greatest, epoch_us(max(source_time))::DOUBLE AS latestMicros
    FROM (SELECT NULL AS seq WHERE false UNION ALL BY NAME SELECT * FROM ${readParquet([localPath])})`);
}

/** `version` orders the delete markers of one key: two commits that touch one key never read the same version. */
export function writeMarkers(context: SessionContext, rows: NewMarkers): Promise<Written> {
  const [version, now] = [(context.snapshot?.version ?? -1) + 1, context.table.clock.now()];
  if (typeof rows !== "string") return store(context, (localPath) => writeMarkerArrays(rows, version, now, localPath));
  const query = `SELECT *, ${version}::BIGINT AS version, ${now}::BIGINT AS recorded_ms FROM ${rows}`;
  return store(context, (localPath) => copyRows(context, query, localPath));
}

export async function mergeMarkers(context: SessionContext, files: MarkerFiles, recordedSinceMs = 0): Promise<Written> {
  const query = `SELECT * FROM ${await rowsIn(context, files)} WHERE recorded_ms >= ${recordedSinceMs}`;
  return store(context, (localPath) => copyRows(context, query, localPath));
}

/** The newest files, once enough have gathered that are not dwarfed by the one before them. */
export function dueForMerging(files: MarkerFiles): MarkerFiles {
  let start = files.length;
  let rows = 0;
  for (const file of files.toReversed()) {
    const dwarfs = rows > 0 && file.rows > Math.max(rows, 1000) * 2;
    if (dwarfs || rows + file.rows > MAX_ROWS_MERGED_IN_BATCH) break;
    rows += file.rows;
    start--;
  }
  return files.length - start >= MERGE_WIDTH ? files.slice(start) : [];
}

/** Puts a merged file in the place of its parts. Nothing, if one of them is gone. */
export function replaceMarkers(
  files: MarkerFiles,
  parts: MarkerFiles,
  merged: MarkerFile | undefined,
): MarkerFiles | undefined {
  const start = files.findIndex(({ path }) => path === parts[0]?.path);
  if (start < 0 || parts.some(({ path }, index) => files[start + index]?.path !== path)) return undefined;
  return files.toSpliced(start, parts.length, ...(merged ? [merged] : []));
}
