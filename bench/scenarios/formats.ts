import { createReadStream, createWriteStream } from "node:fs";
import { rm } from "node:fs/promises";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream/promises";
import { startSchemaRegistry } from "../../test/support/schema-registry.js";
import { type Lab, PARTITIONS } from "../lab.js";
import { type Findings, percent, type Result, rate } from "../results.js";
import { type ColumnType, columnsOf } from "../workload.js";
import { ingest } from "./throughput.js";

type Fields = readonly { readonly name: string; readonly type: ColumnType }[];

const SOURCE_FIELDS: Fields = [
  ...["version", "connector", "name", "snapshot", "db", "schema", "table"].map(
    (name) => ({ name, type: "STRING" }) as const,
  ),
  ...["ts_ms", "txId", "lsn", "xmin"].map((name) => ({ name, type: "BIGINT" }) as const),
];
const CONNECT_TYPES = { BIGINT: "int64", DOUBLE: "double", BOOLEAN: "boolean", STRING: "string" };
const AVRO_TYPES = { BIGINT: "long", DOUBLE: "double", BOOLEAN: "boolean", STRING: "string" };
const PROTOBUF_TYPES = { BIGINT: "int64", DOUBLE: "double", BOOLEAN: "bool", STRING: "string" };
const EVENTS_A_SEND = 2000;

export async function formats(lab: Lab): Promise<Findings> {
  const workload = lab.workload(lab.sizes.batches * 0.2);
  const bareFile = await lab.eventFile(workload);
  const lines = (): AsyncIterable<string> => createInterface({ input: createReadStream(bareFile) });
  const bare = await ingest(lab, workload, await lab.kafkaSource(bareFile));

  const wrappedFile = lab.newPath();
  const schema = JSON.stringify(connectSchema(columnsOf(workload)));
  await pipeline(async function* () {
    for await (const line of lines()) yield `{"schema":${schema},"payload":${line}}\n`;
  }, createWriteStream(wrappedFile));
  const wrappedSource = await lab.kafkaSource(wrappedFile);
  await rm(wrappedFile);
  const wrapped = await ingest(lab, workload, wrappedSource);

  const [kafka, registry] = await Promise.all([lab.kafka(), startSchemaRegistry()]);
  const ingestWritten = async (write: (event: object) => Buffer): ReturnType<typeof ingest> => {
    const topic = await kafka.createTopic({ partitions: PARTITIONS });
    const messages: { partition: number; value: Buffer }[] = [];
    for await (const line of lines()) {
      const event = JSON.parse(line);
      messages.push({ partition: (event.after ?? event.before).id % PARTITIONS, value: write(event) });
    }
    for (let sent = 0; sent < messages.length; sent += EVENTS_A_SEND)
      await kafka.produce(topic, messages.slice(sent, sent + EVENTS_A_SEND));
    const schemaRegistry = { url: registry.url };
    return ingest(lab, workload, {
      kafka: { brokers: kafka.brokers, topics: [topic], startFrom: "earliest", schemaRegistry },
    });
  };
  const avro = await ingestWritten(registry.avroWriter(avroSchema(columnsOf(workload))));
  const protobuf = await ingestWritten(registry.protobufWriter(protobufSchema(columnsOf(workload))));
  await registry.stop();

  const beside = (name: string, { eventsPerSecond }: { eventsPerSecond: number }): Result => ({
    measure: `Events a second from Kafka: ${name}`,
    found: `${rate(eventsPerSecond)}: ${percent(eventsPerSecond / bare.eventsPerSecond)} of bare JSON`,
  });
  return { results: [beside("JSON with its schema", wrapped), beside("Avro", avro), beside("Protobuf", protobuf)] };
}

function connectSchema(columns: Fields): object {
  const struct = (field: string, name: string, fields: Fields): object => ({
    type: "struct",
    fields: fields.map((member) => ({ type: CONNECT_TYPES[member.type], optional: true, field: member.name })),
    optional: true,
    name,
    field,
  });
  return {
    type: "struct",
    fields: [
      struct("before", "shop.public.orders.Value", columns),
      struct("after", "shop.public.orders.Value", columns),
      struct("source", "io.debezium.connector.postgresql.Source", SOURCE_FIELDS),
      { type: "string", optional: false, field: "op" },
      { type: "int64", optional: true, field: "ts_ms" },
    ],
    optional: false,
    name: "shop.public.orders.Envelope",
  };
}

function avroSchema(columns: Fields): object {
  const record = (name: string, fields: Fields): object => ({
    type: "record",
    name,
    fields: fields.map((member) => ({ name: member.name, type: ["null", AVRO_TYPES[member.type]] })),
  });
  const fields = [
    { name: "before", type: ["null", record("Value", columns)] },
    { name: "after", type: ["null", "Value"] },
    { name: "source", type: record("Source", SOURCE_FIELDS) },
    { name: "op", type: "string" },
    { name: "ts_ms", type: ["null", "long"] },
  ];
  return { type: "record", name: "Envelope", fields };
}

function protobufSchema(columns: Fields): string {
  const members = (fields: Fields): string =>
    fields.map(({ name, type }, index) => `optional ${PROTOBUF_TYPES[type]} ${name} = ${index + 1};`).join(" ");
  return `syntax = "proto3";
    message Envelope {
      Value before = 1; Value after = 2; Source source = 3; string op = 4; optional int64 ts_ms = 5;
      message Value { ${members(columns)} }
      message Source { ${members(SOURCE_FIELDS)} }
    }`;
}
