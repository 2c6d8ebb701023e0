import type { AddFile } from "../delta/actions.js";
import type { ColumnPath, TableDefinition } from "../delta/definition.js";
import { fieldsAlong } from "../delta/schema.js";
import type { Snapshot } from "../delta/snapshot.js";
import { statisticsColumns } from "../delta/statistics.js";
import { filesWithDroppedColumns } from "../engine/outdated-files.js";
import { AlluviumError, itemAt } from "../model/errors.js";
import { referencedColumns } from "../model/expressions.js";
import { bindCondition } from "../sql/bind/expression.js";
import { scopeOf } from "../sql/bind/scope.js";
import type { StoredExpression } from "../sql/statements.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import { type CompactionProgress, compact } from "../write/compaction.js";
import { byPartition, deadShare, liveBytes, packPartitions, targetBytesOf } from "../write/file-groups.js";
import { liesOnOneCurve, MAX_Z_COLUMNS } from "../write/z-order.js";
import { partitionsWhere } from "./rows/row-filter.js";

export interface OptimizeOptions {
  /** Over partition columns only. */
  readonly where?: StoredExpression;
  readonly zorderBy?: readonly ColumnPath[];
  /** REORG … APPLY (PURGE): rewrites the files that hold deleted rows or dropped columns, and no others. */
  readonly purge?: boolean;
  /** Lays out anew even the files of a clustered table that are already in order. */
  readonly full?: boolean;
  readonly onProgress?: (progress: CompactionProgress) => void;
}

/** The table's history has Delta's full figures. */
export interface OptimizeMetrics {
  readonly numFilesAdded: number;
  readonly numFilesRemoved: number;
}

/** As in Delta, a file with more than this share of its rows deleted is rewritten whatever its size. */
const MAX_DEAD_SHARE = 0.05;

export async function optimize(runtime: Runtime, table: Table, options: OptimizeOptions): Promise<OptimizeMetrics> {
  const snapshot = await table.refresh();
  if (!snapshot) throw refusal(table, "DELTA_MISSING_DELTA_TABLE", "there is no Delta table here", "Check the path.");
  const { definition } = snapshot;
  const { where, purge = false, onProgress } = options;
  const zorderBy = zorderColumns(table, definition, options);
  const files = where ? await filesWhere(runtime, table, snapshot, where) : snapshot.files;

  const curve = zorderBy.length > 0 || purge ? zorderBy : definition.clusterBy;
  const groups = purge
    ? await groupsToPurge(runtime, table, definition, files)
    : curve.length > 0
      ? groupsToOrder(definition, files, curve, options.full ?? false)
      : groupsToPack(definition, files);
  const predicate = JSON.stringify(where ? [where.text] : []);
  const namesOf = (paths: readonly ColumnPath[]): string => JSON.stringify(paths.map((path) => path.join(".")));
  const parameters: Record<string, string> = purge
    ? { predicate, applyPurge: "true" }
    : { predicate, zOrderBy: namesOf(zorderBy), clusterBy: namesOf(definition.clusterBy), auto: "false" };

  const operation = { name: purge ? "REORG" : "OPTIMIZE", parameters };
  const { added, removed } = await compact(runtime, table, snapshot, groups, {
    zorderBy: curve,
    operation,
    onProgress,
  });
  return {
    numFilesAdded: added.length,
    numFilesRemoved: removed.length,
  };
}

function groupsToPack(definition: TableDefinition, files: readonly AddFile[]): AddFile[][] {
  const target = targetBytesOf(definition, undefined);
  const isWasteful = (file: AddFile): boolean => deadShare(file) > MAX_DEAD_SHARE;
  const candidates = files
    .filter((file) => file.size < target || isWasteful(file))
    .sort((left, right) => liveBytes(left) - liveBytes(right));
  return packPartitions(definition, candidates).filter((group) => group.length > 1 || group.some(isWasteful));
}

function groupsToOrder(
  definition: TableDefinition,
  files: readonly AddFile[],
  columns: readonly ColumnPath[],
  full: boolean,
): AddFile[][] {
  // The protocol keeps a writer off the files that another has clustered.
  return byPartition(
    definition,
    files.filter((file) => !file.clusteringProvider),
  ).filter(
    (partition) =>
      full || !liesOnOneCurve(partition, columns) || partition.some((file) => deadShare(file) > MAX_DEAD_SHARE),
  );
}

async function groupsToPurge(
  runtime: Runtime,
  table: Table,
  definition: TableDefinition,
  files: readonly AddFile[],
): Promise<AddFile[][]> {
  const unmasked = files.filter((file) => !file.deletionVector);
  const outdated = await runtime.engine.withSession((session) =>
    filesWithDroppedColumns(session, table.view(definition), unmasked),
  );
  return packPartitions(definition, [...files.filter((file) => file.deletionVector), ...outdated]);
}

async function filesWhere(
  runtime: Runtime,
  table: Table,
  snapshot: Snapshot,
  where: StoredExpression,
): Promise<readonly AddFile[]> {
  const { definition } = snapshot;
  if (definition.clusterBy.length > 0) {
    const reason = "a clustered table has no partitions to choose from";
    throw refusal(table, "DELTA_CLUSTERING_WITH_PARTITION_PREDICATE", reason, "Leave WHERE out.");
  }
  const predicate = bindCondition(where.expression, scopeOf([{ schema: definition.schema }]));
  for (const index of referencedColumns(predicate)) {
    const { name } = itemAt(definition.schema, index);
    if (definition.partitionColumns.includes(name)) continue;
    const hint = `The partition columns are: ${definition.partitionColumns.join(", ") || "none"}.`;
    throw refusal(
      table,
      "DELTA_NON_PARTITION_COLUMN_REFERENCE",
      `WHERE names ${name}, which is no partition column`,
      hint,
    );
  }
  return runtime.engine.withSession((session) => partitionsWhere({ session, definition }, snapshot.files, predicate));
}

/** Checks the columns, and spells them as the schema does. */
function zorderColumns(table: Table, definition: TableDefinition, options: OptimizeOptions): ColumnPath[] {
  const { zorderBy = [], full } = options;
  const clustered = definition.clusterBy.length > 0;
  if (full && !clustered) {
    throw refusal(table, "DELTA_OPTIMIZE_FULL_NOT_SUPPORTED", "FULL is only for clustered tables", "Leave it out.");
  }
  if (zorderBy.length > 0 && clustered) {
    const hint = "Leave ZORDER BY out, or use ALTER TABLE … CLUSTER BY.";
    throw refusal(table, "DELTA_CLUSTERING_WITH_ZORDER_BY", "a clustered table has an order of its own", hint);
  }
  if (zorderBy.length > MAX_Z_COLUMNS) {
    throw refusal(
      table,
      undefined,
      `ZORDER BY takes at most ${MAX_Z_COLUMNS} columns`,
      "Name the few that filters use.",
    );
  }
  const measured = new Set(statisticsColumns(definition).map(({ path }) => JSON.stringify(path)));
  return zorderBy.map((written) => {
    const path = fieldsAlong(definition.schema, written)?.map(({ name }) => name);
    const column = `the ZORDER BY column ${written.join(".")}`;
    if (!path)
      throw refusal(table, "DELTA_ZORDERING_COLUMN_DOES_NOT_EXIST", `${column} does not exist`, "Check its name.");
    if (definition.partitionColumns.includes(itemAt(path, 0))) {
      throw refusal(table, "DELTA_ZORDERING_ON_PARTITION_COLUMN", `${column} is a partition column`, "Leave it out.");
    }
    if (!measured.has(JSON.stringify(path))) {
      const hint = "Add it to the table property delta.dataSkippingStatsColumns.";
      throw refusal(table, "DELTA_ZORDERING_ON_COLUMN_WITHOUT_STATS", `${column} has no statistics to skip by`, hint);
    }
    return path;
  });
}

function refusal(table: Table, errorClass: string | undefined, reason: string, hint: string): AlluviumError {
  return new AlluviumError("data", reason, { errorClass, place: table.location, hint });
}
