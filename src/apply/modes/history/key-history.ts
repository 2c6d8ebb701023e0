/** Puts changes into a key's events one at a time, for the keys whose changes do not simply follow the last. */
import { Op } from "../../../model/change-batch.js";
import { Action } from "../../changes/row-sql.js";
import { isSameSource } from "../../changes/truncates.js";
import type { BatchContext } from "../../context.js";
import { elapsed, type RankedOrder } from "../../order/order.js";
import { EventList } from "./event-list.js";
import { Origin } from "./events.js";
import { boundsOf, mayFollow, mayRepeat, type OrderBounds } from "./order-bounds.js";

/** The room between the slots of changes that come in order, so that a late one seldom moves its successors. */
export const SLOT_STEP = 1024;

export interface HistoryEvent extends RankedOrder {
  /** Names its row among the events that were read. */
  readonly event: number;
  /** The event whose sequence it has: itself, unless it is a tombstone. */
  readonly sequenced: number;
  readonly k: number;
  readonly source: string | null;
  readonly action: number;
  readonly origin: number;
  readonly id: number | null;
  /** Null while it is new, until all the changes are placed. */
  readonly slot: number | null;
  readonly starts: number | null;
  /** 1 once it is new, or has a new slot or time. */
  readonly fresh: number;
}

type Placement =
  | { readonly kind: "placed"; readonly previous: number | null; readonly supersedes: boolean }
  | { readonly kind: "stale" | "idle" };

export class KeyHistory {
  private readonly events: EventList<HistoryEvent>;

  /** `truncates` are the remembered ones, lowest first. */
  constructor(
    private readonly context: Pick<BatchContext, "layout" | "order">,
    private readonly truncates: readonly HistoryEvent[],
    private readonly hasStoredRows: boolean,
  ) {
    this.events = new EventList(context.order);
  }

  /** For the known events, which come first and in order. */
  append(event: HistoryEvent): void {
    this.events.insert(this.events.length, event);
  }

  /** The events with their slots, or none if nothing has changed. */
  finish(): HistoryEvent[] {
    const events = this.events.toArray();
    if (!events.some(({ fresh }) => fresh)) return [];
    return this.context.layout.sequence.kind === "columns" ? events : withSlots(events);
  }

  /** A change goes after the latest event that it beats, and replaces that event on a tie. */
  place(change: HistoryEvent, op: number): Placement {
    const { events } = this;
    const { order } = this.context;
    if (order.replay && this.cannotTell(change)) return { kind: "stale" };
    if (op === Op.loneTombstone) return this.endLast(change);
    const isTruncate = op === Op.truncate;
    const heldUp = this.truncatesOf(change).find((truncate) => order.heldUp(change, truncate));
    const beats = (event: HistoryEvent): boolean =>
      isTruncate
        ? order.removes(change, event)
        : (!heldUp || order.isAfter(heldUp, event)) && order.beats(change, event);
    // Without a position, it has no place before the truncate.
    if (this.truncatesOf(change).some((truncate) => order.wasTruncated(change, truncate))) return { kind: "stale" };
    const bounds = boundsOf(order, change);
    const at =
      this.originalOf(change, bounds) ??
      events.find("last", {
        mayHold: (run) => mayFollow(order, bounds, run),
        matches: (event) => order.ties(change, event) || beats(event),
      });
    const before = events.get(at);
    if (isTruncate && before?.action !== Action.upsert) return { kind: "idle" };
    const replaces = before !== undefined && order.ties(change, before);
    if (replaces && order.replay) return { kind: "stale" };
    if (replaces) {
      const time = elapsed(before, change) > 0 ? before.time : change.time;
      events.set(at, { ...change, time, slot: before.slot, starts: before.starts, fresh: 1 });
    } else this.insert(at + 1, change);
    if (change.action === Action.upsert) this.closeByTruncate(replaces ? at : at + 1, change);
    this.raiseTimes(at + 1);
    return { kind: "placed", previous: before?.id ?? null, supersedes: replaces && before.origin === Origin.change };
  }

  /**
   * Where the event is that a resent change repeats. The change may seem to beat later ones: a snapshot row, or one that
   * waited for a lock. A later time than the event's shows a new log that happens to use the position again.
   */
  private originalOf(change: HistoryEvent, bounds: OrderBounds): number | undefined {
    const { events } = this;
    const { order } = this.context;
    const last = events.get(events.length - 1);
    if (!order.bySource || !last || (order.isAfter(change, last) && elapsed(change, last) >= 0)) return undefined;
    const at = events.find("first", {
      mayHold: (run) => mayRepeat(bounds, run),
      matches: (event) => elapsed(change, event) <= 0 && order.ties(change, event),
    });
    return at < 0 ? undefined : at;
  }

  /** A tombstone has no order of its own, so it takes that of the change that it ends. */
  private endLast(tombstone: HistoryEvent): Placement {
    const { events } = this;
    const last = events.get(events.length - 1);
    if (last?.action !== Action.upsert) return { kind: "idle" };
    const { rank, position, sequenced } = last;
    this.insert(events.length, { ...tombstone, rank, position, sequenced, time: tombstone.time ?? last.time });
    this.raiseTimes(events.length - 1);
    return { kind: "placed", previous: last.id, supersedes: false };
  }

  /** The database's times may fall while its log rises, but no version may end before it starts. */
  private raiseTimes(from: number): void {
    const { events } = this;
    if (!this.context.order.bySource) return;
    for (let at = from; at < events.length; at++) {
      const [before, event] = [events.get(at - 1), events.get(at)];
      if (before && event && elapsed(event, before) < 0) events.set(at, { ...event, time: before.time, fresh: 1 });
      else if (at > from + 1) return;
    }
  }

  private truncatesOf(change: HistoryEvent): HistoryEvent[] {
    return this.truncates.filter((truncate) => isSameSource(truncate, change));
  }

  private cannotTell({ rank }: HistoryEvent): boolean {
    if (rank === null) return this.hasStoredRows || this.events.length > 0;
    return (
      this.events.find("first", { mayHold: (run) => run.hasUnplaced, matches: (event) => event.rank === null }) >= 0
    );
  }

  /** A truncate that came earlier but is ordered later ends the new version, unless something else ends it sooner. */
  private closeByTruncate(at: number, change: HistoryEvent): void {
    const { order } = this.context;
    const truncate = this.truncatesOf(change).find(
      (candidate) =>
        !order.ties(change, candidate) && (order.heldUp(change, candidate) || !order.beats(change, candidate)),
    );
    const next = this.events.get(at + 1);
    if (!truncate || (next && (order.ties(truncate, next) || order.removes(truncate, next)))) return;
    this.insert(at + 1, { ...truncate, k: change.k });
  }

  private insert(at: number, event: HistoryEvent): void {
    this.events.insert(at, { ...event, slot: null, fresh: 1 });
  }
}

/**
 * New events between known ones take the next slots, and push on those in their way. That leaves no old slot empty, in
 * which an event's old marker would count again.
 */
function withSlots(events: readonly HistoryEvent[]): HistoryEvent[] {
  const isKnown = ({ slot }: HistoryEvent): boolean => slot !== null;
  const [first, last] = [events.findIndex(isKnown), events.findLastIndex(isKnown)];
  let slot = first < 0 ? 0 : (events[first]?.slot ?? 0) - (first + 1) * SLOT_STEP;
  return events.map((event, at) => {
    if (event.slot === null) slot += at > first && at < last ? 1 : SLOT_STEP;
    else slot = Math.max(event.slot, slot + 1);
    return slot === event.slot ? event : { ...event, slot, fresh: 1 };
  });
}
