import { randomInt } from "node:crypto";
import { type Database, fullName, type ListedTable } from "../../database/database.js";
import type { DatabaseSettings } from "../../model/settings.js";

const JSON_CONVERTER = "org.apache.kafka.connect.json.JsonConverter";

/** docs/databases.md gives the reason for each. */
const EVERY_CONNECTOR = {
  "skipped.operations": "none",
  "event.converting.failure.handling.mode": "fail",
  "key.converter": JSON_CONVERTER,
  "value.converter": JSON_CONVERTER,
  "value.converter.schemas.enable": "true",
  "value.converter.replace.null.with.default": "false",
};
const BINLOG_CONNECTORS = { "bigint.unsigned.handling.mode": "precise", "enable.time.adjuster": "false" };

export interface Capture {
  readonly prefix: string;
  readonly brokers: string;
  readonly database: DatabaseSettings;
  readonly product: Database["product"];
  readonly tables: readonly ListedTable[];
}

/** A name as a regular expression, in JavaScript and in Java. */
export function asPattern(name: string): string {
  return name.replace(/[\\^$.*+?()[\]{}|,]/g, "\\$&");
}

export function topicOf(prefix: string, table: ListedTable): string {
  return `${prefix}.${fullName(table)}`.replace(/[^\w.-]/g, "_");
}

/** The body of a request to Kafka Connect that starts Debezium on these tables. */
export function connectorText({ prefix, brokers, database, product, tables }: Capture): string {
  const slot = `alluvium_${prefix.toLowerCase().replace(/\W/g, "_")}`.slice(0, 63);
  const binlog = {
    "database.include.list": [...new Set(tables.map(({ schema }) => asPattern(schema)))].join(),
    "database.server.id": `${randomInt(100_000, 2 ** 31)}`,
    "schema.history.internal.kafka.bootstrap.servers": brokers,
    "schema.history.internal.kafka.topic": `schema-history.${prefix}`,
    ...BINLOG_CONNECTORS,
  };
  const own = {
    postgres: {
      "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
      "database.dbname": database.database,
      "plugin.name": "pgoutput",
      "slot.name": slot,
      "publication.name": slot,
      // A publication of every table would make PostgreSQL refuse updates to those that have no key.
      "publication.autocreate.mode": "filtered",
      "publish.via.partition.root": "true",
    },
    mysql: {
      "connector.class": "io.debezium.connector.mysql.MySqlConnector",
      ...binlog,
      "snapshot.fetch.size": "10000",
    },
    mariadb: {
      "connector.class": "io.debezium.connector.mariadb.MariaDbConnector",
      ...binlog,
      "driver.useServerPrepStmts": "true",
    },
  }[product];
  const config = {
    "database.hostname": database.host,
    "database.port": `${database.port}`,
    "database.user": "REPLICATION_USER",
    "database.password": "REPLICATION_PASSWORD",
    "topic.prefix": prefix,
    "table.include.list": tables.map((table) => asPattern(fullName(table))).join(),
    "heartbeat.interval.ms": "10000",
    ...own,
    ...EVERY_CONNECTOR,
  };
  return `${JSON.stringify({ name: prefix, config }, undefined, 2)}\n`;
}
