import type { Snapshot } from "../delta/snapshot.js";
import type { Relation } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import type { RecordShape, Rejection } from "../model/change-batch.js";
import type { RowCounts } from "../model/progress.js";
import type { Table } from "../table/table.js";
import type { Proposal } from "../write/proposal.js";
import type { Rebase } from "../write/rebase.js";
import type { StagedChanges } from "../write/staged.js";

export type ApplyCounts = Omit<RowCounts, "rejected">;

export interface PlanOptions {
  /** The changes were dead letters: none may overwrite a newer or equal one. */
  readonly replay?: boolean;
  /** The changes are rows that were read from a replica. */
  readonly lagging?: boolean | undefined;
}

export type StatementWrite = Proposal & { readonly staged?: StagedChanges };

/** Takes the place of the statement in `sql` mode. */
export interface BatchWriter {
  /** The `_cdc_` columns that the batch is to have. */
  readonly cdcColumns: readonly string[];
  /** Nothing, where the batch writes nothing. */
  plan(
    session: Session,
    table: Table,
    snapshot: Snapshot | undefined,
    batch: Relation,
  ): Promise<StatementWrite | undefined>;
}

/** A batch whose files are written, and which counts once its proposal is committed. */
export interface Planned {
  readonly kind: "planned";
  readonly proposal: Proposal;
  readonly rebase?: Rebase;
  readonly counts: ApplyCounts;
  readonly warnings: readonly string[];
  readonly writeMs: number;
  readonly outputBytes: number;
}

/**
 * In record order, one a record. Each is bad for certain, but a further round may find more, earlier ones too:
 * plan again without them, or with only the records before the first.
 */
export interface Rejected {
  readonly kind: "rejected";
  readonly rejections: readonly Rejection[];
}

/** Plan again with only the records before this one, as when a truncate needs a batch to itself. */
export type Cut = { readonly kind: "cut"; readonly before: number };

/** `nothing`: no table can be made yet, and the batch holds nothing to remember. */
export type PlanOutcome = Planned | Rejected | Cut | { readonly kind: "nothing" };

export type RetypeOutcome =
  { readonly shape: RecordShape } | { readonly refused: { readonly reason: string; readonly hint?: string } };
