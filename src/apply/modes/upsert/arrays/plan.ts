/**
 * Plans the usual batch in typed arrays: whole rows and deletes, each newer than what it follows. Any other batch is
 * handed back untouched, and is planned in SQL, which knows every case. A property test holds the two ways equal.
 */
import { tableOf, take } from "../../../../columns/take.js";
import { importArrow } from "../../../../engine/arrow.js";
import { locateArrays } from "../../../../engine/locate-arrays.js";
import { NOT_STORED } from "../../../../engine/places.js";
import type { ChangeBatch } from "../../../../model/change-batch.js";
import { watchTruncateTimes } from "../../../changes/truncates.js";
import type { BatchContext } from "../../../context.js";
import type { ArrayEffect } from "../../../effect.js";
import { keyColumns } from "../../../sql-parts.js";
import { remembersDeletes } from "../removal.js";
import { keyedBatchOf } from "./keyed-batch.js";
import { reduce } from "./reduce.js";
import { beatsAllStored, leastOrderOf, orderedKeys } from "./stored-order.js";

export async function planInArrays(context: BatchContext, changes: ChangeBatch): Promise<ArrayEffect | undefined> {
  const { session, table, snapshot, layout, order } = context;
  const batch = keyedBatchOf(context, changes);
  const reduction = batch && reduce(batch, order);
  if (!batch || !reduction) return undefined;
  const { firsts, lasts, lives, deletes } = reduction;

  const files = snapshot?.files ?? [];
  const keys = batch.keys.map((data) => take(data, lasts));
  const columns = layout.keys.map(({ column }) => column);
  const places = await locateArrays(session, table.view(layout.definition), files, columns, keys);
  const least = leastOrderOf(batch);
  if (!places || !(await beatsAllStored(context, batch, least, firsts, places))) return undefined;
  watchTruncateTimes(context, { truncates: false, least });

  const counts = { inserted: 0, updated: 0, deleted: 0, superseded: batch.ops.length - lasts.length };
  for (let key = 0; key < lives.length; key++) {
    if (places.files[key] === NOT_STORED) counts.inserted += lives[key] as number;
    else if (lives[key]) counts.updated++;
    else counts.deleted++;
  }
  const importKeys = async (): Promise<string> => {
    const imported = await importArrow(session, tableOf(orderedKeys(context, batch, lasts)));
    return `(SELECT ${keyColumns(layout)}, rowid::INTEGER AS k FROM ${imported})`;
  };
  return {
    kind: "effect",
    changes: { columns: batch.columns, rows: lasts, keeps: lives, places, files },
    counts,
    dependsOn: { keys: importKeys },
    markers: deletes.length > 0 && remembersDeletes(context) ? orderedKeys(context, batch, deletes) : undefined,
  };
}
