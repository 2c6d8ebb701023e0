/** The settings of a PostgreSQL server and its tables under which changes are lost or sent wrongly. */
import pg from "pg";
import { itemAt } from "../../model/errors.js";
import { type Database, type Finding, fullName, type ListedTable } from "../database.js";

const { escapeIdentifier, escapeLiteral } = pg;

type Query = Database["query"];

/** Debezium has a placeholder for an unchanged, large array of these, and for no other. */
const MARKED_ELEMENTS = "'text', 'varchar', 'bpchar', 'json', 'jsonb', 'bytea', 'int4', 'int8', 'date', 'uuid'";
const ACTIONS = ["insert", "update", "delete", "truncate"];

export async function audit(
  query: Query,
  tables: readonly ListedTable[],
  counted: readonly ListedTable[],
): Promise<Finding[]> {
  const { level } = itemAt(await query("SELECT current_setting('wal_level') AS level"), 0);
  const findings: Finding[] = [];
  if (level !== "logical") {
    const cure = "Run ALTER SYSTEM SET wal_level = logical, and restart the server.";
    findings.push({ place: "wal_level", isCertain: true, problem: `it is ${level}, so no row is logged`, cure });
  }
  for (const table of tables) {
    const quoted = `${escapeIdentifier(table.schema)}.${escapeIdentifier(table.table)}`;
    const found = [
      ...(await auditTable(query, quoted, counted.includes(table))),
      ...(await auditPublications(query, table, quoted)),
    ];
    findings.push(...found.map((finding) => ({ ...finding, place: fullName(table) })));
  }
  return findings;
}

/** The table and, if it is partitioned, those that hold its rows. */
function treeSql(quoted: string): string {
  const oid = `${escapeLiteral(quoted)}::regclass`;
  return `(SELECT ${oid} UNION SELECT relid FROM pg_partition_tree(${oid}))`;
}

async function auditTable(query: Query, quoted: string, isCounted: boolean): Promise<Omit<Finding, "place">[]> {
  const names = (condition: string): string => `(SELECT string_agg(attname, ', ' ORDER BY attnum)
    FROM pg_attribute WHERE attrelid = own.oid AND attnum > 0 AND NOT attisdropped AND ${condition})`;
  const leaves = await query(`
    SELECT format('%s.%I', relnamespace::regnamespace, relname) AS name, relpersistence, relreplident,
      (SELECT indimmediate FROM pg_index WHERE indrelid = own.oid AND indisprimary) AS has_key,
      (SELECT indkey::int2[] @> (SELECT indkey::int2[] FROM pg_index WHERE indrelid = own.oid AND indisprimary)
        FROM pg_index WHERE indrelid = own.oid AND indisreplident) AS holds_key,
      ${names("attgenerated <> ''")} AS generated,
      ${names(`attstorage IN ('x', 'e') AND atttypid IN
        (SELECT typarray FROM pg_type WHERE typname NOT IN (${MARKED_ELEMENTS}))`)} AS unmarked
    FROM pg_class AS own WHERE oid IN ${treeSql(quoted)} AND relkind = 'r' ORDER BY name`);
  return leaves.flatMap(({ name, relpersistence, relreplident, has_key, holds_key, generated, unmarked }) => {
    const full = `Run ALTER TABLE ${name} REPLICA IDENTITY FULL.`;
    const namesRows =
      relreplident === "f" || (!isCounted && { d: has_key === "t", i: holds_key !== "f" }[`${relreplident}`]);
    return [
      relpersistence === "u" && {
        isCertain: true,
        problem: "it is unlogged, so its changes are not sent",
        cure: `Run ALTER TABLE ${name} SET LOGGED.`,
      },
      !namesRows && {
        isCertain: true,
        problem: "its replica identity does not tell which row an update or a delete is for",
        cure: full,
      },
      Boolean(unmarked && relreplident !== "f") && {
        isCertain: false,
        problem: `an update leaves out an unchanged, large array in ${unmarked}, and no placeholder says so`,
        cure: full,
      },
      Boolean(generated) && {
        isCertain: false,
        problem: `the generated ${generated} is null in every row that comes from the log`,
        cure: "Compute it with apply.set, or leave it out with apply.exceptColumns.",
      },
    ].filter((finding) => finding !== false);
  });
}

/** Which publication the connector reads is its own setting, so a fault is certain only if every one has it. */
async function auditPublications(query: Query, table: ListedTable, quoted: string): Promise<Omit<Finding, "place">[]> {
  // Row filters and column lists came with PostgreSQL 15, and as JSON a missing column is null.
  const publications = await query(`
    SELECT DISTINCT quote_ident(pubname) AS name, ${ACTIONS.map((action) => `pub${action}`)},
      (schemaname, tablename) = (${escapeLiteral(table.schema)}, ${escapeLiteral(table.table)}) AS is_own,
      to_jsonb(listed) ->> 'rowfilter' IS NOT NULL OR jsonb_array_length(nullif(to_jsonb(listed) -> 'attnames', 'null'))
        < (SELECT count(*) FROM pg_attribute
          WHERE attrelid = ${escapeLiteral(quoted)}::regclass AND attnum > 0 AND NOT attisdropped AND attgenerated = '')
        AS is_partial
    FROM pg_publication LEFT JOIN pg_publication_tables AS listed USING (pubname)
    WHERE (schemaname, tablename) IN
      (SELECT nspname, relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
        WHERE pg_class.oid IN ${treeSql(quoted)})
    ORDER BY name`);
  if (publications.length === 0) {
    const problem = "no publication has it, so its changes are not sent";
    const cure = `Start the connector, which makes one, or run ALTER PUBLICATION … ADD TABLE ${quoted}.`;
    return [{ isCertain: false, problem, cure, awaitsConnector: true }];
  }
  const faults = publications.map(({ name, is_own, is_partial, ...flags }) => {
    const lacking = ACTIONS.filter((action) => flags[`pub${action}`] !== "t");
    return [
      lacking.length > 0 && {
        problem: `the publication ${name} sends no ${lacking.join(" or ")}`,
        cure: `Run ALTER PUBLICATION ${name} SET (publish = '${ACTIONS.join(", ")}').`,
      },
      is_own !== "t" && {
        problem: `the publication ${name} sends its changes under its partitions' names`,
        cure: `Run ALTER PUBLICATION ${name} SET (publish_via_partition_root = true).`,
      },
      is_partial === "t" && {
        problem: `the publication ${name} sends only some of its rows or columns`,
        cure: `Run ALTER PUBLICATION ${name} DROP TABLE ${quoted}; ALTER PUBLICATION ${name} ADD TABLE ${quoted}.`,
      },
    ].filter((fault) => fault !== false);
  });
  const isCertain = faults.every(({ length }) => length > 0);
  return faults.flat().map((fault) => ({ ...fault, isCertain }));
}
