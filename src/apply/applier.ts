import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { ChangeBatch, RecordShape, Retype, SkipJudge } from "../model/change-batch.js";
import type { Draft } from "../write/transact.js";
import { interpret } from "./changes/interpret.js";
import { skipJudgeOf } from "./changes/skip-judge.js";
import { trackSources } from "./changes/source-tables.js";
import { watchTruncateTimes } from "./changes/truncates.js";
import { type ApplierOptions, type ApplyScope, type BatchContext, beginBatch, type TableContext } from "./context.js";
import { NO_EFFECT, propose } from "./effect.js";
import { checkKeepWhere } from "./layout/keep-guard.js";
import { markedPortable } from "./layout/portable.js";
import { retype } from "./layout/retype.js";
import { includesName, shapeOf } from "./layout/shape.js";
import { expireMarkers } from "./markers/expiry.js";
import { checkMode } from "./markers/ordering.js";
import { MODES } from "./modes/modes.js";
import type { OrderOptions } from "./order/order.js";
import type { PlanOptions, PlanOutcome, RetypeOutcome } from "./outcome.js";
import { warnOfNeighbours } from "./state/neighbours.js";
import { StateStore } from "./state/state-store.js";
import { planSweep, type SweepOptions } from "./sweep.js";

export async function createApplier(options: ApplierOptions): Promise<Applier> {
  const { pipeline, settings, table } = options;
  const { apply } = settings;
  const hasSql =
    apply.set.size > 0 || (apply.skipWhen ?? apply.deleteWhen ?? apply.truncateWhen ?? apply.keepWhere) !== undefined;
  const expressions = hasSql ? new (await import("./layout/expressions.js")).Expressions(settings) : undefined;
  const mode = { ...MODES[apply.mode], ...(await MODES[apply.mode].loadPlanner()) };
  return new Applier({ ...options, mode, expressions, states: new StateStore(table, pipeline) });
}

/** Turns one pipeline's decoded changes into commits for one table. All that it must remember is in the table. */
export class Applier {
  constructor(private readonly scope: ApplyScope) {}

  /** Whether a column is excepted and used by no expression, key or sequence, so that it need not be decoded. */
  readonly ignoresColumn = (name: string): boolean => {
    const { exceptColumns, keys, sequenceBy } = this.scope.settings.apply;
    const needed = typeof sequenceBy === "string" ? keys : [...keys, ...sequenceBy];
    return includesName(exceptColumns, name) && !includesName(needed, name) && !this.scope.expressions?.mentions(name);
  };

  /** For the decoder, which leaves out the records that `skipWhen` matches. */
  skipJudge(): SkipJudge | undefined {
    return skipJudgeOf(this.scope.expressions, this.scope.runtime);
  }

  /** The columns that records are known to have. Throws where the settings and the table disagree. */
  async shapeOf(snapshot: Snapshot | undefined): Promise<RecordShape> {
    const context = await this.contextAt(snapshot);
    checkMode(context);
    const shape = shapeOf(context);
    await checkKeepWhere(context, shape);
    return shape;
  }

  /** The shape to decode with next; the table itself changes with the next plan. Throws where it must stop. */
  async retype(snapshot: Snapshot | undefined, shape: RecordShape, request: Retype): Promise<RetypeOutcome> {
    return retype(await this.contextAt(snapshot), shape, request);
  }

  async plan(
    session: Session,
    snapshot: Snapshot | undefined,
    batch: ChangeBatch,
    options: PlanOptions = {},
  ): Promise<PlanOutcome> {
    const { mode } = this.scope;
    const count = batch.rows.numRows;
    const begun =
      (snapshot || count > 0) && (await this.begin(session, snapshot, batch.shape, { ...batch, ...options }));
    if (!begun) return { kind: "nothing" };
    const { context: tracked, recreations } = trackSources(begun, batch);
    const inArrays = count > 0 && (await mode.planInArrays?.(tracked, batch));
    if (inArrays) return propose(withWarnings(tracked), inArrays, count);
    const changes = count > 0 ? await interpret(tracked, batch, recreations) : undefined;
    if (changes && changes.kind !== "changes") return changes;
    if (!changes?.count) {
      return snapshot ? (mode.planEmpty?.(tracked) ?? propose(tracked, NO_EFFECT, 0)) : { kind: "nothing" };
    }
    const context = withWarnings(watchTruncateTimes(tracked, changes));
    const outcome = await mode.plan(context, changes);
    return outcome.kind === "effect" ? propose(context, outcome, count) : outcome;
  }

  /** Starts a plan that the caller carries on. Nothing, while a new table would have no column. */
  async begin(
    session: Session,
    snapshot: Snapshot | undefined,
    shape: RecordShape,
    options: OrderOptions = {},
  ): Promise<BatchContext | undefined> {
    return beginBatch(session, await this.contextAt(snapshot), shape, options);
  }

  /** Removes the rows that a new snapshot lacked. */
  async planSweep(session: Session, snapshot: Snapshot, options: SweepOptions = {}): Promise<PlanOutcome> {
    return planSweep(session, await this.contextAt(snapshot), options);
  }

  /** Drops the delete markers older than `rememberDeletes`. Call it only when every partition has caught up. */
  async expireMarkers(session: Session, snapshot: Snapshot, now: number): Promise<Draft> {
    return expireMarkers({ ...(await this.contextAt(snapshot)), session }, now);
  }

  /** Removes the files under `_alluvium/` that no plan can still need, and gives their number. */
  vacuumState(snapshot: Snapshot, now: number): Promise<number> {
    return this.scope.states.vacuum(snapshot, now);
  }

  private async contextAt(snapshot: Snapshot | undefined): Promise<TableContext> {
    return {
      ...this.scope,
      snapshot: markedPortable(this.scope, snapshot),
      state: await this.scope.states.load(snapshot),
    };
  }
}

/** Adds what any batch with changes is warned of. */
function withWarnings(context: BatchContext): BatchContext {
  warnOfNeighbours(context);
  for (const warning of context.layout.warnings) context.warnings.add(warning);
  return context;
}
