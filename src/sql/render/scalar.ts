/** Bound expressions as DuckDB SQL. */

import { structField } from "../../engine/sql-text.js";
import { invariant, itemAt } from "../../model/errors.js";
import { conjunctsOf, hasSubquery } from "../../model/expressions.js";
import type { CallExpr, Expr, ParameterExpr, SubqueryExpr } from "../../model/plan.js";
import { renderCast } from "./cast.js";
import { lambdaDepth, using } from "./compose.js";
import { renderCall } from "./functions/calls.js";
import { renderLiteral } from "./literal.js";
import { joinAlikeTerms, mayFail, needsJoin } from "./long-chains.js";
import { type Render, renderIn } from "./long-lists.js";
import { orderKey } from "./ordering.js";

/** What the names in an expression stand for. */
export interface RenderContext {
  /** The SQL of a column: of this query's input at depth 0, else of a query further out. */
  column(index: number, depth: number): string;
  /** A subquery's SELECT. */
  subquery(expr: SubqueryExpr, context: RenderContext): string;
  readonly parameters?: ReadonlyMap<ParameterExpr, string>;
}

/** Past this, `AND` and `OR` give up guarding their right side rather than nest more lambdas. */
const MAX_GUARD_DEPTH = 6;

/** Each result is whole in itself, and needs no brackets as an operand. */
export function render(expr: Expr, context: RenderContext): string {
  const inner = (operand: Expr): string => render(operand, context);
  switch (expr.kind) {
    case "literal":
      return renderLiteral(expr);
    case "column":
      return context.column(expr.index, 0);
    case "outer":
      return context.column(expr.index, expr.depth);
    case "parameter": {
      const name = context.parameters?.get(expr);
      invariant(name !== undefined, "a parameter is used inside its lambda");
      return name;
    }
    case "field":
      invariant(expr.operand.type.kind === "struct", "only a struct has fields");
      return structField(inner(expr.operand), itemAt(expr.operand.type.fields, expr.index).name);
    case "cast":
      return renderCast(inner(expr.operand), expr.operand.type, expr.type, expr);
    case "compare": {
      const [left, right] = [inner(expr.left), inner(expr.right)];
      if (expr.operator === "=") return `(${left} = ${right})`;
      if (expr.operator === "<=>") return `(${left} IS NOT DISTINCT FROM ${right})`;
      return `(${orderKey(left, expr.left.type)} ${expr.operator} ${orderKey(right, expr.right.type)})`;
    }
    case "and":
    case "or":
      return renderChain(expr.kind, expr.operands, context);
    case "not":
      return `(NOT ${inner(expr.operand)})`;
    case "isNull":
      return `(${inner(expr.operand)} IS NULL)`;
    case "in":
      return renderIn(expr, rendererIn(context));
    case "case": {
      const branches = expr.branches.map(
        ({ when, result }) => `WHEN ${renderTest(when, context)} THEN ${inner(result)}`,
      );
      return `(CASE ${branches.join(" ")} ELSE ${inner(expr.otherwise)} END)`;
    }
    case "call":
      return renderFunction(expr, context);
    case "subquery": {
      const select = context.subquery(expr, context);
      if (expr.test === "in") return `((${expr.operands.map(inner).join(", ")}) IN (${select}))`;
      return expr.test === "exists" ? `(EXISTS (${select}))` : `(${select})`;
    }
    case "lambda":
      invariant(false, "a lambda is an argument of a call");
  }
}

/** For WHERE, ON and WHEN. There DuckDB itself stops at the first false conjunct, and finds join keys among them. */
export function renderTest(condition: Expr, context: RenderContext): string {
  const { joins, others } = joinAlikeTerms("and", conjunctsOf(condition), rendererIn(context));
  return `(${[...others.map((conjunct) => render(conjunct, context)), ...joins].join(" AND ")})`;
}

export function rendererIn(context: RenderContext): Render {
  return (expr, added) =>
    render(expr, added ? { ...context, parameters: new Map([...(context.parameters ?? []), ...added]) } : context);
}

function renderChain(kind: "and" | "or", operands: readonly Expr[], context: RenderContext): string {
  const { joins, others } = joinAlikeTerms(kind, operands, rendererIn(context));
  if (joins.length === 0) return renderLogic(kind, others, context);
  const rest = others.length > 0 ? [renderLogic(kind, others, context)] : [];
  return `(${[...rest, ...joins].join(` ${kind.toUpperCase()} `)})`;
}

/** As a value, DuckDB evaluates every operand. Spark stops once the result is known, and `b <> 0 AND a / b > 1` relies on it. */
function renderLogic(kind: "and" | "or", operands: readonly Expr[], context: RenderContext): string {
  const [joiner, decided] = kind === "and" ? [" AND ", false] : [" OR ", true];
  const joined = (parts: readonly Expr[]): string => `(${parts.map((part) => render(part, context)).join(joiner)})`;
  const risky = operands.findLastIndex(mayFail);
  if (risky < 1 || lambdaDepth() >= MAX_GUARD_DEPTH) return joined(operands);
  // A guard is a lambda, and DuckDB has no subqueries in those.
  if (operands.some((operand) => hasSubquery(operand) || needsJoin(operand))) return joined(operands);
  // Halving keeps a long chain shallow.
  const middle = Math.min(risky, Math.ceil(operands.length / 2));
  return using([renderLogic(kind, operands.slice(0, middle), context)], (left) => {
    const right = renderLogic(kind, operands.slice(middle), context);
    return `(CASE WHEN ${left} = ${decided} THEN ${decided} ELSE ${left}${joiner}${right} END)`;
  });
}

function renderFunction(call: CallExpr, context: RenderContext): string {
  const args = call.args.filter((arg) => arg.kind !== "lambda").map((arg) => render(arg, context));
  return renderCall(call, args, (...names) => {
    const lambda = call.args.find((arg) => arg.kind === "lambda");
    invariant(lambda, `${call.name} has a lambda`);
    const own = lambda.parameters.map((parameter, index) => [parameter, itemAt(names, index)] as const);
    return rendererIn(context)(lambda.body, new Map(own));
  });
}
