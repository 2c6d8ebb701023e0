/** Puts changes into a key's events one at a time, for the keys whose changes do not simply follow the last. */
import { Action } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import type { RankedOrder } from "../../order.js";
import { Origin } from "./events.js";

/** The room between the slots of changes that come in order, so that a late one seldom moves its successors. */
export const SLOT_STEP = 1024;

export interface HistoryEvent extends RankedOrder {
  /** Names its row among the events that were read. */
  readonly event: number;
  readonly k: number;
  readonly action: number;
  readonly origin: number;
  readonly id: number | null;
  slot: number;
  starts: number | null;
  /** 1 once it is new, or has a new slot. */
  fresh: number;
}

type Placement =
  | { readonly kind: "placed"; readonly previous: number | null; readonly supersedes: boolean }
  | { readonly kind: "stale" | "idle" };

export class KeyHistory {
  readonly events: HistoryEvent[] = [];

  /** `truncates` are the remembered ones, lowest first. */
  constructor(
    private readonly context: Pick<BatchContext, "layout" | "order">,
    private readonly truncates: readonly HistoryEvent[],
    private readonly hasStoredRows: boolean,
  ) {}

  /** A change goes after the latest event that it beats, and replaces that event on a tie. */
  place(change: HistoryEvent, isTruncate: boolean): Placement {
    const { events } = this;
    const { order } = this.context;
    if (order.replay && this.cannotTell(change)) return { kind: "stale" };
    const at = events.findLastIndex((event) => isTie(change, event) || order.beats(change, event));
    const before = events[at];
    if (isTruncate && before?.action !== Action.upsert) return { kind: "idle" };
    const replaces = before !== undefined && isTie(change, before);
    if (replaces && order.replay) return { kind: "stale" };
    if (replaces) events[at] = { ...change, slot: before.slot, starts: before.starts, fresh: 1 };
    else this.insert(at + 1, change);
    if (change.action === Action.upsert) this.closeByTruncate(replaces ? at : at + 1, change);
    return { kind: "placed", previous: before?.id ?? null, supersedes: replaces && before.origin === Origin.change };
  }

  private cannotTell({ rank }: HistoryEvent): boolean {
    if (rank === null) return this.hasStoredRows || this.events.length > 0;
    return this.events.some((event) => event.rank === null);
  }

  /** A truncate that came earlier but is ordered later ends the new version, unless something else ends it sooner. */
  private closeByTruncate(at: number, change: HistoryEvent): void {
    const { order } = this.context;
    const truncate = this.truncates.find((candidate) => !isTie(change, candidate) && !order.beats(change, candidate));
    const next = this.events[at + 1];
    if (!truncate || (next && (isTie(truncate, next) || order.beats(truncate, next)))) return;
    this.insert(at + 1, { ...truncate, k: change.k });
  }

  private insert(at: number, event: HistoryEvent): void {
    const { events } = this;
    const [before, after] = [events[at - 1], events[at]];
    let slot = after ? (before ? before.slot + 1 : after.slot - SLOT_STEP) : (before?.slot ?? 0) + SLOT_STEP;
    events.splice(at, 0, { ...event, slot, fresh: 1 });
    if (this.context.layout.sequence.kind === "columns") return;
    for (let next = events[++at]; next && next.slot <= slot; next = events[++at]) {
      next.slot = ++slot;
      next.fresh = 1;
    }
  }
}

function isTie(left: RankedOrder, right: RankedOrder): boolean {
  return left.rank !== null && left.rank === right.rank;
}
