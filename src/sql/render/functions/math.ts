import type { Rounding } from "../../../engine/scripted/decimals.js";
import { sqlType } from "../../../engine/sql-text.js";
import { DOUBLE, isIntegral, typeName } from "../../../model/data-type.js";
import { renderCast } from "../cast.js";
import { raise, scripted } from "../compose.js";
import { constantAt, native, type Template, type Templates, typeAt } from "./template.js";

const SAME = "sqrt exp sin cos tan asin acos atan atan2 sinh cosh tanh asinh acosh atanh cot degrees radians pi";

function roundDouble(value: string, scale: number, rounding: Rounding): string {
  const exact = `coalesce(CAST(${scripted("round", value, scale, `'${rounding}'`)} AS DOUBLE), ${value})`;
  if (scale < 0 || scale > 15) return exact;
  // Away from a tie, the error of scaling cannot change the digit. Adding zero turns -0.0 into 0.0.
  const scaled = `(${value} * 1e${scale})`;
  const clear = `abs(${scaled}) < 1e9 AND abs(abs(${scaled} - trunc(${scaled})) - 0.5) > 1e-6`;
  return `CASE WHEN ${clear} THEN round(${scaled}) / 1e${scale} + 0e0 ELSE ${exact} END`;
}

function rounder(rounding: Rounding): Template {
  return (call, value) => {
    const [from, scale] = [typeAt(call, 0), Number(constantAt(call, 1))];
    if (from.kind === "float" || from.kind === "double") {
      return renderCast(roundDouble(`CAST(${value} AS DOUBLE)`, scale, rounding), DOUBLE, call.type);
    }
    if (isIntegral(from) && scale >= 0) return value;
    if (rounding === "half-up" && scale >= 0) return renderCast(value, from, call.type);
    const errorClass = isIntegral(from) ? "ARITHMETIC_OVERFLOW" : "NUMERIC_VALUE_OUT_OF_RANGE.WITH_SUGGESTION";
    const overflow = raise(errorClass, `Rounding {} overflows ${typeName(call.type)}. Cast it to a wider type.`, value);
    return `coalesce(TRY_CAST(${scripted("round", value, scale, `'${rounding}'`)} AS ${sqlType(call.type)}), ${overflow})`;
  };
}

/** A double becomes a BIGINT as in Java: NaN is 0, and what is too large is the nearest end of the range. */
function toWhole(name: "floor" | "ceil"): Template {
  return (call, value) => {
    if (typeAt(call, 0).kind === "decimal") return `${name}(${value})`;
    const beyond = `WHEN isnan(${value}) THEN 0 WHEN ${value} > 0 THEN 9223372036854775807 WHEN ${value} < 0 THEN -9223372036854775808`;
    return `coalesce(TRY_CAST(${name}(${value}) AS BIGINT), CASE ${beyond} END)`;
  };
}

function logarithm(name: string): Template {
  return (_, value) => `CASE WHEN ${value} > 0 THEN ${name}(${value}) END`;
}

export const MATH: Templates = {
  ...Object.fromEntries(SAME.split(" ").map((name) => [name, native(name)])),
  round: rounder("half-up"),
  bround: rounder("half-even"),
  floor_to: rounder("floor"),
  ceil_to: rounder("ceiling"),
  floor: toWhole("floor"),
  ceil: toWhole("ceil"),
  rint: (_, value) => `round_even(${value}, 0)`,
  power: native("pow"),
  // The C library misses some perfect cubes.
  cbrt: (_, value) =>
    `CASE WHEN pow(round(cbrt(${value})), 3) = ${value} THEN round(cbrt(${value})) ELSE cbrt(${value}) END`,
  log1p: (_, value) => `CASE WHEN ${value} > -1 THEN ${scripted("log1p", value)} END`,
  expm1: (_, value) => scripted("expm1", value),
  hypot: (_, ...args) => scripted("hypot", ...args),
  width_bucket(_, value, low, high, count) {
    const valid = `${count} > 0 AND NOT isnan(${value}) AND isfinite(${low}) AND isfinite(${high}) AND ${low} <> ${high}`;
    const share = `floor(${count} * (${value} - ${low}) / (${high} - ${low}))`;
    return `CASE WHEN ${valid} THEN least(greatest(${share}, -1), ${count}) + 1 END`;
  },
  ln: logarithm("ln"),
  log10: logarithm("log10"),
  log2: (_, value) => `CASE WHEN ${value} > 0 THEN ln(${value}) / ln(2) END`,
  log: (_, base, value) => `CASE WHEN ${base} > 0 AND ${value} > 0 THEN ln(${value}) / ln(${base}) END`,
  signum: (_, value) => `CASE WHEN isnan(${value}) OR ${value} = 0 THEN ${value} ELSE sign(${value}) END`,
  factorial: (_, value) => `CASE WHEN ${value} BETWEEN 0 AND 20 THEN factorial(${value}) END`,
  isnan: (_, value) => `coalesce(isnan(${value}), false)`,
  nanvl: (_, value, other) => `CASE WHEN isnan(${value}) THEN ${other} ELSE ${value} END`,
  rand: () => "random()",
  randn: () => "sqrt(-2 * ln(1 - random())) * cos(2 * pi() * random())",
  conv: (_, ...args) => scripted("conv", ...args),
  bin: native("bin"),
};
