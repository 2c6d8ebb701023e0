import {
  BOOLEAN,
  type DataType,
  DOUBLE,
  decimal,
  FLOAT,
  INTEGER,
  isIntegral,
  LONG,
  MAX_DECIMAL_PRECISION,
  STRING,
} from "../../../model/data-type.js";
import { call, literal } from "../../../model/expressions.js";
import type { Expr } from "../../../model/plan.js";
import { type Arithmetic, arithmetic } from "../arithmetic.js";
import { castTo, unifiedCall, unify } from "../cast.js";
import { asDecimal } from "../coercion.js";
import { mismatch } from "../errors.js";
import { intLiteral } from "../literals.js";
import {
  ANY,
  define,
  each,
  literalValue,
  NUMBER,
  NUMBER_OR_INTERVAL,
  oneOf,
  optional,
  preserving,
  type SqlFunction,
  type SqlFunctions,
  WHOLE_NUMBER,
} from "./signature.js";

const FLOATING = oneOf(DOUBLE, FLOAT);
export const SHIFT = preserving([oneOf(INTEGER, LONG), INTEGER]);

function operator(name: Arithmetic, orNull: boolean): SqlFunction {
  return define([ANY, ANY], (left, right) => arithmetic(name, left, right, orNull));
}

/** A decimal gains a whole digit for the carry. */
function roundedType(type: DataType, scale: number): DataType {
  if (type.kind !== "decimal") return type;
  const whole = type.precision - type.scale + 1;
  const places = Math.min(type.scale, Math.max(scale, 0));
  return decimal(Math.min(Math.max(whole + places, 1 - scale), MAX_DECIMAL_PRECISION), places);
}

function rounded(name: string, value: Expr, scale: Expr): Expr {
  const places = literalValue(scale, `A scale in ${name}`);
  const type = roundedType(value.type, Number(places));
  return places === null ? literal(type, null) : call(name, type, value, scale);
}

function toWhole(name: "floor" | "ceil"): SqlFunction {
  return define([NUMBER, optional(INTEGER)], (value, scale?: Expr) => {
    const { type } = value;
    if (scale) {
      const exact = asDecimal(type) ?? (type.kind === "float" ? decimal(14, 7) : decimal(30, 15));
      return rounded(`${name}_to`, castTo(value, exact), scale);
    }
    if (type.kind === "decimal") return type.scale === 0 ? value : call(name, roundedType(type, 0), value);
    return isIntegral(type) ? castTo(value, LONG) : call(name, LONG, castTo(value, DOUBLE));
  });
}

export function bitwise(name: string, left: Expr, right: Expr): Expr {
  const { type, exprs } = unify("a bitwise operator", [left, right]);
  return isIntegral(type)
    ? call(name, type, ...exprs)
    : mismatch("BINARY_OP_WRONG_TYPE", "a bitwise operator", [left, right]);
}

export const MATH: SqlFunctions = {
  ...each("sqrt cbrt exp expm1 log1p ln log10 log2 rint signum degrees radians", define([DOUBLE], DOUBLE)),
  ...each("sin cos tan cot asin acos atan sinh cosh tanh asinh acosh atanh", define([DOUBLE], DOUBLE)),
  ...each("power atan2 hypot", define([DOUBLE, DOUBLE], DOUBLE)),
  ...each("abs negative", preserving([NUMBER_OR_INTERVAL])),
  positive: define([NUMBER_OR_INTERVAL], (value) => value),
  pi: define([], DOUBLE),
  e: define([], () => literal(DOUBLE, Math.E)),
  log: define([DOUBLE, optional(DOUBLE)], (...args) => call(args.length === 1 ? "ln" : "log", DOUBLE, ...args)),
  mod: operator("mod", false),
  pmod: operator("pmod", false),
  try_add: operator("add", true),
  try_subtract: operator("subtract", true),
  try_multiply: operator("multiply", true),
  try_divide: operator("divide", true),
  try_mod: operator("mod", true),
  round: define([NUMBER, optional(INTEGER, intLiteral(0))], (value, scale) => rounded("round", value, scale)),
  bround: define([NUMBER, optional(INTEGER, intLiteral(0))], (value, scale) => rounded("bround", value, scale)),
  floor: toWhole("floor"),
  ceil: toWhole("ceil"),
  width_bucket: define([DOUBLE, DOUBLE, DOUBLE, LONG], LONG),
  factorial: define([INTEGER], LONG),
  isnan: define([FLOATING], BOOLEAN),
  nanvl: define([FLOATING, FLOATING], (...args) => unifiedCall("nanvl", args)),
  rand: define([optional(LONG)], () => call("rand", DOUBLE)),
  randn: define([optional(LONG)], () => call("randn", DOUBLE)),
  ...each("shiftleft shiftright shiftrightunsigned", SHIFT),
  bit_count: define([WHOLE_NUMBER], INTEGER),
  bin: define([LONG], STRING),
  conv: define([STRING, INTEGER, INTEGER], STRING),
};
