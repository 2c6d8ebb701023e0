import type { Database } from "../support/database.js";
import type { Row } from "../support/delta-rs.js";
import type { Column } from "./columns.js";

type Spellings = Readonly<Record<string, Column>>;

/** The names of a table's columns today. */
async function columnsOf(database: Database, table: string): Promise<string[]> {
  const schema = database.kind === "postgres" ? "public" : database.name;
  const rows = await database.sql(`SELECT column_name AS name FROM information_schema.columns
    WHERE table_schema = '${schema}' AND table_name = '${table}' ORDER BY ordinal_position`);
  return rows.map(({ name }) => name);
}

/** A table's rows as the database itself prints them. */
export async function selectAll(database: Database, table: string, spellings: Spellings = {}): Promise<Row[]> {
  const shown = (name: string) => `${(spellings[name]?.shown ?? "$").replaceAll("$", name)} AS ${name}`;
  return database.sql(`SELECT ${(await columnsOf(database, table)).map(shown)} FROM ${table}`);
}

/** These columns of the rows from either side, as text and in one order. */
export function comparable(rows: readonly Row[], columns: readonly string[], spellings: Spellings = {}): Row[] {
  const cell = (name: string, value: unknown) => {
    if (value === null || value === undefined) return value;
    const text = typeof value === "object" ? JSON.stringify(value) : String(value);
    return spellings[name]?.parse ? spellings[name].parse(text) : text;
  };
  return rows
    .map((row) => Object.fromEntries(columns.map((name) => [name, cell(name, row[name])])))
    .sort((left, right) => JSON.stringify(left).localeCompare(JSON.stringify(right), "en", { numeric: true }));
}
