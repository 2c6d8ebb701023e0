/** Long runs of `AND` or `OR`. The terms that differ only in their literals become one join to those literals. */

import { itemAt } from "../../model/errors.js";
import {
  allOf,
  anyOf,
  hasSubquery,
  isDeterministic,
  isNull,
  not,
  operandsOf,
  someExpr,
} from "../../model/expressions.js";
import type { Expr, Literal } from "../../model/plan.js";
import { isPlainCast } from "./cast.js";
import { lambdaDepth } from "./compose.js";
import { checkUnlikeParts, LONG_LIST, type Render } from "./long-lists.js";
import { cellOf, packedRows, valueOfCell } from "./packed.js";
import { membersOf, type Shape, shapesOf, valuesOf } from "./shapes.js";

type Connective = "and" | "or";

/** Fewer terms than this cost DuckDB less than their join would. */
const LEAST_JOINED = 32;

/** A join evaluates all of its terms, whatever stands before them. Below this, terms that may fail keep their order. */
const LEAST_UNGUARDED = 500;

export function mayFail(expr: Expr): boolean {
  return someExpr(
    expr,
    (part) => part.kind === "call" || (part.kind === "cast" && !isPlainCast(part.operand.type, part.type)),
  );
}

/** Whether it holds a list so long that a join matters more than the order of evaluation. */
export function needsJoin(expr: Expr): boolean {
  return someExpr(
    expr,
    (part) => ["and", "or", "in"].includes(part.kind) && operandsOf(part).length >= LEAST_UNGUARDED,
  );
}

/** Splits a chain into the SQL of its joins, and the terms that are left, in their order. */
export function joinAlikeTerms(
  kind: Connective,
  operands: readonly Expr[],
  render: Render,
): { joins: string[]; others: readonly Expr[] } {
  const terms = operands.flatMap((operand) => termsOf(kind, operand));
  if (terms.length < LONG_LIST || (terms.length < LEAST_UNGUARDED && terms.some(mayFail))) {
    return { joins: [], others: operands };
  }
  // DuckDB has no subqueries in lambdas.
  const shapes = lambdaDepth() === 0 ? shapesOf(terms).filter(isWorthJoining) : [];
  const joined = new Set(shapes.flatMap(({ members }) => members));
  const others = terms.filter((_, position) => !joined.has(position));
  checkUnlikeParts(`the chain of ${kind.toUpperCase()}`, [...others, ...shapes.map(({ template }) => template)]);
  const joins = shapes.map((shape) => {
    const rows = membersOf(shape, terms).map(valuesOf);
    if (kind === "or") return holdsForAny(shape, rows, render);
    return `(NOT ${holdsForAny({ ...shape, template: negated(shape.template) }, rows, render)})`;
  });
  return { joins, others };
}

function termsOf(kind: Connective, expr: Expr): readonly Expr[] {
  return expr.kind === kind ? expr.operands.flatMap((operand) => termsOf(kind, operand)) : [expr];
}

function isWorthJoining({ template, members }: Shape): boolean {
  return members.length >= LEAST_JOINED && isDeterministic(template) && !hasSubquery(template);
}

/** With the `NOT` moved inwards, where it would hide equalities from the join. */
function negated(expr: Expr): Expr {
  if (expr.kind === "not") return expr.operand;
  if (expr.kind === "and") return anyOf(expr.operands.map(negated));
  return expr.kind === "or" ? allOf(expr.operands.map(negated)) : not(expr);
}

/** True if the template is for some row, else null if it is for some row, else false. */
function holdsForAny({ template, parameters }: Shape, rows: readonly (readonly Literal[])[], render: Render): string {
  const values = parameters.map(({ name, type }, index) => `${valueOfCell(`cells[${index + 1}]`, type)} AS ${name}`);
  const packed = packedRows(rows.length, (row) => itemAt(rows, row).map(cellOf));
  const names = new Map(parameters.map((parameter) => [parameter, parameter.name]));
  const exists = (test: Expr): string =>
    `EXISTS (FROM (SELECT ${values.join(", ") || "0"} FROM ${packed}) WHERE ${render(test, names)})`;
  // No join can find the nulls, so that search is narrowed to the rows that have a null input.
  const hasNulls = rows.some((row) => row.some(({ value }) => value === null));
  const causes = nullCauses(template).filter((cause) => hasNulls || cause.kind !== "parameter");
  const isUnknown = allOf([anyOf(causes.map(isNull)), isNull(template)]);
  return `(CASE WHEN ${exists(template)} THEN true WHEN ${exists(isUnknown)} THEN NULL ELSE false END)`;
}

/** Parts of which one is null whenever the whole is. */
function nullCauses(expr: Expr): Expr[] {
  const passesOn = ["and", "or", "not", "compare", "in"].includes(expr.kind) || keepsValues(expr);
  return passesOn ? operandsOf(expr).flatMap(nullCauses) : [expr];
}

/** Whether it is a cast that turns no value into null. */
function keepsValues(expr: Expr): boolean {
  if (expr.kind !== "cast" || expr.mode === "try") return false;
  return expr.operand.type.kind === "string" || isPlainCast(expr.operand.type, expr.type);
}
