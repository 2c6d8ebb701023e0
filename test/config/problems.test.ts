import fc from "fast-check";
import { expect, test } from "vitest";
import { isSection } from "../../src/config/declaration.js";
import { settingsFrom } from "../../src/config/load.js";
import { CONFIG } from "../../src/config/schema/config.js";
import { configWith, kafka, ORDERS, problemsOf } from "./configs.js";

const EXPIRY = "delta.setTransactionRetentionDuration";
const routed = { path: "lake/{table}" };

test.each([
  [{ table: { path: "t", partitonBy: ["v"] } }, "table.partitonBy", "Did you mean partitionBy?"],
  [{ batch: { max_records: 1 } }, "batch.max_records", "Did you mean maxRecords?"],
  [{ keys: ["id"] }, "keys", "Did you mean apply.keys?"],
  [{ "apply.mode": "append" }, '["apply.mode"]', "Did you mean apply.mode?"],
  [{ errors: { deadLetterTable: "d" } }, "errors.deadLetterTable", "Did you mean deadLetter?"],
  [JSON.parse('{"__proto__": {"format": "json"}}'), "__proto__", "unknown key"],
  [{ name: undefined }, "name", "is required"],
  [{ name: "a:b" }, "name", 'cannot hold ":"'],
  [{ name: "_alluvium" }, "name", "Alluvium's own"],
  [
    { format: "avro" },
    "format",
    'must be one of debezium, debezium-flat, maxwell, canal, ogg, dms, json, but is "avro"',
  ],
  [{ source: undefined }, "source", "exactly one of kafka, file, delta"],
  [{ source: { ...ORDERS.source, ...kafka().source } }, "source", "but has kafka and file"],
  [{ source: { file: { path: "s3://b/in" } } }, "source.file.path", "must be a local path"],
  [{ source: { delta: { path: "lake/orders/" } }, apply: { keys: "id" } }, "table.path", "feed itself"],
  [{ source: { delta: { path: "bronze" }, file: null } }, "apply.keys", "carry no key"],
  [{ table: {} }, "table.path", "is required"],
  [{ table: { path: { table: null } } }, "table.path", "Put quotes"],
  [{ table: { path: "hdfs://b/t" } }, "table.path", "hdfs: addresses are not supported"],
  [{ table: { path: "abfss://lake/t" } }, "table.path", "must be abfss://container@account"],
  [{ table: { path: "az://lake/t?sv=1&sig=x" } }, "table.path", "Set AZURE_STORAGE_SAS_TOKEN"],
  [{ table: { path: "s3://{db}/t" } }, "table.path", "plain bucket name"],
  [{ table: { path: "lake/{tabel}" } }, "table.path", "unknown placeholder {tabel}"],
  [{ table: { path: "lake/{topic}" } }, "table.path", "kcat framing"],
  [{ table: routed, format: "json" }, "table.path", "json records name none"],
  [{ table: { path: "t", columns: { a: "DECIMAL(99,2)" } } }, "table.columns.a", "38"],
  [{ table: { path: "t", columns: { a: "VOID" } } }, "table.columns.a", "cannot store"],
  [{ table: { path: "t", columns: { a: "INT", A: "INT" } } }, "table.columns.A", "given twice"],
  [{ table: { path: "t", schemaEvolution: "no" } }, "table.schemaEvolution", "true or false"],
  [
    { table: { path: "t", properties: { "delta.appendOnly": null } } },
    'table.properties["delta.appendOnly"]',
    "no value",
  ],
  [{ apply: "upsert" }, "apply", "must be a mapping"],
  [{ apply: { keys: ["id", "ID"] } }, "apply.keys", "item 2 repeats"],
  [{ apply: { keys: ["id"], exceptColumns: ["ID"] } }, "apply.exceptColumns", "a key must be stored"],
  [{ apply: { sequenceBy: [] } }, "apply.sequenceBy", "is empty"],
  [{ apply: { rememberDeletes: 14 } }, "apply.rememberDeletes", "with its unit"],
  [{ apply: { deleteWhen: "op = " } }, "apply.deleteWhen", "PARSE_SYNTAX_ERROR"],
  [{ apply: { set: { ssn: null } } }, "apply.set.ssn", "no value"],
  [{ apply: { set: { _cdc_x: "1" } } }, "apply.set._cdc_x", "Alluvium's own"],
  [{ apply: { rename: { a: "c", b: "C" } } }, "apply.rename.b", "a is renamed to C too"],
  [{ apply: { mode: "merge", sql: "DELETE FROM target" } }, "apply.mode", "must be one of"],
  [{ apply: { mode: "sql" } }, "apply.sql", "required in sql mode"],
  [{ apply: { mode: "sql", sql: "DELETE FROM target; DELETE FROM target" } }, "apply.sql", "exactly one"],
  [{ apply: { mode: "sql", sql: "DELETE FROM orders" } }, "apply.sql", "Write to target"],
  [{ table: { path: "t", properties: { "delta.appendOnly": "yes" } } }, 'table.properties["delta.appendOnly"]', "yes"],
  [{ table: { path: "t", properties: { "delta.apendOnly": true } } }, 'table.properties["delta.apendOnly"]', "DELTA_"],
  [{ table: { path: "t", properties: { [EXPIRY]: "1 day" } } }, `table.properties["${EXPIRY}"]`, "offsets expire"],
  [{ apply: { sql: "DELETE FROM target" } }, "apply.sql", "no effect in upsert mode"],
  [{ apply: { mode: "append", softDelete: true } }, "apply.softDelete", "no effect in append mode"],
  [{ apply: { trackHistoryExcept: ["seen"] } }, "apply.trackHistoryExcept", "set mode to history"],
  [{ batch: { maxRecords: "12abc" } }, "batch.maxRecords", "whole number"],
  [{ batch: { maxRecords: 0 } }, "batch.maxRecords", "from 1"],
  [{ batch: { maxWait: "30d" } }, "batch.maxWait", "from 0 to 1d"],
  [{ errors: { deadLetter: "./lake/orders" } }, "errors.deadLetter", "also a table.path"],
  [{ errors: { deadLetter: "lake/orders/dead" } }, "errors.deadLetter", "inside a table"],
  [{ table: routed, errors: { deadLetter: "dead/{table}" } }, "errors.deadLetter", "placeholder"],
  [{ overrides: { users: {} } }, "overrides", "has no effect"],
  [{ table: routed, overrides: { users: { batch: {} } } }, "overrides.users.batch", "unknown key"],
  [{ table: routed, overrides: { users: { apply: { mode: "sql" } } } }, "overrides.users.apply.sql", "required"],
  [kafka({ brokers: ["localhost"] }), "source.kafka.brokers", "item 1 must be host:port"],
  [kafka({ topics: [] }), "source.kafka.topics", "is empty"],
  [kafka({ topics: ["shop.*"] }), "source.kafka.topics", "use topicPattern"],
  [kafka({ topicPattern: "a" }), "source.kafka", "but has topics and topicPattern"],
  [kafka({ topics: undefined, topicPattern: "a)|(b" }), "source.kafka.topicPattern", "regular expression"],
  [kafka({ startFrom: "2026-02-30" }), "source.kafka.startFrom", "must be earliest"],
  [kafka({ startFrom: { orders: { 0: -2 } } }), "source.kafka.startFrom", "whole numbers"],
  [kafka({ startFrom: { users: { 0: 1 } } }), "source.kafka.startFrom", "does not read"],
  [kafka({ startFrom: { "a\nname: b": { 0: "x" } } }), "source.kafka.startFrom", "of a name: b must be whole"],
  [{ folder: "/elsewhere" }, "folder", "unknown key"],
  [
    kafka({ schemaRegistry: { url: "http://r", username: "a" } }),
    "source.kafka.schemaRegistry.username",
    "needs password",
  ],
  [kafka({ ssl: { cert: "-----BEGIN" } }), "source.kafka.ssl.cert", "needs key"],
  [kafka({ sasl: { mechanism: "plain", username: "a" } }), "source.kafka.sasl.password", "required for plain"],
  [kafka({ sasl: { mechanism: "aws-msk-iam", region: "r", scope: "s" } }), "source.kafka.sasl.scope", "no effect"],
  [kafka({ schemaRegistry: { url: "registry:8081" } }), "source.kafka.schemaRegistry.url", "http://"],
])("%j is one problem, at %s", async (pipeline, place, words) => {
  const [problem, ...others] = await problemsOf(configWith(pipeline));
  expect(problem.slice(0, problem.indexOf(": "))).toBe(`pipelines[0].${place}`.replace(".[", "["));
  expect(problem).toContain(words);
  expect(others).toEqual([]);
});

test("every problem is reported at once, and one in the defaults only once", async () => {
  const config = {
    memoryLimit: "lots",
    defaults: { batch: { maxBytes: "big" }, source: { kafka: { broker: "a:1" } } },
    pipelines: [ORDERS, { ...ORDERS, table: routed, apply: { keepWhere: "(" }, overrides: { a: {}, b: {} } }],
  };
  const problems = await problemsOf(settingsFrom(config, "/", { ALLUVIUM_LOG_LEVEL: "loud" }));
  expect(problems.map((problem) => problem.split(": ")[0])).toEqual([
    "memoryLimit",
    "ALLUVIUM_LOG_LEVEL",
    "defaults.source.kafka.broker",
    "defaults.batch.maxBytes",
    "pipelines[1].name",
    "pipelines[1].apply.keepWhere",
  ]);
});

test.each([[undefined], [[]], [ORDERS]])("pipelines: %j is refused", async (pipelines) => {
  expect(await problemsOf(settingsFrom({ pipelines }, "/"))).toEqual([expect.stringMatching(/^pipelines: /)]);
});

test("a folder whose name reads as a placeholder is refused, rather than routed by", async () => {
  expect(await problemsOf(settingsFrom({ pipelines: [ORDERS] }, "/srv/{db}"))).toEqual([
    expect.stringContaining("Rename"),
  ]);
});

test("a setting that only describes the input is a warning where the mode has no use for it", async () => {
  const { warnings } = await configWith({
    apply: { mode: "append", keys: ["id"], softDelete: false },
    errors: { maxRejected: 5 },
  });
  expect(warnings.map((warning) => warning.split(": ")[0])).toEqual([
    "pipelines[0].errors.maxRejected",
    "pipelines[0].apply.keys",
  ]);
});

test("keys bring no warning in sql mode, where they turn a change of key into a delete", async () => {
  const { warnings } = await configWith({ apply: { mode: "sql", sql: "DELETE FROM target", keys: ["id"] } });
  expect(warnings).toEqual([]);
});

test("whatever is written under the known keys is accepted or refused, and is never a crash", async () => {
  const stray = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom("1s", "sql", "a:1", "plain", "lake/{table}", true),
  );
  const written = (field) => {
    if (!isSection(field)) {
      if (!field.holds) return stray;
      const one = written(field.holds.section);
      return { one, list: fc.array(one, { maxLength: 2 }), named: fc.record({ users: one }) }[field.holds.shape];
    }
    const members = Object.fromEntries(Object.entries(field).map(([key, member]) => [key, written(member)]));
    return fc.oneof({ arbitrary: fc.record(members, { requiredKeys: [] }), weight: 8 }, stray);
  };
  await fc.assert(
    fc.asyncProperty(written(CONFIG), async (config) => {
      const outcome = await settingsFrom(config, "/nowhere").catch((error) => error);
      expect(outcome instanceof Error ? outcome.kind : "config", outcome.stack).toBe("config");
    }),
    { seed: 2, numRuns: 200 },
  );
});

test("a fault in a default is reported even where no pipeline takes that default", async () => {
  const defaults = { ...kafka({ startFrom: { sparkCheckpoint: "hdfs://b/c" } }), overrides: { users: [] } };
  expect((await problemsOf(configWith({}, { defaults }))).map((problem) => problem.split(": ")[0])).toEqual([
    "defaults.overrides.users",
    "defaults.source.kafka.startFrom",
  ]);
});
