import type { Proposal } from "./proposal.js";
import type { ChangeCounts } from "./staged.js";

/** What a MERGE did to its target, under the names that Delta gives them. */
export function mergeMetrics(counts: ChangeCounts): Proposal["metrics"] {
  return {
    numTargetRowsInserted: counts.rowsInserted,
    numTargetRowsUpdated: counts.rowsUpdated,
    numTargetRowsDeleted: counts.rowsDeleted,
    numTargetRowsCopied: counts.rowsCopied,
    numOutputRows: counts.rowsInserted + counts.rowsUpdated + counts.rowsCopied,
    numTargetFilesAdded: counts.filesAdded,
    numTargetFilesRemoved: counts.filesRemoved,
    numTargetBytesAdded: counts.bytesAdded,
    numTargetBytesRemoved: counts.bytesRemoved,
    numTargetChangeFilesAdded: counts.changeFilesAdded,
    numTargetDeletionVectorsAdded: counts.vectorsAdded,
    numTargetDeletionVectorsRemoved: counts.vectorsRemoved,
    numTargetDeletionVectorsUpdated: counts.vectorsUpdated,
  };
}
