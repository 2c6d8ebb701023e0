/** Narrows a MERGE's target to the files, and where ON has keys to the rows, that can matter. */

import { canWiden } from "../../delta/type-widening.js";
import { locateKeys } from "../../engine/locate.js";
import { columnName } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import { filesThatMayMatch } from "../../engine/skipping.js";
import { isNested } from "../../engine/sql-text.js";
import { type DataType, field } from "../../model/data-type.js";
import { allOf, anyOf, conjunctsOf, referencedColumns } from "../../model/expressions.js";
import type { ColumnExpr, Expr } from "../../model/plan.js";
import { castTo } from "../../sql/bind/cast.js";
import { renderExpression } from "../../sql/render/expression.js";
import { type Candidates, candidatesFor, skippingFilter, type WriteTarget } from "../rows/target.js";
import type { BoundClause, BoundMerge } from "./bind-merge.js";

/** Both queries give the target's columns, as far as they are needed, with `file` and `pos`. */
export interface TargetRows {
  /** `file` indexes the files of these. */
  readonly reads: Candidates;
  /** At least the rows that a source row matches. */
  matchable(source: string, needed: ReadonlySet<number>): Promise<string>;
  /** At least the rows that a NOT MATCHED BY SOURCE clause changes. */
  sweepable(): Promise<string>;
}

export interface Key {
  readonly column: ColumnExpr;
  /** Over the source, in the column's type. */
  readonly value: Expr;
  readonly matchesNull: boolean;
}

export async function targetRows(target: WriteTarget, { on, clauses }: BoundMerge): Promise<TargetRows> {
  const { session, table, definition } = target;
  const width = definition.schema.length;
  const view = table.view(definition);
  const onTarget = (condition: Expr | undefined): Promise<Expr> => {
    const parts = condition ? conjunctsOf(condition) : [];
    return skippingFilter(
      session,
      allOf(parts.filter((part) => [...referencedColumns(part)].every((index) => index < width))),
    );
  };
  const anyClause = async (chosen: readonly BoundClause[]): Promise<Expr> => {
    const filters: Expr[] = [];
    for (const { condition } of chosen) filters.push(await onTarget(condition));
    return anyOf(filters);
  };
  // A match that no clause acts on matters only by keeping a clause of another kind from applying.
  const onlyMatched = clauses.every(({ when }) => when === "matched");
  const matching = allOf([await onTarget(on), ...(onlyMatched ? [await anyClause(clauses)] : [])]);
  const sweeps = clauses.filter(({ when }) => when === "notMatchedBySource");
  const sweeping = await anyClause(sweeps);
  const reads = candidatesFor(target, sweeps.length > 0 ? anyOf([matching, sweeping]) : matching);
  const { files } = reads;

  const scan = async (filter: Expr): Promise<string> => {
    const wanted = new Set(filesThatMayMatch(definition, files, filter));
    const only = files.flatMap((file, index) => (wanted.has(file) ? [index] : []));
    return (await scanTable(session, view, files, { only })).sql;
  };
  const matchable = async (source: string, needed: ReadonlySet<number>): Promise<string> => {
    const keys = keysOf(on, width);
    if (keys.length === 0 || files.length === 0) return scan(matching);
    const values = keys.map(({ value }, index) => `${renderExpression(value)} AS key${index}`);
    const present = keys.map(({ matchesNull }, index) => (matchesNull ? "true" : `key${index} IS NOT NULL`));
    const wanted = await session.materialize({
      sql: `SELECT DISTINCT ${keys.map((_, index) => `key${index} AS ${columnName(index)}`).join(", ")}
        FROM (SELECT ${values.join(", ")} FROM ${source}) WHERE ${present.join(" AND ")}`,
      schema: keys.map(({ column }, index) => field(`key${index}`, column.type)),
    });
    const keyColumns = keys.map(({ column }) => column.index);
    const located = await locateKeys(session, view, files, keyColumns, wanted);
    if ([...needed].some((index) => index < width && !keyColumns.includes(index))) return (await located.rowsIn()).sql;
    const renamed = keyColumns.map((index, at) => `${columnName(at)} AS ${columnName(index)}`);
    return `SELECT ${renamed.join(", ")}, file, pos FROM (${located.matches})`;
  };
  return { reads, matchable, sweepable: () => scan(sweeping) };
}

/** A float is no key here, since 0.0 equals -0.0 and yet is another value. */
function isKeyType(type: DataType): boolean {
  return !isNested(type) && !["float", "double", "void"].includes(type.kind);
}

/** The parts of ON that equate a column of the target with a value from the source, one for each column. */
export function keysOf(on: Expr, width: number): Key[] {
  const keys = new Map<number, Key>();
  for (const part of conjunctsOf(on)) {
    if (part.kind !== "compare" || (part.operator !== "=" && part.operator !== "<=>")) continue;
    for (const [stored, offered] of [
      [part.left, part.right],
      [part.right, part.left],
    ] as const) {
      // Where the column was widened to meet the source, a value that does not fit the column matches no row.
      const column = stored.kind === "cast" && canWiden(stored.operand.type, stored.type) ? stored.operand : stored;
      const inputs = [...referencedColumns(offered)];
      if (column.kind !== "column" || column.index >= width || !isKeyType(column.type)) continue;
      if (inputs.length === 0 || inputs.some((index) => index < width) || keys.has(column.index)) continue;
      keys.set(column.index, {
        column,
        value: castTo(offered, column.type, "try"),
        matchesNull: part.operator === "<=>",
      });
    }
  }
  return [...keys.values()];
}
