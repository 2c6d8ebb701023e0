/** Whether a planned batch still stands after other writers have committed first. */
import { type AddFile, actionsOf, type Commit } from "../delta/actions.js";
import type { Snapshot } from "../delta/snapshot.js";
import { hasRows } from "./sql-parts.js";
import { markersOf } from "./state/markers.js";
import type { MarkerFile } from "./state/state.js";
import { locate } from "./stored-rows.js";
import type { BatchContext, Effect } from "./work.js";

/**
 * The commit itself notices a row that both sides remove. This finds what it cannot: new rows or markers for the
 * batch's keys, and truncates.
 */
export async function isUndisturbed(
  work: BatchContext,
  dependsOn: Effect["dependsOn"],
  winners: readonly Commit[],
  latest: Snapshot,
): Promise<boolean> {
  if (dependsOn === "nothing") return true;
  const { session, states, read, state } = work;
  const theirs = await states.load(latest);
  const isSameState = states.idIn(latest) === states.idIn(read);
  const newIn = (files: readonly MarkerFile[], known: readonly MarkerFile[]): readonly MarkerFile[] =>
    isSameState ? [] : files.filter(({ path }) => !known.some((file) => file.path === path));
  if (newIn(theirs.truncates, state.truncates).length > 0) return false;

  const actions = winners.flatMap((winner) => winner.actions);
  const markers = newIn(theirs.markers, state.markers);
  if (dependsOn === "table") return markers.length === 0 && !actions.some(({ add, remove }) => add ?? remove);
  if (markers.length > 0 && (await hasRows(session, await markersOf(work, markers, dependsOn.keys)))) return false;
  const added = filesWithNewRows(winners);
  return added.length === 0 || !(await hasRows(session, `(${(await locate(work, dependsOn.keys, added)).matches})`));
}

/** A file that a commit both removes and adds has only gained a deletion vector. */
function filesWithNewRows(winners: readonly Commit[]): AddFile[] {
  return winners.flatMap(({ actions }) => {
    const masked = new Set(actionsOf(actions, "remove").map(({ path }) => path));
    return actionsOf(actions, "add").filter(({ path, dataChange }) => dataChange && !masked.has(path));
  });
}
