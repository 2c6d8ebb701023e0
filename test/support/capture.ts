import { randomBytes } from "node:crypto";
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
}

/**
 * Debezium on every table of a database, until the running test ends. It has taken its snapshot, and streams. The
 * settings are those of docs/databases.md unless others are given.
 */
export async function testCapture(
  database: Database,
  settings: ConnectorConfig = ADVISED[database.kind],
): Promise<Capture> {
  const [kafka, connect] = await Promise.all([sharedKafka(), sharedConnect()]);
  const prefix = settings["topic.prefix"] ?? `cdc_${randomBytes(4).toString("hex")}`;
  const connector = await connect.add(prefix, { ...debeziumConfig(database, kafka, prefix), ...settings });
  onTestFinished(connector.remove);
  await connector.streaming();
  const schema = database.kind === "postgres" ? "public" : database.name;
  return { ...connector, kafka, prefix, topic: (table) => `${prefix}.${schema}.${table}` };
}
