/**
 * Plans the usual batch in typed arrays: rows and deletes, each newer than what it follows. Any other batch is
 * handed back untouched, and is planned in SQL, which knows every case. A property test holds the two ways equal.
 */
import { tableOf, take } from "../../../../columns/take.js";
import { importArrow } from "../../../../engine/arrow.js";
import { locateArrays } from "../../../../engine/locate-arrays.js";
import type { ChangeBatch } from "../../../../model/change-batch.js";
import { onlyMasks, tallyOf } from "../../../../write/array-changes.js";
import { NewRows } from "../../../../write/new-rows.js";
import { watchTruncateTimes } from "../../../changes/truncates.js";
import type { BatchContext } from "../../../context.js";
import { type ArrayEffect, encoderOf } from "../../../effect.js";
import { keyColumns } from "../../../sql-parts.js";
import { remembersDeletes } from "../removal.js";
import { fillUnchanged, unchangedIn } from "./fill.js";
import { keyedBatchOf } from "./keyed-batch.js";
import { reduce } from "./reduce.js";
import { beatsAllStored, leastOrderOf, orderedKeys } from "./stored-order.js";

export async function planInArrays(context: BatchContext, changes: ChangeBatch): Promise<ArrayEffect | undefined> {
  const { session, table, snapshot, layout, order } = context;
  const batch = keyedBatchOf(context, changes);
  const unchanged = batch && unchangedIn(context, changes, batch);
  const reduction = unchanged && reduce(batch, order);
  if (!reduction) return undefined;
  const { firsts, lasts, lives, deletes } = reduction;

  const whole = new NewRows(encoderOf(context), batch.columns, lasts, lives);
  if (unchanged.size === 0 && onlyMasks(layout.definition)) whole.encodeAhead();

  const files = snapshot?.files ?? [];
  const keys = batch.keys.map((data) => take(data, lasts));
  const columns = layout.keys.map(({ column }) => column);
  const places = await locateArrays(session, table.view(layout.definition), files, columns, keys);
  const least = leastOrderOf(batch);
  if (!places || !(await beatsAllStored(context, batch, least, firsts, places))) return undefined;
  const filled = unchanged.size > 0 ? await fillUnchanged(context, batch, unchanged, reduction, places) : batch.columns;
  if (!filled) return undefined;
  watchTruncateTimes(context, { truncates: false, least });

  const rows = unchanged.size > 0 ? new NewRows(encoderOf(context), filled, lasts, lives) : whole;
  const located = { rows, places, files };
  const importKeys = async (): Promise<string> => {
    const imported = await importArrow(session, tableOf(orderedKeys(context, batch, lasts)));
    return `(SELECT ${keyColumns(layout)}, rowid::INTEGER AS k FROM ${imported})`;
  };
  return {
    kind: "effect",
    changes: located,
    counts: { ...tallyOf(located), superseded: batch.ops.length - lasts.length },
    dependsOn: { keys: importKeys },
    markers: deletes.length > 0 && remembersDeletes(context) ? orderedKeys(context, batch, deletes) : undefined,
  };
}
