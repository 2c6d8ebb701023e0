/** Follows a stream's DROP and CREATE TABLE. They travel in another partition than the rows, so either may overtake. */
import type { BatchContext } from "../context.js";
import type { DroppedTable, State } from "../state/state.js";

/** A topic of schema changes tells of every table in the database, so only the latest of those are remembered. */
const MAX_UNMATCHED_DROPS = 100;

export class Drops {
  private readonly dropped: Map<string, DroppedTable>;
  private readonly unmatched: Map<string, DroppedTable>;

  /** `seen` has the source tables that have sent rows, and gains those that do. */
  constructor(
    private readonly context: BatchContext,
    private readonly seen: Set<string>,
  ) {
    const byName = (tables: readonly DroppedTable[] = []) => new Map(tables.map((table) => [table.name, table]));
    this.dropped = byName(context.state.dropped);
    this.unmatched = byName(context.state.unmatchedDrops);
  }

  concern(name: string | undefined): boolean {
    return name !== undefined && (this.dropped.has(name) || this.unmatched.has(name));
  }

  drop(name: string, timeMs: number | null, hasSentRows: boolean): void {
    this.unmatched.delete(name);
    (hasSentRows ? this.dropped : this.unmatched).set(name, { name, timeMs });
    if (this.seen.size > 0 || !this.context.snapshot?.files.length) return;
    this.context.warnings.add(
      `The source table ${name} was dropped, and nothing tells whether this table's rows came from it. ` +
        "They are kept, even if it is created again. If they did, DELETE them.",
    );
  }

  /** Whether it counts as a truncate. One that is later than a new row had IF NOT EXISTS, and removes nothing. */
  create(name: string, timeMs: number | null): boolean {
    const drop = this.dropped.get(name);
    this.dropped.delete(name);
    if (drop?.refilledMs === undefined) return drop !== undefined;
    // Without times in the table, the truncate would take the new rows too.
    if (timeMs !== null && timeMs <= drop.refilledMs && this.context.layout.sequence.isDated) return true;
    this.warnOfOldRows(name);
    return false;
  }

  noteRow(name: string, timeMs: number | null): void {
    this.seen.add(name);
    if (isBefore(timeMs, this.unmatched.get(name))) this.warnOfOldRows(name);
    const drop = this.dropped.get(name);
    if (!drop || isBefore(timeMs, drop)) return;
    this.dropped.set(name, { ...drop, refilledMs: Math.min(timeMs ?? 0, drop.refilledMs ?? Number.POSITIVE_INFINITY) });
  }

  finish(): Pick<State, "dropped" | "unmatchedDrops"> {
    const { state, warnings } = this.context;
    for (const { name, refilledMs } of this.dropped.values()) {
      const known = state.dropped?.find((table) => table.name === name);
      if (!known) warnings.add(`The source table ${name} was dropped. Its rows are kept, unless it is created again.`);
      if (refilledMs !== undefined && known?.refilledMs === undefined) {
        warnings.add(`The dropped source table ${name} has rows again. Its old ones stay until its CREATE is read.`);
      }
    }
    const listOf = (tables: readonly DroppedTable[]) => (tables.length > 0 ? tables : undefined);
    return {
      dropped: listOf([...this.dropped.values()]),
      unmatchedDrops: listOf([...this.unmatched.values()].slice(-MAX_UNMATCHED_DROPS)),
    };
  }

  private warnOfOldRows(name: string): void {
    this.context.warnings.add(
      `The table keeps rows from before the source table ${name} was dropped, since its changes and its DDL were read ` +
        "out of order. If it was created again, remove them with `alluvium verify --repair`, or with a DELETE.",
    );
  }
}

function isBefore(timeMs: number | null, drop: DroppedTable | undefined): boolean {
  return timeMs !== null && timeMs < (drop?.timeMs ?? timeMs);
}
