import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { ChangeBatch, RecordShape, Retype } from "../model/change-batch.js";
import type { Logger } from "../model/logger.js";
import type { TargetSettings } from "../model/settings.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import type { Draft } from "../write/transact.js";
import { checkKeepWhere } from "./layout/keep-guard.js";
import { retype } from "./layout/retype.js";
import { includesName, shapeOf } from "./layout/shape.js";
import { planSweep } from "./modes/sweep.js";
import type { BatchWriter, PlanOptions, PlanOutcome, RetypeOutcome } from "./outcome.js";
import { planBatch } from "./plan.js";
import { StateStore } from "./state/state-store.js";
import { expireMarkers, vacuumState } from "./state/upkeep.js";
import type { ApplyScope } from "./work.js";

export interface ApplierOptions {
  readonly pipeline: string;
  readonly settings: TargetSettings;
  readonly table: Table;
  readonly runtime: Runtime;
  readonly logger: Logger;
  readonly batchWriter?: BatchWriter | undefined;
}

/** Turns one pipeline's decoded changes into commits for one table. All that it must remember is in the table. */
export interface Applier {
  /** Whether a column is excepted and used by no expression, key or sequence, so that it need not be decoded. */
  ignoresColumn(name: string): boolean;
  /** The columns that records are known to have. Throws where the settings and the table disagree. */
  shapeOf(read: Snapshot | undefined): Promise<RecordShape>;
  /** The shape to decode with next; the table itself changes with the next plan. Throws where it must stop. */
  retype(read: Snapshot | undefined, shape: RecordShape, request: Retype): Promise<RetypeOutcome>;
  plan(session: Session, read: Snapshot | undefined, batch: ChangeBatch, options?: PlanOptions): Promise<PlanOutcome>;
  /** Drops the markers older than `rememberDeletes`. Call it only when every partition has caught up. */
  expireMarkers(session: Session, read: Snapshot, now: number): Promise<Draft>;
  /** Removes the files under `_alluvium/` that no plan can still need, and gives their number. */
  vacuumState(read: Snapshot, now: number): Promise<number>;
  /**
   * Removes the rows that a new snapshot did not contain: those last written at a position below `before`, which
   * defaults to the position of the newest stored snapshot rows.
   */
  planSweep(session: Session, read: Snapshot, before?: string): Promise<PlanOutcome>;
}

export async function createApplier(options: ApplierOptions): Promise<Applier> {
  const { pipeline, settings, table, runtime, logger, batchWriter } = options;
  const { apply } = settings;
  const hasSql = apply.set.size > 0 || (apply.deleteWhen ?? apply.truncateWhen ?? apply.keepWhere) !== undefined;
  const expressions = hasSql ? new (await import("./layout/expressions.js")).Expressions(settings) : undefined;
  const states = new StateStore(table.store, pipeline);
  const target: ApplyScope = { settings, table, runtime, logger, batchWriter, expressions, states };
  const ordering = [...apply.keys, ...(typeof apply.sequenceBy === "string" ? [] : apply.sequenceBy)];
  return {
    ignoresColumn: (name) =>
      includesName(apply.exceptColumns, name) && !includesName(ordering, name) && !expressions?.mentions(name),
    shapeOf: async (read) => {
      const shape = shapeOf(target, read?.definition, await states.load(read));
      await checkKeepWhere(target, read, shape);
      return shape;
    },
    retype: (read, shape, request) =>
      runtime.engine.withSession(async (session) =>
        retype(session, target, read, await states.load(read), shape, request),
      ),
    plan: (session, read, batch, how = {}) => planBatch(session, target, read, batch, how),
    expireMarkers: (session, read, now) => expireMarkers(session, target, read, now),
    vacuumState: (read, now) => vacuumState(target, read, now),
    planSweep: (session, read, before) => planSweep(session, target, read, before),
  };
}
