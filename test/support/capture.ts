import { randomBytes, randomUUID } from "node:crypto";
import { onTestFinished } from "vitest";
import { type Connector, type ConnectorConfig, sharedConnect } from "./connect.js";
import type { Database } from "./database.js";
import { ADVISED, debeziumConfig } from "./debezium.js";
import { type Kafka, sharedKafka } from "./kafka.js";

export interface Capture extends Connector {
  readonly kafka: Kafka;
  readonly prefix: string;
  /** The topic of a table's changes. */
  topic(table: string): string;
  /** Waits until Kafka holds all that the database has committed by now. */
  catchUp(): Promise<void>;
  /** Takes an incremental snapshot, and waits until Kafka holds it. */
  snapshot(...tables: string[]): Promise<void>;
  /** Starts the stopped connector on a replica that has taken over, from other offsets if they are given. */
  resumeOn(replica: Database, offsets?: readonly object[]): Promise<void>;
}

/**
 * Debezium on every table of a database, until it is removed. It has taken its snapshot, and streams. The
 * settings are those of docs/databases.md unless others are given. The database gains a table, `signals_PREFIX`.
 */
export async function startCapture(first: Database, settings: ConnectorConfig = ADVISED[first.kind]): Promise<Capture> {
  let database = first;
  const [kafka, connect] = await Promise.all([sharedKafka(), sharedConnect()]);
  const prefix = settings["topic.prefix"] ?? `cdc_${randomBytes(4).toString("hex")}`;
  const signals = `signals_${prefix}`;
  const qualified = (table: string) => `${database.kind === "postgres" ? "public" : database.name}.${table}`;
  await database.sql(
    `CREATE TABLE IF NOT EXISTS ${signals} (id varchar(64) PRIMARY KEY, type varchar(32), data varchar(2048))`,
  );
  const config = {
    ...debeziumConfig(database, kafka, prefix),
    "signal.data.collection": qualified(signals),
    ...settings,
  };
  const connector = await connect.add(prefix, config);
  await connector.streaming();

  const signal = (type: string, data: object) =>
    database.sql(`INSERT INTO ${signals} VALUES ('${randomUUID()}', '${type}', '${JSON.stringify(data)}')`);
  const catchUp = async () => {
    const isPast = await pastEndOfLog(database);
    // Offsets move only with a record.
    await signal("log", { message: "caught up" });
    await connector.until("it caught up", async () => {
      const [{ offset }] = await connector.offsets();
      if (!isPast(offset)) return false;
      if (!offset.incremental_snapshot_collections) return true;
      await signal("log", { message: "still in a snapshot" });
    });
  };
  return {
    ...connector,
    kafka,
    prefix,
    topic: (table) => `${prefix}.${qualified(table)}`,
    catchUp,
    async snapshot(...tables) {
      await signal("execute-snapshot", { "data-collections": tables.map(qualified) });
      await catchUp();
    },
    resumeOn(replica, offsets) {
      database = replica;
      return connector.resume({ config: { "database.port": `${replica.port}` }, offsets });
    },
  };
}

/** The same, until the running test ends. */
export async function testCapture(database: Database, settings?: ConnectorConfig): Promise<Capture> {
  const capture = await startCapture(database, settings);
  onTestFinished(capture.remove);
  return capture;
}

/** Tells whether a connector's offset is that of something written after this call. */
async function pastEndOfLog(database: Database): Promise<(offset) => boolean> {
  if (database.kind === "postgres") {
    const [{ lsn }] = await database.sql("SELECT pg_current_wal_insert_lsn() - '0/0' AS lsn");
    return (offset) => offset.lsn >= Number(lsn);
  }
  const [{ File, Position }] = await database.sql(`SHOW ${database.kind === "mysql" ? "BINARY LOG" : "MASTER"} STATUS`);
  return (offset) => offset.file === File && offset.pos >= Number(Position);
}
