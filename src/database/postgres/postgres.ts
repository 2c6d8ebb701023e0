import pg from "pg";
import type { Clock } from "../../model/clock.js";
import type { DatabaseSettings } from "../../model/settings.js";
import {
  CONNECT_TIMEOUT_MS,
  type Database,
  databaseError,
  type FailureCause,
  LOCK_TIMEOUT_S,
  type PrintedRow,
  type SqlDialect,
} from "../database.js";
import type { TextRows } from "../text-rows.js";
import { audit } from "./audit.js";
import { describeTable, listTables } from "./catalog.js";
import { MarkTaker } from "./mark-taker.js";

/** Values are printed in one known way. Row security would hide rows, so a table that has it fails instead. */
const SETTINGS = {
  ...{ row_security: "off", lock_timeout: `${LOCK_TIMEOUT_S}s`, client_encoding: "UTF8", TimeZone: "UTC" },
  ...{ DateStyle: "ISO, YMD", IntervalStyle: "iso_8601", extra_float_digits: 3, bytea_output: "hex", lc_monetary: "C" },
};

/** It goes before each statement, since a pooler may run every one in another session, which it then lends to others. */
const PREAMBLE = [
  "SET TRANSACTION ISOLATION LEVEL READ COMMITTED, READ ONLY;",
  ...Object.entries(SETTINGS).map(([name, value]) => `SET LOCAL ${name} = '${value}';`),
  // Without its own operators, such a key would be compared as text but sorted otherwise, and pieces would miss rows.
  `SELECT set_config('search_path', current_setting('search_path') || ',' || extnamespace::regnamespace, true)
   FROM pg_extension WHERE extname IN ('citext', 'ltree');`,
].join(" ");

const DIALECT: SqlDialect = {
  quoteName: pg.escapeIdentifier,
  isAfter: (columns, values) => `(${columns}) > (${values})`,
  isAmong: (columns, lists) => `(${columns}) IN (VALUES ${lists.map((values) => `(${values})`)})`,
  bytes: (hex) => `decode('${hex}', 'hex')`,
  random: "random()",
  // An update or a delete marks the row that it replaces at once, long before it commits.
  isTouched: "NOT xmax = '0'",
};

export async function connect(settings: DatabaseSettings, clock: Clock): Promise<Database> {
  const { host, port, user, password, database, ssl = false } = settings;
  const client = new pg.Client({
    ...{ host, port, user, password, database, ssl },
    application_name: "alluvium",
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    types: { getTypeParser: () => String },
  });
  // The statement in hand fails by itself, or else the next.
  client.on("error", () => undefined);
  const fail = (error: unknown): never => {
    throw databaseError(settings, error, causeOf(error));
  };
  const query = (sql: string): Promise<PrintedRow[]> =>
    client.query(PREAMBLE + sql).then((results) => [results].flat().at(-1)?.rows ?? [], fail);
  await client.connect().catch(fail);
  const marker = new MarkTaker(query, clock);
  return {
    product: "postgres",
    dialect: DIALECT,
    defaultSchema: "public",
    query,
    copy: (sql, rows) => copy(client, sql, rows).catch(fail),
    tables: () => listTables(query),
    describe: (name) => describeTable(query, name),
    audit: (tables, counted = []) => audit(query, tables, counted),
    isReplica: async () => (await query("SELECT 1 WHERE pg_is_in_recovery()")).length > 0,
    mark: () => marker.mark(),
    close: () => client.end(),
  };
}

/** The server sends each row of a COPY as one message. */
function copy(client: pg.Client, sql: string, rows: TextRows): Promise<void> {
  return new Promise((resolve, reject) => {
    const query = new pg.Query(`${PREAMBLE} COPY (${sql}) TO STDOUT`, (error) => (error ? reject(error) : resolve()));
    client.query(Object.assign(query, { handleCopyData: ({ chunk }: { chunk: Buffer }) => rows.addLine(chunk) }));
  });
}

/** By the SQLSTATE, or its class. */
function causeOf(error: unknown): FailureCause {
  if (!(error instanceof pg.DatabaseError)) return /password/i.test(String(error)) ? "login" : "unreachable";
  const { code = "" } = error;
  if (code === "42501") return "right";
  if (/^(28|3D)/.test(code)) return "login";
  return /^(08|53|57P|40)/.test(code) ? "unreachable" : "other";
}
