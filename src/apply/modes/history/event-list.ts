/** A list kept as a tree of short runs, so that neither an insertion nor a search goes through all of it. */
import type { ChangeOrder, RankedOrder } from "../../order/order.js";
import { boundsOf, joinBounds, type OrderBounds } from "./order-bounds.js";

const MAX_WIDTH = 16;

/** It has either events or shorter runs. */
interface Run<Event> {
  readonly events: Event[];
  readonly parts: Run<Event>[];
  size: number;
  /** Worked out when a search first needs it. */
  bounds: OrderBounds | undefined;
}

export interface Search<Event> {
  /** False only for a run in which no event `matches`. */
  mayHold(run: OrderBounds): boolean;
  matches(event: Event): boolean;
}

export class EventList<Event extends RankedOrder> {
  private root = runOf<Event>([], []);

  constructor(private readonly order: ChangeOrder) {}

  get length(): number {
    return this.root.size;
  }

  /** Nothing, before the first or after the last. */
  get(index: number): Event | undefined {
    if (index < 0 || index >= this.length) return undefined;
    const { leaf, at } = this.pathTo(index);
    return leaf.events[at];
  }

  set(index: number, event: Event): void {
    const { leaf, at, ancestors } = this.pathTo(index);
    leaf.events[at] = event;
    for (const run of [leaf, ...ancestors]) run.bounds = undefined;
  }

  insert(index: number, event: Event): void {
    const { leaf, at, ancestors } = this.pathTo(index);
    leaf.events.splice(at, 0, event);
    let added: OrderBounds | undefined;
    for (const [level, run] of [leaf, ...ancestors].entries()) {
      run.size++;
      if (run.bounds) {
        added ??= boundsOf(this.order, event);
        run.bounds = joinBounds(run.bounds, added);
      }
      if (run.events.length + run.parts.length > MAX_WIDTH) this.split(run, ancestors[level]);
    }
  }

  /** The index of the first or the last event that matches, or -1. */
  find(which: "first" | "last", search: Search<Event>, run = this.root, start = 0): number {
    if (run.parts.length === 0) {
      const at = which === "first" ? run.events.findIndex(search.matches) : run.events.findLastIndex(search.matches);
      return at < 0 ? -1 : start + at;
    }
    let passed = 0;
    for (const part of which === "first" ? run.parts : run.parts.toReversed()) {
      const offset = which === "first" ? passed : run.size - passed - part.size;
      const at = search.mayHold(this.boundsOf(part)) ? this.find(which, search, part, start + offset) : -1;
      if (at >= 0) return at;
      passed += part.size;
    }
    return -1;
  }

  toArray(run = this.root): Event[] {
    return run.parts.length === 0 ? run.events : run.parts.flatMap((part) => this.toArray(part));
  }

  /** `ancestors` start with the nearest. An index past the end leads to the last leaf. */
  private pathTo(index: number): { leaf: Run<Event>; at: number; ancestors: Run<Event>[] } {
    const ancestors: Run<Event>[] = [];
    let [run, at] = [this.root, index];
    while (run.parts.length > 0) {
      ancestors.unshift(run);
      for (const part of run.parts) {
        run = part;
        if (at < part.size || part === ancestors[0]?.parts.at(-1)) break;
        at -= part.size;
      }
    }
    return { leaf: run, at, ancestors };
  }

  private split(run: Run<Event>, parent: Run<Event> | undefined): void {
    const half = MAX_WIDTH / 2;
    const halves = [
      runOf(run.events.slice(0, half), run.parts.slice(0, half)),
      runOf(run.events.slice(half), run.parts.slice(half)),
    ];
    if (parent) parent.parts.splice(parent.parts.indexOf(run), 1, ...halves);
    else this.root = runOf([], halves);
  }

  private boundsOf(run: Run<Event>): OrderBounds {
    run.bounds ??= [
      ...run.events.map((event) => boundsOf(this.order, event)),
      ...run.parts.map((part) => this.boundsOf(part)),
    ].reduce(joinBounds);
    return run.bounds;
  }
}

function runOf<Event>(events: Event[], parts: Run<Event>[]): Run<Event> {
  return { events, parts, size: parts.reduce((sum, { size }) => sum + size, events.length), bounds: undefined };
}
