import type { Proposal } from "../../write/proposal.js";
import type { ChangeCounts } from "../../write/staged.js";

/** What UPDATE and DELETE both record, under Delta's names. */
export function rewriteMetrics(counts: ChangeCounts): Proposal["metrics"] {
  return {
    numCopiedRows: counts.rowsCopied,
    numAddedFiles: counts.filesAdded,
    numRemovedFiles: counts.filesRemoved,
    numAddedBytes: counts.bytesAdded,
    numRemovedBytes: counts.bytesRemoved,
    numAddedChangeFiles: counts.changeFilesAdded,
    numDeletionVectorsAdded: counts.vectorsAdded,
    numDeletionVectorsRemoved: counts.vectorsRemoved,
    numDeletionVectorsUpdated: counts.vectorsUpdated,
  };
}

export function writeMetrics(counts: ChangeCounts): Proposal["metrics"] {
  return {
    numFiles: counts.filesAdded,
    numOutputRows: counts.rowsInserted + counts.rowsCopied,
    numOutputBytes: counts.bytesAdded,
  };
}
