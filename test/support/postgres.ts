import { chown, mkdtemp, readdir, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import pg from "pg";
import { globSync } from "tinyglobby";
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
import { freePort, runProcess, startProcess, waitFor } from "./processes.js";

const NOBODY = 65_534;

const SETTINGS = {
  listen_addresses: "127.0.0.1",
  unix_socket_directories: "",
  wal_level: "logical",
  max_replication_slots: 100,
  max_wal_senders: 30,
  fsync: "off",
  timezone: "UTC",
};

/** PostgreSQL with logical decoding on loopback: Debian's if it is installed, or else conda-forge's. */
export async function startPostgres(options: ServerOptions = {}): Promise<Server> {
  const identity = [`--username=${SHOP}`, "--pwfile=password", "--auth=scram-sha-256"];
  const server = await startServer(options, "initdb", ["--encoding=UTF8", "--locale=C", "--no-sync", ...identity]);
  await server.database("postgres").sql(`CREATE DATABASE ${SHOP}`);
  await server.sql(`CREATE USER ${READER} PASSWORD '${READER}' IN ROLE pg_read_all_data`);
  return server;
}

export async function postgresBin(): Promise<string> {
  const [debians] = globSync("*/bin/initdb", { cwd: "/usr/lib/postgresql", absolute: true });
  return debians ? dirname(debians) : condaBin("postgresql=17");
}

async function connectTo(connectionString: string): Promise<Session> {
  const client = new pg.Client({ connectionString, ssl: false, types: { getTypeParser: () => String } });
  // A statement in hand fails by itself when the server stops.
  client.on("error", () => {});
  await client.connect();
  return { sql: async (text) => [await client.query(text)].flat().at(-1).rows, close: () => client.end() };
}

/** `program` makes the data folder. */
async function startServer(options: ServerOptions, program: string, args: readonly string[]): Promise<Server> {
  const bin = await postgresBin();
  const folder = await mkdtemp(join(tmpdir(), "alluvium-postgres-"));
  await writeFile(join(folder, "password"), SHOP);
  if (options.tls) await makeCertificate(folder);
  // PostgreSQL refuses to run as root.
  const asOwner = { cwd: folder, ...(process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {}) };
  if (asOwner.uid)
    for (const name of [".", ...(await readdir(folder))]) await chown(join(folder, name), NOBODY, NOBODY);
  await runProcess(join(bin, program), ["-D", "data", ...args], asOwner);

  const port = await freePort();
  const certificateFile = options.tls ? join(folder, "cert.pem") : undefined;
  const tls = options.tls && { ssl: "on", ssl_cert_file: certificateFile, ssl_key_file: join(folder, "key.pem") };
  const flags = asFlags({ ...SETTINGS, port, ...tls, ...options.settings });
  const server = startProcess(join(bin, "postgres"), ["-D", "data", ...flags], asOwner);
  await server.until("PostgreSQL started", () => /ready to accept (read-only )?connections/.test(server.output()));
  return serverOf({
    kind: "postgres",
    port,
    certificateFile,
    connectTo,
    startReplica: (primary) => startReplica(primary, options),
    async stop() {
      await server.stop("SIGQUIT");
      await rm(folder, { recursive: true, force: true });
    },
  });
}

async function startReplica(primary: Database, options: ServerOptions): Promise<Replica> {
  const copying = [`--dbname=${primary.url}`, "--write-recovery-conf", "--checkpoint=fast", "--no-sync"];
  const standby = await startServer(options, "pg_basebackup", copying);
  const holds = async (condition: string) => (await standby.sql(`SELECT ${condition} AS holds`))[0].holds === "t";
  return {
    ...standby,
    async catchUp() {
      const [{ lsn }] = await primary.sql("SELECT pg_current_wal_flush_lsn() AS lsn");
      await waitFor("the replica to catch up", () => holds(`pg_last_wal_replay_lsn() >= '${lsn}'`));
    },
    async pause() {
      await standby.sql("SELECT pg_wal_replay_pause()");
      await waitFor("the replica to pause", () => holds("pg_get_wal_replay_pause_state() = 'paused'"));
    },
    resume: async () => void (await standby.sql("SELECT pg_wal_replay_resume()")),
    promote: async () => void (await standby.sql("SELECT pg_promote()")),
  };
}
