import { columnName } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { rebuildList, structField } from "../engine/sql-text.js";
import type { DataType, Schema } from "../model/data-type.js";

export interface RowsSize {
  readonly rows: number;
  /** Roughly what they take in memory, which is more than they take in a file. */
  readonly rawBytes: number;
}

const SAMPLE_ROWS = 4096;
const VALUE_BYTES = 16;
const LONGEST_CHAIN = 16;

/** An expression over `c0`… for one row's `rawBytes`. */
export function rawBytesSql(schema: Schema): string {
  return sumOf(schema.map(({ type }, index) => valueBytesSql(columnName(index), type, 0)));
}

/** Of so many rows that are like the first ones. */
export async function estimateSize(session: Session, sql: string, schema: Schema, rows: number): Promise<RowsSize> {
  const sample = await measureRows(session, sql, schema, SAMPLE_ROWS);
  return { rows, rawBytes: (rows * sample.rawBytes) / Math.max(1, sample.rows) };
}

/** Of all the rows, or of the first `most`. */
export function measureRows(session: Session, sql: string, schema: Schema, most?: number): Promise<RowsSize> {
  // Without a condition, DuckDB would pick the rows first, and then hold all their values to put them back in order.
  const limit = most === undefined ? "" : ` WHERE bytes >= 0 LIMIT ${most}`;
  return session.row(
    `SELECT CAST(count(*) AS DOUBLE) AS "rows", CAST(coalesce(sum(bytes), 0) AS DOUBLE) AS "rawBytes"
     FROM (SELECT ${rawBytesSql(schema)} AS bytes FROM (${sql})${limit})`,
  );
}

/** What a value takes beyond its fixed share. Undefined for a type that takes no more. */
type Bytes = string | undefined;

function valueBytesSql(sql: string, type: DataType, depth: number): Bytes {
  const ofList = (list: string, element: DataType): string =>
    `list_sum(${rebuildList(list, depth, (item) => sumOf([valueBytesSql(item, element, depth + 1)]))})`;
  switch (type.kind) {
    case "string":
      return `strlen(${sql})`;
    case "binary":
      return `octet_length(${sql})`;
    case "struct":
      return sumOf(type.fields.map((member) => valueBytesSql(structField(sql, member.name), member.type, depth)));
    case "array":
      return ofList(sql, type.element);
    case "map":
      return sumOf([ofList(`map_keys(${sql})`, type.key), ofList(`map_values(${sql})`, type.value)]);
    default:
      return undefined;
  }
}

/** Nulls count as nothing. A chain of additions runs faster than a list, but planning it takes the square of its length. */
function sumOf(parts: readonly Bytes[]): string {
  const terms = [parts.length * VALUE_BYTES, ...parts.filter((part) => part !== undefined)];
  if (terms.length > LONGEST_CHAIN) return `list_sum([${terms.join(", ")}])`;
  return `(${terms.map((term) => `coalesce(${term}, 0)`).join(" + ")})`;
}
