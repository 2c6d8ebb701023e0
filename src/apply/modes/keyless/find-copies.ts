/** Finds the stored rows that equal a batch's. */
import type { AddFile } from "../../../delta/actions.js";
import { columnName } from "../../../engine/relation.js";
import { quoteText } from "../../../engine/sql-text.js";
import { SOURCE_TABLE_COLUMNS } from "../../../model/cdc-columns.js";
import { foldName, isIntegral } from "../../../model/data-type.js";
import { itemAt } from "../../../model/errors.js";
import { IS_DELETE } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import { addColumns, selectList } from "../../sql-parts.js";
import { locate, scanStored } from "../../stored-rows.js";

/** Rows are looked up by this many columns, and then compared whole. */
const SEARCHED_COLUMNS = 4;

/** The columns that have the same value whenever the same row is sent. */
function comparedColumns({ layout }: BatchContext): number[] {
  return layout.sources.flatMap((source, column) => {
    if (source.kind !== "formula") return source.kind === "input" ? column : [];
    const { isRepeatable, cdcColumns } = source.formula;
    return isRepeatable && cdcColumns.every((name) => SOURCE_TABLE_COLUMNS.includes(name)) ? column : [];
  });
}

/** Nulls add nothing to it, so it outlasts a new column. */
export function digestSql(context: BatchContext): string {
  const parts = comparedColumns(context).map((column) => {
    const { name, type } = itemAt(context.layout.definition.schema, column);
    // A BIGINT may become a DOUBLE, which is printed with a fraction.
    const text =
      type.kind === "double"
        ? `regexp_replace(${columnName(column)}::VARCHAR, '\\.0$', '')`
        : `${columnName(column)}::VARCHAR`;
    return { name: foldName(name), sql: `${quoteText(`${foldName(name)} `)} || strlen(${text}) || ' ' || ${text}` };
  });
  const sorted = parts.sort((left, right) => (left.name < right.name ? -1 : 1));
  return `md5(concat(${["''", ...sorted.map(({ sql }) => sql)].join(", ")}))`;
}

/** The fields of a `Copy` but its id, from a row with `digest` and the order. */
export function placedSql({ order }: BatchContext): string {
  return `digest, ${order.bySource ? "seq" : "NULL"} AS "position", epoch_us(source_time)::DOUBLE AS time, snapshot`;
}

/**
 * A table of stored rows, with `file`, `pos`, the order, `digest` and a negative `id`. Of equal rows it has as many as
 * `steps` could remove, and those that it may be sending again.
 */
export async function storedCopies(
  context: BatchContext,
  steps: string,
): Promise<{ readonly files: readonly AddFile[]; readonly copies: string }> {
  const { session, layout, order, snapshot } = context;
  const sought = `(FROM ${steps} WHERE ${IS_DELETE} OR (${order.bySource} AND NOT snapshot))`;
  const keys = comparedColumns(context)
    .map((column) => ({ column, type: itemAt(layout.definition.schema, column).type }))
    .filter(({ type }) => isIntegral(type) || ["string", "date", "timestamp", "timestamp_ntz"].includes(type.kind))
    .slice(0, SEARCHED_COLUMNS)
    .map((key, index) => ({ ...key, name: `key${index}` }));
  const files = snapshot?.files ?? [];
  const candidates = async (): Promise<string> => {
    if (keys.length === 0) return scanStored(context, files);
    const values = selectList(keys.map(({ name, column }) => [name, columnName(column)]));
    const wanted = await session.createTable(`SELECT ${values}, min(change) AS k FROM ${sought} GROUP BY ALL`);
    const located = await locate({ ...context, layout: { ...layout, keys } }, wanted);
    return `(${(await located.rowsIn()).sql})`;
  };
  const stored = addColumns(await candidates(), [...order.storedOrder(), ["digest", digestSql(context)]]);
  const copies = await session.createTable(`
    SELECT *, (-row_number() OVER ())::INTEGER AS id FROM (
      SELECT stored.* FROM ${stored} AS stored
      JOIN (SELECT digest, count_if(${IS_DELETE}) AS removals, min(seq) AS least FROM ${sought} GROUP BY digest) USING (digest)
      QUALIFY row_number() OVER (PARTITION BY digest ORDER BY NOT snapshot, seq NULLS FIRST, file, pos) <= removals OR (seq >= least AND NOT snapshot))`);
  return { files, copies };
}
