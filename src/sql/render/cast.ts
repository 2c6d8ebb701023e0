import { nullOf, quoteName, sqlType, structField } from "../../engine/sql-text.js";
import { variantToScript } from "../../engine/variant/sql.js";
import { type DataType, DOUBLE, decimal, INTEGER, isIntegral, LONG, typeName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { asInterval, FIELD_SIZE } from "../../model/interval.js";
import type { CastExpr } from "../../model/plan.js";
import { castFromText, decimalFromText, numberText } from "./cast-from-text.js";
import { castToText } from "./cast-to-text.js";
import { castFromVariant, castToVariant } from "./cast-variant.js";
import { raise, scripted, strict, transform, using } from "./compose.js";
import { countOfInterval, floorDivide, timestampFromMicros } from "./literal.js";

type Casting = Pick<CastExpr, "mode" | "column">;

const WHOLE_DIGITS: Partial<Record<DataType["kind"], number>> = {
  byte: 3,
  short: 5,
  integer: 10,
  long: 19,
};
/** A double holds every integer of this many digits, so that one division gives the nearest double. */
const EXACT_DOUBLE_DIGITS = 15;

function isFloating(type: DataType): boolean {
  return type.kind === "float" || type.kind === "double";
}

function wholeDigits(type: DataType): number {
  return type.kind === "decimal" ? type.precision - type.scale : (WHOLE_DIGITS[type.kind] ?? Number.POSITIVE_INFINITY);
}

/** Whether DuckDB's own cast means the same, and cannot fail. */
export function isPlainCast(from: DataType, to: DataType): boolean {
  if (from.kind === "date") return to.kind !== "string";
  if (from.kind === "timestamp" || from.kind === "timestamp_ntz")
    return to.kind === "date" || sqlType(to) === "TIMESTAMP";
  if (from.kind === "decimal") {
    if (to.kind === "double") return from.precision <= EXACT_DOUBLE_DIGITS;
    return to.kind === "decimal" && to.scale >= from.scale && wholeDigits(to) >= wholeDigits(from);
  }
  if (from.kind === "float") return to.kind === "double";
  if (from.kind === "boolean") return isIntegral(to) || isFloating(to);
  if (!isIntegral(from)) return false;
  return isFloating(to) || ((isIntegral(to) || to.kind === "decimal") && wholeDigits(to) >= wholeDigits(from));
}

export function renderCast(sql: string, from: DataType, to: DataType, how: Casting = { mode: "ansi" }): string {
  if (from.kind === "void") return `CASE WHEN ${sql} IS NULL THEN ${nullOf(to)} END`;
  if (from.kind === "variant" && to.kind !== "variant") {
    return castFromVariant(using([sql], variantToScript), to, how.mode === "try");
  }
  if (to.kind === "variant" && from.kind !== "variant") return castToVariant(sql, from);
  if (sqlType(from) === sqlType(to)) return sql;
  if (isPlainCast(from, to)) return `CAST(${sql} AS ${sqlType(to)})`;
  if (to.kind === "string") return castToText(sql, from);
  if (from.kind === "array" && to.kind === "array") {
    return transform(sql, (item) => renderCast(item, from.element, to.element, how));
  }
  if (from.kind === "map" && to.kind === "map") {
    const entries = transform(`map_entries(${sql})`, (entry) => {
      const key = renderCast(`${entry}.key`, from.key, to.key, how);
      return `{'key': ${key}, 'value': ${renderCast(`${entry}.value`, from.value, to.value, how)}}`;
    });
    return `map_from_entries(${entries})`;
  }
  return using([sql], (value) => {
    if (from.kind !== "struct" || to.kind !== "struct") return castScalar(value, from, to, how);
    const members = to.fields.map(({ name, type }, index) => {
      const source = itemAt(from.fields, index);
      return `${quoteName(name)} := ${renderCast(structField(value, source.name), source.type, type, how)}`;
    });
    return strict([value], `struct_pack(${members.join(", ")})`);
  });
}

function castScalar(value: string, from: DataType, to: DataType, how: Casting): string {
  if (to.kind === "boolean" && from.kind !== "string") return `(${value} <> 0)`;
  if (from.kind === "boolean") return renderCast(`CAST(${value} AS INTEGER)`, INTEGER, to, how);
  if (from.kind === "timestamp") {
    const micros = `epoch_us(${value})`;
    if (isIntegral(to)) return renderCast(floorDivide(micros, FIELD_SIZE.second), LONG, to, how);
    return renderCast(`(${micros} / 1e6)`, DOUBLE, to, how);
  }
  if (from.kind === "interval") {
    const { end } = asInterval(from);
    const count = countOfInterval(value, from);
    if (end !== "second") return renderCast(`(${count} // ${FIELD_SIZE[end]})`, LONG, to, how);
    return renderCast(`(CAST(${count} AS DECIMAL(19,0)) * 0.000001)`, decimal(26, 6), to, how);
  }
  if (isFloating(to) && from.kind !== "string") {
    if (from.kind === "decimal") return `CAST(CAST(${value} AS VARCHAR) AS ${sqlType(to)})`;
    return `coalesce(TRY_CAST(${value} AS FLOAT), CAST(sign(${value}) * CAST('inf' AS DOUBLE) AS FLOAT))`;
  }
  const attempt = from.kind === "string" ? castFromText(value, to) : castNumber(value, from, to);
  return how.mode === "try" || to.kind === "binary"
    ? attempt
    : `coalesce(${attempt}, ${failure(value, from, to, how)})`;
}

/** Null where the value does not fit. */
function castNumber(value: string, from: DataType, to: DataType): string {
  if (to.kind === "timestamp") {
    if (isFloating(from)) return timestampFromMicros(`TRY_CAST(trunc(CAST(${value} AS DOUBLE) * 1e6) AS BIGINT)`);
    const micros =
      from.kind === "decimal"
        ? scripted("round", `${value} || 'e6'`, 0, "'down'")
        : `CAST(${value} AS HUGEINT) * 1000000`;
    return timestampFromMicros(`TRY_CAST(${micros} AS BIGINT)`);
  }
  if (to.kind === "decimal") {
    if (isFloating(from))
      return using([`CAST(CAST(${value} AS DOUBLE) AS VARCHAR)`], (text) => decimalFromText(text, to));
    if (from.kind !== "decimal" || from.scale <= to.scale) return `TRY_CAST(${value} AS ${sqlType(to)})`;
    // In two steps, since DuckDB does not check the digit that rounding may carry.
    return `TRY_CAST(CAST(${value} AS DECIMAL(38,${to.scale})) AS ${sqlType(to)})`;
  }
  const whole = `TRY_CAST(${isIntegral(from) ? value : `trunc(${value})`} AS ${sqlType(to)})`;
  if (!isFloating(from) || to.kind !== "long") return whole;
  // Spark compares with the greatest BIGINT as a double, which rounds up.
  return `CASE WHEN ${value} = 9.223372036854775807e18 THEN 9223372036854775807 ELSE ${whole} END`;
}

function failure(value: string, from: DataType, to: DataType, how: Casting): string {
  const target = `${typeName(to)}${how.column === undefined ? "" : `, the type of the column ${how.column}`}`;
  const hint =
    how.mode === "store" ? "Mend the value, or change the column's type." : "Use try_cast to get null instead.";
  const invalid = raise("CAST_INVALID_INPUT", `The value '{}' cannot be cast to ${target}. ${hint}`, value);
  const overflowClass = to.kind === "decimal" ? "NUMERIC_VALUE_OUT_OF_RANGE.WITH_SUGGESTION" : "CAST_OVERFLOW";
  const overflow = raise(
    how.mode === "store" && from.kind !== "string" ? "DELTA_CAST_OVERFLOW_IN_TABLE_WRITE" : overflowClass,
    `The ${typeName(from)} value {} does not fit in ${target}. ${hint}`,
    value,
  );
  if (from.kind === "string") {
    return to.kind === "decimal" ? `CASE WHEN ${numberText(value)} = '' THEN ${invalid} ELSE ${overflow} END` : invalid;
  }
  if (!isFloating(from) || isIntegral(to)) return overflow;
  return `CASE WHEN isfinite(${value}) THEN ${overflow} ELSE ${to.kind === "decimal" ? "NULL" : invalid} END`;
}
