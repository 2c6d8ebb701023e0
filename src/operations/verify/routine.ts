/** `database.verifyEvery`: verifies a pipeline's tables while it runs. No batch waits for it. */
import { asError, messageOf } from "../../model/errors.js";
import type { DatabaseSettings } from "../../model/settings.js";
import type { PipelineContext } from "../../pipeline/context.js";
import type { TableReport } from "../../pipeline/reports.js";
import { type LinkedTable, linkedTables } from "../copy/source-tables.js";
import { keepVerified, lastVerified } from "./last-verified.js";
import { isEqual } from "./verdict.js";
import { verify } from "./verify.js";

const LOOK_EVERY_MS = 60_000;
const FIRST_LOOK_MS = 1000;
const AFTER_FAILURE_MS = 600_000;
const FIRST_BATCH_MS = 10_000;
/** Instances are due at different times within this share of the interval, so that one finds the other's outcome. */
const SPREAD = 0.1;

/** Returns when the pipeline is told to stop. A failure is reported, and tried again. */
export async function verifyRoutinely(
  context: PipelineContext,
  database: DatabaseSettings,
  everyMs: number,
): Promise<void> {
  const { runtime, signal } = context;
  const routine = new Routine(context, database, everyMs * (1 - SPREAD * runtime.clock.random()));
  for (let waitMs = FIRST_LOOK_MS; !signal.aborted; waitMs = Math.min(2 * waitMs, everyMs, LOOK_EVERY_MS)) {
    await routine.look();
    await runtime.clock.sleep(waitMs, signal);
  }
}

class Routine {
  private tables: readonly LinkedTable[] = [];
  private readonly startedAtMs: number;
  private listedAtMs = Number.NEGATIVE_INFINITY;
  private readonly failedAtMs = new Map<TableReport, number>();

  constructor(
    private readonly context: PipelineContext,
    private readonly database: DatabaseSettings,
    private readonly everyMs: number,
  ) {
    this.startedAtMs = context.runtime.clock.now();
  }

  async look(): Promise<void> {
    const { context, database } = this;
    if (this.hasPassed(this.everyMs, this.listedAtMs)) {
      await this.attempt(context.settings.table.path, async () => {
        this.tables = await linkedTables(context, database);
        this.listedAtMs = context.runtime.clock.now();
        context.reports.of(context.settings.table.path).emit({ kind: "verify" });
      });
    }
    for (const linked of this.tables) await this.attempt(linked.settings.table.path, () => this.lookAt(linked));
  }

  private async lookAt(linked: LinkedTable): Promise<void> {
    const report = this.reportOf(linked.settings.table.path);
    const last = await lastVerified(linked);
    if (last) report.emit({ kind: "verified", verification: last });
    if (last && !this.hasPassed(this.everyMs, last.atMs)) return report.emit({ kind: "verify" });
    if (this.isBehind()) return;
    const verdict = await verify(linked, { waitMs: this.database.verifyWaitMs });
    const { rows, missing, extra, different, changing, columns } = verdict;
    const found = { rows, missing, extra, different, changing, columns };
    if (isEqual(verdict)) report.logger.info(found, "The table equals its database");
    else report.logger.warn(found, "The table differs from its database. `alluvium verify` names the keys.");
    report.emit({ kind: "verified", verification: await keepVerified(linked, verdict) });
    report.emit({ kind: "verify" });
  }

  /** A backlog would show as differences. */
  private isBehind(): boolean {
    const { reports, settings } = this.context;
    const lags = reports.all().flatMap(({ lagRecords }) => lagRecords ?? []);
    // A routed pipeline tells of no lag until its first batch, which may never come.
    if (lags.length === 0) return !this.hasPassed(settings.batch.maxWaitMs + FIRST_BATCH_MS, this.startedAtMs);
    return lags.reduce((sum, lag) => sum + lag) > settings.batch.maxRecords;
  }

  private async attempt(location: string, work: () => Promise<void>): Promise<void> {
    const { runtime, signal } = this.context;
    const report = this.reportOf(location);
    const failedAtMs = this.failedAtMs.get(report) ?? Number.NEGATIVE_INFINITY;
    if (signal.aborted || !this.hasPassed(Math.min(this.everyMs, AFTER_FAILURE_MS), failedAtMs)) return;
    await work().catch((error: unknown) => {
      if (signal.aborted) return;
      this.failedAtMs.set(report, runtime.clock.now());
      report.warn(`The table could not be verified, and ingestion goes on: ${messageOf(error)}`);
      report.emit({ kind: "verify", error: asError(error) });
    });
  }

  private hasPassed(durationMs: number, sinceMs: number): boolean {
    return this.context.runtime.clock.now() - sinceMs >= durationMs;
  }

  /** A routed table that has had no record yet has nothing to open, so it runs as its pipeline does. */
  private reportOf(location: string): TableReport {
    const { reports, settings } = this.context;
    const isNew = location !== settings.table.path && !reports.has(location);
    const report = reports.of(location);
    if (isNew) report.start();
    return report;
  }
}
