/** The table's rows, in the columns that it will have once the batch is committed. */
import type { AddFile } from "../delta/actions.js";
import { type LocatedRows, locateKeys } from "../engine/locate.js";
import { columnName } from "../engine/relation.js";
import { scanTable } from "../engine/scan.js";
import { conform, nullOf } from "../engine/sql-text.js";
import { indexOfField } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import type { RowChanges } from "../write/row-changes.js";
import type { BatchContext } from "./context.js";
import { allSql, selectList, tableColumns } from "./sql-parts.js";

/** With `file` and `pos`. `only` picks some of the files, by index. */
export async function scanStored(
  context: BatchContext,
  files: readonly AddFile[],
  only?: readonly number[],
): Promise<string> {
  const { session, table, snapshot, layout } = context;
  if (!layout.rewrites || !snapshot)
    return `(${(await scanTable(session, table.view(layout.definition), files, { only })).sql})`;
  const old = await scanTable(session, table.view(snapshot.definition), files, { only });
  const columns = layout.definition.schema.map(({ name, type }, index) => {
    const at = indexOfField(old.schema, name);
    return [
      columnName(index),
      at < 0 ? nullOf(type) : conform(columnName(at), itemAt(old.schema, at).type, type),
    ] as const;
  });
  return `(SELECT ${selectList(columns)}, file, pos FROM (${old.sql}))`;
}

/** `keys` has `key0`… and the working columns that are to come back in `matches`. */
export async function locate(context: BatchContext, keys: string, among?: readonly AddFile[]): Promise<LocatedRows> {
  const { session, table, snapshot, layout } = context;
  const files = among ?? snapshot?.files ?? [];
  const { definition } = layout;
  if (files.length > 0 && !layout.rewrites) {
    const columns = layout.keys.map(({ column }) => column);
    const sql = `SELECT ${selectList(layout.keys.map(({ name }, index) => [columnName(index), name]))}, k FROM ${keys}`;
    const schema = columns.map((column) => itemAt(definition.schema, column));
    return locateKeys(session, table.view(definition), files, columns, { sql, schema });
  }
  // Statistics and indexes are of no use while a type changes.
  const equal = layout.keys.map(
    ({ name, column }) => `stored.${columnName(column)} IS NOT DISTINCT FROM wanted.${name}`,
  );
  const stored = await scanStored(context, files);
  const found = `(SELECT stored.*, k FROM ${stored} AS stored JOIN ${keys} AS wanted ON ${allSql(equal)})`;
  return {
    files,
    matches: `SELECT k, file, pos FROM ${found}`,
    rowsIn: async () => ({ sql: `SELECT * EXCLUDE (k) FROM ${found}`, schema: definition.schema }),
  };
}

/** The located rows that some matches name, with the matches' columns. No other file is read. */
export async function readMatches({ session }: BatchContext, located: LocatedRows, matches: string): Promise<string> {
  const holders = await session.rows<{ file: number }>(`SELECT DISTINCT file FROM ${matches} WHERE file IS NOT NULL`);
  const wanted = new Set(holders.map(({ file }) => itemAt(located.files, file)));
  const { sql } = await located.rowsIn((file) => wanted.has(file));
  return `(SELECT * FROM (${sql}) JOIN ${matches} USING (file, pos))`;
}

/** The same changes, made by writing the whole table again. */
export async function rewriteTable(context: BatchContext, changes: RowChanges): Promise<RowChanges> {
  const { rows, files, dropFiles = [] } = changes;
  const all = context.snapshot?.files ?? [];
  const known = new Set([...files, ...dropFiles]);
  const dropped = new Set(dropFiles);
  // `rows` names its files by their place in `files`.
  const scanned = [...files, ...all.filter((file) => !known.has(file))];
  const gone = scanned.flatMap((file, index) => (dropped.has(file) ? [index] : []));
  const columns = tableColumns(context.layout);
  const kept = `SELECT ${columns} FROM ${await scanStored(context, scanned)}
    ${rows ? `ANTI JOIN (${rows.sql}) USING (file, pos)` : ""} WHERE file NOT IN (${[-1, ...gone].join(", ")})`;
  const added = rows ? `UNION ALL SELECT ${columns} FROM (${rows.sql}) WHERE keep` : "";
  const sql = `SELECT *, NULL::INTEGER AS file, NULL::BIGINT AS pos, true AS keep FROM (${kept} ${added})`;
  return { rows: { sql, schema: context.layout.definition.schema }, files: [], dropFiles: all };
}
