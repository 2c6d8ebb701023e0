/** What each aggregate function keeps in a group's row, and how a batch changes that. */
import { sqlType } from "../../../engine/sql-text.js";
import { OWN_COLUMN_PREFIX } from "../../../model/change-batch.js";
import {
  type DataType,
  DOUBLE,
  decimal,
  type Field,
  field,
  isIntegral,
  LONG,
  MAX_DECIMAL_PRECISION,
  STRING,
  VOID,
} from "../../../model/data-type.js";
import type { Expr } from "../../../model/plan.js";
import { castTo } from "../../../sql/bind/cast.js";
import { isNumeric, isOrderable } from "../../../sql/bind/coercion.js";
import { reject } from "../../../sql/bind/errors.js";
import { renderCast } from "../../../sql/render/cast.js";
import { scripted } from "../../../sql/render/compose.js";
import type { Measure } from "./query.js";

/** One of the table's working columns. */
export interface Tally extends Field {
  /** An aggregate over a group's changes, each of which has `sign`: 1 to add it, or -1 to take it out. */
  readonly batchSql: string;
  /** The new value, from the stored one, which may be null, and the batch's. */
  merge(stored: string, batch: string): string;
}

export interface BoundMeasure {
  readonly operand: Expr;
  readonly type: DataType;
  readonly tallies: readonly Tally[];
  /** From the tallies, under their own names. */
  readonly resultSql: string;
  /** Whether a row can be taken out again. */
  readonly retracts: boolean;
}

export function counter(name: string, counted: string): Tally {
  return {
    ...field(`${OWN_COLUMN_PREFIX}${name}`, LONG),
    batchSql: `coalesce(sum(sign) FILTER (${counted}), 0)`,
    merge: (stored, batch) => `coalesce(${stored}, 0) + ${batch}`,
  };
}

/** `term` is the operand's name among the changes. */
export function bindMeasure({ kind }: Measure, index: number, given: Expr, term: string): BoundMeasure {
  const count = counter(`count${index}`, `${term} IS NOT NULL`);
  const base = { operand: given, retracts: kind !== "min" && kind !== "max" };
  if (kind === "count") return { ...base, type: LONG, tallies: [count], resultSql: count.name };
  // The column waits for its first value, and so for its type.
  if (given.type.kind === "void") return { ...base, type: VOID, tallies: [], resultSql: "NULL::INTEGER" };
  if (kind === "min" || kind === "max") {
    if (!isOrderable(given.type))
      reject("DATATYPE_MISMATCH.INVALID_ORDERING_TYPE", `the values of ${kind} have no order`);
    const extreme: Tally = {
      ...field(`${OWN_COLUMN_PREFIX}${kind}${index}`, given.type),
      batchSql: `${kind}(${term})`,
      merge: (stored, batch) => `${kind === "min" ? "least" : "greatest"}(${stored}, ${batch})`,
    };
    return { ...base, type: given.type, tallies: [extreme], resultSql: extreme.name };
  }

  if (!isNumeric(given.type) && given.type.kind !== "string")
    reject("DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE", `${kind} takes numbers`, "Add a CAST.");
  const isExact = isIntegral(given.type) || given.type.kind === "decimal";
  const operand = isExact ? given : castTo(given, DOUBLE);
  const total = totalOf(`${OWN_COLUMN_PREFIX}total${index}`, term, isExact);
  const { type, sql } = resultOf(
    kind,
    operand.type,
    isExact ? total.name : scripted("valueOfTotal", total.name),
    count.name,
  );
  return { ...base, operand, type, tallies: [count, total], resultSql: `CASE WHEN ${count.name} > 0 THEN ${sql} END` };
}

/** The engine adds integers and decimals exactly, but would round a sum of doubles. */
function totalOf(name: string, term: string, isExact: boolean): Tally {
  const sumOf = (sign: number): string => `coalesce(sum(${term}) FILTER (sign = ${sign}), 0)`;
  return {
    ...field(name, STRING),
    batchSql: isExact
      ? `concat('+', ${sumOf(1)} - ${sumOf(-1)})`
      : `string_agg(if(sign > 0, '+', '~') || ${term}, ' ')`,
    merge: (stored, batch) => `coalesce(${scripted("addToTotal", `coalesce(${stored}, '0')`, batch)}, ${stored})`,
  };
}

/** With the types that Spark gives. */
function resultOf(kind: "sum" | "avg", from: DataType, total: string, count: string): { type: DataType; sql: string } {
  if (from.kind !== "decimal") {
    const type = kind === "sum" && isIntegral(from) ? LONG : DOUBLE;
    const value = type === LONG ? renderCast(total, STRING, LONG) : `CAST(${total} AS ${sqlType(DOUBLE)})`;
    return { type, sql: kind === "sum" ? value : `${value} / ${count}` };
  }
  const capped = (digits: number): number => Math.min(digits, MAX_DECIMAL_PRECISION);
  const type =
    kind === "sum"
      ? decimal(capped(from.precision + 10), from.scale)
      : decimal(capped(from.precision + 4), capped(from.scale + 4));
  const text = kind === "sum" ? total : scripted("decimal", "'/'", total, count, type.scale);
  return { type, sql: renderCast(text, STRING, type) };
}
