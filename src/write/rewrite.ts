import type { AddFile } from "../delta/actions.js";
import type { ColumnPath, TableDefinition } from "../delta/definition.js";
import { respelledPartitionValues } from "../delta/partition-values.js";
import { storePathOf } from "../delta/paths.js";
import { isEnabled } from "../delta/properties.js";
import type { Snapshot } from "../delta/snapshot.js";
import { columnName } from "../engine/relation.js";
import { scanTable } from "../engine/scan.js";
import type { Session } from "../engine/session.js";
import { itemAt } from "../model/errors.js";
import { packInOrder } from "../model/groups.js";
import type { Table } from "../table/table.js";
import { writeDataFiles } from "./data-files.js";
import { liveBytes } from "./file-groups.js";
import { orderBy, partitioningByNumber } from "./file-plan.js";
import { countLiveRows } from "./masks.js";
import { MovedRows } from "./moved-rows.js";
import { trackingColumns } from "./parquet-file.js";
import { pipelineTags } from "./pipeline-tag.js";
import { measureRows } from "./row-size.js";
import { type Mask, totalBytes } from "./staged.js";
import { curveTags, zValues } from "./z-order.js";

export interface RewriteLayout {
  readonly targetFileBytes: number;
  /** Indexes of the columns to sort by, unless `zorderBy` is given. */
  readonly sortBy: readonly number[];
  readonly zorderBy: readonly ColumnPath[];
}

const SAMPLE_ROWS = 4096;
/** Small groups share a rewrite, as its statements would cost each of them more than its rows do. */
const SHARED_BYTES = 8 * 1024 * 1024;
const SHARED_GROUPS = 64;

/** The groups that each rewrite takes. A curve is fitted to one partition's values. */
export function shareRewrites(groups: readonly AddFile[][], layout: RewriteLayout): AddFile[][][] {
  const mostBytes = Math.min(SHARED_BYTES, layout.targetFileBytes);
  return packInOrder(groups, totalBytes, mostBytes, layout.zorderBy.length > 0 ? 1 : SHARED_GROUPS);
}

/** Adds `part`, the index of each row's group. */
function withParts(groups: readonly (readonly AddFile[])[], sql: string): string {
  if (groups.length === 1) return sql;
  const parts = groups.flatMap((group, part) => group.map(() => part));
  return `SELECT *, [${parts.join(", ")}][file + 1] AS part FROM (${sql})`;
}

/** The live rows of some groups of files, written anew. Each group is of one partition, and gets files of its own. */
export class Rewrite {
  private constructor(
    private readonly table: Table,
    readonly sources: readonly AddFile[],
    readonly outputs: readonly AddFile[],
    private readonly moved: MovedRows,
  ) {}

  static async prepare(
    session: Session,
    table: Table,
    definition: TableDefinition,
    groups: readonly (readonly AddFile[])[],
    { targetFileBytes, sortBy, zorderBy }: RewriteLayout,
    onFile?: (rows: number) => void,
  ): Promise<Rewrite> {
    const sources = groups.flat();
    const hidden = trackingColumns(definition);
    const scan = await scanTable(session, table.view(definition), sources, { withRowTracking: hidden.length > 0 });
    const rows = await countLiveRows(session, table, sources);
    const sample = await measureRows(session, scan.sql, scan.schema, SAMPLE_ROWS);
    const curve = zorderBy.length > 0 ? await zValues(session, scan, zorderBy) : undefined;
    const order = [...(curve ? ["z"] : sortBy.map(columnName)), "file", "pos"];
    const bytes = sources.reduce((sum, file) => sum + liveBytes(file), 0);

    const partitioning = partitioningByNumber(
      groups.map((group) => respelledPartitionValues(definition, itemAt(group, 0))),
    );
    const ordered = curve ? `SELECT * FROM (${scan.sql}) JOIN ${curve} USING (file, pos)` : scan.sql;
    const sql = withParts(groups, ordered);
    const written = await writeDataFiles(session, table, definition, sql, {
      targetFileBytes,
      order,
      hidden,
      size: { rows, rawBytes: (rows * sample.rawBytes) / Math.max(1, sample.rows) },
      storedBytesPerRow: bytes < targetFileBytes ? bytes / rows : undefined,
      partitioning,
      withPlaces: async () => sql,
      onFile,
    });
    const tags = curve ? curveTags(zorderBy) : pipelineTags(sources);
    const outputs = written.map((file) => ({ ...file, tags }));
    const ranks = `SELECT file, pos, row_number() OVER (${orderBy([...partitioning.terms, ...order])}) - 1 AS rank
      FROM (${withParts(groups, curve ? `FROM ${curve}` : scan.sql)})`;
    const move = { sourceSql: scan.sql, outputs, keys: sortBy, ranksSql: ranks };
    return new Rewrite(table, sources, outputs, new MovedRows(session, table.view(definition), move));
  }

  /**
   * What to remove at this snapshot, and the rows of the new files that have died since. A source that has gone took
   * all its rows with it, whether they were deleted or moved. Undefined where the new files are of no use any more.
   */
  async carryTo(latest: Snapshot): Promise<{ removed: AddFile[]; masks: Mask[] } | undefined> {
    const vectors = this.table.log.deletionVectors;
    const removed: AddFile[] = [];
    const gone: number[] = [];
    const died = new Map<number, Uint32Array>();
    for (const [index, source] of this.sources.entries()) {
      const current = latest.filesByPath.get(storePathOf(source));
      if (!current) {
        gone.push(index);
        continue;
      }
      removed.push(current);
      if (current === source) continue;
      const [before, after] = [await vectors.load(source), await vectors.load(current)];
      const added = after.without(before);
      // RESTORE has brought back rows that the new files lack.
      if (after.size - added.size < before.size) return undefined;
      if (added.size > 0) died.set(index, added.toArray());
    }
    if (gone.length + died.size === 0) return { removed, masks: [] };
    if (removed.length === 0 || !isEnabled(latest.definition, "deletionVectors")) return undefined;
    return { removed, masks: await this.moved.masksFor(gone, died) };
  }
}
