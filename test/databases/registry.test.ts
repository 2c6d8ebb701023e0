import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { parseProtoFile } from "../../src/formats/registry/protobuf/files.js";
import { WELL_KNOWN_FILES } from "../../src/formats/registry/protobuf/well-known.js";
import { sharedApicurio } from "../support/apicurio.js";
import { testCapture } from "../support/capture.js";
import { ROOT, runCli } from "../support/cli.js";
import { testDatabase } from "../support/databases.js";
import { ADVISED } from "../support/debezium.js";
import { sharedKafka } from "../support/kafka.js";
import { runProcess } from "../support/processes.js";
import { testProject } from "../support/project.js";
import { pythonWith } from "../support/python.js";

const PACKAGES = ["confluent-kafka[protobuf,schemaregistry]==2.16.2", "grpcio-tools"];

const FULL = {
  id: 1,
  status: "PAID",
  customer: { name: "Åsa", age: 0 },
  placed_at: "2030-03-17T17:46:40.123456789Z",
  details: { tags: ["gift", 1.5, null] },
  rating: 0,
  wait: "90.5s",
  due: { year: 2030, month: 4, day: 1 },
  total: { currency_code: "EUR", units: "12", nanos: 500_000_000 },
  stock: { nails: -3 },
  serials: ["18446744073709551615", "1"],
  locker: 0,
};

/** Each message's fields, and each enum's values, by full name. */
function declarations({ messages, enums }, scope: string) {
  const last = (name: string) => name.split(".").at(-1);
  const spelt = ({ name, number, type, keyType, isRepeated, oneof }) =>
    keyType || type.endsWith("Entry") ? [name, number] : [name, number, last(type), isRepeated, oneof !== undefined];
  return [
    ...enums.map(({ name, values }) => [`${scope}.${name}`, values.map((value) => [value.name, value.number])]),
    ...messages.flatMap((message) => [
      [`${scope}.${message.name}`, message.fields.map(spelt)],
      ...declarations(message, `${scope}.${message.name}`),
    ]),
  ];
}

test("the Protobuf recipe reads what Confluent's Python serializer writes", async () => {
  const [kafka, registry] = await Promise.all([sharedKafka(), sharedApicurio()]);
  const python = await pythonWith("confluent-kafka-2.16.2", PACKAGES);
  const topic = await kafka.createTopic();
  const records = [
    { key: { id: 1 }, value: FULL },
    { key: { id: 2 }, value: { id: 2, street: "Rua Nova" } },
    { key: { id: 3 }, value: { id: 3 } },
    { key: { id: 2 }, value: null, inHeaders: true },
    { key: { id: 4 }, value: { id: 4, due: { month: 2, day: 29 } }, inHeaders: true },
  ];
  const [broker] = kafka.brokers;
  const script = join(ROOT, "test/databases/protobuf/produce.py");
  const printed = await runProcess(python, [script, broker, registry.confluentUrl, topic, JSON.stringify(records)]);

  const project = await testProject();
  const [recipe] = parse(readFileSync(join(ROOT, "config/patterns/protobuf.yaml"), "utf8")).pipelines;
  const env = { KAFKA_BROKER: broker, KAFKA_TOPIC: topic, SCHEMA_REGISTRY: registry.confluentUrl };
  const run = async (apply: object, ...command: string[]) => {
    await project.configure({ ...recipe, apply, errors: { deadLetter: "dead" } });
    expect(await runCli([...command, project.config], { env })).toMatchObject({ status: 0 });
  };
  await run({}, "run", "--once");
  expect(await project.rows("dead")).toMatchObject([{ reason: expect.stringContaining('"due"') }]);
  // The letter has no headers, and must still name its schema.
  await run({ exceptColumns: ["due"] }, "replay");

  const { stdout } = await project.sql(`SELECT id, status, customer, CAST(placed_at AS STRING) AS placed_at, details,
    rating, CAST(wait AS STRING) AS wait, due, total, stock, CAST(serials AS ARRAY<STRING>) AS serials, street, locker
    FROM lake.orders ORDER BY id`);
  const withoutNulls = (_, value) => value ?? undefined;
  const empty = { status: "PLACED", stock: {}, serials: [] };
  expect(
    stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line, withoutNulls)),
  ).toEqual([
    {
      ...FULL,
      placed_at: "2030-03-17 17:46:40.123456",
      details: '{"tags":["gift",1.5,null]}',
      wait: "90.500000000",
      due: "2030-04-01",
      total: { ...FULL.total, units: 12 },
    },
    { id: 3, ...empty },
    { id: 4, ...empty },
  ]);

  const declared = (files) => Object.fromEntries(files.flatMap((file) => declarations(file, file.package)));
  expect(declared(JSON.parse(/^\[".*/m.exec(printed)[0]).map(parseProtoFile))).toMatchObject(
    declared(WELL_KNOWN_FILES),
  );
});

test.each(["globalId", "contentId"])("Apicurio's converter is read with a %s of eight bytes", async (apicurioIds) => {
  const [database, registry] = await Promise.all([testDatabase("postgres"), sharedApicurio()]);
  await database.sql(`CREATE TABLE fees (id integer PRIMARY KEY, fee numeric(6,2));
    INSERT INTO fees VALUES (1, 1.50), (2, 2.25)`);
  const { kafka, topic, catchUp } = await testCapture(database, {
    ...ADVISED.postgres,
    ...registry.converters("default"),
    "key.converter.apicurio.registry.use-id": apicurioIds,
    "value.converter.apicurio.registry.use-id": apicurioIds,
  });
  await database.sql(
    "ALTER TABLE fees ADD note text; INSERT INTO fees VALUES (3, 0, 'new'); DELETE FROM fees WHERE id = 2",
  );
  await catchUp();
  expect((await kafka.consume(topic("fees")))[0].value.readUInt32BE(1)).toBe(0);

  const schemaRegistry = { url: registry.confluentUrl, ...(apicurioIds === "contentId" && { apicurioIds }) };
  const source = { kafka: { brokers: kafka.brokers, topics: [topic("fees")], schemaRegistry } };
  const project = await testProject({ source, apply: {} });
  expect((await project.runOnce()).error()).toBeUndefined();
  const rows = await database.sql("SELECT * FROM fees ORDER BY id");
  expect(await project.rows()).toEqual(rows.map((row) => ({ ...row, id: Number(row.id) })));
});
