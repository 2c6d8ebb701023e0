/**
 * What a pipeline means, written as plainly as possible: it applies one change at a time to rows held in memory.
 * It shares no code with the product, and its expressions are JavaScript functions.
 */

/** Stands in a row for a value that the source did not send. */
export const UNCHANGED = Symbol("unchanged");

export type Row = Record<string, unknown>;

export interface Change {
  /** A `tombstone` is a delete of which only the key is known. */
  readonly op: "upsert" | "delete" | "truncate" | "tombstone";
  readonly row?: Row;
  /** The old key, in an update that changes it. */
  readonly movedFrom?: Row;
  /** A delete whose row goes on under another key, in a record of its own. */
  readonly departs?: boolean;
  /** In that record: the key that the row had. */
  readonly oldKey?: Row;
  readonly position?: number | bigint | null;
  /** MySQL's binlog, which has the times at which statements began. */
  readonly file?: string;
  readonly time?: number | null;
  readonly snapshot?: boolean;
}

export interface Formula {
  readonly reads: readonly string[];
  /** Throwing makes the record bad. */
  value(row: Row): unknown;
}

export interface ModelSettings {
  readonly mode?: "upsert" | "history" | "insert-new" | "append";
  readonly keys?: readonly string[];
  readonly sequenceBy?: "source" | "arrival" | readonly string[];
  readonly deleteWhen?: Formula;
  readonly truncateWhen?: Formula;
  readonly keepWhere?: Formula;
  readonly set?: Readonly<Record<string, Formula>>;
  readonly exceptColumns?: readonly string[];
  readonly softDelete?: boolean;
  readonly ignoreNullUpdates?: boolean;
  readonly trackHistoryExcept?: readonly string[];
  readonly within?: { readonly column: string; readonly distance: number };
  /** An unchanged value with no previous one is null, as in `ogg`, and not a fault. */
  readonly unchangedMayBeNull?: boolean;
  /** A change may have an earlier time than the one before it, as in MySQL. */
  readonly timeMayFall?: boolean;
  /** The table's constraint. */
  readonly check?: (row: Row) => boolean;
}

interface Order {
  readonly file?: string;
  readonly sequence: readonly unknown[] | null;
  readonly time: number | null;
  readonly snapshot: boolean;
}

/** An upsert, or without a row a delete. */
interface Event {
  readonly order: Order;
  readonly row?: Row;
  readonly softDeleted?: boolean;
}

class BadRecord extends Error {}

function compare(left, right) {
  const at = left.findIndex((part, index) => part !== right[index]);
  return at < 0 ? 0 : left[at] < right[at] ? -1 : 1;
}

const ties = (left: Order, right: Order) =>
  left.sequence !== null &&
  right.sequence !== null &&
  compare(left.sequence, right.sequence) === 0 &&
  left.snapshot === right.snapshot;

const isAbove = (left: Order, right: Order) =>
  left.sequence !== null && right.sequence !== null && compare(left.sequence, right.sequence) > 0;

const isLater = (left: Order, right: Order) => left.time !== null && right.time !== null && left.time > right.time;

/** A snapshot row without a position was read before a truncate that has arrived already. */
const wasTruncated = (change: Order, truncate: Order) =>
  change.snapshot && !change.sequence && isLater(truncate, change);

/** Of a truncate and a change, the second waited for the first's lock. */
const heldUp = (first: Order, second: Order) =>
  Boolean(first.file) &&
  first.file === second.file &&
  !first.snapshot &&
  !second.snapshot &&
  isAbove(second, first) &&
  isLater(first, second) &&
  first.time - second.time <= 300_000;

const mapValues = (row, change) =>
  Object.fromEntries(Object.entries(row).map(([name, value]) => [name, change(value, name)]));
const asNull = (row) => mapValues(row, (value) => (value === UNCHANGED ? null : value));

export class Model {
  /** How many changes came too late. */
  stale = 0;
  private readonly settings;
  private latest = new Map<string, Event>();
  private deletes = new Map<string, Order>();
  private timelines = new Map<string, readonly Event[]>();
  private readonly truncates: Order[] = [];
  private readonly departed: { key: string; change: Change; row: Row }[] = [];
  private readonly log: Row[] = [];

  constructor(settings: ModelSettings = {}) {
    const defaults = { mode: "upsert", keys: ["id"], sequenceBy: "source", set: {}, exceptColumns: [] };
    this.settings = { ...defaults, trackHistoryExcept: [], ...settings };
  }

  /** Returns false for a bad record, which leaves nothing behind. */
  apply(change: Change): boolean {
    const before = change.movedFrom && {
      stale: this.stale,
      latest: new Map(this.latest),
      deletes: new Map(this.deletes),
      timelines: new Map(this.timelines),
    };
    try {
      const moves = change.movedFrom && this.settings.mode !== "append";
      const moved = moves
        ? this.step({ ...change, op: "delete", row: { ...change.row, ...change.movedFrom } }, true)
        : undefined;
      const found = this.step(change, false, moved ?? this.oldKeysRow(change));
      if (change.departs && found) this.departed.push({ key: this.keyOf(change.row), change, row: found });
      return true;
    } catch (error) {
      if (!(error instanceof BadRecord)) throw error;
      Object.assign(this, before);
      return false;
    }
  }

  /** In no particular order, and without the `_cdc_` columns that hold the order. */
  rows(): Row[] {
    if (this.settings.mode === "history")
      return [...this.timelines.values()].flatMap((events) => this.versionsOf(events));
    const flag = (event) => (this.settings.softDelete ? { _cdc_deleted: event.softDeleted === true } : {});
    return [...this.log, ...[...this.latest.values()].map((event) => ({ ...event.row, ...flag(event) }))];
  }

  /** What the old key's departure left behind, or if that is yet to come, the key's row. */
  private oldKeysRow(change: Change): Row | undefined {
    if (!change.oldKey || !Object.values(change.row).includes(UNCHANGED)) return undefined;
    const key = this.keyOf({ ...change.row, ...change.oldKey });
    const isHalf = ({ position, time }: Change) =>
      position === null || change.position === null ? time === change.time : position === change.position;
    const departure = this.departed.findLast((each) => each.key === key && isHalf(each.change));
    if (departure) return departure.row;
    const live = this.latest.get(key) ?? this.timelines.get(key)?.at(-1);
    return live && !live.softDeleted && this.beats(this.orderOf(change), live.order) ? live.row : undefined;
  }

  /** Returns the row that the change found under its key. */
  private step(change: Change, isMove: boolean, moved?: Row): Row | undefined {
    const { mode, truncateWhen } = this.settings;
    const given = change.row ?? {};
    const order = this.orderOf(change);
    if (change.op === "tombstone") return this.bury(given, change.time ?? null);
    if (mode === "history" && this.boundOf(order) === null) throw new BadRecord();
    if (change.op === "truncate" || (!isMove && truncateWhen && this.evaluate(truncateWhen, asNull(given)))) {
      this.truncate(order);
      return undefined;
    }
    if (mode === "append") return this.append(change);
    const key = this.keyOf(given);
    if (mode === "insert-new") return this.insertNew(key, change);

    // A whole row is checked even if it is stale. Of a partial one, only the expressions that have their values.
    const isWhole = !this.settings.ignoreNullUpdates && !Object.values(given).includes(UNCHANGED);
    if (isWhole) this.rowOf(change, undefined);
    else if (change.op === "upsert") this.evaluateGiven(given);
    const rowFrom = (previous) => this.rowOf(change, moved ?? previous);
    return mode === "history" ? this.record(key, order, rowFrom) : this.upsert(key, order, rowFrom);
  }

  private keyOf(given: Row): string {
    const values = this.settings.keys.map((name) => this.valueOf(name, given));
    if (values.every((value) => value === null)) throw new BadRecord();
    return values.map((value) => `${typeof value}:${value}`).join("\n");
  }

  /** A tombstone removes the key's row, and leaves its order as it was. */
  private bury(given: Row, time: number | null): undefined {
    if (this.settings.mode === "append") return;
    const key = this.keyOf(given);
    const events = this.timelines.get(key) ?? [];
    const last = events.at(-1);
    if (last?.row) {
      const order = { ...last.order, time: time ?? last.order.time, snapshot: false };
      this.timelines.set(key, this.withRisingTimes([...events, { order }]));
    }
    if (this.settings.mode !== "upsert") return;
    const none = { sequence: null, time, snapshot: false };
    this.remove(key, this.latest.get(key)?.order ?? this.deletes.get(key) ?? none);
  }

  private evaluateGiven(given: Row): void {
    const { deleteWhen, keepWhere, set } = this.settings;
    const canRun = (formula) => formula?.reads.every((name) => given[name] !== UNCHANGED);
    if (canRun(deleteWhen) && this.evaluate(deleteWhen, given)) return;
    if (canRun(keepWhere) && !this.evaluate(keepWhere, given)) return;
    for (const formula of Object.values(set).filter(canRun)) this.evaluate(formula, given);
  }

  private upsert(key: string, given: Order, rowFrom): Row | undefined {
    const stored = this.latest.get(key);
    const holder = stored?.order ?? this.deletes.get(key);
    const isOvertaken = [holder, this.floor()].some((opponent) => opponent && !this.beats(given, opponent));
    if (isOvertaken || (this.floor() && (wasTruncated(given, this.floor()) || heldUp(given, this.floor())))) {
      this.stale++;
      return undefined;
    }
    const waited = this.settings.timeMayFall && holder && !holder.snapshot && !given.snapshot && isLater(holder, given);
    const order = waited ? { ...given, time: holder.time } : given;
    const previous = stored?.softDeleted ? undefined : stored?.row;
    const row = rowFrom(previous);
    if (row) {
      const { sequenceBy, softDelete } = this.settings;
      const isInRow = Array.isArray(sequenceBy) && !softDelete && sequenceBy.every((name) => this.isStored(name));
      const sequence = isInRow ? sequenceOf(sequenceBy.map((name) => row[name] ?? null)) : order.sequence;
      this.latest.set(key, { row, order: { ...order, sequence } });
    } else this.remove(key, order);
    return previous;
  }

  private remove(key: string, order: Order): void {
    const stored = this.latest.get(key);
    this.deletes.set(key, order);
    if (stored && this.settings.softDelete) this.latest.set(key, { row: stored.row, order, softDeleted: true });
    else this.latest.delete(key);
  }

  private record(key: string, order: Order, rowFrom): Row | undefined {
    if (this.truncates.some((truncate) => wasTruncated(order, truncate))) {
      this.stale++;
      return undefined;
    }
    const events = this.timelines.get(key) ?? [];
    const waiting = this.truncates.filter((truncate) => heldUp(order, truncate));
    const beats = (later, earlier) =>
      waiting.every((truncate) => isAbove(truncate, earlier)) && this.beats(later, earlier);
    const at = this.placeOf(events, order, beats);
    const previous = events[at]?.row;
    const row = rowFrom(previous);
    const next = this.withEvent(events, at, { order, row });
    const after = next.length > events.length ? at + 2 : at + 1;
    const [truncate] = this.truncates
      .filter((candidate) => waiting.includes(candidate) || !this.beats(order, candidate))
      .sort((a, b) => compare(a.sequence, b.sequence) || a.time - b.time);
    const endsFirst = row && truncate && !(next[after] && this.removes(truncate, next[after].order));
    this.timelines.set(key, this.withRisingTimes(endsFirst ? next.toSpliced(after, 0, { order: truncate }) : next));
    return previous;
  }

  /** The event that a change repeats, unless it is plainly new; or else the last one that it wins over. */
  private placeOf(events: readonly Event[], order: Order, wins): number {
    const last = events.at(-1)?.order;
    const isNew = !last || (isAbove(order, last) && !isLater(last, order));
    const original = isNew ? -1 : events.findIndex((event) => ties(order, event.order) && !isLater(order, event.order));
    return original >= 0 ? original : events.findLastIndex((event) => wins.call(this, order, event.order));
  }

  private withEvent(events: readonly Event[], at: number, event: Event): Event[] {
    const replaced = events[at]?.order;
    if (!replaced || !ties(event.order, replaced)) return events.toSpliced(at + 1, 0, event);
    return events.with(at, isLater(replaced, event.order) ? { ...event, order: replaced } : event);
  }

  private withRisingTimes(events: Event[]): Event[] {
    if (this.settings.sequenceBy !== "source") return events;
    let time = Number.NEGATIVE_INFINITY;
    return events.map((event) => {
      time = Math.max(time, event.order.time);
      return { ...event, order: { ...event.order, time } };
    });
  }

  private versionsOf(events: readonly Event[]): Row[] {
    const { sequenceBy, trackHistoryExcept } = this.settings;
    const untracked = [...trackHistoryExcept, ...(Array.isArray(sequenceBy) ? sequenceBy : [])];
    const isSame = (left, right) =>
      Object.keys({ ...left, ...right }).every(
        (name) => untracked.includes(name) || (left[name] ?? null) === (right[name] ?? null),
      );
    const versions = [];
    let open: { row: Row; start: unknown; end?: unknown } | undefined;
    for (const { order, row } of events) {
      if (open && row && isSame(open.row, row)) {
        open.row = row;
        continue;
      }
      const bound = open && sequenceBy === "arrival" ? Math.max(order.time, open.start) : this.boundOf(order);
      if (open) open.end = bound;
      open = row && { row, start: bound };
      if (open) versions.push(open);
    }
    return versions.map(({ row, start, end }) => ({ ...row, __START_AT: start, __END_AT: end ?? null }));
  }

  private truncate(order: Order): void {
    const { mode } = this.settings;
    if (mode === "history") {
      for (const [key, events] of this.timelines) {
        const at = this.placeOf(events, order, this.removes);
        if (events[at]?.row) this.timelines.set(key, this.withRisingTimes(this.withEvent(events, at, { order })));
      }
    } else if (mode !== "upsert") return;
    else if (this.floor() && !this.beats(order, this.floor())) {
      this.stale++;
      return;
    }
    for (const [key, event] of this.latest) if (this.removes(order, event.order)) this.latest.delete(key);
    if (order.sequence) this.truncates.push(order);
  }

  private floor(): Order | undefined {
    return this.truncates.at(-1);
  }

  private append(change: Change): undefined {
    const { deleteWhen } = this.settings;
    const isDelete = change.op === "delete" || (deleteWhen && this.evaluate(deleteWhen, asNull(change.row)));
    const row = isDelete ? this.complete(change.row, undefined) : this.rowOf(change, undefined);
    if (row) this.log.push(row);
  }

  private insertNew(key: string, change: Change): undefined {
    const { within, keys } = this.settings;
    const candidate = this.rowOf({ ...change, row: asNull(change.row) }, undefined);
    if (!candidate) return;
    const isNear = (left = null, right = null) =>
      left === null || right === null ? left === right : Math.abs(left - right) <= within.distance;
    const repeats = (row) =>
      keys.every((name) => (row[name] ?? null) === (candidate[name] ?? null)) &&
      isNear(row[within.column], candidate[within.column]);
    if (within ? this.log.some(repeats) : this.latest.has(key)) return;
    const row = this.rowOf(change, undefined);
    if (within) this.log.push(row);
    else this.latest.set(key, { row, order: this.orderOf(change) });
  }

  /** The row that an upsert stores, or nothing if the change removes its key's row. */
  private rowOf({ op, row: given }: Change, previous: Row | undefined): Row | undefined {
    if (op === "delete") return undefined;
    const { deleteWhen, keepWhere } = this.settings;
    const holds = (formula, before) =>
      this.isBlind(formula, given, previous) ? before : this.evaluate(formula, this.seen(given, previous));
    if (deleteWhen && holds(deleteWhen, false)) return undefined;
    if (keepWhere && !holds(keepWhere, true)) return undefined;
    return this.complete(given, previous);
  }

  private complete(given: Row, previous: Row | undefined): Row {
    const { set, deleteWhen, keepWhere, keys, mode, ignoreNullUpdates, unchangedMayBeNull, check } = this.settings;
    const fills = mode === "upsert" || mode === "history";
    const formulas = [...Object.values(set), ...(fills ? [deleteWhen, keepWhere] : [])].filter(Boolean);
    const isNeeded = (name) => this.isStored(name) || formulas.some(({ reads }) => reads.includes(name));
    const lacks = Object.keys(given).some((name) => given[name] === UNCHANGED && isNeeded(name));
    if (lacks && !previous && !unchangedMayBeNull) throw new BadRecord();
    const isMixed = ({ reads }) => reads.some((name) => !keys.includes(name) && given[name] !== UNCHANGED);
    if (formulas.some((formula) => this.isBlind(formula, given, previous) && isMixed(formula))) throw new BadRecord();

    const seen = this.seen(given, previous);
    const computed = mapValues(set, (formula, name) =>
      this.isBlind(formula, given, previous) ? previous[name] : this.evaluate(formula, seen),
    );
    const row = ignoreNullUpdates ? { ...previous } : {};
    for (const [name, value] of Object.entries({ ...seen, ...computed })) {
      const isIgnored = ignoreNullUpdates && (value ?? null) === null && !keys.includes(name);
      if (!isIgnored && !this.settings.exceptColumns.includes(name)) row[name] = value ?? null;
    }
    if (check && !check(row)) throw new BadRecord();
    return row;
  }

  /** The record's row as expressions see it. */
  private seen(given: Row, previous: Row | undefined): Row {
    return mapValues(given, (value, name) => (value === UNCHANGED ? (previous?.[name] ?? null) : value));
  }

  private isStored(name: string): boolean {
    return !this.settings.exceptColumns.includes(name) && !(name in this.settings.set);
  }

  private isBlind({ reads }: Formula, given: Row, previous: Row | undefined): boolean {
    return previous !== undefined && reads.some((name) => given[name] === UNCHANGED && !this.isStored(name));
  }

  private evaluate({ reads, value }: Formula, row: Row): unknown {
    try {
      return value(Object.fromEntries(reads.map((name) => [name, row[name] ?? null])));
    } catch {
      throw new BadRecord();
    }
  }

  private valueOf(name: string, given: Row): unknown {
    const formula = this.settings.set[name];
    return (formula ? this.evaluate(formula, asNull(given)) : asNull(given)[name]) ?? null;
  }

  private orderOf({ row = {}, position = null, time = null, snapshot = false, file }: Change): Order {
    const { sequenceBy } = this.settings;
    const parts = Array.isArray(sequenceBy)
      ? sequenceBy.map((name) => this.valueOf(name, row))
      : [sequenceBy === "source" ? position : null];
    return {
      sequence: sequenceOf(parts),
      time,
      snapshot: snapshot && sequenceBy === "source",
      file: sequenceBy === "source" ? file : undefined,
    };
  }

  private boundOf({ sequence, time }: Order): unknown {
    const { sequenceBy } = this.settings;
    if (!Array.isArray(sequenceBy)) return time;
    if (sequence === null || sequence.length === 1) return sequence?.[0] ?? null;
    return Object.fromEntries(sequenceBy.map((name, index) => [name, sequence[index]]));
  }

  private beats(later: Order, earlier: Order): boolean {
    if (later.sequence === null || earlier.sequence === null || compare(later.sequence, earlier.sequence) >= 0)
      return true;
    if (this.settings.sequenceBy !== "source") return false;
    return (earlier.snapshot && !later.snapshot) || isLater(later, earlier);
  }

  /** Where no position puts a row before a truncate, a later time spares it. */
  private removes(truncate: Order, row: Order): boolean {
    const isUnordered = !truncate.sequence || !row.sequence || (row.snapshot && isAbove(row, truncate));
    if (this.settings.sequenceBy === "source" && isUnordered && isLater(row, truncate)) return false;
    return !heldUp(truncate, row) && this.beats(truncate, row);
  }
}

function sequenceOf(parts: readonly unknown[]): readonly unknown[] | null {
  return parts.includes(null) ? null : parts;
}
