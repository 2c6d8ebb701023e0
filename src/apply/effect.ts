/** What a mode makes of a batch, and how that becomes a commit. */

import type { NamedColumn } from "../columns/take.js";
import { actionsOf } from "../delta/actions.js";
import { AlluviumError } from "../model/errors.js";
import { type ArrayChanges, areInArrays, canStageArrays, importChanges, stageArrays } from "../write/array-changes.js";
import type { Encoder } from "../write/new-rows.js";
import { pipelineTags } from "../write/pipeline-tag.js";
import { lostRace, type Race, type Rebase } from "../write/rebase.js";
import type { RowChanges } from "../write/row-changes.js";
import type { StagedChanges } from "../write/staged.js";
import { stageChanges } from "../write/writer.js";
import type { BatchContext } from "./context.js";
import { withStoredIdentities } from "./layout/identities.js";
import { findLossyRecast } from "./layout/retype.js";
import { markersOf } from "./markers/lookup.js";
import { rewritesForReaders } from "./old-files.js";
import type { ApplyCounts, Planned } from "./outcome.js";
import { hasRows } from "./sql-parts.js";
import { removalsIn } from "./state/neighbours.js";
import { recordState } from "./state/pending-state.js";
import { locate, rewriteTable } from "./stored-rows.js";

/** What a batch does to the table. Each piece of SQL here and in the modes can follow FROM. */
export interface Effect {
  readonly kind: "effect";
  readonly changes: RowChanges;
  readonly counts: Partial<ApplyCounts>;
  /** What another writer must leave alone for this effect to stand. */
  readonly dependsOn: { readonly keys: string } | "table" | "nothing";
  /** New delete markers. */
  readonly markers?: string;
  /** A new truncate to remember. */
  readonly truncate?: string;
  /** Rows that have left for another key. */
  readonly departures?: string | undefined;
}

/** The same, made without SQL. */
export interface ArrayEffect extends Pick<Effect, "kind" | "counts"> {
  readonly changes: ArrayChanges;
  /** The keys enter the engine only if another writer commits first. */
  readonly dependsOn: { readonly keys: () => Promise<string> } | "nothing";
  readonly markers?: readonly NamedColumn[] | undefined;
}

export function encoderOf({ runtime, layout, settings }: BatchContext): Encoder {
  return { runtime, definition: layout.definition, targetFileBytes: settings.upkeep.targetFileBytes };
}

export const NO_EFFECT: Effect = { kind: "effect", changes: { files: [] }, counts: {}, dependsOn: "nothing" };
export const NO_COUNTS: ApplyCounts = { inserted: 0, updated: 0, deleted: 0, superseded: 0, stale: 0 };

/** Writes a batch's files, and proposes the commit that makes them count. */
export async function propose(
  context: BatchContext,
  effect: Effect | ArrayEffect,
  sourceRows: number,
): Promise<Planned> {
  const { session, table, layout, mode } = context;
  const { definition } = layout;
  const began = performance.now();
  const lossy = await findLossyRecast(session, context, layout.recast);
  if (lossy)
    throw new AlluviumError("data", lossy, { place: table.location, hint: "Declare its type in table.columns." });
  const rewrites = layout.rewrites || rewritesForReaders(context);
  if (rewrites) context.logger.info({}, "a column's type or the partitioning changes, so the table is written again");

  const state = { ...context.state, restartedMicros: context.order.restartedMicros };
  const { pending, stored } = await recordState({ ...context, state }, layout.memory, effect);
  const staging = stage(context, effect.changes, rewrites);
  // Neither may outlive the session.
  await Promise.allSettled([staging, stored]);
  const [staged] = await Promise.all([staging, stored]);

  const rebase: Rebase = async (offered, race) =>
    (await conflictsWith(context, rewrites ? "table" : effect.dependsOn, race))
      ? lostRace(table, "another writer changed the same rows", "DELTA_CONCURRENT_WRITE")
      : pending.rebase(offered, race);
  return {
    kind: "planned",
    proposal: pending.addTo({ ...mode.describeCommit(context, staged.counts, sourceRows), definition, staged }),
    rebase,
    counts: { ...NO_COUNTS, ...effect.counts },
    warnings: [...context.warnings],
    writeMs: performance.now() - began,
    outputBytes: staged.counts.bytesAdded,
  };
}

async function stage(
  context: BatchContext,
  given: RowChanges | ArrayChanges,
  rewrites: boolean,
): Promise<StagedChanges> {
  const { session, table, snapshot, layout, settings } = context;
  const { definition } = layout;
  const options = {
    sortBy: layout.keys.map(({ column }) => column),
    targetFileBytes: settings.upkeep.targetFileBytes,
    apart: context.mode.apartSql?.(context),
  };
  if (areInArrays(given) && !rewrites && canStageArrays(definition, given))
    return stageArrays(session, table, snapshot, definition, given, options);
  const imported = areInArrays(given) ? await importChanges(session, definition, given) : given;
  const identified = await withStoredIdentities(context, imported);
  const changes = rewrites ? await rewriteTable(context, identified) : identified;
  const staged = await stageChanges(session, table, snapshot, definition, changes, options);
  const tags = context.mode.keepsVersions ? pipelineTags(staged.removed) : undefined;
  return tags ? { ...staged, added: staged.added.map((file) => ({ ...file, tags })) } : staged;
}

/**
 * The commit itself notices a row that both sides remove. This finds what it cannot: new rows or delete markers for
 * the batch's keys, and truncates.
 */
async function conflictsWith(
  context: BatchContext,
  dependsOn: (Effect | ArrayEffect)["dependsOn"],
  race: Race,
): Promise<boolean> {
  if (dependsOn === "nothing") return false;
  const { session, states, snapshot, state } = context;
  const own = states.idIn(race.latest) === states.idIn(snapshot) ? state : await states.load(race.latest);
  const [ours, theirs] = [removalsIn(context), removalsIn(context, own, await states.loadNeighbours(race.latest))];
  const known = new Set([...ours.markers, ...ours.truncates].map(({ path }) => path));
  if (theirs.truncates.some(({ path }) => !known.has(path))) return true;

  const markers = theirs.markers.filter(({ path }) => !known.has(path));
  const changesRows = race.winners.some(({ actions }) => actions.some(({ add, remove }) => add ?? remove));
  if (dependsOn === "table") return markers.length > 0 || changesRows;
  // A file that a commit both removes and adds has only gained a deletion vector.
  const added = race.winners.flatMap(({ actions }) => {
    const masked = new Set(actionsOf(actions, "remove").map(({ path }) => path));
    return actionsOf(actions, "add").filter(({ path, dataChange }) => dataChange && !masked.has(path));
  });
  if (markers.length + added.length === 0) return false;
  const keys = typeof dependsOn.keys === "string" ? dependsOn.keys : await dependsOn.keys();
  if (markers.length > 0 && (await hasRows(session, await markersOf(context, markers, keys)))) return true;
  return added.length > 0 && hasRows(session, `(${(await locate(context, keys, added)).matches})`);
}
