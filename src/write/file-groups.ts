import type { AddFile } from "../delta/actions.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import { partitionValueOf, printPartitionValue } from "../delta/partition-values.js";
import { targetFileBytes } from "../delta/properties.js";
import { numRecordsOf } from "../delta/statistics.js";
import { groupBy, packInOrder } from "../model/groups.js";

const DEFAULT_TARGET_FILE_BYTES = 128 * 1024 * 1024;

/** The table's own `delta.targetFileSize` comes before any setting. */
export function targetBytesOf(definition: TableDefinition, setting: number | undefined): number {
  return targetFileBytes(definition) ?? setting ?? DEFAULT_TARGET_FILE_BYTES;
}

/** The share of a file's rows that its deletion vector masks. */
export function deadShare(file: AddFile): number {
  return file.deletionVector ? file.deletionVector.cardinality / (numRecordsOf(file) || Infinity) : 0;
}

/** About what the file would take once rewritten. */
export function liveBytes(file: AddFile): number {
  return file.size * (1 - deadShare(file));
}

/** Writers spell one value in several ways, so each is printed anew. */
export function byPartition(definition: TableDefinition, files: readonly AddFile[]): AddFile[][] {
  const fields = partitionFields(definition);
  const valuesOf = (file: AddFile): string =>
    JSON.stringify(fields.map((field) => printPartitionValue(partitionValueOf(definition, file, field), field.type)));
  return [...groupBy(files, valuesOf).values()];
}

/** Groups of one partition's files that are each to become about one file. */
export function packPartitions(definition: TableDefinition, files: readonly AddFile[]): AddFile[][] {
  const target = targetBytesOf(definition, undefined);
  return byPartition(definition, files).flatMap((partition) => packInOrder(partition, liveBytes, target));
}
