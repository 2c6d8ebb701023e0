import { type Database, SHOP } from "./database.js";
import type { Broker } from "./kafka-broker.js";
import { jarFolder } from "./maven.js";

export const DEBEZIUM_VERSION = "3.7.1.Final";

const CLASSES = {
  postgres: "io.debezium.connector.postgresql.PostgresConnector",
  mysql: "io.debezium.connector.mysql.MySqlConnector",
  mariadb: "io.debezium.connector.mariadb.MariaDbConnector",
};

const JSON_CONVERTER = "org.apache.kafka.connect.json.JsonConverter";

const ADVISED_FOR_ALL = {
  "skipped.operations": "none",
  "event.converting.failure.handling.mode": "fail",
  "key.converter": JSON_CONVERTER,
  "value.converter": JSON_CONVERTER,
  "value.converter.schemas.enable": "true",
  "value.converter.replace.null.with.default": "false",
};

const ADVISED_FOR_BINLOGS = {
  ...ADVISED_FOR_ALL,
  "bigint.unsigned.handling.mode": "precise",
  "enable.time.adjuster": "false",
};

/** The connector settings of docs/databases.md. */
export const ADVISED = {
  postgres: { ...ADVISED_FOR_ALL, "publish.via.partition.root": "true" },
  mysql: { ...ADVISED_FOR_BINLOGS, "snapshot.fetch.size": "10000" },
  mariadb: { ...ADVISED_FOR_BINLOGS, "driver.useServerPrepStmts": "true" },
};

/** All three connectors, as one plugin of Kafka Connect. */
export function debeziumPlugin(): Promise<string> {
  const coordinates = Object.keys(CLASSES).map((kind) => `io.debezium:debezium-connector-${kind}:${DEBEZIUM_VERSION}`);
  return jarFolder("debezium", coordinates);
}

/** It is of an older release, and so a plugin of its own. */
export function mongoPlugin(): Promise<string> {
  return jarFolder("debezium-mongodb", ["io.debezium:debezium-connector-mongodb:3.3.1.Final"]);
}

let replicaIds = 100_000;

/**
 * What a connector needs to read every table of a database. All else is Debezium's default, but for short waits. The
 * prefix takes `a-z`, `0-9` and `_`.
 */
export function debeziumConfig(database: Database, kafka: Pick<Broker, "brokers">, prefix: string) {
  const postgres = {
    "database.dbname": database.name,
    "plugin.name": "pgoutput",
    "slot.name": prefix,
    "publication.name": prefix,
  };
  const binlog = {
    "database.include.list": database.name,
    "database.server.id": `${replicaIds++}`,
    "schema.history.internal.kafka.bootstrap.servers": kafka.brokers.join(),
    "schema.history.internal.kafka.topic": `history-of-${prefix}`,
    "schema.history.internal.store.only.captured.databases.ddl": "true",
  };
  return {
    "connector.class": CLASSES[database.kind],
    "database.hostname": "127.0.0.1",
    "database.port": `${database.port}`,
    "database.user": SHOP,
    "database.password": SHOP,
    "topic.prefix": prefix,
    "poll.interval.ms": "50",
    "heartbeat.interval.ms": "500",
    ...(database.kind === "postgres" ? postgres : binlog),
  };
}
