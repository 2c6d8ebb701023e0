import pg from "pg";
import { itemAt } from "../../model/errors.js";
import type { Database, DatabaseColumn, ListedTable, TableDescription } from "../database.js";
import { postgresType } from "./types.js";

const { escapeIdentifier, escapeLiteral } = pg;

export async function listTables(query: Database["query"]): Promise<ListedTable[]> {
  const rows = await query(`
    SELECT current_database() AS db, nspname, relname, relispartition
    FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE relkind IN ('r', 'p') AND nspname !~ '^pg_' AND nspname <> 'information_schema' ORDER BY nspname, relname`);
  return rows.map(({ db, nspname, relname, relispartition }) => {
    const name = { schema: `${nspname}`, table: `${relname}` };
    return { ...name, source: { db: `${db}`, ...name }, isPartition: relispartition === "t" };
  });
}

export async function describeTable(query: Database["query"], name: ListedTable): Promise<TableDescription> {
  const quoted = `${escapeIdentifier(name.schema)}.${escapeIdentifier(name.table)}`;
  const table = `${escapeLiteral(quoted)}::regclass`;
  const { relkind } = itemAt(await query(`SELECT relkind FROM pg_class WHERE oid = ${table}`), 0);
  const columns = (await query(columnsSql(table))).map((row): DatabaseColumn => {
    const [isEnum, isArray] = [row.is_enum === "t", row.is_array === "t"];
    return {
      name: `${row.attname}`,
      typeName: `${row.type_name}`,
      type: postgresType({ name: `${row.name}`, modifier: Number(row.modifier), isEnum, isArray }),
      literal: (printed) => `${escapeLiteral(printed.toString())}::${row.base}`,
    };
  });
  const parts = await query(keySql(table));
  const hasPrimaryKey = parts[0]?.indisprimary === "t";
  const key = parts.flatMap(({ attname }) => columns.filter(({ name }) => name === attname));
  // A table that inherits from this one has records of its own.
  return { name, from: relkind === "p" ? quoted : `ONLY ${quoted}`, columns, key, hasPrimaryKey, hidesColumns: false };
}

/** Follows each column's domains down to a type that is none. */
function columnsSql(table: string): string {
  return `
    WITH RECURSIVE typed AS (
      SELECT attnum, attname, format_type(atttypid, atttypmod) AS type_name, atttypid AS type, atttypmod AS modifier
      FROM pg_attribute WHERE attrelid = ${table} AND attnum > 0 AND NOT attisdropped
      UNION ALL
      SELECT attnum, attname, type_name, typbasetype, typtypmod FROM typed JOIN pg_type ON oid = type WHERE typtype = 'd')
    SELECT attname, type_name, modifier, format('%s.%I', own.typnamespace::regnamespace, own.typname) AS base,
      coalesce(element.typname, own.typname) AS name, coalesce(element.typtype, own.typtype) = 'e' AS is_enum,
      element.oid IS NOT NULL AS is_array
    FROM typed JOIN pg_type AS own ON own.oid = type LEFT JOIN pg_type AS element ON element.typarray = own.oid
    WHERE own.typtype <> 'd' ORDER BY attnum`;
}

function keySql(table: string): string {
  return `
    WITH best AS (
      SELECT indkey, indnkeyatts, indisprimary FROM pg_index
      WHERE indrelid = ${table} AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
        AND NOT EXISTS (SELECT FROM pg_attribute
          WHERE attrelid = indrelid AND attnum = ANY (indkey[0:indnkeyatts - 1]) AND NOT attnotnull)
      ORDER BY indisprimary DESC, indisreplident DESC, indnkeyatts, indexrelid LIMIT 1)
    SELECT attname, indisprimary FROM best, unnest(indkey) WITH ORDINALITY AS part (number, place), pg_attribute
    WHERE attrelid = ${table} AND attnum = number AND place <= indnkeyatts ORDER BY place`;
}
