import { hasKind } from "../../model/errors.js";
import { groupBy } from "../../model/groups.js";
import type { Database, DatabaseColumn, ListedTable, PrintedRow, TableDescription } from "../database.js";
import { mysqlType } from "./types.js";

export function quoteName(name: string): string {
  return `\`${name.replaceAll("`", "``")}\``;
}

/** In hex, text means the same under every `sql_mode`. */
export function quoteText(text: Buffer | string): string {
  return `_utf8mb4 x'${Buffer.from(text).toString("hex")}'`;
}

export async function listTables(query: Database["query"]): Promise<ListedTable[]> {
  const rows = await query(`
    SELECT table_schema AS db, table_name AS name FROM information_schema.tables
    WHERE table_type IN ('BASE TABLE', 'SYSTEM VERSIONED') AND table_schema NOT IN ('mysql', 'performance_schema', 'sys')
    ORDER BY db, name`);
  return rows.map(({ db, name }) => ({
    schema: `${db}`,
    table: `${name}`,
    source: { db: `${db}`, table: `${name}` },
    isPartition: false,
  }));
}

export async function describeTable(query: Database["query"], name: ListedTable): Promise<TableDescription> {
  const from = `${quoteName(name.schema)}.${quoteName(name.table)}`;
  const columns = (await query(`SHOW FULL COLUMNS FROM ${from}`)).map(columnOf);
  const indexes = groupBy(await query(`SHOW INDEX FROM ${from} WHERE Non_unique = 0`), ({ Key_name }) => Key_name);
  // The primary key is listed first.
  const [parts = []] = [...indexes.values()].filter((index) => index.every((part) => part.Column_name && !part.Null));
  const key = parts.flatMap(({ Column_name }) => columns.filter(({ name }) => name === Column_name));
  const hidesColumns = await query(`SELECT * FROM ${from} LIMIT 0`).then(
    () => false,
    (error: unknown) => hasKind(error, "storage") || Promise.reject(error),
  );
  return { name, from, columns, key, hasPrimaryKey: indexes.has("PRIMARY"), hidesColumns };
}

function columnOf({ Field, Type, Null, Collation }: PrintedRow): DatabaseColumn {
  const type = mysqlType(`${Type}`, Null === "YES");
  const isNumber = type?.keyKind === "number" || type?.select !== undefined || type?.selectOrder !== undefined;
  return {
    name: `${Field}`,
    typeName: `${Type}`,
    type,
    literal(printed) {
      if (isNumber) return printed.toString().replace(/[^\d.e+-]/g, "");
      if (type?.keyKind === "bytes") return `x'${printed.toString("hex")}'`;
      if (type?.keyKind !== "text" || !Collation) return quoteText(printed);
      // In the column's own character set and collation, it can be sought in the column's index.
      return `CONVERT(${quoteText(printed)} USING ${Collation.split("_")[0]}) COLLATE ${Collation}`;
    },
  };
}
