/** Comparisons, and the other operators that give a boolean. */
import { javaRegex } from "../../engine/scripted/java-regex.js";
import { BOOLEAN, type DataType, STRING, typeName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { call } from "../../model/expressions.js";
import type { Comparison, Expr, Plan } from "../../model/plan.js";
import type { LikeOperator } from "../syntax.js";
import { narrowLiteral } from "./arithmetic.js";
import { castTo, unify } from "./cast.js";
import { isAtomic, isOrderable, widerType } from "./coercion.js";
import { mismatch, reject } from "./errors.js";
import { textLiteral } from "./literals.js";
import { castColumns } from "./steps.js";

const COMPARED = { strings: true, anyNames: true };

export function requireOrderable(what: string, type: DataType): void {
  if (!isOrderable(type)) {
    reject(
      "DATATYPE_MISMATCH.INVALID_ORDERING_TYPE",
      `${what} cannot compare a ${typeName(type)}`,
      "Compare its parts, or its to_json().",
    );
  }
}

/** An operand of AND, OR, NOT or IS TRUE, where a string is cast. */
export function asBoolean(what: string, expr: Expr): Expr {
  const fits = ["boolean", "void", "string"].includes(expr.type.kind);
  return fits ? castTo(expr, BOOLEAN) : mismatch("UNEXPECTED_INPUT_TYPE", what, [expr]);
}

/** The test of WHERE, ON or WHEN. */
export function asCondition(expr: Expr): Expr {
  if (expr.type.kind === "boolean" || expr.type.kind === "void") return castTo(expr, BOOLEAN);
  return reject(
    "DATATYPE_MISMATCH.FILTER_NOT_BOOLEAN",
    `the condition is a ${typeName(expr.type)}, not a BOOLEAN`,
    "Compare it with something.",
  );
}

export function compare(operator: Comparison, first: Expr, second: Expr): Expr {
  const [left, right] = [narrowLiteral(first, second), narrowLiteral(second, first)];
  const type =
    widerType(left.type, right.type, COMPARED) ?? mismatch("BINARY_OP_DIFF_TYPES", operator, [first, second]);
  requireOrderable(operator, type);
  return { kind: "compare", type: BOOLEAN, operator, left: castTo(left, type), right: castTo(right, type) };
}

export function inList(value: Expr, items: readonly Expr[]): Expr {
  const { type, exprs } = unify("IN", [value, ...items], COMPARED);
  requireOrderable("IN", type);
  return { kind: "in", type: BOOLEAN, operand: itemAt(exprs, 0), list: exprs.slice(1) };
}

export function inQuery(value: Expr, plan: Plan): Expr {
  const isRow =
    value.kind === "call" &&
    value.name === "struct" &&
    !(plan.schema.length === 1 && plan.schema[0]?.type.kind === "struct");
  const values = isRow ? value.args : [value];
  if (values.length !== plan.schema.length) {
    reject(
      "DATATYPE_MISMATCH.IN_SUBQUERY_LENGTH_MISMATCH",
      `IN has ${values.length} values, but its query has ${plan.schema.length} columns`,
    );
  }
  const operands = values.map((operand, index) => {
    const { type } = itemAt(plan.schema, index);
    const reason = `IN cannot look for a ${typeName(operand.type)} among ${typeName(type)}`;
    return castTo(
      operand,
      widerType(operand.type, type, COMPARED) ??
        reject("DATATYPE_MISMATCH.IN_SUBQUERY_DATA_TYPE_MISMATCH", reason, "Add a CAST."),
    );
  });
  return {
    kind: "subquery",
    type: BOOLEAN,
    test: "in",
    operands,
    plan: castColumns(
      plan,
      operands.map(({ type }) => type),
    ),
  };
}

/** Reports a bad pattern before any row is read. */
export function checkedRegex(pattern: Expr): Expr {
  if (pattern.kind === "literal" && typeof pattern.value === "string") javaRegex(pattern.value);
  return pattern;
}

export function like(operator: LikeOperator, operand: Expr, written: Expr, escapeCharacter = "\\"): Expr {
  if (!isAtomic(operand.type) || !isAtomic(written.type))
    mismatch("UNEXPECTED_INPUT_TYPE", operator.toUpperCase(), [operand, written]);
  const [text, pattern] = [castTo(operand, STRING), castTo(written, STRING)];
  if (operator === "rlike") return call("rlike", BOOLEAN, text, checkedRegex(pattern));
  if (Buffer.byteLength(escapeCharacter) !== 1) reject("INVALID_ESC", "ESCAPE takes one ASCII character");
  const folded = (side: Expr): Expr => (operator === "ilike" ? call("lower", STRING, side) : side);
  return call("like", BOOLEAN, folded(text), folded(pattern), textLiteral(escapeCharacter));
}
