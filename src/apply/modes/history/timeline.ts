/** Puts changes into a key's events one at a time, for the keys whose changes do not simply follow the last. */
import { Action } from "../../changes/row-sql.js";
import { judge, LOG_RESTART_WARNING, type Standing } from "../../order.js";
import type { BatchContext } from "../../work.js";
import { Origin } from "./events.js";

/** The room between the slots of changes that come in order, so that a late one seldom moves its successors. */
export const SLOT_STEP = 1024;

export interface Event extends Standing {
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

export type Placement =
  | { readonly kind: "placed"; readonly previous: number | null; readonly supersedes: boolean }
  | { readonly kind: "stale" | "idle" };

export class Timeline {
  readonly events: Event[] = [];

  /** `truncates` are the remembered ones, lowest first. */
  constructor(
    private readonly work: Pick<BatchContext, "layout" | "replay" | "warnings">,
    private readonly truncates: readonly Event[],
    private readonly hasStoredRows: boolean,
  ) {}

  /** A change goes after the latest event that it beats, and replaces that event on a tie. */
  place(change: Event, isTruncate: boolean): Placement {
    const { events, work } = this;
    if (work.replay && this.cannotTell(change)) return { kind: "stale" };
    const at = events.findLastIndex((event) => isTie(change, event) || this.beats(change, event));
    const before = events[at];
    if (isTruncate && before?.action !== Action.upsert) return { kind: "idle" };
    const replaces = before !== undefined && isTie(change, before);
    if (replaces && work.replay) return { kind: "stale" };
    if (replaces) events[at] = { ...change, slot: before.slot, starts: before.starts, fresh: 1 };
    else this.insert(at + 1, change);
    if (change.action === Action.upsert) this.closeByTruncate(replaces ? at : at + 1, change);
    return { kind: "placed", previous: before?.id ?? null, supersedes: replaces && before.origin === Origin.change };
  }

  private cannotTell({ rank }: Event): boolean {
    if (rank === null) return this.hasStoredRows || this.events.length > 0;
    return this.events.some((event) => event.rank === null);
  }

  /** A truncate that came earlier but is ordered later ends the new version, unless something else ends it sooner. */
  private closeByTruncate(at: number, change: Event): void {
    const truncate = this.truncates.find((candidate) => !isTie(change, candidate) && !this.beats(change, candidate));
    const next = this.events[at + 1];
    if (!truncate || (next && (isTie(truncate, next) || this.beats(truncate, next)))) return;
    this.insert(at + 1, { ...truncate, k: change.k });
  }

  private insert(at: number, event: Event): void {
    const { events } = this;
    const [before, after] = [events[at - 1], events[at]];
    let slot = after ? (before ? before.slot + 1 : after.slot - SLOT_STEP) : (before?.slot ?? 0) + SLOT_STEP;
    events.splice(at, 0, { ...event, slot, fresh: 1 });
    if (this.work.layout.sequence.kind === "columns") return;
    for (let next = events[++at]; next && next.slot <= slot; next = events[++at]) {
      next.slot = ++slot;
      next.fresh = 1;
    }
  }

  private beats(later: Standing, earlier: Standing): boolean {
    const { layout, replay, warnings } = this.work;
    const verdict = judge(layout.sequence.kind, replay, later, earlier);
    if (verdict === "restart") warnings.add(LOG_RESTART_WARNING);
    return verdict !== "loses";
  }
}

function isTie(left: Standing, right: Standing): boolean {
  return left.rank !== null && left.rank === right.rank;
}
