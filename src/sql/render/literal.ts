import { printDecimal } from "../../engine/scripted/decimals.js";
import { nullOf, quoteBytes, quoteText, sqlType } from "../../engine/sql-text.js";
import type { DataType } from "../../model/data-type.js";
import { countsMonths } from "../../model/interval.js";
import type { Literal } from "../../model/plan.js";

export function renderLiteral({ type, value }: Literal): string {
  if (value === null) return nullOf(type);
  if (typeof value === "string") return quoteText(value);
  if (typeof value === "boolean") return String(value);
  if (typeof value === "number") return `CAST('${Object.is(value, -0) ? "-0.0" : value}' AS ${sqlType(type)})`;
  if (value instanceof Uint8Array) return quoteBytes(value);
  switch (type.kind) {
    case "decimal":
      return `CAST('${printDecimal({ unscaled: value, scale: type.scale })}' AS ${sqlType(type)})`;
    case "date":
      return dateFromDays(String(value));
    case "timestamp":
    case "timestamp_ntz":
      return timestampFromMicros(String(value));
    case "interval":
      return intervalFromCount(String(value), type);
    default:
      return `CAST(${value} AS ${sqlType(type)})`;
  }
}

/** A scalar from text that loses nothing: days, microseconds, hex, or else what a cast reads. */
export function fromExactText(text: string, type: DataType): string {
  switch (type.kind) {
    case "date":
      return dateFromDays(text);
    case "timestamp":
    case "timestamp_ntz":
      return timestampFromMicros(text);
    case "binary":
      return `unhex(${text})`;
    default:
      return `CAST(${text} AS ${sqlType(type)})`;
  }
}

export function dateFromDays(days: string): string {
  return `make_date(CAST(${days} AS INTEGER))`;
}

export function daysOf(date: string): string {
  return `(${date} - DATE '1970-01-01')`;
}

export function timestampFromMicros(micros: string): string {
  return `make_timestamp(CAST(${micros} AS BIGINT))`;
}

/** From months or microseconds, as the type counts. */
export function intervalFromCount(count: string, type: DataType): string {
  return countsMonths(type) ? `to_months(CAST(${count} AS INTEGER))` : `to_microseconds(CAST(${count} AS BIGINT))`;
}

/** May repeat its operand. */
export function countOfInterval(value: string, type: DataType): string {
  return countsMonths(type) ? `(year(${value}) * 12 + month(${value}))` : `epoch_us(${value})`;
}

/** Rounds towards minus infinity, for a positive divisor. May repeat its operand. */
export function floorDivide(value: string, divisor: number | bigint): string {
  return `(${value} // ${divisor} - CAST(${value} % ${divisor} < 0 AS INTEGER))`;
}
