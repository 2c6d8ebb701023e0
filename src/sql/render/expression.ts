/** Bound expressions as DuckDB SQL, for statements that are composed elsewhere. */

import { columnName } from "../../engine/relation.js";
import type { Expr } from "../../model/plan.js";
import { type RenderContext, render, renderTest } from "./scalar.js";
import { renderPlan } from "./steps.js";

type ColumnSql = (index: number) => string;

function contextOf(columnSql: ColumnSql): RenderContext {
  return { column: (index) => columnSql(index), subquery: (expr, outer) => renderPlan(expr.plan, outer) };
}

/** An expression that holds subqueries must have been through `openSubqueries`. */
export function renderExpression(expr: Expr, columnSql: ColumnSql = columnName): string {
  return render(expr, contextOf(columnSql));
}

/** For WHERE and ON alone. It keeps a top-level `AND` flat, so that equalities in it can drive a hash join. */
export function renderCondition(expr: Expr): string {
  return renderTest(expr, contextOf(columnName));
}
