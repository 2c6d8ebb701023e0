import type { Applier } from "../apply/applier.js";
import type { Snapshot } from "../delta/snapshot.js";
import { numRecordsOf } from "../delta/statistics.js";
import { vacuum } from "../delta/vacuum.js";
import { indexOfField } from "../model/data-type.js";
import { hasKind, messageOf } from "../model/errors.js";
import type { FileHealth, UpkeepTask } from "../model/progress.js";
import type { UpkeepSettings } from "../model/settings.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import { commit } from "../write/commit.js";
import { compact } from "../write/compaction.js";
import { planCompaction, VACUUM_EVERY_MS } from "../write/upkeep-plan.js";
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
  private readonly schedule: Schedule;
  private caughtUpAt: number | undefined;
  private readonly closing = new AbortController();

  constructor(private readonly options: UpkeepOptions) {
    this.schedule = schedules.get(options.table) ?? { running: undefined, dueAt: new Map() };
    schedules.set(options.table, this.schedule);
  }

  /** Starts whatever is due, unless upkeep is under way. */
  nudge(): void {
    if (!this.options.settings.enabled || this.closing.signal.aborted) return;
    this.schedule.running ??= this.runDueTasks().finally(() => {
      this.schedule.running = undefined;
    });
  }

  /** The table holds all that its source held at this time, so no change from before can still be on its way. */
  noteCaughtUp(epochMs: number): void {
    this.caughtUpAt = epochMs;
  }

  /** Does all that is due now, and waits for it. */
  async finish(): Promise<void> {
    await this.schedule.running;
    this.nudge();
    await this.schedule.running;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.schedule.running;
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
      return paths.length + ((await applier?.vacuumState(snapshot, Date.now())) ?? 0) > 0;
    });
  }

  /** `work` says whether it found anything to do. */
  private async run(
    task: UpkeepTask,
    intervalMs: number,
    work: (snapshot: Snapshot) => Promise<boolean>,
  ): Promise<void> {
    const { table, report } = this.options;
    const began = Date.now();
    if (this.closing.signal.aborted || began < (this.schedule.dueAt.get(task) ?? 0)) return;
    try {
      const snapshot = await table.refresh();
      if (!snapshot) return;
      const worked = await work(snapshot);
      this.schedule.dueAt.set(task, began + intervalMs);
      if (worked || intervalMs > 0) report.emit({ kind: "upkeep", task, durationMs: Date.now() - began });
    } catch (cause) {
      if (hasKind(cause, "conflict")) return;
      const error = cause instanceof Error ? cause : new Error(messageOf(cause));
      this.schedule.dueAt.set(task, Date.now() + AFTER_FAILURE_MS);
      report.logger.warn({ task, error }, "Upkeep failed, and will be tried again");
      report.emit({ kind: "upkeep", task, durationMs: Date.now() - began, error });
    }
  }

  private async compact(snapshot: Snapshot): Promise<boolean> {
    const { runtime, table, settings, applier } = this.options;
    table.checkpointIfDue(snapshot);
    const groups = planCompaction(snapshot, settings, Date.now());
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

  private expireMarkers(applier: Applier, now: number): Promise<boolean> {
    const { table } = this.options;
    return table.exclusive(async () => {
      const read = await table.refresh();
      const proposal = read && (await applier.expireMarkers(read, now));
      return proposal !== undefined && (await commit(table, read, proposal)).kind === "committed";
    });
  }
}

export function fileHealthOf({ files }: Snapshot): FileHealth {
  const health = { files: files.length, bytes: 0, storedRows: 0, maskedRows: 0 };
  for (const file of files) {
    health.bytes += file.size;
    health.storedRows += numRecordsOf(file) ?? 0;
    health.maskedRows += Number(file.deletionVector?.cardinality ?? 0);
  }
  return health;
}
