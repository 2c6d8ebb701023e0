import { AlluviumError } from "../model/errors.js";
import { NO_ROWS } from "../model/progress.js";
import { mergeMetrics } from "../write/merge-metrics.js";
import type { Proposal } from "../write/proposal.js";
import { lostRace, type Rebase } from "../write/rebase.js";
import type { StagedChanges } from "../write/staged.js";
import { stageChanges } from "../write/writer.js";
import { findLossyRecast } from "./layout/retype.js";
import { rewritesForReaders } from "./old-files.js";
import type { ApplyCounts, Planned } from "./outcome.js";
import { isUndisturbed } from "./rivals.js";
import { record } from "./state/record-effect.js";
import { rewritingAll } from "./stored-rows.js";
import type { BatchContext, Effect } from "./work.js";

export function allCounts(counts: Partial<ApplyCounts>): ApplyCounts {
  const { rejected: _, ...none } = NO_ROWS;
  return { ...none, ...counts };
}

/** Writes a batch's files, and proposes the commit that makes them count. */
export async function propose(work: BatchContext, effect: Effect, sourceRows: number): Promise<Planned> {
  const { session, table, read, layout, settings } = work;
  const began = performance.now();
  const lossy = read && (await findLossyRecast(session, work, read, layout.recast));
  if (lossy)
    throw new AlluviumError("data", lossy, { place: table.location, hint: "Declare its type in table.columns." });
  const rewrites = layout.rewrites || rewritesForReaders(work);
  if (rewrites) work.logger.info({}, "a column's type or the partitioning changes, so the table is written again");
  const changes = rewrites ? await rewritingAll(work, effect.changes) : effect.changes;
  const dependsOn = rewrites ? "table" : effect.dependsOn;

  const { pending, stored } = await record(work, effect);
  const options = { sortBy: layout.keys.map(({ column }) => column), targetFileBytes: settings.upkeep.targetFileBytes };
  const staging = stageChanges(session, table, read, layout.definition, changes, options);
  // Neither may outlive the session.
  await Promise.allSettled([staging, stored]);
  const [staged] = await Promise.all([staging, stored]);

  const counts = allCounts(effect.counts);
  const proposal: Proposal = {
    operation: settings.apply.mode === "append" ? "STREAMING UPDATE" : "MERGE",
    parameters: parametersOf(work),
    metrics: metricsOf(work, staged, sourceRows),
    definition: layout.definition,
    staged,
  };
  const rebase: Rebase = async (offered, race) =>
    (await isUndisturbed(work, dependsOn, race.winners, race.latest))
      ? pending.rebase(offered, race)
      : lostRace(table, "another writer changed the same rows", "DELTA_CONCURRENT_WRITE");
  const writeMs = performance.now() - began;
  return {
    kind: "planned",
    proposal: pending.addTo(proposal),
    rebase,
    counts,
    warnings: [...work.warnings],
    writeMs,
    outputBytes: staged.counts.bytesAdded,
  };
}

function parametersOf({ settings, layout }: BatchContext): Proposal["parameters"] {
  const { mode } = settings.apply;
  return mode === "append" ? { outputMode: "Append" } : { mode, keys: JSON.stringify(layout.shape.keys) };
}

/** Under the names that Delta gives them. */
function metricsOf({ settings }: BatchContext, { counts }: StagedChanges, sourceRows: number): Proposal["metrics"] {
  if (settings.apply.mode !== "append") return { numSourceRows: sourceRows, ...mergeMetrics(counts) };
  return {
    numAddedFiles: counts.filesAdded,
    numRemovedFiles: counts.filesRemoved,
    numOutputRows: counts.rowsInserted + counts.rowsUpdated + counts.rowsCopied,
    numOutputBytes: counts.bytesAdded,
  };
}
