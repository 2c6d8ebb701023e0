import type { Source } from "../../sources/source.js";
import { endOffsetsOf, furthest, type Positions, type Slice } from "../batch-builder.js";
import type { PipelineContext } from "../context.js";
import type { Destination, LaneEvent, StepListener, TableCursor } from "../destination.js";
import { readInto } from "../reading.js";
import type { TableReport } from "../reports.js";
import type { TableSink } from "../table-sink.js";
import { openSink, ownShare, type RoutedTable } from "./routed-table.js";
import type { Router } from "./router.js";
import { Routes } from "./routes.js";
import type { Route } from "./template.js";

/**
 * Brings a stopped table up to `limit` in a reading of its own, so that the other tables neither wait for it nor read
 * their lanes again. Throws what stops it, and gives false if the records that may stop it all lie beyond the limit.
 */
export async function catchUp(context: PipelineContext, { id }: Route, limit: Positions): Promise<boolean> {
  // Read anew, since the mending may have moved the table's start.
  const routes = await Routes.open(context);
  await routes.refresh();
  const route = [...routes.starts.keys()].find((candidate) => candidate.id === id);
  if (!route) return true;
  const source = await context.openSource();
  const sink = await openSink(context, route);
  const table = { route, starts: routes.lanesOf(route) };
  const alone = { ...context, once: true, openSource: async () => source };
  const destination = new CatchUp(sink, source, routes.router, table, limit);
  await readInto(alone, destination);
  return destination.hasApplied || !destination.hasLeft;
}

class CatchUp implements Destination<void> {
  readonly report: TableReport;
  readonly tables: readonly TableCursor[] = [];
  hasApplied = false;
  hasLeft = false;

  constructor(
    private readonly sink: TableSink,
    private readonly source: Source,
    private readonly router: Router,
    private readonly table: Pick<RoutedTable, "route" | "starts">,
    private readonly limit: Positions,
  ) {
    this.report = sink.report;
  }

  get reached(): Positions {
    return this.sink.reached;
  }

  /** Other tables' lanes begin at their ends. */
  async resume(): Promise<Positions> {
    const ends = [...(await this.source.extents())].map(([id, { through }]) => [id, { offset: through }] as const);
    await this.sink.resume();
    this.sink.beginAfter(this.table.starts);
    return new Map([...ends, ...this.sink.reached]);
  }

  /** Few of the records are the table's own, and which those are is not known yet. */
  decodeAhead(): void {}

  async merge(batch: Slice, _decoding: unknown, onStep: StepListener): Promise<void> {
    const within = (laneId: string, offset: number): boolean => offset <= (this.limit.get(laneId)?.offset ?? -1);
    const own = (await this.router.split(batch.records)).byRoute.get(this.table.route) ?? [];
    const records = own.filter(({ lane, offset }) => within(lane.id, offset));
    const endOffsets = new Map([...batch.endOffsets].filter(([laneId, { offset }]) => within(laneId, offset)));
    this.hasApplied ||= records.length > 0;
    this.hasLeft ||= own.some(({ lane, offset }) => this.limit.has(lane.id) && !within(lane.id, offset));
    const share = { records, endOffsets: furthest(endOffsetsOf(records), endOffsets) };
    await this.sink.merge(ownShare(this.sink, this.table.starts, share), undefined, onStep);
  }

  notice(event: LaneEvent): void {
    if (event.kind === "lost" && this.table.starts.has(event.lane.id)) throw event.error;
  }

  finish(): Promise<void> {
    return this.sink.commitPositions();
  }

  close(): Promise<void> {
    return this.sink.close();
  }
}
