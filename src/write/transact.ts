import type { Snapshot } from "../delta/snapshot.js";
import type { Engine } from "../engine/engine.js";
import type { Session } from "../engine/session.js";
import { AlluviumError } from "../model/errors.js";
import { backOff } from "../model/retry.js";
import type { Table } from "../table/table.js";
import { type CommitOutcome, commit, RACE_BACKOFF } from "./commit.js";
import type { Proposal } from "./proposal.js";
import type { Rebase } from "./rebase.js";
import { takeTurn } from "./turn.js";

/** What a planner wants committed, if anything. It may add what it wants to know afterwards. */
export interface Draft {
  readonly proposal?: Proposal | undefined;
  readonly rebase?: Rebase | undefined;
}

export interface ConflictPolicy {
  readonly maxPlans?: number;
  /** A clean stop. Work that must wait for its turn, or keeps losing, then ends with a `transient` error. */
  readonly signal?: AbortSignal | undefined;
  /** Runs before the next plan. */
  onConflict?(): void;
}

/**
 * Plans on the latest snapshot and commits. After a conflict it plans afresh from the winner's table, which is always
 * sound: the work then simply began later. It gives the last draft, and the snapshot that committing it made.
 */
export function transact<D extends Draft>(
  engine: Engine,
  table: Table,
  plan: (session: Session, snapshot: Snapshot | undefined) => Promise<D>,
  { maxPlans = Number.POSITIVE_INFINITY, signal, onConflict }: ConflictPolicy = {},
): Promise<D & { readonly committed: Snapshot | undefined }> {
  return takeTurn(table, signal, async (snapshot, turn) => {
    for (let plans = 1; ; plans++) {
      const [draft, outcome] = await engine.withSession(async (session): Promise<[D, CommitOutcome | undefined]> => {
        const draft = await plan(session, snapshot);
        return [draft, draft.proposal && (await commit(table, snapshot, draft.proposal, draft.rebase, turn))];
      });
      if (outcome?.kind !== "conflict")
        return { ...draft, committed: outcome?.kind === "committed" ? outcome.snapshot : undefined };
      if (plans === maxPlans) throw outcome.error;
      if (turn.isGivenUp) throw new AlluviumError("transient", "other writers keep winning the race to commit");
      onConflict?.();
      await backOff(table.clock, RACE_BACKOFF, plans);
      snapshot = await table.refresh();
    }
  });
}
