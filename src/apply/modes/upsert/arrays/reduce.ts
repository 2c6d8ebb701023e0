import { comparatorOf } from "../../../../columns/compare.js";
import { type SortedRows, sortRows } from "../../../../columns/sort.js";
import { isNullAt, textAt } from "../../../../columns/values.js";
import { Op } from "../../../../model/change-batch.js";
import type { ChangeOrder } from "../../../order/order.js";
import { isAtOrAfter, type Positioned } from "../../../order/positions.js";
import type { KeyedBatch } from "./keyed-batch.js";

/** Rows of the batch. `firsts`, `lasts` and `lives` have one entry for each key, and the keys ascend. */
export interface Reduction {
  readonly byKey: SortedRows;
  readonly firsts: Uint32Array;
  readonly lasts: Uint32Array;
  /** 1 where the last change is no delete. */
  readonly lives: Int8Array;
  /** The last delete of each key that has one, even if an insert follows it. */
  readonly deletes: Uint32Array;
}

type Succession = (later: number, earlier: number) => boolean;

/** Keeps the latest change of each key. Nothing, unless each change surely beats the one before it. */
export function reduce(batch: KeyedBatch, order: ChangeOrder): Reduction | undefined {
  const byKey = sortRows(batch.keys);
  if (!areInOrder(byKey, successionIn(batch, order))) return undefined;
  const keys = byKey.starts.length - 1;
  const [firsts, lasts, deletes] = [new Uint32Array(keys), new Uint32Array(keys), new Uint32Array(keys)];
  const reduction = { byKey, firsts, lasts, lives: new Int8Array(keys), deletes };
  return { ...reduction, deletes: deletes.subarray(0, findEnds(batch.ops, reduction)) };
}

function areInOrder({ rows, starts }: SortedRows, follows: Succession): boolean {
  for (let key = 1; key < starts.length; key++) {
    for (let at = (starts[key - 1] as number) + 1; at < (starts[key] as number); at++) {
      if (!follows(rows[at] as number, rows[at - 1] as number)) return false;
    }
  }
  return true;
}

/** Fills in a reduction, and returns the number of its deletes. */
function findEnds(ops: Int8Array, { byKey: { rows, starts }, firsts, lasts, lives, deletes }: Reduction): number {
  let deleted = 0;
  for (let key = 0; key < lives.length; key++) {
    const start = starts[key] as number;
    const last = (starts[key + 1] as number) - 1;
    let lastDelete = last;
    while (lastDelete >= start && ops[rows[lastDelete] as number] === Op.upsert) lastDelete--;
    firsts[key] = rows[start] as number;
    lasts[key] = rows[last] as number;
    lives[key] = Number(lastDelete !== last);
    if (lastDelete >= start) deletes[deleted++] = rows[lastDelete] as number;
  }
  return deleted;
}

/** True only where `followsSql` is. The rarer ways to win are left to that. */
function successionIn({ sequence, time }: KeyedBatch, order: ChangeOrder): Succession {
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
