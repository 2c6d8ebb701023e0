import { type AddFile, deletionVectorId, removalOf } from "../../delta/actions.js";
import { assertWritable } from "../../delta/features.js";
import { assertWhole } from "../../delta/integrity.js";
import { storePathOf } from "../../delta/paths.js";
import { restoreDefinition } from "../../delta/redefine.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Session } from "../../engine/session.js";
import { AlluviumError } from "../../model/errors.js";
import type { TimeTravel } from "../../sql/syntax.js";
import type { Table } from "../../table/table.js";
import type { Proposal } from "../../write/proposal.js";
import { totalBytes } from "../../write/staged.js";
import { assertNotAppendOnly } from "../../write/writer.js";
import { snapshotAsOf } from "../time-travel.js";

/** The files of one snapshot that the other lacks, or has with another deletion vector. */
function onlyIn(snapshot: Snapshot, other: Snapshot): AddFile[] {
  return snapshot.files.filter((file) => {
    const twin = other.filesByPath.get(storePathOf(file));
    return !twin || deletionVectorId(twin.deletionVector) !== deletionVectorId(file.deletionVector);
  });
}

/** Brings back an earlier version's rows and definition. Transaction ids, and so a pipeline's offsets, stay. */
export async function planRestore(
  session: Session,
  table: Table,
  snapshot: Snapshot,
  to: TimeTravel,
): Promise<Omit<Proposal, "staged">> {
  assertWritable(snapshot.definition, table.location);
  const earlier = await snapshotAsOf(session, table, to);
  const [restored, removed] = [onlyIn(earlier, snapshot), onlyIn(snapshot, earlier)];
  if (removed.length > 0) assertNotAppendOnly(table, snapshot.definition);
  await assertWhole(table.log, restored, (path) => vacuumedFile(path, earlier.version));
  const now = table.clock.now();
  return {
    operation: "RESTORE",
    parameters: { version: String(earlier.version) },
    metrics: {
      numRestoredFiles: restored.length,
      restoredFilesSize: totalBytes(restored),
      numRemovedFiles: removed.length,
      removedFilesSize: totalBytes(removed),
      numOfFilesAfterRestore: earlier.files.length,
      tableSizeAfterRestore: totalBytes(earlier.files),
    },
    definition: restoreDefinition(snapshot.definition, earlier.definition),
    actions: [
      ...removed.map((file) => ({ remove: removalOf(file, true, now) })),
      ...restored.map((file) => ({ add: { ...file, dataChange: true } })),
    ],
    reads: { wholeTable: true },
  };
}

function vacuumedFile(path: string, version: number): AlluviumError {
  return new AlluviumError("data", `version ${version} needs the file ${path}, which is gone`, {
    errorClass: "DELTA_RESTORE_MISSING_FILES",
    hint: "VACUUM has probably removed it. Restore a later version.",
  });
}
