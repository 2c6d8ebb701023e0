import type { Snapshot } from "../delta/snapshot.js";
import type { Engine } from "../engine/engine.js";
import type { Session } from "../engine/session.js";
import { backOff } from "../model/retry.js";
import type { Table } from "../table/table.js";
import { type CommitOutcome, commit, RACE_BACKOFF } from "./commit.js";
import type { Proposal } from "./proposal.js";
import type { Rebase } from "./rebase.js";

/** What a planner wants committed, if anything. It may add what it wants to know afterwards. */
export interface Draft {
  readonly proposal?: Proposal | undefined;
  readonly rebase?: Rebase | undefined;
}

export interface ConflictPolicy {
  readonly maxPlans?: number;
  /** Runs before the next plan. */
  onConflict?(): Promise<void>;
}

/**
 * Plans on the latest snapshot and commits. After a conflict it plans afresh from the winner's table, which is always
 * sound: the work then simply began later. It gives the last draft, and the snapshot that committing it made.
 */
export async function transact<D extends Draft>(
  engine: Engine,
  table: Table,
  plan: (session: Session, snapshot: Snapshot | undefined) => Promise<D>,
  { maxPlans = Number.POSITIVE_INFINITY, onConflict }: ConflictPolicy = {},
): Promise<D & { readonly committed: Snapshot | undefined }> {
  for (let plans = 1; ; plans++) {
    const snapshot = await table.refresh();
    const [draft, outcome] = await engine.withSession(async (session): Promise<[D, CommitOutcome | undefined]> => {
      const draft = await plan(session, snapshot);
      return [draft, draft.proposal && (await commit(table, snapshot, draft.proposal, draft.rebase))];
    });
    if (outcome?.kind !== "conflict")
      return { ...draft, committed: outcome?.kind === "committed" ? outcome.snapshot : undefined };
    if (plans === maxPlans) throw outcome.error;
    await onConflict?.();
    await backOff(table.clock, RACE_BACKOFF, plans);
  }
}
