/** Row changes that are in memory, and the short way to stage them. */

import { writeFileSync } from "node:fs";
import { type Data, Int32 } from "apache-arrow";
import { numbersOf, tableOf } from "../columns/take.js";
import type { AddFile, CdcFile } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import { assertWritable } from "../delta/features.js";
import { isEnabled } from "../delta/properties.js";
import type { Snapshot } from "../delta/snapshot.js";
import { importArrow } from "../engine/arrow.js";
import { rememberKeys } from "../engine/key-index/rank-keys.js";
import { NOT_STORED, type Places, positionsByFile } from "../engine/places.js";
import { columnName, columnNames } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { itemAt } from "../model/errors.js";
import { onDisk } from "../storage/disk-errors.js";
import type { Table } from "../table/table.js";
import type { EncodedFile } from "./array-files.js";
import { writeChangeFiles } from "./change-files.js";
import { storeAll } from "./data-files.js";
import { targetBytesOf } from "./file-groups.js";
import type { PlannedFile } from "./file-plan.js";
import { applyMasks, masksAt } from "./masks.js";
import { NewRows } from "./new-rows.js";
import { trackingColumns } from "./parquet-file.js";
import type { RowChanges } from "./row-changes.js";
import { type StagedChanges, withCounts } from "./staged.js";
import { assertNotAppendOnly, type StageOptions } from "./writer.js";

/** `RowChanges` as arrays, for a table that has no constraints or identities. */
export interface ArrayChanges {
  readonly rows: NewRows;
  /** For each of the changes in `rows`, the stored row that goes. */
  readonly places: Places;
  readonly files: readonly AddFile[];
}

export interface ChangeTally {
  readonly inserted: number;
  readonly updated: number;
  readonly deleted: number;
}

export function areInArrays(changes: RowChanges | ArrayChanges): changes is ArrayChanges {
  return changes.rows instanceof NewRows;
}

export function tallyOf({ rows: { keeps }, places: { files } }: ArrayChanges): ChangeTally {
  const tally = { inserted: 0, updated: 0, deleted: 0 };
  for (let change = 0; change < keeps.length; change++) {
    if (files[change] === NOT_STORED) tally.inserted += keeps[change] as number;
    else if (keeps[change]) tally.updated++;
    else tally.deleted++;
  }
  return tally;
}

/** Whether a stored row can be replaced with nothing of it in the new data files. */
export function onlyMasks(definition: TableDefinition): boolean {
  return isEnabled(definition, "deletionVectors") && trackingColumns(definition).length === 0;
}

export function canStageArrays(definition: TableDefinition, { rows, places }: ArrayChanges): boolean {
  return rows.canBeEncoded && (onlyMasks(definition) || places.files.every((file) => file === NOT_STORED));
}

/** Does what `stageChanges` does. Only a change feed needs the engine, since it holds stored rows. */
export async function stageArrays(
  session: Session,
  table: Table,
  snapshot: Snapshot | undefined,
  definition: TableDefinition,
  changes: ArrayChanges,
  { sortBy = [], targetFileBytes }: StageOptions,
): Promise<StagedChanges> {
  const { rows, places, files } = changes;
  assertWritable(definition, table.location);
  if (snapshot) await table.assertWholeOnce(snapshot, []);
  const masks = await masksAt(session, table, files, positionsByFile(places));
  if (masks.size > 0 && snapshot) assertNotAppendOnly(table, snapshot.definition);

  const addFiles = async (): Promise<AddFile[]> => {
    const encoded = await rows.encode();
    const added = await storeAll(table, definition, encoded.map(plannedFileOf));
    const written = added.map((file, index) => ({ file, rows: itemAt(encoded, index).rows }));
    rememberKeys(session, table.view(definition), sortBy, rows.columns, written);
    return added;
  };
  const feedChanges = async (): Promise<CdcFile[]> => {
    if (masks.size === 0 || !isEnabled(definition, "changeDataFeed")) return [];
    const imported = await importChanges(session, definition, changes);
    const targetBytes = targetBytesOf(definition, targetFileBytes);
    return writeChangeFiles(session, table, definition, imported.rows, { files, masks, dropped: [] }, targetBytes);
  };
  const writes = [addFiles(), feedChanges(), applyMasks(table, [...masks.values()])] as const;
  // None may outlive the session.
  await Promise.allSettled(writes);
  const [added, changeFiles, applied] = await Promise.all(writes);

  const { inserted, updated, deleted } = tallyOf(changes);
  return withCounts(
    { dataChange: true, added, removed: [], masks: applied, changeFiles },
    { rowsInserted: inserted, rowsUpdated: updated, rowsDeleted: deleted, rowsCopied: 0 },
  );
}

/** The same changes in the engine, for the writer that can do everything. */
export async function importChanges(
  session: Session,
  { schema }: TableDefinition,
  { rows: { columns, order, keeps }, places, files }: ArrayChanges,
): Promise<RowChanges> {
  const byRow = (byChange: Int8Array | Int32Array, otherwise: number): Data => {
    const values = new Int32Array(itemAt(columns, 0).length).fill(otherwise);
    for (let at = 0; at < order.length; at++) values[order[at] as number] = byChange[at] as number;
    return numbersOf(new Int32(), values);
  };
  const imported = await importArrow(
    session,
    tableOf([
      ...columns.map((data, index) => [columnName(index), data] as const),
      ["keeps", byRow(keeps, 0)],
      ["stored_file", byRow(places.files, NOT_STORED)],
      ["stored_pos", byRow(places.positions, NOT_STORED)],
    ]),
  );
  const sql = `SELECT ${columnNames(schema).join(", ")}, nullif(stored_file, ${NOT_STORED}) AS file,
      nullif(stored_pos, ${NOT_STORED})::BIGINT AS pos, keeps = 1 AS keep
    FROM ${imported} WHERE keeps = 1 OR stored_file <> ${NOT_STORED}`;
  return { rows: { sql, schema }, files };
}

function plannedFileOf({ rows, partitionValues, bytes, stats }: EncodedFile): PlannedFile {
  return {
    rows: rows.length,
    partitionValues,
    async writeTo(localPath) {
      await onDisk("write", localPath, async () => writeFileSync(localPath, bytes));
      return { rows: rows.length, size: bytes.length, stats };
    },
  };
}
