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
import { estimateSize } from "./row-size.js";
import { type Mask, totalBytes } from "./staged.js";
import { curveTags, zValues } from "./z-order.js";

export interface RewriteLayout {
  readonly targetFileBytes: number;
  /** Indexes of the columns to sort by, unless `zorderBy` is given. */
  readonly sortBy: readonly number[];
  readonly zorderBy: readonly ColumnPath[];
}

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
  /** The sources as the last carry found them, and the masks of all carries so far, by new file. */
  private carried: readonly (AddFile | undefined)[];
  private readonly masks = new Map<AddFile, Mask>();

  private constructor(
    private readonly table: Table,
    readonly sources: readonly AddFile[],
    readonly outputs: readonly AddFile[],
    private readonly moved: MovedRows,
  ) {
    this.carried = sources;
  }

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
    const size = await estimateSize(session, scan.sql, scan.schema, rows);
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
      size,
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
    const current = this.sources.map((source) => latest.filesByPath.get(storePathOf(source)));
    const gone: number[] = [];
    const died = new Map<number, Uint32Array>();
    for (const [index, now] of current.entries()) {
      const was = this.carried[index];
      if (now === was) continue;
      if (!now) {
        gone.push(index);
        continue;
      }
      // Here and below, RESTORE has brought back rows that the new files lack.
      if (!was) return undefined;
      const [before, after] = [await vectors.load(was), await vectors.load(now)];
      const added = after.without(before);
      if (after.size - added.size < before.size) return undefined;
      if (added.size > 0) died.set(index, added.toArray());
    }
    const removed = current.filter((file) => file !== undefined);
    const hasNews = gone.length + died.size > 0;
    const canMask = removed.length > 0 && isEnabled(latest.definition, "deletionVectors");
    if ((hasNews || this.masks.size > 0) && !canMask) return undefined;
    for (const mask of hasNews ? await this.moved.masksFor(gone, died) : []) {
      this.masks.set(mask.file, { ...mask, rows: this.masks.get(mask.file)?.rows.union(mask.rows) ?? mask.rows });
    }
    this.carried = current;
    return { removed, masks: [...this.masks.values()] };
  }
}
