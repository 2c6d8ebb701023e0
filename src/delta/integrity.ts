import pLimit from "p-limit";
import type { AddFile } from "./actions.js";
import { damagedFile } from "./damage.js";
import type { DeltaLog } from "./log.js";
import { storePathOf } from "./paths.js";

const FILES_AT_ONCE = 64;

/** Throws unless each of these data files is there, and its deletion vector is sound. */
export async function assertWhole(
  { store, deletionVectors }: DeltaLog,
  files: readonly AddFile[],
  missing = (path: string): Error => damagedFile(store, path, "the table needs this file, but it is missing"),
): Promise<void> {
  const check = async (file: AddFile): Promise<void> => {
    if (!(await store.stat(storePathOf(file)))) throw missing(storePathOf(file));
    await deletionVectors.load(file);
  };
  const checks = pLimit(FILES_AT_ONCE);
  await checks.map(files, check).finally(checks.clearQueue);
}
