import pLimit from "p-limit";
import { hasKind } from "../../model/errors.js";
import type { LanePosition, SourceRecord } from "../../model/record.js";
import { traitsOf } from "../../sources/source-kinds.js";
import { endOffsetsOf, type Positions, type Slice, startOf } from "../batch-builder.js";
import type { EarlyDecoding } from "../batch-planner.js";
import { CommitSize } from "../commit-size.js";
import type { PipelineContext } from "../context.js";
import { allRejectedWarning, type BadRecord, stopError } from "../dead-letters/bad-record.js";
import { DeadLetters } from "../dead-letters/dead-letters.js";
import {
  type Destination,
  type LaneEvent,
  ReadAgain,
  type SourceExtents,
  type StepListener,
  type TableCursor,
} from "../destination.js";
import { outlastOutage } from "../outage.js";
import type { TableReport } from "../reports.js";
import { assertStartIsKnown } from "../target.js";
import { LaneProgress } from "./lane-progress.js";
import { LaneShares } from "./lane-shares.js";
import { RoutedTable } from "./routed-table.js";
import type { RoutedRecords } from "./router.js";
import { Routes } from "./routes.js";
import { TableRetries } from "./table-retries.js";
import type { Route } from "./template.js";

const TABLES_AT_ONCE = 4;
const LANE_START_INTERVAL_MS = 300_000;

interface RoutedDecoding {
  readonly split: RoutedRecords;
  readonly byRoute: ReadonlyMap<Route, EarlyDecoding | undefined>;
}

/** Shares one reading out among the tables that its records name. A table that fails stops alone. */
export class RoutedTables implements Destination<Promise<RoutedDecoding | undefined>> {
  readonly report: TableReport;
  private readonly lanes: LaneProgress;
  private readonly byRoute = new Map<Route, RoutedTable>();
  private readonly shares = new LaneShares();
  private readonly retries: TableRetries;
  private readonly letterSize: CommitSize;
  private laneStartsMovedAt: number;
  private overridesChecked = false;

  private constructor(
    private readonly context: PipelineContext,
    private readonly routes: Routes,
    private readonly deadLetters: DeadLetters | undefined,
  ) {
    this.report = context.reports.of(context.settings.table.path);
    this.laneStartsMovedAt = context.runtime.clock.now();
    this.letterSize = new CommitSize(this.report);
    this.lanes = new LaneProgress(routes);
    this.retries = new TableRetries(context, () => this.reached);
  }

  static async open(context: PipelineContext): Promise<RoutedTables> {
    return new RoutedTables(context, await Routes.open(context), await DeadLetters.open(context, context.settings));
  }

  get reached(): Positions {
    return this.lanes.reached;
  }

  get tables(): RoutedTable[] {
    return [...this.byRoute.values()];
  }

  /** A lane resumes at its running table that is furthest behind; stopped tables catch up by themselves. */
  async resume(laneIds: readonly string[]): Promise<Positions> {
    await this.patiently(() => this.routes.refresh());
    // A table that another instance enters meanwhile may lie behind the positions just read.
    do {
      await this.each(
        [...this.routes.starts.keys()].map((route) => this.tableOf(route)),
        (table) => table.resume(),
      );
    } while (await this.patiently(() => this.routes.refresh()));

    const positions = new Map<string, LanePosition>();
    for (const laneId of laneIds) {
      const ascending = this.tablesOn(laneId);
      const table = ascending.find(({ isRunning }) => isRunning) ?? ascending.at(-1);
      const position = (table?.reached ?? this.routes.laneStarts).get(laneId);
      if (position) positions.set(laneId, position);
    }
    return positions;
  }

  /** Gives nothing on a failure, which `merge` then meets itself. */
  async decodeAhead(records: readonly SourceRecord[]): Promise<RoutedDecoding | undefined> {
    const split = await this.routes.router.split(records).catch(() => undefined);
    if (!split) return undefined;
    const shares = [...split.byRoute].map(
      ([route, share]) => [route, this.byRoute.get(route)?.decodeAhead(share)] as const,
    );
    return { split, byRoute: new Map(shares) };
  }

  async merge(
    batch: Slice,
    decoding: Promise<RoutedDecoding | undefined> | undefined,
    onStep: StepListener,
  ): Promise<void> {
    const early = await decoding;
    const split = early?.split ?? (await this.patiently(() => this.routes.router.split(batch.records)));
    const { unrouted } = split;
    const allowed =
      unrouted.length > 0 ? await this.patiently(async () => this.deadLetters?.allowance(unrouted) ?? 0) : 0;
    const stop = unrouted[allowed];
    if (stop) {
      const records = batch.records.slice(0, batch.records.indexOf(stop.record));
      await this.merge({ records, endOffsets: endOffsetsOf(records) }, undefined, onStep);
      await this.each(this.tables, (table) => table.whileRunning((sink) => sink.commitPositions()));
      throw stopError(stop, this.context.settings.errors);
    }

    await this.patiently(() => this.registerStarts(split));
    this.lanes.advance(batch.endOffsets);
    this.shares.note(this.tables, split);
    this.retries.begin();
    await this.each(this.tables, (table) => {
      const share = { records: split.byRoute.get(table.route) ?? [], endOffsets: batch.endOffsets };
      return table.merge(share, early?.byRoute.get(table.route), onStep);
    });
    await this.noteHeartbeats(split.skipped);
    if (batch.records.length > 0) this.report.recover();
  }

  /** In a lost lane the tables furthest behind stop. The others may still have their records, so they read again. */
  notice(event: LaneEvent): void {
    this.lanes.notice(event);
    if (event.kind === "opened") this.stopForgottenTables(startOf(event));
    if (event.kind !== "lost") return;
    const { error } = event;
    const laneId = event.lane.id;
    const ascending = this.tablesOn(laneId);
    if (ascending.length === 0) throw error;
    const running = ascending.filter(({ isRunning }) => isRunning);
    const lowest = running[0]?.reached.get(laneId)?.offset;
    for (const table of running) if (table.reached.get(laneId)?.offset === lowest) table.stop(error);
    if (running.some(({ isRunning }) => isRunning)) throw new ReadAgain(`some tables lost their place in ${laneId}`);
  }

  shareOf(table: TableCursor, laneId: string, backlog: number): number {
    const evenShare = (): number => Math.ceil(backlog / this.tables.filter(({ starts }) => starts.has(laneId)).length);
    return this.shares.estimate(table, laneId, backlog) ?? evenShare();
  }

  async tick(idle: boolean, extents: SourceExtents | undefined): Promise<void> {
    if (this.retries.succeeded) throw new ReadAgain("a stopped table has caught up");
    this.retries.begin();
    const clearFor = this.lanes.clearance(this.tables, [...(extents?.extents.keys() ?? [])]);
    await this.each(this.tables, (table) => table.whileRunning((sink) => sink.tick(idle, extents, clearFor(table))));
    if (this.context.runtime.clock.now() - this.laneStartsMovedAt > LANE_START_INTERVAL_MS) {
      this.laneStartsMovedAt = this.context.runtime.clock.now();
      await this.patiently(() => this.lanes.store("all"));
    }
    if (!idle) return;
    this.report.recover();
    this.warnOfUnusedOverrides();
  }

  async finish(extents: SourceExtents): Promise<void> {
    await this.each(this.tables, (table) => table.whileRunning((sink) => sink.finish(extents)));
    await this.patiently(() => this.lanes.store("all"));
    this.warnOfUnusedOverrides();
  }

  async close(): Promise<void> {
    await Promise.all([this.retries.close(), ...this.tables.map((table) => table.close())]);
  }

  /** Stores what must be stored before any table's offsets move past this batch. */
  private async registerStarts({ byRoute, unrouted }: RoutedRecords): Promise<void> {
    const { runtime, settings } = this.context;
    const starts = this.routes.newStarts(byRoute);
    // Once a start is registered, `startFrom` no longer counts. So a table that needs it stops the whole pipeline.
    for (const route of new Set(starts.map(({ route }) => route).filter((route) => !this.routes.starts.has(route)))) {
      const { path } = route.settings.table;
      const reading = runtime.table(path).then((table) => table.refresh());
      assertStartIsKnown(settings, path, await reading.catch(ownFailure));
    }
    if (traitsOf(settings.source).startFrom === "given") await this.lanes.store("first");
    await this.reject(unrouted);
    if (unrouted[0] && byRoute.size === 0) this.report.warn(allRejectedWarning(unrouted[0]));
    await this.routes.enterAll(starts);
    for (const route of byRoute.keys()) this.tableOf(route);
  }

  private async reject(unrouted: readonly BadRecord[]): Promise<void> {
    for (let left = unrouted; left.length > 0; ) {
      const records = left.map(({ record }) => record);
      await this.letterSize.fit(this.context, records, async (count) => {
        const rejected = (await this.deadLetters?.add(left.slice(0, count))) ?? 0;
        if (rejected > 0) this.report.emit({ kind: "rejected", rejected });
        left = left.slice(count);
      });
    }
  }

  /** Tables that were deleted along with the register come back with their first records, if those are still read. */
  private stopForgottenTables(start: Positions): void {
    const known = new Set(this.tables.map(({ report }) => report));
    for (const memory of this.context.memories.values()) {
      try {
        if (!known.has(memory.report)) memory.assertNoLaterStart(start);
      } catch (error) {
        memory.report.stop(error);
      }
    }
  }

  private async noteHeartbeats(skipped: readonly SourceRecord[]): Promise<void> {
    if (skipped.length === 0) return;
    const nothing = { columns: [], inferred: [], keys: [] };
    const decoded = await this.patiently(() =>
      this.routes.decoder.decode(skipped, nothing, { stopAtRejection: false }),
    );
    const epochMs = decoded.newestSourceTimeMs;
    if (epochMs === undefined) return;
    for (const { report, isRunning } of this.tables) if (isRunning) report.emit({ kind: "source-time", epochMs });
  }

  /** A misspelt name would otherwise go unnoticed, and with it perhaps a column that was meant to be left out. */
  private warnOfUnusedOverrides(): void {
    if (this.overridesChecked) return;
    this.overridesChecked = true;
    for (const key of this.context.settings.overrides.keys()) {
      if (!this.tables.some(({ route }) => route.override === key))
        this.report.warn(`overrides.${key} matches no table so far`);
    }
  }

  private tableOf(route: Route): RoutedTable {
    const known = this.byRoute.get(route);
    if (known) return known;
    const table = new RoutedTable(this.context, route, this.routes.lanesOf(route), () => this.retries.add(table));
    this.byRoute.set(route, table);
    if (!table.isRunning) this.retries.add(table);
    return table;
  }

  /** The tables that a lane feeds, from the one furthest behind. */
  private tablesOn(laneId: string): RoutedTable[] {
    const offsetOf = (table: RoutedTable): number => table.reached.get(laneId)?.offset ?? 0;
    return this.tables
      .filter(({ starts }) => starts.has(laneId))
      .sort((left, right) => offsetOf(left) - offsetOf(right));
  }

  /** All tables finish their work before a failure of the whole reading is thrown. */
  private async each(tables: readonly RoutedTable[], work: (table: RoutedTable) => Promise<void>): Promise<void> {
    const limit = pLimit(TABLES_AT_ONCE);
    const outcomes = await Promise.allSettled(tables.map((table) => limit(work, table)));
    for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  private patiently<T>(work: () => Promise<T>): Promise<T> {
    return outlastOutage(this.context, this.report, work);
  }
}

/** A table that cannot be read stops alone, a moment later. An outage is everyone's. */
function ownFailure(error: unknown): undefined {
  if (hasKind(error, "transient")) throw error;
}
