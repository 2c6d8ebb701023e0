/**
 * DuckDB hands rows on 2,048 at a time however wide they are, and a sort or a temporary table fills each such chunk.
 * Only a Parquet file gives smaller ones, as no chunk spans two row groups. So wide rows are ranked without their
 * values, picked from their source a piece at a time, and the pieces are joined as the row groups of a file.
 */
import { rm, stat } from "node:fs/promises";
import type { AddFile } from "../delta/actions.js";
import { codecOf } from "../delta/properties.js";
import { numRecordsOf } from "../delta/statistics.js";
import type { Session, Words } from "../engine/session.js";
import { quotePath, quoteText } from "../engine/sql-text.js";
import { invariant, itemAt } from "../model/errors.js";
import { packInOrder } from "../model/groups.js";
import { liveBytes } from "./file-groups.js";
import { type FilePlan, orderBy, type PlannedFile, partitionRuns, type RowRun, textsSql } from "./file-plan.js";
import { type ParquetFile, rowGroupBytes, writeParquetFile } from "./parquet-file.js";
import { type RowsSize, rawBytesSql } from "./row-size.js";

const CHUNK_ROWS = 2048;
/** A sort and its writer hold about this many copies of a chunk. */
const COPIES_TO_SORT = 6;
/** A chunk becomes a row group, and a later compaction needs this many times its size to read and sort it. */
const COPIES_TO_REWRITE = 12;
/** For the sake of small row groups alone, rows are read no more often than this. */
const FEW_PIECES = 32;
/** Bounds the text of the statement that names a piece's rows. */
const MOST_PIECE_ROWS = 8 * CHUNK_ROWS;

type Ranking = Words<"files" | "positions" | "bytes">;

interface Piece {
  readonly path: string;
  readonly rows: number;
  readonly size: number;
}

/** Whether the rows are better written in pieces. Small partitions make small row groups as it is. */
export async function areWide(session: Session, plan: FilePlan, sql: string, size: RowsSize): Promise<boolean> {
  const { memoryBytes } = session.host;
  const { terms } = plan.partitioning;
  if (!needsPieces(size, memoryBytes)) return false;
  if (terms.length === 0) return true;
  const partitions = await session.rows<RowsSize>(
    `SELECT CAST(count(*) AS DOUBLE) AS "rows", CAST(sum(${rawBytesSql(plan.definition.schema)}) AS DOUBLE) AS "rawBytes"
     FROM (${sql}) GROUP BY ${terms.join(", ")}`,
  );
  return partitions.some((partition) => needsPieces(partition, memoryBytes));
}

/** Whether merging a file with others would only string its row groups together, slowly and in much memory. */
export function isOnePiece(file: AddFile, memoryBytes: number): boolean {
  const chunkBytes = (file.size / (numRecordsOf(file) ?? Infinity)) * CHUNK_ROWS;
  return chunkBytes * COPIES_TO_REWRITE > memoryBytes && liveBytes(file) >= rowGroupBytes(memoryBytes) / 2;
}

function needsPieces({ rows, rawBytes }: RowsSize, memoryBytes: number): boolean {
  const copies = rawBytes <= FEW_PIECES * rowGroupBytes(memoryBytes) ? COPIES_TO_REWRITE : COPIES_TO_SORT;
  return rows > 1 && rawBytes * Math.min(1, CHUNK_ROWS / rows) * copies > memoryBytes;
}

/** Plans files from rows that have a `file` and a `pos` of their own. It reads them once for each piece. */
export async function* wideFiles(session: Session, plan: FilePlan, sql: string): AsyncGenerator<PlannedFile> {
  const { definition, partitioning, order, targetFileBytes } = plan;
  const ranked = await session.createTable(
    `SELECT file, pos, ${rawBytesSql(definition.schema)} AS bytes, ${textsSql(partitioning)} AS texts
     FROM (${sql})${orderBy([...partitioning.terms, ...order])}`,
  );
  for (const run of await partitionRuns(session, ranked, partitioning, "texts")) {
    const pieces = await writePieces(session, plan, sql, await rankingOf(session, ranked, run));
    for (const group of packInOrder(pieces, ({ size }) => size, targetFileBytes)) {
      yield {
        rows: group.reduce((sum, { rows }) => sum + rows, 0),
        partitionValues: run.partitionValues,
        writeTo: (localPath) => join(session, plan, group, localPath),
      };
    }
  }
}

function rankingOf(session: Session, ranked: string, { first, rows }: RowRun): Promise<Ranking> {
  return session.words(
    `SELECT CAST(file AS UINTEGER) AS files, CAST(pos AS UINTEGER) AS positions, CAST(bytes AS UINTEGER) AS bytes
     FROM ${ranked} WHERE rowid >= ${first} AND rowid < ${first + rows} ORDER BY rowid`,
  );
}

async function writePieces(session: Session, plan: FilePlan, sql: string, ranking: Ranking): Promise<Piece[]> {
  const mostBytes = Math.min(rowGroupBytes(session.host.memoryBytes), plan.targetFileBytes);
  const bytesAt = (rank: number): number => itemAt(ranking.bytes, rank);
  const pieces: Piece[] = [];
  for (const ranks of packInOrder([...ranking.bytes.keys()], bytesAt, mostBytes, MOST_PIECE_ROWS)) {
    const path = session.scratchPath();
    // The table's own codec makes a piece about as large as it will be in its file.
    const rows = await session.run(
      `COPY (SELECT * FROM (${sql}) WHERE ${amongSql(ranking, ranks)}${orderBy(plan.order)}) TO ${quoteText(path)}
       (FORMAT parquet, COMPRESSION ${codecOf(plan.definition).name}, WRITE_BLOOM_FILTER false)`,
    );
    invariant(rows === ranks.length, `a piece holds the ${ranks.length} rows planned for it, not ${rows}`);
    pieces.push({ path, rows, size: (await stat(path)).size });
  }
  return pieces;
}

/** The last condition is the exact one. The others let the scan skip files and row groups. */
function amongSql({ files, positions }: Ranking, ranks: readonly number[]): string {
  const listOf = (valueAt: (rank: number) => number | bigint): string => [...new Set(ranks.map(valueAt))].join(", ");
  const places = listOf((rank) => (BigInt(itemAt(files, rank)) << 32n) + BigInt(itemAt(positions, rank)));
  return `file IN (${listOf((rank) => itemAt(files, rank))}) AND pos IN (${listOf((rank) => itemAt(positions, rank))})
    AND (CAST(file AS BIGINT) << 32) + pos IN (${places})`;
}

async function join(
  session: Session,
  { definition, hidden }: FilePlan,
  pieces: readonly Piece[],
  localPath: string,
): Promise<ParquetFile> {
  const source = `read_parquet([${pieces.map(({ path }) => quotePath(path)).join(", ")}], hive_partitioning = false)`;
  // A row group never ends within a chunk, so this size makes one of each.
  const written = await writeParquetFile(session, { definition, hidden, rowGroupRows: 1 }, source, localPath);
  await Promise.all(pieces.map(({ path }) => rm(path)));
  return written;
}
