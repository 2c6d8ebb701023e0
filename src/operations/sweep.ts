import type { SweepOptions } from "../apply/sweep.js";
import { AlluviumError } from "../model/errors.js";
import { openTarget } from "../pipeline/target.js";
import { transact } from "../write/transact.js";
import type { PipelineTable } from "./pipeline-tables.js";

/** Removes the rows that the newest snapshot did not contain, and gives their number. */
export async function sweep(
  { scope, settings }: PipelineTable,
  options: SweepOptions,
  reason: string,
): Promise<number> {
  const { table, applier } = await openTarget(scope, settings);
  const { planned } = await transact(scope.runtime.engine, table, async (session, snapshot) => {
    if (!snapshot) throw new AlluviumError("config", "there is no table here yet", { place: table.location });
    const plan = await applier.planSweep(session, snapshot, options);
    if (plan.kind !== "planned") return { planned: undefined };
    return { planned: plan, proposal: { ...plan.proposal, userMetadata: reason }, rebase: plan.rebase };
  });
  for (const warning of planned?.warnings ?? []) scope.logger.warn({}, warning);
  return planned?.counts.deleted ?? 0;
}
