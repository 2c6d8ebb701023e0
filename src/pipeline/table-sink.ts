import type { Subscription } from "rxjs";
import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { Clock } from "../model/clock.js";
import type { SourceRecord } from "../model/record.js";
import { traitsOf } from "../sources/source-kinds.js";
import { fileHealthOf } from "../table/file-health.js";
import { withTransactions } from "../write/proposal.js";
import { type Draft, transact } from "../write/transact.js";
import { firstOf, type Positions, type Slice, startOf } from "./batch-builder.js";
import { BatchMeter } from "./batch-meter.js";
import type { BatchPlan, EarlyDecoding } from "./batch-planner.js";
import type { PipelineContext } from "./context.js";
import { stopError } from "./dead-letters/bad-record.js";
import type { Destination, LaneEvent, SourceExtents, StepListener, TableCursor } from "./destination.js";
import { outlastOutage } from "./outage.js";
import { lastBatchId, lastBatchTimeMs } from "./positions.js";
import { Registration } from "./registration.js";
import type { TableReport } from "./reports.js";
import { advanceSourceTime, storedSourceTimeMs } from "./source-time.js";
import { TableMemory } from "./table-memory.js";
import { TableProgress } from "./table-progress.js";
import type { Target } from "./target.js";
import { Upkeep } from "./upkeep.js";

/** An idle table's positions are committed this often, so that Kafka's retention never overtakes them. */
const IDLE_COMMIT_INTERVAL_MS = 300_000;

/** A commit of as many of a batch's pending records as one can hold. */
interface BatchDraft extends Draft {
  readonly plan: BatchPlan;
  readonly taken: Slice;
}

/** Merges batches into one table, exactly once. */
export class TableSink implements Destination<EarlyDecoding | undefined> {
  readonly report: TableReport;
  readonly tables: readonly TableCursor[] = [this];
  private readonly clock: Clock;
  private readonly progress: TableProgress;
  private readonly memory: TableMemory;
  private readonly meter: BatchMeter;
  private readonly upkeep: Upkeep;
  private readonly deadLetterUpkeep: Upkeep | undefined;
  private readonly registration: Registration;
  private readonly watching: Subscription;
  private committedAt: number;

  constructor(
    private readonly context: PipelineContext,
    private readonly target: Target,
  ) {
    const { runtime, settings, reports, memories } = context;
    this.clock = runtime.clock;
    this.report = reports.of(target.settings.table.path);
    this.progress = new TableProgress(settings.name);
    this.memory = memories.get(this.report.location) ?? new TableMemory(settings, this.report);
    memories.set(this.report.location, this.memory);
    this.meter = new BatchMeter({ name: settings.name, table: this.report.location }, this.clock);
    this.committedAt = this.clock.now();
    const shared = { runtime, settings: target.settings.upkeep, report: this.report };
    this.upkeep = new Upkeep({ ...shared, table: target.table, applier: target.applier });
    this.deadLetterUpkeep = target.deadLetters && new Upkeep({ ...shared, table: target.deadLetters.table });
    this.registration = new Registration(runtime.catalogs, target.table, target.settings.table.catalog, this.report);
    this.watching = target.table.commits$.subscribe((snapshot) => this.reportFiles(snapshot));
  }

  get reached(): Positions {
    return this.progress.reached;
  }

  resume(laneIds: readonly string[] = []): Promise<Positions> {
    return this.withTable(async () => {
      const snapshot = await this.target.table.refresh();
      const stored = this.observe(snapshot);
      if (snapshot) this.reportStored(snapshot);
      await this.memory.assertLanesRemain(this.context.openSource);
      await this.target.check(snapshot);
      if (traitsOf(this.context.settings.source).beginsNow) this.progress.beginNow(laneIds);
      return stored;
    });
  }

  /** Notes that these lanes hold nothing for the table through these positions. */
  beginAfter(starts: Positions): void {
    this.memory.noteStarts(starts);
    this.memory.assertNoLaterStart(starts);
    this.progress.advance(starts);
  }

  /** The first commit carries the start of every lane, even if it holds only part of a batch. */
  notice(event: LaneEvent): void {
    if (event.kind === "lost") throw event.error;
    if (event.kind !== "opened") return;
    const start = startOf(event);
    // Where a table has rows, its records may have begun anywhere.
    if (!this.memory.hasRows) this.memory.noteStarts(start);
    this.memory.assertNoLaterStart(start);
    this.progress.advance(start);
  }

  decodeAhead(records: readonly SourceRecord[]): EarlyDecoding | undefined {
    return this.memory.commitSize.allows(records) ? this.target.planner.decodeAhead(records) : undefined;
  }

  async merge(batch: Slice, decoding: EarlyDecoding | undefined, onStep: StepListener): Promise<void> {
    if (this.progress.hasUnrecordedStart) await this.commitPositions();
    for (let left = this.progress.pending(batch.records); left.length > 0; left = this.progress.pending(left)) {
      const plan = await this.memory.commitSize.fit(this.context, left, (count) => {
        const early = count === batch.records.length ? decoding : undefined;
        const part = firstOf({ records: left, endOffsets: batch.endOffsets }, count);
        return this.withTable(() => this.report.whileBusy(() => this.commitNext(part, early, onStep)));
      });
      if (plan.stop) throw stopError(plan.stop, this.target.settings.errors);
      this.report.recover();
    }
    this.progress.advance(batch.endOffsets);
  }

  /** `clear` says how far the lanes in which the table has no position are known to hold nothing for it. */
  async tick(idle: boolean, extents: SourceExtents | undefined, clear: Positions = new Map()): Promise<void> {
    if (this.clock.now() - this.committedAt > IDLE_COMMIT_INTERVAL_MS) await this.commitPositions();
    await this.withTable(async () => {
      const snapshot = await this.target.table.refresh();
      // Notices offsets that were set by hand.
      this.observe(snapshot);
      if (snapshot) this.reportFiles(snapshot);
      this.registration.notice(snapshot);
    });
    if (extents) this.upkeep.noteProgress(new Map([...clear, ...this.reached]), extents);
    this.upkeep.schedule();
    if (idle) this.report.recover();
  }

  async finish(extents: SourceExtents): Promise<void> {
    await this.commitPositions();
    this.upkeep.noteProgress(this.reached, extents);
    await this.upkeep.finish();
    await this.deadLetterUpkeep?.finish();
    await this.registration.finish(() => this.withTable(() => this.target.table.refresh()));
  }

  async close(): Promise<void> {
    await Promise.all([this.upkeep.close(), this.deadLetterUpkeep?.close(), this.registration.close()]);
    this.watching.unsubscribe();
  }

  /** Commits how far the lanes are dealt with, where no batch has said so. */
  async commitPositions(): Promise<void> {
    if (this.progress.uncommitted.size === 0) return;
    const advance = { operation: "ADVANCE OFFSETS", parameters: {}, metrics: {} };
    await this.withTable(() =>
      this.transact(async (_, snapshot) => ({
        proposal: snapshot && withTransactions(advance, this.progress.transactionsFor(new Map())),
      })),
    );
    this.committedAt = this.clock.now();
  }

  private async commitNext(
    batch: Slice,
    decoding: EarlyDecoding | undefined,
    onStep: StepListener,
  ): Promise<BatchPlan> {
    const { plan, taken, committed } = await this.transact((session, snapshot) =>
      this.draft(session, snapshot, batch, decoding),
    );
    this.progress.advance(taken.endOffsets);
    this.meter.count(taken.records, plan);
    const batchId = lastBatchId(committed, this.context.settings.name);
    onStep({
      report: this.report,
      progress: committed && plan.planned && this.meter.close(batchId, committed.version, plan.planned),
      rejected: plan.rejected.length,
      warnings: plan.warnings,
      sourceTimeMs: plan.newestSourceTimeMs,
    });
    return plan;
  }

  private async draft(
    session: Session,
    snapshot: Snapshot | undefined,
    batch: Slice,
    decoding: EarlyDecoding | undefined,
  ): Promise<BatchDraft> {
    const { planner, deadLetters } = this.target;
    const { name } = this.context.settings;
    const pending = this.progress.pending(batch.records);
    const isWhole = pending.length === batch.records.length;
    const plan = await this.meter.time(() => planner.plan(session, snapshot, pending, isWhole ? decoding : undefined));
    const { records, endOffsets } = firstOf({ records: pending, endOffsets: batch.endOffsets }, plan.taken);

    // Dead letters go first: a crash before the commit only offers them again, and they are kept once.
    await deadLetters?.add(plan.rejected);
    await deadLetters?.withdraw(records, plan.rejected, this.progress.reached);
    const proposal =
      plan.planned &&
      withTransactions(
        plan.planned.proposal,
        { sets: new Map([[name, "next"]]) },
        this.progress.transactionsFor(endOffsets),
        advanceSourceTime(snapshot, name, plan.newestSourceTimeMs, this.clock.now()),
      );
    return { proposal, rebase: plan.planned?.rebase, plan, taken: { records, endOffsets } };
  }

  /** Keeps the progress in step with each snapshot that is planned on or committed. */
  private async transact<D extends Draft>(
    plan: (session: Session, snapshot: Snapshot | undefined) => Promise<D>,
  ): Promise<D & { readonly committed: Snapshot | undefined }> {
    const observing: typeof plan = (session, snapshot) => {
      this.observe(snapshot);
      return plan(session, snapshot);
    };
    const { runtime, signal } = this.context;
    const onConflict = (): void => this.report.emit({ kind: "conflict" });
    const result = await transact(runtime.engine, this.target.table, observing, { signal, onConflict });
    if (result.committed) {
      this.memory.observe(result.committed);
      this.progress.committed(result.committed);
      this.committedAt = this.clock.now();
    }
    return result;
  }

  private observe(snapshot: Snapshot | undefined): Positions {
    this.memory.observe(snapshot);
    return this.progress.observe(snapshot);
  }

  /** What an earlier process would otherwise take with it. */
  private reportStored(snapshot: Snapshot): void {
    const { name } = this.context.settings;
    const [committedMs, sourceMs] = [lastBatchTimeMs(snapshot, name), storedSourceTimeMs(snapshot, name)];
    if (committedMs) this.report.emit({ kind: "last-commit", epochMs: committedMs });
    if (sourceMs) this.report.emit({ kind: "source-time", epochMs: sourceMs });
    this.reportFiles(snapshot);
  }

  private reportFiles(snapshot: Snapshot): void {
    this.report.emit({ kind: "files", health: fileHealthOf(snapshot) });
  }

  private withTable<T>(work: () => Promise<T>): Promise<T> {
    return outlastOutage(this.context, this.report, () => this.target.table.exclusive(work));
  }
}
