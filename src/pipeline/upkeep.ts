import type { Subscription } from "rxjs";
import type { Applier } from "../apply/applier.js";
import { byKind } from "../apply/modes/history/file-kinds.js";
import type { Snapshot } from "../delta/snapshot.js";
import { vacuum } from "../delta/vacuum.js";
import { indexOfField } from "../model/data-type.js";
import { asError, hasKind } from "../model/errors.js";
import type { UpkeepTask } from "../model/progress.js";
import type { UpkeepSettings } from "../model/settings.js";
import type { LaneExtent } from "../sources/source.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import { compact } from "../write/compaction.js";
import { transact } from "../write/transact.js";
import { planCompaction, VACUUM_EVERY_MS } from "../write/upkeep-plan.js";
import type { Positions } from "./batch-builder.js";
import type { SourceExtents } from "./destination.js";
import { isCutShort } from "./outage.js";
import type { TableReport } from "./reports.js";

const HOUR_MS = 3_600_000;
const AFTER_FAILURE_MS = 60_000;
/** No attempt at a commit lasts this long, so an older file that no commit names is garbage. */
const LONGEST_ATTEMPT_MS = HOUR_MS;

interface Schedule {
  running: Promise<void> | undefined;
  readonly dueAt: Map<UpkeepTask, number>;
}

/** Shared by all the pipelines that write one table, and kept when a reading starts again. */
const schedules = new WeakMap<Table, Schedule>();

export interface UpkeepOptions {
  readonly runtime: Runtime;
  readonly table: Table;
  readonly settings: UpkeepSettings;
  readonly report: TableReport;
  /** Absent for a table that has no markers. */
  readonly applier?: Applier;
}

/** Keeps one table quick and small, beside ingestion. A task that fails is reported, and tried again later. */
export class Upkeep {
  private readonly tasks: Schedule;
  private readonly watching: Subscription;
  private awaited: SourceExtents | undefined;
  private caughtUpAt: number | undefined;
  private readonly closing = new AbortController();

  constructor(private readonly options: UpkeepOptions) {
    this.tasks = schedules.get(options.table) ?? { running: undefined, dueAt: new Map() };
    schedules.set(options.table, this.tasks);
    this.watching = options.table.commits$.subscribe(() => this.schedule());
    this.watching.add(
      options.table.checkpoints$.subscribe(({ durationMs, error }) => this.report("checkpoint", durationMs, error)),
    );
  }

  /** Starts whatever is due, unless upkeep is under way. */
  schedule(): void {
    if (!this.options.settings.enabled || this.closing.signal.aborted) return;
    this.tasks.running ??= this.runDueTasks().finally(() => {
      this.tasks.running = undefined;
    });
  }

  /**
   * Once the table holds all that its source held at some time, no change from before can still be on its way. The
   * oldest extents not yet reached are kept, or a table that is always a little behind would never reach any.
   */
  noteProgress(reached: Positions, newest: SourceExtents): void {
    this.awaited ??= newest;
    const { epochMs, extents } = this.awaited;
    // A lane with no position may belong to an instance that has yet to commit anything.
    const isBehind = ([laneId, { after, through }]: [string, LaneExtent]): boolean =>
      newest.extents.has(laneId) && (reached.get(laneId)?.offset ?? after) < through;
    if ([...extents].some(isBehind)) return;
    this.caughtUpAt = epochMs;
    this.awaited = undefined;
  }

  /** Does all that is due now, and waits for it. */
  async finish(): Promise<void> {
    await this.tasks.running;
    this.schedule();
    await this.tasks.running;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.tasks.running;
    await this.options.table.finish();
    this.watching.unsubscribe();
  }

  private async runDueTasks(): Promise<void> {
    const { table, applier } = this.options;
    await this.run("compact", 0, (snapshot) => this.compact(snapshot));
    if (applier && this.caughtUpAt !== undefined) {
      const { caughtUpAt } = this;
      await this.run("expire-markers", HOUR_MS, () => this.expireMarkers(applier, caughtUpAt));
    }
    await this.run("expire-log", HOUR_MS, async (snapshot) => (await table.log.expire(snapshot)) > 0);
    await this.run("vacuum", VACUUM_EVERY_MS, async (snapshot) => {
      const { paths } = await vacuum(table.log, { minAgeMs: LONGEST_ATTEMPT_MS, checkRetention: false });
      return paths.length + ((await applier?.vacuumState(snapshot, table.clock.now())) ?? 0) > 0;
    });
  }

  /** `work` says whether it found anything to do. */
  private async run(
    task: UpkeepTask,
    intervalMs: number,
    work: (snapshot: Snapshot) => Promise<boolean>,
  ): Promise<void> {
    const { table, report } = this.options;
    const began = table.clock.now();
    if (this.closing.signal.aborted || began < (this.tasks.dueAt.get(task) ?? 0)) return;
    try {
      const snapshot = await table.refresh();
      if (!snapshot) return;
      const worked = await work(snapshot);
      this.tasks.dueAt.set(task, began + intervalMs);
      if (worked || intervalMs > 0) this.report(task, table.clock.now() - began);
    } catch (error) {
      if (hasKind(error, "conflict") || isCutShort(this.closing, error)) return;
      this.tasks.dueAt.set(task, table.clock.now() + AFTER_FAILURE_MS);
      report.logger.warn({ task, error }, "Upkeep failed, and will be tried again");
      this.report(task, table.clock.now() - began, error);
    }
  }

  private report(task: UpkeepTask, durationMs: number, error?: unknown): void {
    this.options.report.emit({
      kind: "upkeep",
      task,
      durationMs,
      ...(error !== undefined && { error: asError(error) }),
    });
  }

  private async compact(snapshot: Snapshot): Promise<boolean> {
    const { runtime, table, settings, applier } = this.options;
    table.checkpointIfDue(snapshot);
    const { definition } = snapshot;
    const groups = byKind(definition, snapshot.files).flatMap((files) =>
      planCompaction({ definition, files }, settings, table.clock.now(), runtime.engine.memoryBytes),
    );
    if (groups.length === 0) return false;
    const keys = (await applier?.shapeOf(snapshot))?.keys ?? [];
    const sortBy = keys.map((key) => indexOfField(snapshot.definition.schema, key)).filter((index) => index >= 0);
    await compact(runtime, table, snapshot, groups, {
      sortBy,
      targetFileBytes: settings.targetFileBytes,
      signal: this.closing.signal,
    });
    return true;
  }

  private async expireMarkers(applier: Applier, now: number): Promise<boolean> {
    const { runtime, table } = this.options;
    const { committed } = await table.exclusive(() =>
      transact(
        runtime.engine,
        table,
        async (session, snapshot) => (snapshot ? applier.expireMarkers(session, snapshot, now) : {}),
        { maxPlans: 1, signal: this.closing.signal },
      ),
    );
    return committed !== undefined;
  }
}
