/** Finds the expressions that differ only in their literals, so that one of them can be rendered for all. */

import { isNested } from "../../engine/sql-text.js";
import { itemAt } from "../../model/errors.js";
import { mapOperands, operandsOf } from "../../model/expressions.js";
import type { Expr, Literal, ParameterExpr } from "../../model/plan.js";

export interface Shape {
  /** The first member, with a parameter in place of each literal that may differ. */
  readonly template: Expr;
  readonly parameters: readonly ParameterExpr[];
  /** The positions of the expressions that have this shape, rising. */
  readonly members: number[];
}

/** In any other call, an argument after the first may be a setting, which must stay a literal. */
const CALLS_OF_VALUES: ReadonlySet<string> = new Set([
  "add",
  "array",
  "coalesce",
  "concat",
  "contains",
  "divide",
  "endswith",
  "map_from_arrays",
  "multiply",
  "startswith",
  "struct",
  "subtract",
]);

function takesValueAt(expr: Expr, index: number): boolean {
  if (expr.kind !== "call") return expr.kind !== "subquery";
  return index === 0 || CALLS_OF_VALUES.has(expr.name) || (expr.name === "like" && index === 1);
}

function isValue(expr: Expr): expr is Literal {
  return expr.kind === "literal" && !isNested(expr.type) && expr.type.kind !== "variant";
}

function mapValues(expr: Expr, replace: (value: Literal) => Expr): Expr {
  if (isValue(expr)) return replace(expr);
  let index = 0;
  return mapOperands(expr, (operand) => (takesValueAt(expr, index++) ? mapValues(operand, replace) : operand));
}

/** The literals for which its shape has parameters, in their order. */
export function valuesOf(expr: Expr): Literal[] {
  if (isValue(expr)) return [expr];
  return operandsOf(expr).flatMap((operand, index) => (takesValueAt(expr, index) ? valuesOf(operand) : []));
}

export function shapesOf(exprs: readonly Expr[]): Shape[] {
  const shapes = new Map<string, Shape>();
  const keys = new ShapeKeys();
  exprs.forEach((expr, position) => {
    const key = keys.of(expr, true, []);
    const shape = shapes.get(key) ?? newShape(expr);
    shapes.set(key, shape);
    shape.members.push(position);
  });
  return [...shapes.values()];
}

export function membersOf({ members }: Shape, exprs: readonly Expr[]): Expr[] {
  return members.map((position) => itemAt(exprs, position));
}

function newShape(expr: Expr): Shape {
  const parameters: ParameterExpr[] = [];
  const template = mapValues(expr, ({ type }) => {
    const parameter: ParameterExpr = { kind: "parameter", type, name: `value${parameters.length}` };
    parameters.push(parameter);
    return parameter;
  });
  return { template, parameters, members: [] };
}

/** Gives two expressions the same text only if they have one shape. */
class ShapeKeys {
  private readonly identities = new Map<object, number>();

  /** `bound` are the parameters of the lambdas around it. */
  of(expr: Expr, mayDiffer: boolean, bound: readonly Expr[]): string {
    const type = JSON.stringify(expr.type);
    if (mayDiffer && isValue(expr)) return type;
    const inner = expr.kind === "lambda" ? [...bound, ...expr.parameters] : bound;
    const operands = operandsOf(expr).map((operand, index) =>
      this.of(operand, mayDiffer && takesValueAt(expr, index), inner),
    );
    return `${expr.kind}${type}${JSON.stringify(this.detailOf(expr, bound))}(${operands.join()})`;
  }

  private detailOf(expr: Expr, bound: readonly Expr[]): unknown {
    switch (expr.kind) {
      case "literal":
        return [expr.value === null, Object.is(expr.value, -0), String(expr.value)];
      case "column":
      case "field":
        return expr.index;
      case "outer":
        return [expr.depth, expr.index];
      case "cast":
        return [expr.mode, expr.column];
      case "call":
        return expr.name;
      case "compare":
        return expr.operator;
      case "lambda":
        return expr.parameters.length;
      case "parameter":
        return bound.includes(expr) ? [bound.lastIndexOf(expr)] : this.identityOf(expr);
      case "subquery":
        return this.identityOf(expr);
      case "and":
      case "or":
      case "not":
      case "isNull":
      case "in":
      case "case":
        return null;
    }
  }

  private identityOf(part: object): number {
    const identity = this.identities.get(part) ?? this.identities.size;
    this.identities.set(part, identity);
    return identity;
  }
}
