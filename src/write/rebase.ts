import { type AddFile, deletionVectorId } from "../delta/actions.js";
import { storePathOf } from "../delta/paths.js";
import type { Snapshot } from "../delta/snapshot.js";
import { AlluviumError } from "../model/errors.js";
import type { Table } from "../table/table.js";
import { applyMasks } from "./masks.js";
import type { AppliedMask, FileChanges, Mask } from "./staged.js";

/**
 * Moves staged changes on to a later snapshot. The data files stay as they are, and masks merge with the winners'.
 * It is a conflict if a row that the changes remove is no longer where they found it.
 */
export async function rebase(
  table: Table,
  staged: FileChanges,
  latest: Snapshot,
): Promise<FileChanges | AlluviumError> {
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
  return { ...staged, removed, masks: [...untouched, ...(await applyMasks(table, moved))] };
}

function hasSameRows(left: AddFile, right: AddFile): boolean {
  return deletionVectorId(left.deletionVector) === deletionVectorId(right.deletionVector);
}

function removedByBoth(table: Table, file: AddFile): AlluviumError {
  return new AlluviumError("conflict", `another writer removed or moved the same rows of ${file.path}`, {
    errorClass: "DELTA_CONCURRENT_DELETE_DELETE",
    place: table.location,
    hint: "Try again.",
  });
}
