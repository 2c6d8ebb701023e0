import { setTimeout as sleep } from "node:timers/promises";
import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import { commit, isAlreadyApplied, type Proposal } from "../write/commit.js";
import type { ChangeCounts, StagedChanges } from "../write/staged.js";

export type CountedProposal = Proposal & { readonly staged?: StagedChanges };

/** Undefined where there is nothing to do. */
export type Planner = (session: Session, read: Snapshot | undefined) => Promise<CountedProposal | undefined>;

export type WriteResult =
  | { readonly kind: "committed"; readonly version: number; readonly counts: ChangeCounts | undefined }
  | { readonly kind: "unchanged" | "alreadyApplied" };

const MAX_PLANS = 20;
const BACKOFF_MS = 20;

/**
 * Plans and commits. After a conflict it plans afresh from the winner's table, which is always sound: the statement
 * then simply began later.
 */
export function transact(
  runtime: Runtime,
  table: Table,
  options: Pick<Proposal, "idempotency" | "userMetadata">,
  plan: Planner,
): Promise<WriteResult> {
  return table.exclusive(async () => {
    for (let attempt = 1; ; attempt++) {
      const read = await table.refresh();
      if (isAlreadyApplied(options, read)) return { kind: "alreadyApplied" };
      const proposal = await runtime.engine.withSession((session) => plan(session, read));
      if (!proposal) return { kind: "unchanged" };
      const outcome = await commit(table, read, { ...proposal, ...options });
      if (outcome.kind === "committed")
        return { kind: "committed", version: outcome.snapshot.version, counts: proposal.staged?.counts };
      // With a transaction id to record, only another writer's record of it leaves nothing to commit.
      if (outcome.kind === "unchanged") return { kind: options.idempotency ? "alreadyApplied" : "unchanged" };
      if (attempt === MAX_PLANS) throw outcome.error;
      await sleep(Math.random() * BACKOFF_MS * attempt);
    }
  });
}
