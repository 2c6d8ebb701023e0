import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import { isAlreadyApplied, type Proposal } from "../write/proposal.js";
import type { ChangeCounts, StagedChanges } from "../write/staged.js";
import { transact } from "../write/transact.js";

export type CountedProposal = Proposal & { readonly staged?: StagedChanges };

/** Undefined where there is nothing to do. */
export type Planner = (session: Session, snapshot: Snapshot | undefined) => Promise<CountedProposal | undefined>;

export type WriteResult =
  | { readonly kind: "committed"; readonly version: number; readonly counts: ChangeCounts | undefined }
  | { readonly kind: "unchanged" | "alreadyApplied" };

const MAX_PLANS = 20;

/** Plans and commits one statement. */
export async function commitStatement(
  { engine }: Runtime,
  table: Table,
  options: Pick<Proposal, "idempotency" | "userMetadata">,
  plan: Planner,
): Promise<WriteResult> {
  const draft = async (session: Session, snapshot: Snapshot | undefined): Promise<{ proposal?: CountedProposal }> => {
    const proposal = isAlreadyApplied(options, snapshot) ? undefined : await plan(session, snapshot);
    return { proposal: proposal && { ...proposal, ...options } };
  };
  const { proposal, committed } = await table.exclusive(() => transact(engine, table, draft, { maxPlans: MAX_PLANS }));
  if (committed) return { kind: "committed", version: committed.version, counts: proposal?.staged?.counts };
  return {
    kind: options.idempotency && isAlreadyApplied(options, await table.refresh()) ? "alreadyApplied" : "unchanged",
  };
}
