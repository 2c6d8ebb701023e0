import { randomBytes } from "node:crypto";
import { onTestFinished } from "vitest";
import type { Database, DatabaseKind, Server, ServerOptions } from "./database.js";
import { startMariaDb, startMySql } from "./mysql.js";
import { startPostgres } from "./postgres.js";
import { shared } from "./shared.js";

const STARTERS = { postgres: startPostgres, mysql: startMySql, mariadb: startMariaDb };

export const DATABASE_KINDS = Object.keys(STARTERS) as DatabaseKind[];

const sharedServers = new Map(DATABASE_KINDS.map((kind) => [kind, shared(() => STARTERS[kind]({ tls: true }))]));

/** An empty database with a new name, on the one server of its kind that all tests of a process share. It offers TLS. */
export async function testDatabase(kind: DatabaseKind): Promise<Database> {
  const server = await sharedServers.get(kind)();
  const name = `shop_${randomBytes(4).toString("hex")}`;
  await server.sql(`CREATE DATABASE ${name}`);
  return server.database(name);
}

/** A server of the running test's own, which it may reconfigure or stop. */
export async function testServer(kind: DatabaseKind, options: ServerOptions = {}): Promise<Server> {
  const server = await STARTERS[kind](options);
  onTestFinished(server.stop);
  return server;
}
