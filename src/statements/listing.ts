import { columnNames, type Relation } from "../engine/relation.js";
import { quoteText, sqlType } from "../engine/sql-text.js";
import { type DataType, field } from "../model/data-type.js";

export type Cell = undefined | string | number | boolean | Date | readonly string[] | Readonly<Record<string, string>>;

function cellSql(cell: Cell): string {
  if (cell === undefined) return "NULL";
  if (typeof cell !== "object") return quoteText(String(cell));
  if (cell instanceof Date) return `make_timestamp_ms(${cell.getTime()})`;
  if (Array.isArray(cell)) return `[${cell.map(quoteText).join(", ")}]`;
  return `map(${cellSql(Object.keys(cell))}, ${cellSql(Object.values(cell))})`;
}

/** Rows known in JavaScript, as a relation, so that they are printed and returned like those of any query. */
export function listing(columns: Readonly<Record<string, DataType>>, rows: readonly (readonly Cell[])[]): Relation {
  const schema = Object.entries(columns).map(([name, type]) => field(name, type));
  const tuples = (rows.length > 0 ? rows : [[]]).map(
    (row) => `(${schema.map(({ type }, index) => `CAST(${cellSql(row[index])} AS ${sqlType(type)})`).join(", ")})`,
  );
  const sql = `SELECT * FROM (VALUES ${tuples.join(", ")}) AS listed(${columnNames(schema).join(", ")}) LIMIT ${rows.length}`;
  return { sql, schema };
}
