/** The trees that short forms of a query stand for. */
import type { CommonTable, FromItem, Query, QueryBody, Select, TextPlace } from "./syntax.js";

export function queryOf(body: QueryBody): Query {
  return body.kind === "query" ? body : { kind: "query", at: body.at, with: [], body, orderBy: [] };
}

export function selectAll(from: FromItem, at: TextPlace): Select {
  const items = [{ expression: { kind: "star", at, qualifier: [], except: [] }, aliases: [] }] as const;
  return { kind: "select", at, distinct: false, items, from, windows: [] };
}

/** The query, under the WITH clause of the statement that it is part of. */
export function withTables(tables: readonly CommonTable[], query: Query): Query {
  return tables.length === 0 ? query : { kind: "query", at: query.at, with: tables, body: query, orderBy: [] };
}
