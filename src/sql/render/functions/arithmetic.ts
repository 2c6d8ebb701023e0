import { sqlType } from "../../../engine/sql-text.js";
import { type DataType, type DecimalType, isIntegral, typeName } from "../../../model/data-type.js";
import { raise, scripted, strict } from "../compose.js";
import { countOfInterval, intervalFromCount } from "../literal.js";
import { type CallSite, native, type Template, type Templates, typeAt } from "./template.js";

type Operator = "+" | "-" | "*" | "/" | "%" | "pmod" | "div";

function decimalAt(call: CallSite, index: number): DecimalType | undefined {
  const type = typeAt(call, index);
  return type.kind === "decimal" ? type : undefined;
}

/** Null where the result does not fit the type. */
export function scriptedDecimal(operator: Operator, left: string, right: string, type: DataType): string {
  const scale = type.kind === "decimal" ? type.scale : 0;
  return `TRY_CAST(${scripted("decimal", `'${operator}'`, left, right, scale)} AS ${sqlType(type)})`;
}

function decimalOperation(call: CallSite, operator: Operator, left: string, right: string, orNull: boolean): string {
  const [first, second] = [decimalAt(call, 0), decimalAt(call, 1)];
  const exact = scriptedDecimal(operator, left, right, call.type);
  const errorClass = operator === "div" ? "ARITHMETIC_OVERFLOW" : "NUMERIC_VALUE_OUT_OF_RANGE.WITH_SUGGESTION";
  const message = `{} ${operator} {} does not fit in ${typeName(call.type)}. Cast an operand to fewer places or to DOUBLE.`;
  const slow = orNull ? exact : `coalesce(${exact}, ${raise(errorClass, message, left, right)})`;
  if (!first || !second || call.type.kind !== "decimal" || !"+-*".includes(operator)) return slow;

  const scale = operator === "*" ? first.scale + second.scale : Math.max(first.scale, second.scale);
  const { precision } = call.type;
  const widened = (value: string, own: DecimalType): string =>
    `CAST(${value} AS DECIMAL(${precision},${operator === "*" ? own.scale : scale}))`;
  const direct = `(${widened(left, first)} ${operator} ${widened(right, second)})`;
  // Below 38 digits Spark's result type holds every result, exactly.
  if (precision < 38) return direct;
  if (scale > 38) return slow;
  const size = `abs(CAST(${left} AS DOUBLE)) ${operator === "*" ? "*" : "+"} abs(CAST(${right} AS DOUBLE))`;
  return `CASE WHEN ${size} < 9e${37 - scale} THEN CAST(${direct} AS ${sqlType(call.type)}) ELSE ${slow} END`;
}

function ring(operator: "+" | "-" | "*", orNull: boolean): Template {
  return (call, left, right) => {
    if (call.type.kind === "decimal") return decimalOperation(call, operator, left, right, orNull);
    if (!orNull || !isIntegral(call.type)) return `${left} ${operator} ${right}`;
    return `TRY_CAST(CAST(${left} AS HUGEINT) ${operator} ${right} AS ${sqlType(call.type)})`;
  };
}

function quotient(call: CallSite, operator: Operator, left: string, right: string): string {
  if (operator === "/") return `${left} / ${right}`;
  if (operator === "div") return `CAST(${left} AS BIGINT) // ${right}`;
  // DuckDB calls the remainder of the least integer by -1 an overflow.
  const rest = (value: string): string =>
    isIntegral(call.type)
      ? `CASE WHEN ${right} = -1 THEN ${value} * 0 ELSE ${value} % ${right} END`
      : `${value} % ${right}`;
  if (operator === "%") return rest(left);
  return `CASE WHEN ${rest(left)} < 0 THEN ${rest(`(${rest(left)} + ${right})`)} ELSE ${rest(left)} END`;
}

function division(operator: Operator, orNull: boolean): Template {
  return (call, left, right) => {
    const errorClass = operator === "%" || operator === "pmod" ? "REMAINDER_BY_ZERO" : "DIVIDE_BY_ZERO";
    const byZero = raise(errorClass, "Division of {} by zero. Use try_divide or try_mod to get null instead.", left);
    // DuckDB folds constants even in a branch that is not taken, so the divisor there must not be zero either.
    const result = decimalAt(call, 0)
      ? decimalOperation(call, operator, left, right, orNull)
      : quotient(call, operator, left, `nullif(${right}, 0)`);
    return `CASE WHEN ${right} = 0 THEN ${orNull ? "NULL" : byZero} ELSE ${result} END`;
  };
}

/** Java takes the distance modulo the width, and wraps the result. */
function shift(direction: "left" | "right" | "unsigned"): Template {
  return (call, value, distance) => {
    const bits = call.type.kind === "long" ? 64 : 32;
    const [whole, half] = [2n ** BigInt(bits), 2n ** BigInt(bits - 1)];
    const steps = `CAST(${distance} & ${bits - 1} AS HUGEINT)`;
    const wide = `CAST(${value} AS HUGEINT)`;
    if (direction === "right") return `${wide} >> ${steps}`;
    const moved =
      direction === "left" ? `${wide} * (CAST(1 AS HUGEINT) << ${steps})` : `(${wide} & ${whole - 1n}) >> ${steps}`;
    return `(((${moved}) + ${half}) & ${whole - 1n}) - ${half}`;
  };
}

function scaleInterval(operator: "*" | "/"): Template {
  return (call, value, factor) => {
    const count = countOfInterval(value, call.type);
    const scaled =
      isIntegral(typeAt(call, 1)) || decimalAt(call, 1)
        ? scripted("decimal", `'${operator}'`, count, factor, 0)
        : `round(${count} ${operator} CAST(${factor} AS DOUBLE))`;
    const result = intervalFromCount(scaled, call.type);
    if (operator === "*") return result;
    const byZero = raise("INTERVAL_DIVIDED_BY_ZERO", "Division of an interval by zero.");
    return strict([value], `CASE WHEN ${factor} = 0 THEN ${byZero} ELSE ${result} END`);
  };
}

export const ARITHMETIC: Templates = {
  add: ring("+", false),
  subtract: ring("-", false),
  multiply: ring("*", false),
  try_add: ring("+", true),
  try_subtract: ring("-", true),
  try_multiply: ring("*", true),
  divide: division("/", false),
  try_divide: division("/", true),
  div: division("div", false),
  mod: division("%", false),
  try_mod: division("%", true),
  pmod: division("pmod", false),
  negative(call, value) {
    if (!isIntegral(call.type)) return `-(${value})`;
    const overflow = raise("ARITHMETIC_OVERFLOW", `The negative of {} does not fit in ${typeName(call.type)}.`, value);
    return `coalesce(TRY_CAST(-CAST(${value} AS HUGEINT) AS ${sqlType(call.type)}), ${overflow})`;
  },
  abs: (call, value) => (call.type.kind === "interval" ? `greatest(${value}, -${value})` : `abs(${value})`),
  multiply_interval: scaleInterval("*"),
  divide_interval: scaleInterval("/"),
  bit_and: (_, left, right) => `${left} & ${right}`,
  bit_or: (_, left, right) => `${left} | ${right}`,
  bit_xor: native("xor"),
  bit_not: (_, value) => `~(${value})`,
  bit_count: (_, value) => `bit_count(CAST(${value} AS BIGINT))`,
  shiftleft: shift("left"),
  shiftright: shift("right"),
  shiftrightunsigned: shift("unsigned"),
};
