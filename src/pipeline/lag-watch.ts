import type { LaneExtent, Source, SourceEvent } from "../sources/source.js";
import { traitsOf } from "../sources/source-kinds.js";
import type { PipelineContext } from "./context.js";
import type { Destination, SourceExtents, TableCursor } from "./destination.js";

type Extents = SourceExtents["extents"];

/** A source that drops records by itself is watched closely. For a file, the extents cost a whole read. */
const CLOSE_WATCH_MS = 30_000;
const LOOSE_WATCH_MS = 3_600_000;
/** An instance that has had no lane for longer than a rebalance takes is a spare: the others have them all. */
const SPARE_AFTER_MS = 120_000;

/** Measures how far each table is behind in the lanes that this instance reads. */
export class LagWatch {
  extents: SourceExtents | undefined;
  /** Each open lane, with the offset after which its reading began. */
  private readonly open = new Map<string, number>();
  private readonly dropsRecords: boolean;
  private connected = false;
  private changedAt = 0;
  private extentsAskedAt: number;

  constructor(
    private readonly context: PipelineContext,
    private readonly source: Source,
    private readonly destination: Destination,
  ) {
    this.dropsRecords = traitsOf(context.settings.source).dropsRecords ?? false;
    this.extentsAskedAt = this.dropsRecords ? 0 : context.runtime.clock.now();
  }

  notice(event: SourceEvent): void {
    if (event.kind === "connected" || event.kind === "closed") this.changedAt = this.context.runtime.clock.now();
    if (event.kind === "opened") this.open.set(event.lane.id, event.after);
    if (event.kind === "closed") this.open.delete(event.lane.id);
    if (event.kind === "connected" || event.kind === "outage") this.connected = event.kind === "connected";
  }

  get isIdle(): boolean {
    if (!this.connected) return false;
    if (this.open.size === 0) return this.context.runtime.clock.now() - this.changedAt > SPARE_AFTER_MS;
    return this.lagOf(this.destination) === 0;
  }

  afterBatch(): void {
    const applied = new Map<string, number>();
    for (const { reached } of [this.destination, ...this.destination.tables]) {
      for (const [id, { offset }] of reached) {
        if (this.open.has(id)) applied.set(id, Math.min(offset, applied.get(id) ?? offset));
      }
    }
    this.source.acknowledge(applied);
    this.report();
  }

  /** Called every few seconds. */
  tick(): void {
    this.report();
    if (!this.isIdle) this.source.refreshBacklog?.().catch((error) => noteNoAnswer(this.context, error));
  }

  report(): void {
    if (!this.connected) return;
    this.refreshExtents();
    const { destination } = this;
    const extents = this.dropsRecords ? this.extents?.extents : undefined;
    // A new try at a stopped table may have no lane yet, which must not read as no lag.
    if (this.dropsRecords && destination.report.isStopped) {
      if (extents) reportAllLanes(destination, extents);
      return;
    }
    for (const table of destination.tables) {
      const retentionHeadroom = extents && headroomOf(table, extents, this.open);
      table.report.emit({ kind: "lag", records: this.lagOf(table), retentionHeadroom });
    }
  }

  /** The destination reads every open lane; a routed table only those that it has a position in. */
  private lagOf(cursor: TableCursor): number {
    const { reached } = cursor;
    let records = 0;
    for (const [id, after] of this.open) {
      const offset = reached.get(id)?.offset ?? (cursor === this.destination ? after : undefined);
      if (offset !== undefined) records += ownBacklog(this.destination, cursor, id, this.source.backlog(id, offset));
    }
    return records;
  }

  private refreshExtents(): void {
    const epochMs = this.context.runtime.clock.now();
    const intervalMs = this.dropsRecords ? CLOSE_WATCH_MS : LOOSE_WATCH_MS;
    if (this.context.once || epochMs - this.extentsAskedAt < intervalMs) return;
    this.extentsAskedAt = epochMs;
    void askExtents(this.context, this.source, (extents) => {
      this.extents = { epochMs, extents };
    });
  }
}

/** Retention goes on while a stopped pipeline rests with no reading, so it is measured once in each rest. */
export async function measureWhileResting(
  context: PipelineContext,
  destination: Destination | undefined,
  rest: Promise<void>,
): Promise<void> {
  if (!destination || !traitsOf(context.settings.source).dropsRecords) return rest;
  const source = await context.openSource();
  const asked = askExtents(context, source, (extents) => reportAllLanes(destination, extents));
  await rest;
  await source.close();
  await asked;
}

function askExtents(context: PipelineContext, source: Source, take: (extents: Extents) => void): Promise<void> {
  return source.extents().then(take, (error) => noteNoAnswer(context, error));
}

/** The failure is left to the reading, which meets the same outage. */
function noteNoAnswer({ logger }: PipelineContext, error: unknown): void {
  logger.debug({ error }, "Could not ask the source what it holds");
}

/** A stopped pipeline holds no lane, and answers for all that its tables have a position in. */
function reportAllLanes(destination: Destination, extents: Extents): void {
  for (const table of destination.tables) {
    let records = 0;
    for (const [id, { offset }] of table.reached) {
      records += ownBacklog(destination, table, id, Math.max(0, (extents.get(id)?.through ?? offset) - offset));
    }
    if (table.reached.size > 0)
      table.report.emit({ kind: "lag", records, retentionHeadroom: headroomOf(table, extents, extents) });
  }
}

function ownBacklog(destination: Destination, table: TableCursor, laneId: string, backlog: number): number {
  return (table !== destination && backlog > 0 ? destination.shareOf?.(table, laneId, backlog) : undefined) ?? backlog;
}

function headroomOf({ reached }: TableCursor, extents: Extents, lanes: ReadonlyMap<string, unknown>): number {
  let least = 1;
  for (const [id, { offset }] of reached) {
    const extent = extents.get(id);
    if (extent && lanes.has(id)) least = Math.min(least, appliedShare(extent, offset));
  }
  return least;
}

function appliedShare({ after, through }: LaneExtent, offset: number): number {
  return offset >= through ? 1 : Math.max(0, offset - after) / (through - after || 1);
}
