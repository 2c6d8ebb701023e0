import type { Session } from "../engine/session.js";
import { AlluviumError } from "../model/errors.js";
import { openTarget } from "../pipeline/target.js";
import { commit } from "../write/commit.js";
import type { PipelineTable } from "./pipeline-tables.js";

/** Removes the rows that the newest snapshot did not contain, and gives their number. */
export async function sweep(
  { scope, settings }: PipelineTable,
  before: string | undefined,
  reason: string,
): Promise<number> {
  const { table, applier } = await openTarget(scope, settings);
  const attempt = async (session: Session): Promise<number | undefined> => {
    const read = await table.refresh();
    if (!read) throw new AlluviumError("config", "there is no table here yet", { place: table.location });
    const plan = await applier.planSweep(session, read, before);
    if (plan.kind !== "planned") return 0;
    const outcome = await commit(table, read, { ...plan.proposal, userMetadata: reason });
    for (const warning of plan.warnings) scope.logger.warn({}, warning);
    return outcome.kind === "conflict" ? undefined : plan.counts.deleted;
  };
  for (;;) {
    const removed = await scope.runtime.engine.withSession(attempt);
    if (removed !== undefined) return removed;
  }
}
