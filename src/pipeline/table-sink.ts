import { setTimeout as sleep } from "node:timers/promises";
import type { Snapshot } from "../delta/snapshot.js";
import { commit } from "../write/commit.js";
import { type Positions, reachOf, type Slice, startOf } from "./batch.js";
import { BatchMeter } from "./batch-meter.js";
import type { BatchPlan } from "./batch-planner.js";
import type { PipelineContext } from "./context.js";
import { stopError } from "./dead-letters/bad-record.js";
import type { Destination, Horizon, LaneEvent, Standing } from "./destination.js";
import { outlastOutage } from "./outage.js";
import { beginsNow, lastBatchId } from "./positions.js";
import type { TableReport } from "./reports.js";
import { TableProgress } from "./table-progress.js";
import type { Target } from "./target.js";
import { Turns } from "./turns.js";
import { fileHealthOf, Upkeep } from "./upkeep.js";

/** An idle table's positions are committed this often, so that Kafka's retention never overtakes them. */
const IDLE_COMMIT_INTERVAL_MS = 300_000;
const LOSSES_BEFORE_A_CLAIM = 3;
const TURN_POLL_MS = 100;

/** Applies batches to one table, exactly once. */
export class TableSink implements Destination {
  readonly report: TableReport;
  readonly tables: readonly Standing[] = [this];
  private readonly progress: TableProgress;
  private readonly turns: Turns;
  private readonly meter = new BatchMeter();
  private readonly upkeep: Upkeep;
  private readonly letterUpkeep: Upkeep | undefined;
  private awaited: Horizon | undefined;
  private committedAt = Date.now();

  constructor(
    private readonly context: PipelineContext,
    private readonly target: Target,
  ) {
    this.report = context.reports.of(target.settings.table.path);
    this.progress = new TableProgress(context.settings.name);
    this.turns = new Turns(context.settings.name);
    const shared = { runtime: context.runtime, settings: target.settings.upkeep, report: this.report };
    this.upkeep = new Upkeep({ ...shared, table: target.table, applier: target.applier });
    this.letterUpkeep = target.deadLetters && new Upkeep({ ...shared, table: target.deadLetters.table });
  }

  get reached(): Positions {
    return this.progress.reached;
  }

  resume(laneIds: readonly string[] = []): Promise<Positions> {
    return this.withTable(async (read, stored) => {
      await this.target.check(read);
      if (beginsNow(this.context.settings.source)) this.progress.beginNow(laneIds);
      return stored;
    });
  }

  /** Notes that these lanes hold nothing for the table through these positions. */
  pass(positions: Positions): void {
    this.progress.pass(positions);
  }

  prepare({ records }: Pick<Slice, "records">): void {
    this.target.planner.decodeAhead(records);
  }

  async apply(batch: Slice): Promise<void> {
    if (this.progress.hasUnrecordedStart) await this.commitPositions();
    let losses = 0;
    while (this.progress.pending(batch.records).length > 0) {
      const began = performance.now();
      const outcome = await this.withTable(async (read) =>
        this.turns.isAnothers(read) ? "wait" : this.step(read, batch),
      );
      if (outcome === "wait") await sleep(TURN_POLL_MS);
      if (outcome !== "conflict") continue;
      this.report.emit({ kind: "conflict" });
      if (++losses < LOSSES_BEFORE_A_CLAIM) continue;
      const claim = this.turns.claim(performance.now() - began);
      await this.withTable(async (read) => read && commit(this.target.table, read, claim));
    }
    this.progress.pass(batch.reach);
  }

  /** The first commit carries the start of every lane, even if it holds only part of a batch. */
  notice(event: LaneEvent): void {
    if (event.kind === "lost") throw event.error;
    if (event.kind === "opened") this.progress.pass(startOf(event));
  }

  async tend(idle: boolean, horizon: Horizon | undefined): Promise<void> {
    if (Date.now() - this.committedAt > IDLE_COMMIT_INTERVAL_MS) await this.commitPositions();
    // Also notices offsets that were set by hand.
    await this.withTable(async (read) => read && this.report.emit({ kind: "files", health: fileHealthOf(read) }));
    if (horizon) this.compareWith(horizon);
    this.upkeep.nudge();
    if (idle) this.report.recover();
  }

  async settle(horizon: Horizon): Promise<void> {
    await this.commitPositions();
    this.compareWith(horizon);
    await this.upkeep.finish();
    await this.letterUpkeep?.finish();
  }

  async close(): Promise<void> {
    await Promise.all([this.upkeep.close(), this.letterUpkeep?.close()]);
  }

  /** Commits how far the lanes are dealt with, where no batch has said so. */
  async commitPositions(): Promise<void> {
    if (this.progress.uncommitted.size === 0) return;
    await this.withTable(async (read) => {
      if (!read || this.progress.uncommitted.size === 0) return;
      const proposal = { operation: "ADVANCE OFFSETS", parameters: {}, metrics: {} };
      // After a conflict the winner's positions stand, and what is still missing goes with a later commit.
      const outcome = await commit(this.target.table, read, this.progress.carriedBy(proposal, new Map(), "positions"));
      if (outcome.kind === "committed") this.progress.committed(outcome.snapshot);
    });
    this.committedAt = Date.now();
  }

  /** The oldest horizon not yet reached is kept, or a table that is always a little behind would never reach one. */
  private compareWith(horizon: Horizon): void {
    this.awaited ??= horizon;
    const { epochMs, extents } = this.awaited;
    if ([...this.reached].some(([laneId, { offset }]) => offset < (extents.get(laneId)?.through ?? offset))) return;
    this.upkeep.noteCaughtUp(epochMs);
    this.awaited = undefined;
  }

  /** Commits as many of the batch's pending records as one commit can hold. */
  private step(read: Snapshot | undefined, batch: Slice): Promise<"moved" | "conflict"> {
    const { table, planner, deadLetters } = this.target;
    const records = this.progress.pending(batch.records);
    return this.context.runtime.engine.withSession(async (session) => {
      const beganAt = performance.now();
      const plan = await planner.plan(session, read, records);
      const plannedAt = performance.now();
      const whole = plan.taken === records.length;
      const taken = whole ? records : records.slice(0, plan.taken);
      const reach = whole ? batch.reach : reachOf(taken);

      // Dead letters go first: a crash before the commit only offers them again, and they are kept once.
      if (await deadLetters?.add(plan.setAside)) this.letterUpkeep?.nudge();
      await deadLetters?.withdraw(taken, plan.setAside, this.progress.reached);
      const { planned } = plan;
      const proposal = planned && this.turns.respecting(this.progress.carriedBy(planned.proposal, reach, "batch"));
      const outcome = proposal && (await commit(table, read, proposal));
      if (outcome?.kind === "conflict") return "conflict";

      this.progress.pass(reach);
      this.meter.count(taken, plan);
      if (!planned && plan.setAside.length > 0) this.report.emit({ kind: "set-aside", rejected: plan.setAside.length });
      if (planned && outcome?.kind === "committed") {
        const { snapshot } = outcome;
        const { name } = this.context.settings;
        const batchId = lastBatchId(snapshot, name);
        const identity = { name, table: this.report.location, batchId, version: snapshot.version };
        this.report.emit({ kind: "batch", progress: this.meter.close({ ...identity, planned, beganAt, plannedAt }) });
        this.progress.committed(snapshot);
        this.committedAt = Date.now();
        this.report.emit({ kind: "files", health: fileHealthOf(snapshot) });
        this.upkeep.nudge();
      }
      this.conclude(plan);
      return "moved";
    });
  }

  private conclude(plan: BatchPlan): void {
    for (const warning of plan.warnings) this.report.warn(warning);
    if (plan.newestSourceTimeMs !== undefined)
      this.report.emit({ kind: "source-time", epochMs: plan.newestSourceTimeMs });
    if (plan.stop) throw stopError(plan.stop, this.target.settings.errors);
    this.report.recover();
  }

  private withTable<T>(work: (read: Snapshot | undefined, stored: Positions) => Promise<T>): Promise<T> {
    const { table } = this.target;
    return outlastOutage(this.context, this.report, () =>
      table.exclusive(async () => {
        const read = await table.refresh();
        return work(read, this.progress.observe(read));
      }),
    );
  }
}
