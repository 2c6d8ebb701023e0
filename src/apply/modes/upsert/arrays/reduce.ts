import { comparatorOf } from "../../../../columns/compare.js";
import { sortRows } from "../../../../columns/sort.js";
import { isNullAt, textAt } from "../../../../columns/values.js";
import { Op } from "../../../../model/change-batch.js";
import type { ChangeOrder } from "../../../order/order.js";
import { isAtOrAfter, type Positioned } from "../../../order/positions.js";
import type { KeyedBatch } from "./keyed-batch.js";

/** Rows of the batch. All but `deletes` have one entry for each key, and the keys ascend. */
export interface Reduction {
  readonly firsts: Uint32Array;
  readonly lasts: Uint32Array;
  /** 1 where the last change is no delete. */
  readonly lives: Int8Array;
  /** The last delete of each key that has one, even if an insert follows it. */
  readonly deletes: Uint32Array;
}

/** Keeps the latest change of each key. Nothing, unless each change surely beats the one before it. */
export function reduce(batch: KeyedBatch, order: ChangeOrder): Reduction | undefined {
  const { rows, starts } = sortRows(batch.keys);
  const follows = successionIn(batch, order);
  const keys = starts.length - 1;
  const [firsts, lasts, deletes] = [new Uint32Array(keys), new Uint32Array(keys), new Uint32Array(keys)];
  const lives = new Int8Array(keys);
  let deleted = 0;
  for (let key = 0; key < keys; key++) {
    const start = starts[key] as number;
    let last = -1;
    let lastDelete = -1;
    for (let at = start; at < (starts[key + 1] as number); at++) {
      const row = rows[at] as number;
      if (last >= 0 && !follows(row, last)) return undefined;
      if (batch.ops[row] !== Op.upsert) lastDelete = row;
      last = row;
    }
    firsts[key] = rows[start] as number;
    lasts[key] = last;
    lives[key] = Number(last !== lastDelete);
    if (lastDelete >= 0) deletes[deleted++] = lastDelete;
  }
  return { firsts, lasts, lives, deletes: deletes.subarray(0, deleted) };
}

/** True only where `followsSql` is. The rarer ways to win are left to that. */
function successionIn({ sequence, time }: KeyedBatch, order: ChangeOrder): (later: number, earlier: number) => boolean {
  if (!sequence) return () => true;
  const [bySequence, byTime] = [comparatorOf([sequence]), comparatorOf([time])];
  const positionAt = (row: number): Positioned => ({
    position: textAt(sequence, row),
    time: isNullAt(time, row) ? null : Number(time.values[row]),
  });
  return (later, earlier) => {
    const areTimed = order.timeMayFall && !isNullAt(time, later) && !isNullAt(time, earlier);
    if (areTimed && byTime(later, earlier) < 0) return false;
    if (isNullAt(sequence, later) || isNullAt(sequence, earlier)) return true;
    if (order.form) return isAtOrAfter(order.form, positionAt(later), positionAt(earlier));
    return bySequence(later, earlier) >= 0;
  };
}
