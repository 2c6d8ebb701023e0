/**
 * The source's order has exceptions, so a key's events cannot be searched by halving. Instead a run of them is summed
 * up, and passed over where the summary shows that `ChangeOrder` would find nothing in it. Any doubt means a look inside.
 */
import type { ChangeOrder, RankedOrder } from "../../order/order.js";
import { partsOf } from "../../order/positions.js";

interface Range<T> {
  readonly low: T;
  readonly high: T;
}

/** Each range is absent where no event has such a value. */
export interface OrderBounds {
  /** Of the part of a position that is an order, or else of the rank. */
  readonly place: Range<string | number> | undefined;
  readonly time: Range<number> | undefined;
  /** These three are of the events that have a GTID. */
  readonly origin: Range<string> | undefined;
  readonly number: Range<string> | undefined;
  readonly file: Range<string> | undefined;
  readonly hasUnplaced: boolean;
  readonly hasUndated: boolean;
  readonly hasSnapshot: boolean;
}

export function boundsOf({ form }: ChangeOrder, { rank, position, time, snapshot }: RankedOrder): OrderBounds {
  const parts = position === null ? undefined : partsOf(form, position);
  const gtid = parts?.origin ? parts : undefined;
  return {
    place: point(parts?.place ?? rank),
    time: point(time),
    origin: point(gtid?.origin),
    number: gtid && point(gtid.number ?? ""),
    file: gtid && point(gtid.file ?? ""),
    hasUnplaced: rank === null,
    hasUndated: time === null,
    hasSnapshot: snapshot,
  };
}

export function joinBounds(one: OrderBounds, other: OrderBounds): OrderBounds {
  return {
    place: span(one.place, other.place),
    time: span(one.time, other.time),
    origin: span(one.origin, other.origin),
    number: span(one.number, other.number),
    file: span(one.file, other.file),
    hasUnplaced: one.hasUnplaced || other.hasUnplaced,
    hasUndated: one.hasUndated || other.hasUndated,
    hasSnapshot: one.hasSnapshot || other.hasSnapshot,
  };
}

/** Whether the change may tie with an event of the run that is not earlier than it. */
export function mayRepeat(change: OrderBounds, run: OrderBounds): boolean {
  return mayTie(change, run) && (change.hasUndated || run.hasUndated || reaches(run.time, change.time));
}

/** Whether the change may tie with or beat an event of the run. */
export function mayFollow({ bySource }: ChangeOrder, change: OrderBounds, run: OrderBounds): boolean {
  if (change.hasUnplaced || run.hasUnplaced || reaches(change.place, run.place)) return true;
  if (!bySource) return false;
  const isStreamed = run.hasSnapshot && !change.hasSnapshot;
  return isStreamed || passes(change.time, run.time) || mayTie(change, run) || mayFollowByGtid(change, run);
}

function mayTie(change: OrderBounds, run: OrderBounds): boolean {
  return meets(change.place, run.place) || (meets(change.number, run.number) && varies(change.file, run.file));
}

function mayFollowByGtid(change: OrderBounds, run: OrderBounds): boolean {
  if (meets(change.origin, run.origin) && passes(change.number, run.number)) return true;
  return varies(change.origin, run.origin) && (change.hasUndated || run.hasUndated || reaches(change.time, run.time));
}

function point<T>(value: T | null | undefined): Range<T> | undefined {
  return value === null || value === undefined ? undefined : { low: value, high: value };
}

function span<T>(one?: Range<T>, other?: Range<T>): Range<T> | undefined {
  if (!one || !other) return one ?? other;
  return { low: (one.low < other.low ? one : other).low, high: (one.high > other.high ? one : other).high };
}

/** Some value of the one is at least some value of the other. */
function reaches<T>(one?: Range<T>, other?: Range<T>): boolean {
  return one !== undefined && other !== undefined && one.high >= other.low;
}

function passes<T>(one?: Range<T>, other?: Range<T>): boolean {
  return one !== undefined && other !== undefined && one.high > other.low;
}

function meets<T>(one?: Range<T>, other?: Range<T>): boolean {
  return reaches(one, other) && reaches(other, one);
}

function varies<T>(one?: Range<T>, other?: Range<T>): boolean {
  return passes(one, other) || passes(other, one);
}
