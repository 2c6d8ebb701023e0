import { cp, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import mysql from "mysql2/promise";
import { globSync } from "tinyglobby";
import { installed } from "./cache.js";
import { makeCertificate } from "./certificate.js";
import { condaBin } from "./conda.js";
import {
  asFlags,
  type Database,
  READER,
  type Replica,
  type Server,
  type ServerOptions,
  type Session,
  SHOP,
  serverOf,
} from "./database.js";
import { unpackDebian, withDependencies } from "./debian.js";
import { freePort, runProcess, startProcess, waitFor } from "./processes.js";

const MYSQL_VERSION = "9.6.0";

/** What MySQL and MariaDB do differently. */
interface Flavour {
  readonly kind: "mysql" | "mariadb";
  readonly program: string;
  readonly env: NodeJS.ProcessEnv;
  /** A fresh data folder, which is far quicker to copy than to make. */
  readonly emptyData: string;
  readonly settings: object;
  follow(port: number): string;
  /** The variable that holds the GTIDs that a server has logged. */
  readonly logged: string;
  hasApplied(gtids: string): string;
}

const SETTINGS = {
  user: userInfo().username,
  "bind-address": "127.0.0.1",
  "skip-name-resolve": "ON",
  "log-bin": "binlog",
  "relay-log": "relay",
  "binlog-format": "ROW",
  "binlog-row-image": "FULL",
  "character-set-server": "utf8mb4",
  "default-time-zone": "+00:00",
  "sync-binlog": 0,
  "innodb-flush-log-at-trx-commit": 0,
};

/** Kept out of the log, since a replica runs it too. */
const setUp = (kind: string) => `SET sql_log_bin = 0;
CREATE DATABASE ${SHOP};
CREATE USER ${SHOP} IDENTIFIED BY '${SHOP}';
GRANT ALL ON *.* TO ${SHOP} WITH GRANT OPTION;
CREATE USER ${READER} IDENTIFIED BY '${READER}';
GRANT SELECT, ${kind === "mysql" ? "REPLICATION CLIENT" : "REPLICA MONITOR"} ON *.* TO ${READER};
`;

/** conda-forge's MySQL on loopback, with GTIDs. */
export async function startMySql(options: ServerOptions = {}): Promise<Server> {
  const program = join(await condaBin(`mysql-server=${MYSQL_VERSION}`), "mysqld");
  const small = { "innodb-redo-log-capacity": "16M", "innodb-doublewrite": "OFF" };
  const empty = await installed(`mysql-data-${MYSQL_VERSION}`, async (folder) => {
    const flags = asFlags({ user: SETTINGS.user, datadir: join(folder, "data"), ...small });
    await runProcess(program, ["--no-defaults", "--initialize-insecure", ...flags]);
    // Each copy then gets a UUID of its own.
    await rm(join(folder, "data/auto.cnf"));
  });
  return startServer(options, {
    kind: "mysql",
    program,
    env: process.env,
    emptyData: join(empty, "data"),
    settings: { ...small, mysqlx: "OFF", "gtid-mode": "ON", "enforce-gtid-consistency": "ON" },
    follow: (port) => `CHANGE REPLICATION SOURCE TO SOURCE_HOST = '127.0.0.1', SOURCE_PORT = ${port},
      SOURCE_USER = '${SHOP}', SOURCE_PASSWORD = '${SHOP}', SOURCE_AUTO_POSITION = 1, GET_SOURCE_PUBLIC_KEY = 1`,
    logged: "@@global.gtid_executed",
    hasApplied: (gtids) => `GTID_SUBSET('${gtids}', @@global.gtid_executed)`,
  });
}

/** Debian's MariaDB on loopback. */
export async function startMariaDb(options: ServerOptions = {}): Promise<Server> {
  const small = { "innodb-log-file-size": "16M" };
  const withLibraries = (folder: string) => {
    const libraries = globSync("usr/lib/*-linux-gnu", { cwd: folder, absolute: true, onlyDirectories: true });
    return { ...process.env, LD_LIBRARY_PATH: libraries.join(":") };
  };
  const folder = await installed("mariadb", async (target) => {
    await unpackDebian(target, withDependencies("mariadb-server-core", "mariadb-client"));
    const flags = asFlags({ basedir: join(target, "usr"), datadir: join(target, "data"), ...small });
    const plain = ["--skip-test-db", "--skip-name-resolve"];
    await runProcess(join(target, "usr/bin/mariadb-install-db"), ["--no-defaults", ...plain, ...flags], {
      env: withLibraries(target),
    });
  });
  return startServer(options, {
    kind: "mariadb",
    program: join(folder, "usr/sbin/mariadbd"),
    env: withLibraries(folder),
    emptyData: join(folder, "data"),
    settings: { ...small, basedir: join(folder, "usr"), "log-slave-updates": "ON" },
    follow: (port) => `CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${port},
      MASTER_USER = '${SHOP}', MASTER_PASSWORD = '${SHOP}', MASTER_USE_GTID = slave_pos`,
    logged: "@@global.gtid_binlog_pos",
    hasApplied: (gtids) => `MASTER_GTID_WAIT('${gtids}', 0) = 0`,
  });
}

async function connectTo(uri: string): Promise<Session> {
  const typeCast = (field) => field.string("utf8");
  // Without TLS, MySQL's sign-in needs the server's key, and this server is the test's own.
  const options = { uri, allowPublicKeyRetrieval: true, charset: "utf8mb4", multipleStatements: true, typeCast };
  const connection = await mysql.createConnection(options);
  // A statement in hand fails by itself when the server stops.
  connection.on("error", () => {});
  return {
    async sql(text) {
      // With two statements or more, the driver always gives a list of results.
      const [results] = await connection.query(`DO 0; ${text}`);
      return Array.isArray(results.at(-1)) ? results.at(-1) : [];
    },
    close: () => connection.end(),
  };
}

async function startServer(options: ServerOptions, flavour: Flavour): Promise<Server> {
  const folder = await mkdtemp(join(tmpdir(), `alluvium-${flavour.kind}-`));
  const [datadir, script] = [join(folder, "data"), join(folder, "set-up.sql")];
  await cp(flavour.emptyData, datadir, { recursive: true });
  await writeFile(script, setUp(flavour.kind));
  if (options.tls) await makeCertificate(folder);
  const certificateFile = options.tls ? join(folder, "cert.pem") : undefined;
  const tls = options.tls && { "ssl-cert": certificateFile, "ssl-key": join(folder, "key.pem") };
  const port = await freePort();
  const own = { datadir, tmpdir: folder, port, "server-id": port, socket: "socket", "init-file": script };
  const flags = asFlags({ ...SETTINGS, ...flavour.settings, ...own, ...tls, ...options.settings });
  const server = startProcess(flavour.program, ["--no-defaults", ...flags], { env: flavour.env });
  await server.until(`${flavour.kind} started`, () => server.output().includes("ready for connections"));
  return serverOf({
    kind: flavour.kind,
    port,
    certificateFile,
    connectTo,
    startReplica: (primary) => startReplica(primary, options, flavour),
    async stop() {
      await server.stop();
      await rm(folder, { recursive: true, force: true });
    },
  });
}

async function startReplica(primary: Database, options: ServerOptions, flavour: Flavour): Promise<Replica> {
  const server = await startServer(options, flavour);
  const run = async (text: string) => void (await server.sql(text));
  await run(`SET GLOBAL read_only = ON; ${flavour.follow(primary.port)}; START REPLICA`);
  return {
    ...server,
    async catchUp() {
      const [{ gtids }] = await primary.sql(`SELECT ${flavour.logged} AS gtids`);
      const asking = `SELECT ${flavour.hasApplied(gtids)} AS applied`;
      await waitFor("the replica to catch up", async () => (await server.sql(asking))[0].applied === "1");
    },
    pause: () => run("STOP REPLICA SQL_THREAD"),
    resume: () => run("START REPLICA SQL_THREAD"),
    promote: () => run("STOP REPLICA; RESET REPLICA ALL; SET GLOBAL read_only = OFF"),
  };
}
