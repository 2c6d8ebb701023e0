/** MySQL and MariaDB. */
import { connect as connectSocket } from "node:net";
import mysql from "mysql2";
import type { Clock } from "../../model/clock.js";
import { itemAt } from "../../model/errors.js";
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
import { audit } from "./audit.js";
import { describeTable, listTables, quoteName } from "./catalog.js";
import { markLog } from "./marker.js";

const SESSION = [
  "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED, READ ONLY",
  `SET NAMES utf8mb4, autocommit = 1, time_zone = '+00:00', sql_mode = '', lock_wait_timeout = ${LOCK_TIMEOUT_S}`,
];

const DIALECT: SqlDialect = {
  quoteName,
  // Spelt out, since MySQL reads the whole index to compare rows.
  isAfter: (columns, values) =>
    columns.reduceRight(
      (rest, column, at) => `(${column} > ${values[at]} OR ${column} = ${values[at]} AND ${rest})`,
      "false",
    ),
  isAmong: (columns, lists) => `(${columns}) IN (${lists.map((values) => `(${values})`)})`,
  bytes: (hex) => `x'${hex}'`,
  random: "rand()",
  // A transaction enters the binary log as it commits.
  isTouched: "false",
};

const LOOPBACK = /^(localhost|127(\.\d+){3}|::1)$/;

export async function connect(settings: DatabaseSettings, clock: Clock): Promise<Database> {
  const { host, port, user, password, database, ssl } = settings;
  const connection = mysql.createConnection({
    ...{ host, port, user, password, database },
    // The driver tells TLS no address, so Node would check the certificate of one against `localhost`.
    stream: () => Object.assign(connectSocket({ host, port, noDelay: true, keepAlive: true }), { _host: host }),
    ssl: ssl && { ...ssl, verifyIdentity: ssl.rejectUnauthorized },
    // Without TLS, whoever is on the way could offer a key of their own, and read the password.
    allowPublicKeyRetrieval: LOOPBACK.test(host),
    connectTimeout: CONNECT_TIMEOUT_MS,
    flags: ["-LOCAL_FILES"],
  });
  const fail = (error: unknown): never => {
    throw databaseError(settings, error, causeOf(error));
  };
  // A statement whose rows are streamed is not told that its connection was lost.
  let onLost: (error: unknown) => void = () => undefined;
  connection.on("error", (error) => onLost(error));
  const promised = connection.promise();
  const query = (sql: string): Promise<PrintedRow[]> =>
    promised.query({ sql, typeCast: (field) => field.string("utf8") }).then(([rows]) => rows as PrintedRow[], fail);
  const close = async (): Promise<void> => promised.end().catch(() => connection.destroy());
  let version: string;
  try {
    for (const statement of SESSION) await query(statement);
    version = `${itemAt(await query("SELECT version() AS version"), 0).version}`;
  } catch (error) {
    connection.destroy();
    throw error;
  }
  return {
    product: version.includes("MariaDB") ? "mariadb" : "mysql",
    dialect: DIALECT,
    defaultSchema: database,
    query,
    copy: (sql, rows) =>
      new Promise<void>((resolve, reject) => {
        onLost = reject;
        connection
          .query({ sql, rowsAsArray: true, typeCast: false })
          .on("result", (cells) => rows.addCells(cells as unknown as (Buffer | null)[]))
          .on("error", reject)
          .on("end", resolve);
      }).catch(fail),
    tables: () => listTables(query),
    describe: (name) => describeTable(query, name),
    audit: (tables) => audit(query, tables),
    isReplica: async () => (await query("SELECT 1 FROM DUAL WHERE @@read_only")).length > 0,
    mark: () => markLog(query, version, settings, clock),
    close,
  };
}

function causeOf(error: unknown): FailureCause {
  const { code = "", sqlState } = error as mysql.QueryError;
  if (/^ER_(ACCESS_DENIED|DBACCESS_DENIED|BAD_DB|SECURE_TRANSPORT)|AUTH/.test(code)) return "login";
  if (code.endsWith("ACCESS_DENIED_ERROR")) return "right";
  return sqlState && !sqlState.startsWith("08") ? "other" : "unreachable";
}
