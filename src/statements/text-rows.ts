/** Rows as text, with every digit kept. */
import { columnName, type Relation } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { isNested, quoteText, rebuildList, structField } from "../engine/sql-text.js";
import { variantToScript } from "../engine/variant/sql.js";
import { type DataType, isIntegral } from "../model/data-type.js";
import { scripted } from "../sql/render/compose.js";

/** A scalar's plain text, or the JSON of a struct, array or map. */
export type TextRow = readonly (string | null)[];

export function isNumber(type: DataType): boolean {
  return isIntegral(type) || ["decimal", "float", "double"].includes(type.kind);
}

function textSql(value: string, type: DataType, depth: number): string {
  const text = `CAST(${value} AS VARCHAR)`;
  const joined = (list: string, item: (sql: string) => string): string =>
    `coalesce(array_to_string(${rebuildList(list, depth, item)}, ','), CASE WHEN ${value} IS NOT NULL THEN '' END)`;
  switch (type.kind) {
    case "struct": {
      const members = type.fields.map(({ name, type: inner }, index) => {
        const key = quoteText(`${index > 0 ? "," : ""}${JSON.stringify(name)}:`);
        return `${key}, ${jsonSql(structField(value, name), inner, depth)}`;
      });
      return `CASE WHEN ${value} IS NOT NULL THEN concat(${["'{'", ...members, "'}'"].join(", ")}) END`;
    }
    case "array":
      return `'[' || ${joined(value, (element) => jsonSql(element, type.element, depth + 1))} || ']'`;
    case "map": {
      const entrySql = (entry: string): string =>
        `${quotedSql(textSql(structField(entry, "key"), type.key, depth + 1))} || ':' || ${jsonSql(structField(entry, "value"), type.value, depth + 1)}`;
      return `'{' || ${joined(`map_entries(${value})`, entrySql)} || '}'`;
    }
    case "variant":
      return scripted("variantJson", variantToScript(value));
    case "binary":
      return `to_base64(${value})`;
    case "decimal":
      return `regexp_replace(${text}, '^(-?)\\.', '\\10.')`;
    case "float":
    case "double":
      return `CASE WHEN isnan(${value}) THEN 'NaN' ELSE replace(${text}, 'inf', 'Infinity') END`;
    case "timestamp":
      return `replace(${text}, ' ', 'T') || 'Z'`;
    case "timestamp_ntz":
      return `replace(${text}, ' ', 'T')`;
    default:
      return text;
  }
}

function quotedSql(text: string): string {
  return `CAST(to_json(${text}) AS VARCHAR)`;
}

function jsonSql(value: string, type: DataType, depth: number): string {
  const text = textSql(value, type, depth);
  if (type.kind === "float" || type.kind === "double") {
    return `coalesce(CASE WHEN isfinite(${value}) THEN ${text} ELSE ${quotedSql(text)} END, 'null')`;
  }
  return `coalesce(${isNumber(type) || isNested(type) || type.kind === "boolean" || type.kind === "variant" ? text : quotedSql(text)}, 'null')`;
}

/** With `asJson`, every value is JSON, and none is null. */
export async function* textRows(
  session: Session,
  { sql, schema }: Relation,
  asJson: boolean,
): AsyncGenerator<TextRow[]> {
  const values = schema.map(({ type }, index) => (asJson ? jsonSql : textSql)(columnName(index), type, 0));
  const query = `SELECT [${values.join(", ")}] AS cells FROM (${sql})`;
  for await (const rows of session.stream<{ cells: TextRow }>(query)) yield rows.map(({ cells }) => cells);
}
