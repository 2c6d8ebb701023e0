// biome-ignore-all lint/suspicious/noTemplateCurlyInString: this is the config's own syntax.
import { homedir } from "node:os";
import { basename, join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { containerMemoryBudget } from "../../src/config/runtime-settings.js";
import { bytesOf, millisecondsOf } from "../../src/config/units.js";
import { typeName } from "../../src/model/data-type.js";
import { findFiles } from "../../src/sources/file/find-files.js";
import { configWith, folderWith, kafka, ORDERS, pipelineWith } from "./configs.js";

test("what is not given has the contract's default", async () => {
  const config = await configWith();
  expect(config).toMatchObject({ http: { host: "127.0.0.1", port: 9464 }, logLevel: "info", warnings: [] });
  expect(config.cache.maxBytes).toBe(bytesOf("10GB"));
  expect(config.pipelines[0]).toMatchObject({
    format: "debezium",
    source: { kind: "file", path: "/etc/cdc/in.jsonl", framing: "value" },
    table: {
      path: "/etc/cdc/lake/orders",
      portable: false,
      columns: [],
      partitionBy: [],
      schemaEvolution: true,
      properties: {},
    },
    apply: { mode: "upsert", keys: [], sequenceBy: "source", rememberDeletesMs: 14 * 86_400_000, softDelete: false },
    batch: { maxRecords: 100_000, maxBytes: 64 << 20, maxWaitMs: 1000 },
    errors: { maxRejected: 1000 },
  });
  expect((await pipelineWith({ format: "maxwell" })).apply.sequenceBy).toBe("arrival");
  expect((await pipelineWith({ table: { path: "s3://lake/t" } })).batch.maxWaitMs).toBe(10_000);
  expect((await pipelineWith(kafka())).source).toMatchObject({ groupId: "alluvium-orders", ssl: undefined });
});

test("the memory budget is most of the container's limit, where there is one", async () => {
  expect(containerMemoryBudget(1000 << 20)).toBe(800 << 20);
  expect([0, 2 ** 64].map(containerMemoryBudget)).toEqual([undefined, undefined]);
  expect((await configWith()).memoryBytes).toBe(containerMemoryBudget() ?? 2 ** 30);
  expect((await configWith({}, { memoryLimit: "1.5gb" })).memoryBytes).toBe(1.5 * 2 ** 30);
});

test("the environment replaces a default, and the config replaces both", async () => {
  const env = { ALLUVIUM_HTTP_HOST: "0.0.0.0", ALLUVIUM_HTTP_PORT: "1", AWS_ENDPOINT_URL: "http://localhost:9000" };
  const config = await configWith({}, { http: { port: 2 } }, env);
  expect(config.http).toEqual({ host: "0.0.0.0", port: 2 });
  expect(config.s3).toMatchObject({ endpoint: "http://localhost:9000", pathStyle: true });
});

test("choices, flags and units are read in any letter case, and numbers and lists from text", async () => {
  const pipeline = await pipelineWith(
    {
      ...kafka({
        brokers: "${BROKERS}",
        startFrom: "Latest",
        sasl: { mechanism: "SCRAM-SHA-512", username: "a", password: 1 },
      }),
      format: "Debezium-Flat",
      apply: { mode: "UPSERT", keys: "id", sequenceBy: "Arrival", softDelete: "TRUE" },
      batch: { maxRecords: "${N:-5_000}", maxWait: "2S" },
    },
    {},
    { BROKERS: "a:1, [::1]:2" },
  );
  expect(pipeline).toMatchObject({
    source: {
      brokers: ["a:1", "[::1]:2"],
      startFrom: { kind: "latest" },
      sasl: { mechanism: "scram-sha-512", password: "1" },
    },
    format: "debezium-flat",
    apply: { mode: "upsert", keys: ["id"], sequenceBy: "arrival", softDelete: true },
    batch: { maxRecords: 5000, maxWaitMs: 2000 },
  });
  expect((await pipelineWith({ apply: { sequenceBy: ["source"] } })).apply.sequenceBy).toEqual(["source"]);
});

test("durations and sizes", () => {
  const durations = ["0", "250ms", "1.1s", "1h30m", "2 days", "1w", "5", "1y", "-1s", "s", "1s 2"];
  expect(durations.map(millisecondsOf)).toEqual([0, 250, 1100, 54e5, 1728e5, 6048e5, NaN, NaN, NaN, NaN, NaN]);
  const sizes = ["100", "1KB", "2 MiB", "512Mi", "1g", "1.5", "MB", "1PB", "-1KB"];
  expect(sizes.map(bytesOf)).toEqual([100, 1024, 2 << 20, 512 << 20, 2 ** 30, NaN, NaN, NaN, NaN]);
});

test("any name can be a key of the user's mappings", async () => {
  const odd = fc.constantFrom("__proto__", "constructor", "default", "a.b", "_cvtProperties", "null", "post code", "é");
  const name = fc.oneof(odd, fc.stringMatching(/^[ -#%-~]{1,8}$/));
  await fc.assert(
    fc.asyncProperty(fc.uniqueArray(name, { selector: (each) => each.toLowerCase() }), async (names) => {
      const each = (value) => Object.fromEntries(names.map((key, index) => [key, value(index)]));
      const [properties, set, rename] = [each(String), each((index) => `${index} + 1`), each((index) => `to${index}`)];
      const { table, apply } = await pipelineWith({
        table: { path: "t", properties, columns: each(() => "int") },
        apply: { set, rename },
      });
      expect(Object.entries(table.properties)).toEqual(Object.entries(properties));
      expect(table.columns.map((column) => column.name)).toEqual(Object.keys(set));
      expect([[...apply.set], [...apply.rename]]).toEqual([Object.entries(set), Object.entries(rename)]);
    }),
    { seed: 1, numRuns: 50 },
  );
});

describe("paths", () => {
  test.each([
    ["../lake/./t/", "/etc/lake/t"],
    ["file:///data/my%20lake", "/data/my lake"],
    ["~/lake", join(homedir(), "lake")],
    ["S3A://bucket//a/{table}/", "s3://bucket/a/{table}"],
    ["s3n://bucket/a", "s3://bucket/a"],
    ["{db}_{table}", "/etc/cdc/{db}_{table}"],
  ])("%s is %s", async (path, expected) => {
    expect((await pipelineWith({ table: { path } })).table.path).toBe(expected);
  });

  test.each(["plain", "data [old]", "a{b,c}", "what?", "(x)*", "!+(y)"])(
    "a folder called %s is no pattern",
    async (name) => {
      const files = [
        `${name}/in/1.jsonl`,
        `${name}/in/2.txt`,
        `${name}/top.jsonl`,
        "ab/in/3.jsonl",
        "whats/in/4.jsonl",
      ];
      const root = folderWith(Object.fromEntries(files.map((file) => [file, ""])));
      const found = async (path, from = name) => {
        const { pipelines } = await settingsFrom(
          { pipelines: [{ ...ORDERS, source: { file: { path } } }] },
          join(root, from),
        );
        expect(pipelines[0].table.path).toBe(join(root, from, "lake/orders"));
        return (await findFiles(pipelines[0].source.path)).map((file) => basename(file.path));
      };
      expect(await found("in/*.jsonl")).toEqual(["1.jsonl"]);
      expect(await found("in")).toEqual(["1.jsonl", "2.txt"]);
      expect(await found("../*.jsonl", `${name}/in`)).toEqual(["top.jsonl"]);
    },
  );
});

describe("Kafka", () => {
  test.each([
    ["2026-01-31", { kind: "time", epochMs: Date.UTC(2026, 0, 31) }],
    ["2026-01-31 09:00:00", { kind: "time", epochMs: Date.UTC(2026, 0, 31, 9) }],
    ["2026-01-31T09:00:00.5+01:00", { kind: "time", epochMs: Date.UTC(2026, 0, 31, 8, 0, 0, 500) }],
    [{ orders: { 0: 5, 1: "7" } }, { kind: "offsets", offsets: { orders: { 0: 5, 1: 7 } } }],
    [{ offsets: { orders: { 0: 5 } } }, { kind: "offsets", offsets: { orders: { 0: 5 } } }],
    [{ sparkCheckpoint: "old" }, { kind: "sparkCheckpoint", path: "/etc/cdc/old" }],
  ])("startFrom %j", async (startFrom, expected) => {
    expect((await pipelineWith(kafka({ startFrom }))).source.startFrom).toEqual(expected);
  });

  test.each(["shop.public.orders", "__proto__"])("startFrom may name the topic %s", async (topic) => {
    const { source } = await pipelineWith(kafka({ topics: [topic], startFrom: { [topic]: { 0: 5 } } }));
    expect(JSON.stringify(source)).toContain(`"offsets":{"${topic}":{"0":5}}`);
  });

  test("a topic pattern matches whole names", async () => {
    const { source } = await pipelineWith(kafka({ topics: undefined, topicPattern: "a|b.*" }));
    expect(["a", "ab", "ba", "cb"].filter((topic) => source.topicPattern.test(topic))).toEqual(["a", "ba"]);
  });

  test("certificates come from files or text, and MSK's login implies TLS", async () => {
    const pem = "-----BEGIN CERTIFICATE-----\n";
    const ssl = { ca: join(folderWith({ "ca.pem": pem }), "ca.pem"), cert: pem, key: pem };
    expect((await pipelineWith(kafka({ ssl }))).source.ssl).toEqual({
      ca: pem,
      cert: pem,
      key: pem,
      rejectUnauthorized: true,
    });
    const msk = await pipelineWith(kafka({ sasl: { mechanism: "aws-msk-iam", region: "eu-west-1" } }));
    expect(msk.source.ssl).toEqual({ rejectUnauthorized: true });
  });
});

describe("layers", () => {
  const defaults = {
    ...kafka({ ssl: true, sasl: { mechanism: "plain", username: "me", password: "pw" } }),
    table: { columns: { Price: "DOUBLE", day: "DATE" } },
    apply: { keys: ["a", "b"], softDelete: true },
    errors: { deadLetter: "dead" },
  };

  test("mappings merge, lists are replaced, and null restores the built-in default", async () => {
    const pipeline = await pipelineWith(
      {
        table: { path: "t", columns: { price: "DECIMAL(8,2)" } },
        apply: { keys: ["id"] },
        errors: { deadLetter: null },
      },
      { defaults },
    );
    expect(pipeline.table.columns.map(({ name, type }) => `${name} ${typeName(type)}`)).toEqual([
      "price DECIMAL(8,2)",
      "day DATE",
    ]);
    expect(pipeline.apply).toMatchObject({ keys: ["id"], softDelete: true });
    expect(pipeline.errors.deadLetter).toBeUndefined();
  });

  test("a pipeline's own kind of source, or of subscription, replaces the inherited one", async () => {
    expect((await pipelineWith({}, { defaults })).source.kind).toBe("file");
    const { source } = await pipelineWith({ source: { kafka: { topicPattern: "x.*", sasl: false } } }, { defaults });
    expect(source).toMatchObject({
      brokers: ["localhost:9092"],
      topics: [],
      ssl: { rejectUnauthorized: true },
      sasl: undefined,
    });
  });

  test("a Delta source has its own format, whatever is inherited", async () => {
    const pipeline = await pipelineWith(
      { source: { delta: { path: "bronze" } } },
      { defaults: { ...defaults, format: "dms" } },
    );
    expect(pipeline).toMatchObject({
      format: "debezium",
      source: { path: "/etc/cdc/bronze" },
      apply: { sequenceBy: "source" },
    });
  });

  test("an inherited setting is left out of a mode that has no use for it", async () => {
    const config = await configWith({ apply: { mode: "append" } }, { defaults });
    expect(config.pipelines[0].apply.softDelete).toBe(false);
    expect(config.warnings).toEqual([]);
  });

  test("an override lies over its pipeline and the defaults, and changes neither", async () => {
    const pipeline = await pipelineWith(
      {
        table: { path: "lake/{table}" },
        overrides: { "public.users": { apply: { exceptColumns: ["ssn"] } }, logs: { apply: { mode: "append" } } },
      },
      { defaults: { ...defaults, overrides: { "public.users": { table: { partitionBy: ["day"] } } } } },
    );
    expect(pipeline.overrides.get("public.users")).toMatchObject({
      table: { path: "/etc/cdc/lake/{table}", partitionBy: ["day"] },
      apply: { keys: ["a", "b"], exceptColumns: ["ssn"], softDelete: true },
      errors: { deadLetter: "/etc/cdc/dead" },
    });
    expect(pipeline.overrides.get("logs").apply).toMatchObject({ mode: "append", softDelete: false });
    expect(pipeline).toMatchObject({ table: { partitionBy: [] }, apply: { exceptColumns: [] } });
  });
});
