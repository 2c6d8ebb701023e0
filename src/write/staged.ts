import { type Action, type AddFile, type CdcFile, removalOf } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import type { RowSet } from "../delta/row-set.js";
import type { Proposal } from "./proposal.js";

/** Rows of one file that a change removes. */
export interface Mask {
  readonly file: AddFile;
  /** Only the new ones: the file's deletion vector may hold more. */
  readonly rows: RowSet;
  /** How many rows the file holds, masked or not. */
  readonly storedRows: number;
}

export interface AppliedMask extends Mask {
  /** The file with its new deletion vector. Undefined where no row survives. */
  readonly replacement: AddFile | undefined;
}

/** The stored rows that go. Numbers index `files`. */
export interface Removal {
  readonly files: readonly AddFile[];
  readonly dropped: readonly number[];
  /** Of files that are not dropped. */
  readonly masks: ReadonlyMap<number, Mask>;
}

/** The figures behind Delta's `operationMetrics`. */
export interface ChangeCounts {
  readonly rowsInserted: number;
  readonly rowsUpdated: number;
  /** The live rows of dropped files included. */
  readonly rowsDeleted: number;
  readonly rowsCopied: number;
  readonly filesAdded: number;
  /** A file that only gets a deletion vector is not removed. */
  readonly filesRemoved: number;
  readonly bytesAdded: number;
  readonly bytesRemoved: number;
  readonly changeFilesAdded: number;
  readonly vectorsAdded: number;
  readonly vectorsRemoved: number;
  readonly vectorsUpdated: number;
}

export interface FileChanges {
  /** False where rows only move between files. */
  readonly dataChange: boolean;
  readonly added: readonly AddFile[];
  /** Dropped or rewritten. */
  readonly removed: readonly AddFile[];
  readonly masks: readonly AppliedMask[];
  readonly changeFiles: readonly CdcFile[];
  /** Where rows took identity values: the definition that records it. It is committed in place of the proposal's. */
  readonly numbered?: TableDefinition | undefined;
}

/** Files that are in the store, and count for nothing until a commit names them. */
export interface StagedChanges extends FileChanges {
  readonly counts: ChangeCounts;
}

type RowCounts = Pick<ChangeCounts, "rowsInserted" | "rowsUpdated" | "rowsDeleted" | "rowsCopied">;

export function withCounts(changes: FileChanges, rows: RowCounts): StagedChanges {
  const masked = changes.masks.filter((mask) => mask.replacement).map((mask) => mask.file);
  const gone = [...changes.removed, ...changes.masks.filter((mask) => !mask.replacement).map((mask) => mask.file)];
  const withVectors = (files: readonly AddFile[]): number => files.filter((file) => file.deletionVector).length;
  const counts = {
    ...rows,
    filesAdded: changes.added.length,
    filesRemoved: gone.length,
    bytesAdded: totalBytes(changes.added),
    bytesRemoved: totalBytes(gone),
    changeFilesAdded: changes.changeFiles.length,
    // As Delta counts them, a replaced vector is added, removed and updated.
    vectorsAdded: masked.length,
    vectorsRemoved: withVectors(masked) + withVectors(gone),
    vectorsUpdated: withVectors(masked),
  };
  return { ...changes, counts };
}

export function totalBytes(files: readonly AddFile[]): number {
  return files.reduce((sum, file) => sum + file.size, 0);
}

export function fileActions({ dataChange, added, removed, masks, changeFiles }: FileChanges, now: number): Action[] {
  const going = [...removed, ...masks.map((mask) => mask.file)];
  const coming = [...added, ...masks.flatMap((mask) => mask.replacement ?? [])];
  return [
    ...going.map((file) => ({ remove: removalOf(file, dataChange, now) })),
    ...coming.map((file) => ({ add: { ...file, dataChange } })),
    ...changeFiles.map((cdc) => ({ cdc })),
  ];
}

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
