import { extremesOf } from "../../../../columns/compare.js";
import { allRows, integerColumns, type NamedColumn, tableOf, take } from "../../../../columns/take.js";
import { textAt } from "../../../../columns/values.js";
import { importArrow } from "../../../../engine/arrow.js";
import { filesAt, NOT_STORED, type Places } from "../../../../engine/places.js";
import { itemAt } from "../../../../model/errors.js";
import type { BatchContext } from "../../../context.js";
import { markersOf } from "../../../markers/lookup.js";
import { ORDER_COLUMNS } from "../../../order/order.js";
import { type LeastOrder, prunerFor } from "../../../order/pruner.js";
import { hasRows, selectList } from "../../../sql-parts.js";
import { removalsIn } from "../../../state/neighbours.js";
import { scanStored } from "../../../stored-rows.js";
import { followsSql } from "../drop-stale.js";
import type { KeyedBatch } from "./keyed-batch.js";

export function leastOrderOf({ sequence, time }: KeyedBatch): LeastOrder {
  const lowest = sequence && extremesOf(sequence);
  const earliest = time.nullCount === 0 && extremesOf(time);
  return {
    sequence: sequence && lowest ? textAt(sequence, lowest.least) : null,
    time: earliest ? Number(time.values[earliest.least]) : null,
  };
}

/** Some changes' keys and order, under the names that markers have. */
export function orderedKeys({ layout }: BatchContext, batch: KeyedBatch, rows: Uint32Array): NamedColumn[] {
  const columns: NamedColumn[] = [
    ...layout.keys.map(({ name }, index): NamedColumn => [name, itemAt(batch.keys, index)]),
    ...(batch.sequence ? [["seq", batch.sequence] as const] : []),
    ["source_time", batch.time],
    ["snapshot", batch.snapshot],
  ];
  return columns.map(([name, data]) => [name, take(data, rows)]);
}

/**
 * Whether each key's first change surely beats the key's row, its delete markers and every truncate. Statistics mostly
 * show that. Only where a batch overlaps those before it is the engine asked, and only about the keys in doubt.
 */
export async function beatsAllStored(
  context: BatchContext,
  batch: KeyedBatch,
  least: LeastOrder,
  firsts: Uint32Array,
  places: Places,
): Promise<boolean> {
  if (!batch.sequence) return true;
  const { session, snapshot, order } = context;
  const pruner = prunerFor(context, least);
  const { markers, truncates } = removalsIn(context);
  if (pruner.truncatesThatCount(truncates).length > 0) return false;
  const markerFiles = pruner.markersThatCount(markers);
  const files = snapshot?.files ?? [];
  const suspects = filesAt(places).filter((at) => pruner.mayBeat(itemAt(files, at)));
  const doubted = new Set([...suspects, ...(markerFiles.length > 0 ? [NOT_STORED] : [])]);
  if (doubted.size === 0) return true;
  const keys = new Int32Array(allRows(firsts.length).buffer).filter((key) => doubted.has(places.files[key] as number));
  if (keys.length === 0) return true;

  const picked = (values: ArrayLike<number>): Int32Array => keys.map((key) => values[key] as number);
  const numbers = { k: keys, file: picked(places.files), pos: picked(places.positions) };
  const steps = await importArrow(
    session,
    tableOf([...orderedKeys(context, batch, new Uint32Array(picked(firsts).buffer)), ...integerColumns(numbers)]),
  );
  const priors: string[] = [];
  if (suspects.length > 0) {
    const stored = await scanStored(context, files, suspects);
    priors.push(`SELECT k, ${selectList(order.storedOrder())}
      FROM ${stored} JOIN (SELECT k, file, pos FROM ${steps}) USING (file, pos)`);
  }
  if (markerFiles.length > 0) {
    const rowless = `(FROM ${steps} WHERE file = ${NOT_STORED})`;
    priors.push(`SELECT k, ${ORDER_COLUMNS} FROM ${await markersOf(context, markerFiles, rowless)}`);
  }
  const pairs = `(${priors.join(" UNION ALL ")}) AS earlier JOIN ${steps} AS step USING (k)`;
  return !(await hasRows(session, `${pairs} WHERE NOT ${followsSql(order)}`));
}
