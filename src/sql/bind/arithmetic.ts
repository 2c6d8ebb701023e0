/** The types of `+`, `-`, `*`, `/`, `%` and `div`, on numbers, dates and intervals. */
import {
  DATE,
  type DataType,
  type DecimalType,
  DOUBLE,
  decimal,
  INTEGER,
  isIntegral,
  LONG,
  MAX_DECIMAL_PRECISION,
  STRING,
  TIMESTAMP,
} from "../../model/data-type.js";
import { call } from "../../model/expressions.js";
import { asInterval, countsMonths, DAY_TO_SECOND, interval, YEAR_TO_MONTH } from "../../model/interval.js";
import type { Expr } from "../../model/plan.js";
import { castTo } from "./cast.js";
import { asDecimal, isNumeric, isTime, widerType } from "./coercion.js";
import { lack, mismatch } from "./errors.js";
import { decimalFor, longLiteral } from "./literals.js";

export type Arithmetic = "add" | "subtract" | "multiply" | "divide" | "mod" | "pmod" | "div";

/** A result that would pass 38 digits gives up places, but keeps this many. */
const MIN_ADJUSTED_SCALE = 6;

/** Beside a decimal, an integer literal has just the digits that it is written with. */
export function narrowLiteral(expr: Expr, other: Expr): Expr {
  const narrows = other.type.kind === "decimal" && isIntegral(expr.type) && expr.type.kind !== "byte";
  return narrows && expr.kind === "literal" && typeof expr.value === "bigint"
    ? { ...expr, type: decimalFor(expr.value, 0) }
    : expr;
}

function decimalResult(operator: Arithmetic, left: DecimalType, right: DecimalType): DataType {
  if (operator === "div") return LONG;
  const [leftWhole, rightWhole] = [left.precision - left.scale, right.precision - right.scale];
  const places = Math.max(left.scale, right.scale);
  const sum = [Math.max(leftWhole, rightWhole) + 1, places] as const;
  const rest = [Math.min(leftWhole, rightWhole), places] as const;
  const [whole, scale] = {
    add: sum,
    subtract: sum,
    multiply: [leftWhole + rightWhole + 1, left.scale + right.scale] as const,
    divide: [leftWhole + right.scale, Math.max(MIN_ADJUSTED_SCALE, left.scale + right.precision + 1)] as const,
    mod: rest,
    pmod: rest,
  }[operator];
  if (whole + scale <= MAX_DECIMAL_PRECISION) return decimal(whole + scale, scale);
  return decimal(MAX_DECIMAL_PRECISION, Math.max(MAX_DECIMAL_PRECISION - whole, Math.min(scale, MIN_ADJUSTED_SCALE)));
}

function onNumbers(operator: Arithmetic, name: string, first: Expr, second: Expr): Expr {
  const refuse = (): never => mismatch("BINARY_OP_WRONG_TYPE", operator, [first, second]);
  const common = widerType(first.type, second.type) ?? refuse();
  if (common.kind === "decimal") {
    const [left, right] = [narrowLiteral(first, second), narrowLiteral(second, first)];
    const [leftType, rightType] = [asDecimal(left.type) ?? common, asDecimal(right.type) ?? common];
    return call(name, decimalResult(operator, leftType, rightType), castTo(left, leftType), castTo(right, rightType));
  }
  if (common.kind !== "void" && !isNumeric(common)) refuse();
  if (operator === "div" && common.kind !== "void" && !isIntegral(common)) refuse();
  const type = operator === "div" ? LONG : operator === "divide" || common.kind === "void" ? DOUBLE : common;
  return call(name, type, castTo(castTo(first, common), type), castTo(castTo(second, common), type));
}

export function intervalCount(value: Expr): Expr {
  return call("interval_count", LONG, value);
}

function onIntervals(operator: Arithmetic, left: Expr, right: Expr): Expr | undefined {
  if (operator === "multiply" && left.type.kind !== "interval" && right.type.kind === "interval")
    return onIntervals(operator, right, left);
  if (
    left.type.kind === "interval" &&
    right.type.kind !== "interval" &&
    (operator === "multiply" || operator === "divide")
  ) {
    const factor = right.type.kind === "string" || right.type.kind === "void" ? castTo(right, DOUBLE) : right;
    const type = countsMonths(left.type) ? YEAR_TO_MONTH : DAY_TO_SECOND;
    return isNumeric(factor.type) ? call(`${operator}_interval`, type, left, factor) : undefined;
  }
  const type = widerType(left.type, right.type);
  if (type?.kind !== "interval" || !["add", "subtract", "div"].includes(operator)) return undefined;
  const result = onNumbers(operator, operator, intervalCount(castTo(left, type)), intervalCount(castTo(right, type)));
  return operator === "add" || operator === "subtract" ? call("interval_of", type, result) : result;
}

function shifted(time: Expr, amount: Expr): Expr {
  if (time.type.kind === "string") return castTo(shifted(castTo(time, TIMESTAMP), amount), STRING);
  const staysDate = countsMonths(amount.type) || asInterval(amount.type).end === "day";
  const type = time.type.kind === "date" && !staysDate ? TIMESTAMP : time.type;
  return call("add_interval", type, castTo(time, type), amount);
}

function difference(left: Expr, right: Expr): Expr | undefined {
  const type = widerType(left.type, right.type);
  if (!type || !isTime(type)) return undefined;
  const micros = (time: Expr): Expr => call("unix_time", LONG, castTo(castTo(time, type), TIMESTAMP), longLiteral(1n));
  const result = type.kind === "date" ? interval("day", "day") : DAY_TO_SECOND;
  return call("interval_of", result, call("subtract", LONG, micros(left), micros(right)));
}

function onTimes(operator: Arithmetic, left: Expr, right: Expr): Expr | undefined {
  if (operator !== "add" && operator !== "subtract") return undefined;
  const isPoint = ({ type }: Expr): boolean => isTime(type) || type.kind === "string";
  if (operator === "add" && isPoint(right) && !isPoint(left)) return onTimes(operator, right, left);
  if (isPoint(left) && right.type.kind === "interval") {
    return shifted(left, operator === "add" ? right : call("negative", right.type, right));
  }
  const isDays = ["byte", "short", "integer"].includes(right.type.kind);
  if (left.type.kind === "date" && isDays)
    return call(operator === "add" ? "date_add" : "date_sub", DATE, left, castTo(right, INTEGER));
  if (operator === "add" && isTime(left.type) && right.type.kind === "void")
    return shifted(left, castTo(right, DAY_TO_SECOND));
  return operator === "subtract" ? difference(left, right) : undefined;
}

/** With `orNull` it is the `try_` function, which gives null on overflow and on division by zero. */
export function arithmetic(operator: Arithmetic, left: Expr, right: Expr, orNull = false): Expr {
  if (![left, right].some(({ type }) => isTime(type) || type.kind === "interval")) {
    return onNumbers(operator, orNull ? `try_${operator}` : operator, left, right);
  }
  if (orNull) lack(`try_${operator} on dates, times and intervals`, "Use the plain operator.");
  return (
    onTimes(operator, left, right) ??
    onIntervals(operator, left, right) ??
    mismatch("BINARY_OP_DIFF_TYPES", operator, [left, right])
  );
}
