/** Reads text as Spark's casts do. Each gives null for text that it cannot read, and repeats its operand. */

import { sqlType } from "../../engine/sql-text.js";
import { type DataType, type DecimalType, isIntegral } from "../../model/data-type.js";
import { scripted } from "./compose.js";
import { dateFromDays, timestampFromMicros } from "./literal.js";

const BLANKS = String.raw`[\x00-\x20\x7f]*`;
const DIGITS = String.raw`[+-]?(?:\d+\.?\d*|\.\d+)`;
const NUMBER = String.raw`${DIGITS}(?:[eE][+-]?\d+)?`;
const DAY = String.raw`[1-9]\d{3}-\d\d-\d\d`;
const TIME = String.raw`[ T](?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?Z?`;

/** The text between the blanks if it has this form, else ''. DuckDB's own casts accept far more than Spark's. */
function extract(text: string, form: string, suffix = ""): string {
  return `regexp_extract(${text}, '^${BLANKS}(${form})${suffix}${BLANKS}$', 1)`;
}

export function numberText(text: string): string {
  return extract(text, NUMBER);
}

/** DuckDB misreads exponents in decimals, so only plain digits are left to it. */
export function decimalFromText(text: string, type: DecimalType): string {
  const rounded = scripted("round", numberText(text), type.scale, "'half-up'");
  const plain = `regexp_full_match(${text}, '${DIGITS}') AND strlen(${text}) < 38`;
  return `TRY_CAST(CASE WHEN ${plain} THEN ${text} ELSE ${rounded} END AS ${sqlType(type)})`;
}

export function castFromText(text: string, type: DataType): string {
  const attempt = (sql: string): string => `TRY_CAST(${sql} AS ${sqlType(type)})`;
  const isoOr = (form: string, other: string, part = text): string =>
    `CASE WHEN regexp_full_match(${text}, '${form}') THEN ${attempt(part)} ELSE ${other} END`;
  if (isIntegral(type)) return attempt(extract(text, String.raw`[+-]?\d+`));
  switch (type.kind) {
    case "decimal":
      return decimalFromText(text, type);
    case "float":
    case "double": {
      const special = extract(text, "(?i:[+-]?inf(?:inity)?|nan)|[+-]NaN");
      return `coalesce(${attempt(extract(text, NUMBER, "[dDfF]?"))}, ${attempt(special)})`;
    }
    case "boolean": {
      const is = (words: string): string => `${extract(text, `(?i:${words})`)} <> ''`;
      return `CASE WHEN ${is("t|true|y|yes|1")} THEN true WHEN ${is("f|false|n|no|0")} THEN false END`;
    }
    case "date":
      return isoOr(`${DAY}(?:[ T].*)?`, dateFromDays(scripted("date", text)), `left(${text}, 10)`);
    case "timestamp":
    case "timestamp_ntz":
      return isoOr(`${DAY}(?:${TIME})?`, timestampFromMicros(scripted(type.kind, text)));
    default:
      return `encode(${text})`;
  }
}
