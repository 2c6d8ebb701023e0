import type { Source, SourceEvent } from "../sources/source.js";
import { traitsOf } from "../sources/source-kinds.js";
import type { PipelineContext } from "./context.js";
import type { Destination, SourceExtents, TableCursor } from "./destination.js";

/** A source that drops records by itself is watched closely. For a file, the extents cost a whole read. */
const CLOSE_WATCH_MS = 30_000;
const LOOSE_WATCH_MS = 3_600_000;

/** Measures how far each table is behind in the lanes that this instance reads. */
export class LagWatch {
  extents: SourceExtents | undefined;
  /** Each open lane, with the offset after which its reading began. */
  private readonly open = new Map<string, number>();
  private readonly dropsRecords: boolean;
  private connected = false;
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
    if (event.kind === "opened") this.open.set(event.lane.id, event.after);
    if (event.kind === "closed") this.open.delete(event.lane.id);
    if (event.kind === "connected" || event.kind === "outage") this.connected = event.kind === "connected";
  }

  get isIdle(): boolean {
    return this.connected && this.open.size > 0 && this.lagOf(this.destination) === 0;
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

  report(): void {
    if (!this.connected) return;
    this.refreshExtents();
    for (const table of this.destination.tables) {
      table.report.emit({ kind: "lag", records: this.lagOf(table), retentionHeadroom: this.headroomOf(table) });
    }
  }

  /** The destination reads every open lane; a routed table only those that it has a position in. */
  private lagOf(cursor: TableCursor): number {
    let records = 0;
    for (const [id, after] of this.open) {
      const offset = cursor.reached.get(id)?.offset ?? (cursor === this.destination ? after : undefined);
      if (offset !== undefined) records += this.source.backlog(id, offset);
    }
    return records;
  }

  private headroomOf({ reached }: TableCursor): number | undefined {
    if (!this.dropsRecords) return undefined;
    const shares = [...reached].flatMap(([id, { offset }]) => {
      const extent = this.extents?.extents.get(id);
      if (!extent || !this.open.has(id)) return [];
      return offset >= extent.through ? 1 : Math.max(0, offset - extent.after) / (extent.through - extent.after || 1);
    });
    return shares.length > 0 ? Math.min(...shares) : undefined;
  }

  /** A failure is left to the reading, which meets the same outage. */
  private refreshExtents(): void {
    const epochMs = this.context.runtime.clock.now();
    const intervalMs = this.dropsRecords ? CLOSE_WATCH_MS : LOOSE_WATCH_MS;
    if (this.context.once || epochMs - this.extentsAskedAt < intervalMs) return;
    this.extentsAskedAt = epochMs;
    this.source.extents().then(
      (extents) => {
        this.extents = { epochMs, extents };
      },
      (error: unknown) => this.context.logger.debug({ error }, "Could not ask the source what it holds"),
    );
  }
}
