import type { AddFile } from "../delta/actions.js";
import { storePathOf } from "../delta/paths.js";
import { RowSet } from "../delta/row-set.js";
import { numRecordsOf, withDeletionVector } from "../delta/statistics.js";
import type { PositionsByFile } from "../engine/positions.js";
import type { Session } from "../engine/session.js";
import { quotePath } from "../engine/sql-text.js";
import { invariant, itemAt } from "../model/errors.js";
import type { Table } from "../table/table.js";
import type { AppliedMask, Mask } from "./staged.js";

/** By the index of their file. */
export async function masksAt(
  session: Session,
  table: Table,
  files: readonly AddFile[],
  positions: PositionsByFile,
): Promise<Map<number, Mask>> {
  const masks = new Map<number, Mask>();
  for (const [index, rows] of positions) masks.set(index, await maskOf(session, table, itemAt(files, index), rows));
  return masks;
}

async function maskOf(session: Session, table: Table, file: AddFile, positions: Uint32Array): Promise<Mask> {
  const mask = { file, rows: RowSet.of(positions), storedRows: await storedRowsOf(session, table, file) };
  invariant(mask.rows.size === positions.length, `no row of ${file.path} is removed twice`);
  invariant(itemAt(positions, positions.length - 1) < mask.storedRows, `the removed rows lie within ${file.path}`);
  return mask;
}

/** Merges masks into their files' deletion vectors, and writes those as one file. */
export async function applyMasks(table: Table, masks: readonly Mask[]): Promise<AppliedMask[]> {
  const vectors = table.log.deletionVectors;
  const merged = await Promise.all(
    masks.map(async (mask) => {
      const before = await vectors.load(mask.file);
      const rows = before.union(mask.rows);
      invariant(rows.size === before.size + mask.rows.size, `only live rows of ${mask.file.path} are removed`);
      return { mask, path: mask.file.path, rows };
    }),
  );
  const surviving = merged.filter(({ mask, rows }) => rows.size < mask.storedRows);
  const descriptors = await vectors.write(surviving);
  const replacements = new Map(
    surviving.map(({ mask }, index) => [
      mask,
      withDeletionVector(mask.file, itemAt(descriptors, index), mask.storedRows),
    ]),
  );
  return masks.map((mask) => ({ ...mask, replacement: replacements.get(mask) }));
}

/** From the statistics, or from the file's footer where its writer kept none. */
export async function storedRowsOf(session: Session, table: Table, file: AddFile): Promise<number> {
  const known = numRecordsOf(file);
  if (known !== undefined) return known;
  const { localPaths, release } = await table.store.checkOut([storePathOf(file)]);
  try {
    const footer = await session.row<{ num_rows: bigint }>(
      `SELECT num_rows FROM parquet_file_metadata(${quotePath(itemAt(localPaths, 0))})`,
    );
    return Number(footer.num_rows);
  } finally {
    release();
  }
}

export async function countLiveRows(session: Session, table: Table, files: readonly AddFile[]): Promise<number> {
  let rows = 0;
  for (const file of files)
    rows += (await storedRowsOf(session, table, file)) - (file.deletionVector?.cardinality ?? 0);
  return rows;
}
