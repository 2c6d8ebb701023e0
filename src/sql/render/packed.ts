/** Hands DuckDB many literals as JSON text. As SQL, each would take it some 10 KB to parse, bind and run. */

import { printDecimal } from "../../engine/scripted/decimals.js";
import { quoteText } from "../../engine/sql-text.js";
import type { DataType } from "../../model/data-type.js";
import type { Literal } from "../../model/plan.js";
import { fromExactText, intervalFromCount } from "./literal.js";

export type PackedCell = string | null;

const ROWS_A_TEXT = 2048;

export function cellOf({ type, value }: Literal): PackedCell {
  if (value === null) return null;
  if (value instanceof Uint8Array) return Buffer.from(value).toString("hex");
  // JSON would escape half a surrogate pair, which DuckDB refuses. In SQL text it becomes U+FFFD too.
  if (typeof value === "string") return value.replace(/\p{Surrogate}/gu, "\uFFFD");
  if (type.kind === "decimal") return printDecimal({ unscaled: BigInt(value), scale: type.scale });
  return Object.is(value, -0) ? "-0.0" : String(value);
}

export function valueOfCell(cell: string, type: DataType): string {
  return type.kind === "interval" ? intervalFromCount(cell, type) : fromExactText(cell, type);
}

/** What follows FROM in a query of these rows, in their order. Each is the list `cells`. */
export function packedRows(count: number, rowAt: (index: number) => readonly PackedCell[]): string {
  const texts: string[] = [];
  for (let start = 0; start < count; start += ROWS_A_TEXT) {
    const rows = Array.from({ length: Math.min(ROWS_A_TEXT, count - start) }, (_, index) => rowAt(start + index));
    texts.push(`(${quoteText(JSON.stringify(rows))})`);
  }
  return `(SELECT unnest(from_json(packed, '[["VARCHAR"]]')) AS cells FROM (VALUES ${texts.join(", ")}) AS texts(packed))`;
}
