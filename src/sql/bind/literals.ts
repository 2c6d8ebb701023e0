import { fits, magnitude, parseDecimal, rescale } from "../../engine/scripted/decimals.js";
import { parseDateText, parseTimestampText } from "../../engine/scripted/time-text.js";
import {
  BINARY,
  BOOLEAN,
  type DecimalType,
  DOUBLE,
  decimal,
  FLOAT,
  INTEGER,
  type IntegralKind,
  LONG,
  MAX_DECIMAL_PRECISION,
  STRING,
  typeName,
} from "../../model/data-type.js";
import { literal } from "../../model/expressions.js";
import {
  countsMonths,
  FIELD_SIZE,
  INTERVAL_FIELDS,
  type IntervalField,
  type IntervalType,
  interval,
  intervalSpanning,
} from "../../model/interval.js";
import type { Literal } from "../../model/plan.js";
import type { Expression, IntervalPart, IntervalUnit, NumberSuffix } from "../syntax.js";
import { reject } from "./errors.js";

export function textLiteral(value: string): Literal {
  return literal(STRING, value);
}

export function intLiteral(value: number): Literal {
  return literal(INTEGER, BigInt(value));
}

export function longLiteral(value: bigint): Literal {
  return literal(LONG, value);
}

export function booleanLiteral(value: boolean): Literal {
  return literal(BOOLEAN, value);
}

const SUFFIXED: Partial<Record<NumberSuffix, IntegralKind>> = { Y: "byte", S: "short", L: "long" };

/** The narrowest decimal type for these digits. */
export function decimalFor(unscaled: bigint, scale: number): DecimalType {
  return decimal(Math.max(String(magnitude(unscaled)).length, scale), scale);
}

export function bindNumber(text: string, suffix: NumberSuffix | undefined): Literal {
  const outOfRange = (type: string): never =>
    reject("INVALID_NUMERIC_LITERAL_RANGE", `${text} does not fit in ${type}`, "Use a wider type's suffix.");
  if (suffix === "F" || suffix === "D" || (suffix === undefined && /e/i.test(text))) {
    const [type, value] = suffix === "F" ? [FLOAT, Math.fround(Number(text))] : [DOUBLE, Number(text)];
    return Number.isFinite(value) ? literal(type, value) : outOfRange(typeName(type));
  }
  const written = parseDecimal(text) ?? outOfRange("DECIMAL");
  const { unscaled, scale } = rescale(written, Math.max(written.scale, 0));
  const kind = suffix && SUFFIXED[suffix];
  if (kind) return fits(unscaled, kind) ? literal({ kind }, unscaled) : outOfRange(typeName({ kind }));
  if (suffix === undefined && !text.includes(".") && fits(unscaled, "long")) {
    return literal(fits(unscaled, "integer") ? INTEGER : LONG, unscaled);
  }
  const type = decimalFor(unscaled, scale);
  if (type.precision <= MAX_DECIMAL_PRECISION) return literal(type, unscaled);
  return reject(
    "DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION",
    `${text} has more than 38 digits`,
    "Write it as a DOUBLE, with the suffix D.",
  );
}

export function bindTypedLiteral({ type, text }: Extract<Expression, { kind: "typedLiteral" }>): Literal {
  const invalid = (): never => reject("INVALID_TYPED_LITERAL", `'${text}' is not a valid ${type.toUpperCase()}`);
  if (type === "binary") {
    return /^[0-9a-f]*$/i.test(text)
      ? literal(BINARY, Buffer.from(text.length % 2 ? `0${text}` : text, "hex"))
      : invalid();
  }
  const value = type === "date" ? parseDateText(text) : parseTimestampText(text, type === "timestamp");
  return literal({ kind: type }, value ?? invalid());
}

/** Each unit's field, and its size in months or microseconds. */
export function measureOf(unit: IntervalUnit): readonly [IntervalField, bigint] {
  if (unit === "week") return ["day", 7n * FIELD_SIZE.day];
  if (unit === "millisecond" || unit === "microsecond") return ["second", unit === "millisecond" ? 1000n : 1n];
  return [unit, FIELD_SIZE[unit]];
}

function invalidInterval(reason: string): never {
  return reject(
    "INVALID_INTERVAL_FORMAT",
    reason,
    "Write it like INTERVAL 3 DAYS, or INTERVAL '1 02:30' DAY TO MINUTE.",
  );
}

function countOf({ amount, unit }: IntervalPart): bigint {
  const value = parseDecimal(amount);
  if (!value || (value.scale !== 0 && unit !== "second"))
    invalidInterval(`${amount} is not a whole number of ${unit}s`);
  return rescale({ ...value, unscaled: value.unscaled * measureOf(unit)[1] }, 0, "down").unscaled;
}

function intervalLiteral(type: IntervalType, parts: readonly IntervalPart[], sign = 1n): Literal {
  const count = sign * parts.reduce((sum, part) => sum + countOf(part), 0n);
  return fits(count, countsMonths(type) ? "integer" : "long")
    ? literal(type, count)
    : invalidInterval("the interval is too long");
}

export function bindInterval(parts: readonly IntervalPart[]): Literal {
  const type = intervalSpanning(parts.map(({ unit }) => measureOf(unit)[0]));
  if (countsMonths(type) !== countsMonths(interval(type.end, type.end))) {
    invalidInterval("an interval cannot mix years or months with days or times");
  }
  return intervalLiteral(type, parts);
}

const SEPARATORS = { year: "", month: "-", day: "", hour: " ", minute: ":", second: ":" };

export function bindIntervalRange({ text, from, to }: Extract<Expression, { kind: "intervalRange" }>): Literal {
  const type = interval(measureOf(from)[0], measureOf(to)[0]);
  const fields = INTERVAL_FIELDS.slice(INTERVAL_FIELDS.indexOf(type.start), INTERVAL_FIELDS.indexOf(type.end) + 1);
  const form = fields.map(
    (name, index) => `${index > 0 ? SEPARATORS[name] : ""}(\\d+${name === "second" ? "(?:\\.\\d+)?" : ""})`,
  );
  const [, sign, ...amounts] = new RegExp(`^([+-]?)${form.join("")}$`).exec(text.trim()) ?? [];
  const parts = fields.map((unit, index) => ({ unit, amount: amounts[index] ?? "0" }));
  const carries = parts.some((part, index) => index > 0 && countOf(part) >= FIELD_SIZE[fields[index - 1] ?? part.unit]);
  if (sign === undefined || carries) invalidInterval(`'${text}' is not an interval of ${from} to ${to}`);
  return intervalLiteral(type, parts, sign === "-" ? -1n : 1n);
}
