/** Small pieces of the SQL that this folder composes. */
import { tableFromArrays } from "apache-arrow";
import { importArrow } from "../engine/arrow.js";
import { columnNames } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { itemAt } from "../model/errors.js";
import type { Layout } from "./layout/layout.js";

/** SQL by the name of its column. */
export type Columns = Iterable<readonly [name: string, sql: string]>;

export function selectList(columns: Columns): string {
  return [...columns].map(([name, sql]) => `${sql} AS ${name}`).join(", ");
}

export function addColumns(source: string, columns: Columns): string {
  const list = selectList(columns);
  return list ? `(SELECT *, ${list} FROM ${source})` : source;
}

export function replaceColumns(source: string, columns: Columns): string {
  const list = selectList(columns);
  return list ? `(SELECT * REPLACE (${list}) FROM ${source})` : source;
}

export function anySql(conditions: readonly string[]): string {
  const open = conditions.filter((condition) => condition !== "false");
  return open.length > 0 ? `(${open.join(" OR ")})` : "false";
}

export function allSql(conditions: readonly string[]): string {
  if (conditions.includes("false")) return "false";
  return conditions.length > 0 ? `(${conditions.join(" AND ")})` : "true";
}

export function tableColumns({ definition }: Layout, alias?: string): string {
  return columnNames(definition.schema)
    .map((name) => (alias ? `${alias}.${name}` : name))
    .join(", ");
}

export function keyColumns({ keys }: Layout): string {
  return keys.map(({ name }) => name).join(", ");
}

export function sameKey({ keys }: Layout, left: string, right: string): string {
  return allSql(keys.map(({ name }) => `${left}.${name} IS NOT DISTINCT FROM ${right}.${name}`));
}

/** The one row of an aggregate. */
export async function oneRow<T>(session: Session, sql: string): Promise<T> {
  return itemAt(await session.rows<T>(sql), 0);
}

export async function hasRows(session: Session, source: string): Promise<boolean> {
  return (await session.rows(`SELECT 1 FROM ${source} LIMIT 1`)).length > 0;
}

/** Hands the engine some rows of whole numbers, as BIGINT columns. */
export async function importNumbers<Name extends string>(
  session: Session,
  names: readonly Name[],
  rows: readonly Readonly<Record<Name, number | null>>[],
): Promise<string> {
  const arrays = names.map((name) => [name, Float64Array.from(rows, (row) => row[name] ?? Number.NaN)] as const);
  const table = await importArrow(session, tableFromArrays(Object.fromEntries(arrays)));
  return `(SELECT ${selectList(names.map((name) => [name, `nullif(${name}, 'NaN'::DOUBLE)::BIGINT`]))} FROM ${table})`;
}
