import { type Action, type AddFile, type Commit, deletionVectorId } from "../delta/actions.js";
import { findConflict } from "../delta/conflicts.js";
import { storePathOf } from "../delta/paths.js";
import type { Snapshot } from "../delta/snapshot.js";
import { AlluviumError } from "../model/errors.js";
import type { Table } from "../table/table.js";
import { applyMasks } from "./masks.js";
import type { Proposal } from "./proposal.js";
import type { AppliedMask, Mask } from "./staged.js";

/** A lost race for a version: `actions` were offered on top of `base`. */
export interface Race {
  readonly table: Table;
  readonly base: Snapshot;
  readonly actions: readonly Action[];
  readonly winners: readonly Commit[];
  readonly latest: Snapshot;
}

/** Gives the proposal as it must be on top of the winners, or the conflict that rules it out. */
export type Rebase = (proposal: Proposal, race: Race) => Promise<Proposal | AlluviumError>;

export const rebaseByDeltaRules: Rebase = async (proposal, race) =>
  findConflict({ snapshot: race.base, actions: race.actions, reads: proposal.reads }, race.winners) ??
  mergeMasks(proposal, race);

/**
 * The data files stay as they are, and masks merge with the winners'. It is a conflict if a row that the proposal
 * removes is no longer where it found it.
 */
export const mergeMasks: Rebase = async (proposal, { table, latest }) => {
  const { staged } = proposal;
  if (!staged) return proposal;
  const removed: AddFile[] = [];
  for (const file of staged.removed) {
    const current = latest.filesByPath.get(storePathOf(file));
    if (!current || !hasSameRows(current, file)) return removedByBoth(table, file);
    removed.push(current);
  }

  const untouched: AppliedMask[] = [];
  const moved: Mask[] = [];
  for (const mask of staged.masks) {
    const current = latest.filesByPath.get(storePathOf(mask.file));
    if (!current) return removedByBoth(table, mask.file);
    if (current === mask.file) untouched.push(mask);
    else if ((await table.log.deletionVectors.load(current)).intersects(mask.rows))
      return removedByBoth(table, current);
    else moved.push({ ...mask, file: current });
  }
  return { ...proposal, staged: { ...staged, removed, masks: [...untouched, ...(await applyMasks(table, moved))] } };
};

export function lostRace({ location }: Table, reason: string, errorClass?: string): AlluviumError {
  return new AlluviumError("conflict", reason, { errorClass, place: location, hint: "Try again." });
}

function hasSameRows(left: AddFile, right: AddFile): boolean {
  return deletionVectorId(left.deletionVector) === deletionVectorId(right.deletionVector);
}

function removedByBoth(table: Table, file: AddFile): AlluviumError {
  return lostRace(
    table,
    `another writer removed or moved the same rows of ${file.path}`,
    "DELTA_CONCURRENT_DELETE_DELETE",
  );
}
