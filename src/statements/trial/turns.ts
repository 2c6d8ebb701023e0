/** Which records of a MERGE can be tried side by side: those that share no key. */

import { isDeepStrictEqual } from "node:util";
import type { Session } from "../../engine/session.js";
import { itemAt } from "../../model/errors.js";
import type { Expr } from "../../model/plan.js";
import { renderExpression } from "../../sql/render/expression.js";
import type { BoundMerge } from "../merge/bind-merge.js";
import { type Key, keysOf } from "../merge/target-rows.js";

/** The keys of ON that every written row holds too, so that a record touches only the rows of its own keys. */
export function lastingKeys({ on, clauses, definition }: BoundMerge): Key[] {
  const { schema, partitionColumns } = definition;
  const uncast = (expr: Expr): Expr => (expr.kind === "cast" ? expr.operand : expr);
  return keysOf(on, schema.length).filter(({ column, value, matchesNull }) => {
    // An empty partition value is stored as null, which is another key.
    if (matchesNull && partitionColumns.includes(itemAt(schema, column.index).name)) return false;
    const written = clauses.flatMap(({ row }) => row?.values[column.index] ?? []);
    return written.every((one) => isDeepStrictEqual(one, column) || isDeepStrictEqual(uncast(one), uncast(value)));
  });
}

/** Each record's turn follows that of the last record before it with one of its keys. */
export async function turnsOf(session: Session, source: string, keys: readonly Key[]): Promise<number[][]> {
  const values = keys.map(({ value }) => renderExpression(value));
  const records = await session.rows<{ record: number; keys: number[] }>(
    `SELECT record, list(key) AS keys
     FROM (SELECT record, CAST(dense_rank() OVER (ORDER BY ${values.join(", ")}) AS INTEGER) AS key FROM ${source})
     GROUP BY record ORDER BY record`,
  );
  const turns: number[][] = [];
  const nextTurnOf = new Map<number, number>();
  for (const { record, keys } of records) {
    const turn = keys.reduce((latest, key) => Math.max(latest, nextTurnOf.get(key) ?? 0), 0);
    for (const key of keys) nextTurnOf.set(key, turn + 1);
    turns[turn] ??= [];
    turns[turn].push(record);
  }
  return turns;
}
