import { randomUUID } from "node:crypto";
import pLimit from "p-limit";
import type { AddFile, PartitionValues } from "../delta/actions.js";
import { physicalName } from "../delta/column-mapping.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import { printPartitionValue } from "../delta/partition-values.js";
import { logPathOf, partitionFolder } from "../delta/paths.js";
import { codecOf } from "../delta/properties.js";
import { columnName } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { invariant, itemAt } from "../model/errors.js";
import type { Table } from "../table/table.js";
import { type HiddenColumn, type ParquetLayout, rowGroupRowsFor, writeParquetFile } from "./parquet-file.js";
import { measureRows, type RowsSize } from "./row-size.js";

export interface DataFileOptions {
  readonly targetFileBytes: number;
  /** Columns to sort each partition's rows by. The files come back in that order too. */
  readonly order: readonly string[];
  readonly hidden: readonly HiddenColumn[];
  /** Ends in a slash. */
  readonly folder?: string;
  /** What the caller already knows, each of which saves a pass over the rows. */
  readonly size?: RowsSize;
  readonly storedBytesPerRow?: number;
  readonly partitionValues?: PartitionValues;
  readonly onFile?: (rows: number) => void;
}

/** The rows of one file to be. */
interface Slice {
  readonly source: string;
  readonly rows: number;
  readonly partitionValues: PartitionValues;
}

interface PartitionRun {
  readonly texts: (string | null)[];
  readonly first: bigint;
  readonly last: bigint;
  readonly rows: bigint;
}

const CONCURRENT_UPLOADS = 4;
/** Each write in a session replaces it, so a long run of writes holds the rows of one. */
const SORTED = "sorted_rows";

/** Writes rows, given as `c0`…, into as few files for each partition as the target size allows, and stores them. */
export async function writeDataFiles(
  session: Session,
  table: Table,
  definition: TableDefinition,
  sql: string,
  options: DataFileOptions,
): Promise<AddFile[]> {
  const size = options.size ?? (await measureRows(session, sql, definition.schema));
  if (size.rows === 0) return [];
  await session.prepareToSort(size.rows, size.rawBytes);
  const layout = { definition, hidden: options.hidden, rowGroupRows: rowGroupRowsFor(size, session.host.memoryBytes) };

  const files: AddFile[] = [];
  const uploading = pLimit(CONCURRENT_UPLOADS);
  const uploads: Promise<void>[] = [];
  const failures: unknown[] = [];
  try {
    for (const { source, rows, partitionValues } of await slicesOf(session, layout, sql, size, options)) {
      if (failures.length > 0) break;
      const path = `${options.folder ?? ""}${partitionFolder(definition, partitionValues)}part-${randomUUID()}${codecOf(definition).extension}`;
      const localPath = await table.store.stagingPath(path);
      const written = await writeParquetFile(session, layout, source, localPath);
      invariant(written.rows === rows, `a file holds the ${rows} rows planned for it, not ${written.rows}`);
      uploads.push(
        uploading(() => table.store.publish(localPath, path)).catch((error: unknown) => void failures.push(error)),
      );
      const { size: bytes, stats } = written;
      files.push({
        path: logPathOf(path),
        partitionValues,
        size: bytes,
        modificationTime: table.clock.now(),
        dataChange: true,
        stats,
      });
      options.onFile?.(rows);
    }
  } finally {
    await Promise.all(uploads);
  }
  if (failures.length > 0) throw failures[0];
  return files;
}

async function slicesOf(
  session: Session,
  layout: ParquetLayout,
  sql: string,
  size: RowsSize,
  options: DataFileOptions,
): Promise<Slice[]> {
  const { definition } = layout;
  const { order, targetFileBytes } = options;
  const fields = options.partitionValues ? [] : partitionFields(definition);
  const mostBytes = options.storedBytesPerRow === undefined ? size.rawBytes : options.storedBytesPerRow * size.rows;
  const fitsOneFile = mostBytes <= targetFileBytes;
  if (fields.length === 0 && fitsOneFile) {
    return [{ source: `(${sql})${orderBy(order)}`, rows: size.rows, partitionValues: options.partitionValues ?? {} }];
  }

  // DuckDB's own partitioned and size-bounded writes give up the order, and the choice of paths.
  // Partitions are told apart by text, in which -0.0 is not 0.0, and the empty string is null as Delta has it.
  const texts = fields.map((field) => {
    const column = columnName(definition.schema.indexOf(field));
    return `nullif(${field.type.kind === "binary" ? `decode(${column})` : `CAST(${column} AS VARCHAR)`}, '')`;
  });
  await session.run(`CREATE OR REPLACE TEMP TABLE ${SORTED} AS SELECT * FROM (${sql})${orderBy([...texts, ...order])}`);
  const runs = await session.rows<PartitionRun>(
    `SELECT CAST([${texts.join(", ")}] AS VARCHAR[]) AS texts, min(rowid) AS first, max(rowid) AS last, count(*) AS "rows"
     FROM ${SORTED} GROUP BY 1 ORDER BY 2`,
  );
  const rowsPerFile = fitsOneFile
    ? size.rows
    : Math.max(1, targetFileBytes / (options.storedBytesPerRow ?? (await sampleBytesPerRow(session, layout))));
  return runs.flatMap((run) => {
    invariant(run.last - run.first + 1n === run.rows, "a sorted table keeps each partition's rows together");
    const entries = fields.map((field, index) => [
      physicalName(definition, field),
      printPartitionValue(run.texts[index] ?? null, field.type),
    ]);
    const partitionValues: PartitionValues = options.partitionValues ?? Object.fromEntries(entries);
    return evenRanges(Number(run.first), Number(run.rows), rowsPerFile).map(([start, end]) => ({
      source: `${SORTED} WHERE rowid >= ${start} AND rowid < ${end}`,
      rows: end - start,
      partitionValues,
    }));
  });
}

function orderBy(order: readonly string[]): string {
  return order.length > 0 ? ` ORDER BY ${order.join(", ")}` : "";
}

async function sampleBytesPerRow(session: Session, layout: ParquetLayout): Promise<number> {
  const sample = await writeParquetFile(
    session,
    layout,
    `${SORTED} LIMIT ${layout.rowGroupRows}`,
    session.scratchPath(),
  );
  return sample.size / sample.rows;
}

function evenRanges(first: number, rows: number, rowsPerFile: number): [number, number][] {
  const count = Math.ceil(rows / rowsPerFile);
  const edges = Array.from({ length: count + 1 }, (_, index) => first + Math.round((rows * index) / count));
  return edges.slice(1).map((end, index) => [itemAt(edges, index), end]);
}
