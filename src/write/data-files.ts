import { randomUUID } from "node:crypto";
import pLimit from "p-limit";
import type { AddFile } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import { logPathOf, partitionFolder } from "../delta/paths.js";
import { codecOf } from "../delta/properties.js";
import { ranOutOfMemory } from "../engine/engine-errors.js";
import type { Session } from "../engine/session.js";
import { invariant } from "../model/errors.js";
import type { Table } from "../table/table.js";
import { type FilePlan, type Partitioning, type PlannedFile, partitioningByColumns } from "./file-plan.js";
import type { HiddenColumn } from "./parquet-file.js";
import { measureRows, type RowsSize } from "./row-size.js";
import { sortedFiles } from "./sorted-files.js";
import { areWide, wideFiles } from "./wide-files.js";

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
  readonly partitioning?: Partitioning;
  /** Gives the same rows, each with a `file` and a `pos` of its own. Rows that are too wide to sort need those. */
  readonly withPlaces?: () => Promise<string>;
  readonly onFile?: (rows: number) => void;
}

const CONCURRENT_UPLOADS = 4;
/** Pieces are planned in this process's own heap. */
const MOST_ROWS_IN_PIECES = 2_000_000;

/** Writes rows, given as `c0`…, into as few files for each partition as the target size allows, and stores them. */
export async function writeDataFiles(
  session: Session,
  table: Table,
  definition: TableDefinition,
  sql: string,
  options: DataFileOptions,
): Promise<AddFile[]> {
  const { hidden, order, targetFileBytes, withPlaces, partitioning = partitioningByColumns(definition) } = options;
  const plan: FilePlan = { definition, hidden, order, targetFileBytes, partitioning };
  const store = (files: AsyncIterable<PlannedFile>): Promise<AddFile[]> => storeAll(table, definition, files, options);
  const size = options.size ?? (await measureRows(session, sql, definition.schema));
  if (size.rows === 0) return [];
  const sorted = (): Promise<AddFile[]> => store(sortedFiles(session, plan, sql, size, options.storedBytesPerRow));
  if (!withPlaces) return sorted();

  const wide = async (): Promise<AddFile[]> => store(wideFiles(session, plan, await withPlaces()));
  if (await areWide(session, plan, sql, size)) return wide();
  if (size.rows > MOST_ROWS_IN_PIECES) return sorted();
  // An average hides a few wide rows among many narrow ones. Vacuum removes what the first try stored.
  return sorted().catch((error: unknown) => (ranOutOfMemory(error) ? wide() : Promise.reject(error)));
}

/** Writes the files one by one, and stores them meanwhile. */
export async function storeAll(
  table: Table,
  definition: TableDefinition,
  planned: AsyncIterable<PlannedFile> | Iterable<PlannedFile>,
  { folder = "", onFile }: Pick<DataFileOptions, "folder" | "onFile"> = {},
): Promise<AddFile[]> {
  const files: AddFile[] = [];
  const uploading = pLimit(CONCURRENT_UPLOADS);
  const uploads: Promise<void>[] = [];
  const failures: unknown[] = [];
  try {
    for await (const { rows, partitionValues, writeTo } of planned) {
      if (failures.length > 0) break;
      const path = `${folder}${partitionFolder(definition, partitionValues)}part-${randomUUID()}${codecOf(definition).extension}`;
      const localPath = await table.store.stagingPath(path);
      const written = await writeTo(localPath);
      invariant(written.rows === rows, `a file holds the ${rows} rows planned for it, not ${written.rows}`);
      uploads.push(
        uploading(() => table.store.publish(localPath, path)).catch((error: unknown) => void failures.push(error)),
      );
      const { size, stats } = written;
      const modificationTime = table.clock.now();
      files.push({ path: logPathOf(path), partitionValues, size, modificationTime, dataChange: true, stats });
      onFile?.(rows);
    }
  } finally {
    await Promise.all(uploads);
  }
  if (failures.length > 0) throw failures[0];
  return files;
}
