/** Row changes that are in memory, and the short way to stage them. */

import { writeFile } from "node:fs/promises";
import { type Data, Int32 } from "apache-arrow";
import { numbersOf, tableOf } from "../columns/take.js";
import type { AddFile } from "../delta/actions.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import { assertWritable } from "../delta/features.js";
import { isEnabled } from "../delta/properties.js";
import type { Snapshot } from "../delta/snapshot.js";
import { importArrow } from "../engine/arrow.js";
import { rememberKeys } from "../engine/key-index/rank-keys.js";
import { fieldsInFiles } from "../engine/parquet-schema.js";
import { NOT_STORED, type Places, positionsByFile } from "../engine/places.js";
import { columnName, columnNames } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { isNested } from "../engine/sql-text.js";
import { itemAt } from "../model/errors.js";
import { onDisk } from "../storage/disk-errors.js";
import type { Table } from "../table/table.js";
import type { Workers } from "../table/workers.js";
import { type EncodedFile, encodeFiles } from "./array-files.js";
import { storeAll } from "./data-files.js";
import { targetBytesOf } from "./file-groups.js";
import type { PlannedFile } from "./file-plan.js";
import { applyMasks, maskOf } from "./masks.js";
import { rowGroupRowsFor, trackingColumns } from "./parquet-file.js";
import type { RowChanges } from "./row-changes.js";
import { type Mask, type StagedChanges, withCounts } from "./staged.js";
import { assertNotAppendOnly, type StageOptions } from "./writer.js";

/** Of the engine's memory. The encoder holds the rows about three times over. */
const ENCODER_SHARE = 1 / 8;
/** Only the engine has the rules for printing these as partition values. */
const ENGINE_PARTITION_KINDS: readonly string[] = ["float", "double", "binary", "void"];

/**
 * `RowChanges` as arrays, for a table that has no constraints or identities. `rows`, `keeps`
 * and `places` have one entry for each change that counts, in the order in which new files are sorted.
 */
export interface ArrayChanges {
  /** The table's columns. */
  readonly columns: readonly Data[];
  /** The change's row in `columns`. */
  readonly rows: Uint32Array;
  /** 1 where that row is to be added. */
  readonly keeps: Int8Array;
  /** The stored row that goes. */
  readonly places: Places;
  readonly files: readonly AddFile[];
}

export function areInArrays(changes: RowChanges | ArrayChanges): changes is ArrayChanges {
  return "columns" in changes;
}

/** Whether `stageArrays` can write them: it reads no stored row, and makes one file for each partition. */
export function canStageArrays(
  session: Session,
  definition: TableDefinition,
  changes: ArrayChanges,
  { targetFileBytes }: StageOptions,
): boolean {
  const onlyAdds = changes.places.files.every((file) => file === NOT_STORED);
  const onlyMasks = isEnabled(definition, "deletionVectors") && !isEnabled(definition, "changeDataFeed");
  const mostBytes = Math.min(session.host.memoryBytes * ENCODER_SHARE, targetBytesOf(definition, targetFileBytes));
  return (
    (onlyAdds || (onlyMasks && trackingColumns(definition).length === 0)) &&
    bytesOf(changes) <= mostBytes &&
    !definition.schema.some(({ type }) => isNested(type)) &&
    fieldsInFiles(definition).length > 0 &&
    partitionFields(definition).every(({ type }) => !ENGINE_PARTITION_KINDS.includes(type.kind))
  );
}

/** Does what `stageChanges` does, with no statement. */
export async function stageArrays(
  session: Session,
  table: Table,
  snapshot: Snapshot | undefined,
  definition: TableDefinition,
  changes: ArrayChanges,
  { sortBy = [], workers }: StageOptions & { readonly workers: Workers | undefined },
): Promise<StagedChanges> {
  const { columns, rows, keeps, places } = changes;
  assertWritable(definition, table.location);
  if (snapshot) await table.assertWholeOnce(snapshot, []);
  const masks = await masksOf(session, table, changes);
  if (masks.length > 0 && snapshot) assertNotAppendOnly(table, snapshot.definition);
  // The vectors are written beside the data files, and a failure is reported after theirs.
  const masking = applyMasks(table, masks);
  masking.catch(() => undefined);

  const kept = new Uint32Array(rows.length);
  let [rowsKept, rowsUpdated] = [0, 0];
  for (let key = 0; key < rows.length; key++) {
    if (!keeps[key]) continue;
    kept[rowsKept++] = rows[key] as number;
    if (places.files[key] !== NOT_STORED) rowsUpdated++;
  }
  // Nearly all the bytes may be in the rows that are kept.
  const rowGroupRows = rowGroupRowsFor({ rows: rowsKept, rawBytes: bytesOf(changes) }, session.host.memoryBytes);
  const encoded = await encodeFiles({ definition, columns, rows: kept.subarray(0, rowsKept), rowGroupRows }, workers);
  const added = await storeAll(table, definition, encoded.map(plannedFileOf));
  const written = added.map((file, index) => ({ file, rows: itemAt(encoded, index).rows }));
  rememberKeys(session, table.view(definition), sortBy, columns, written);

  const rowsRemoved = masks.reduce((sum, mask) => sum + mask.rows.size, 0);
  return withCounts(
    { dataChange: true, added, removed: [], masks: await masking, changeFiles: [] },
    { rowsInserted: rowsKept - rowsUpdated, rowsUpdated, rowsDeleted: rowsRemoved - rowsUpdated, rowsCopied: 0 },
  );
}

/** The same changes in the engine, for the writer that can do everything. */
export async function importChanges(
  session: Session,
  { schema }: TableDefinition,
  { columns, rows, keeps, places, files }: ArrayChanges,
): Promise<RowChanges> {
  const byRow = (byChange: Int8Array | Int32Array, otherwise: number): Data => {
    const values = new Int32Array(itemAt(columns, 0).length).fill(otherwise);
    for (let at = 0; at < rows.length; at++) values[rows[at] as number] = byChange[at] as number;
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
      await onDisk("write", localPath, () => writeFile(localPath, bytes));
      return { rows: rows.length, size: bytes.length, stats };
    },
  };
}

function bytesOf({ columns }: ArrayChanges): number {
  return columns.reduce((sum, data) => sum + data.byteLength, 0);
}

async function masksOf(session: Session, table: Table, { places, files }: ArrayChanges): Promise<Mask[]> {
  const masks: Mask[] = [];
  for (const [index, positions] of positionsByFile(places)) {
    masks.push(await maskOf(session, table, itemAt(files, index), positions));
  }
  return masks;
}
