import type { AddFile } from "../delta/actions.js";
import type { Relation } from "../engine/relation.js";

/** The one value that every pipeline mode and every statement ends in. */
export interface RowChanges {
  /**
   * The columns of the new definition, and:
   * - `file` INTEGER, `pos` BIGINT: the stored row that goes, as a scan of `files` names it. Null for an insert.
   *   No stored row may be named twice.
   * - `keep` BOOLEAN: whether `c0`… is a row to add. False for a delete.
   *
   * A row with both is an update. The writer reads the relation several times, so it must give the same rows each
   * time: materialize it, unless it is a cheap view of something materialized.
   */
  readonly rows?: Relation;
  /** A table with the same `file` and `pos` as `rows`, where there is one that is cheaper to read. */
  readonly places?: string | undefined;
  readonly files: readonly AddFile[];
  /** Files whose live rows all go. */
  readonly dropFiles?: readonly AddFile[];
}

/** Changes that only add these rows. */
export function insertionOf(rows: Relation): RowChanges {
  const sql = `SELECT *, CAST(NULL AS INTEGER) AS file, CAST(NULL AS BIGINT) AS pos, true AS keep FROM (${rows.sql})`;
  return { rows: { sql, schema: rows.schema }, files: [] };
}
