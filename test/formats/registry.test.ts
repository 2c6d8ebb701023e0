import avro from "avsc";
import fc from "fast-check";
import { afterEach, beforeEach, describe, expect, it } from "vitest";
import { INTEGER, LONG } from "../../src/model/data-type.js";
import { framed, framedByGuid, startSchemaRegistry } from "../support/schema-registry.js";
import { decode, decoderFor, EMPTY_SHAPE, keyed, PLACEHOLDER, plain, recordsOf } from "./decoding.js";
import { damaged } from "./generators.js";

let registry: Awaited<ReturnType<typeof startSchemaRegistry>>;
beforeEach(async () => {
  registry = await startSchemaRegistry();
});
afterEach(() => registry.stop());

const record = (name, fields) => ({
  type: "record",
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const read = (records, settings = {}) => decode(records, { schemaRegistry: { url: registry.url }, ...settings });
const debeziumName = (type, name) => ({ type, "connect.name": `io.debezium.${name}` });

describe("Avro", () => {
  it.each([
    ["boolean", true, "BOOLEAN", true],
    ["int", -2147483648, "INT", -2147483648],
    [{ type: "int", "connect.type": "int16" }, 7, "SMALLINT", 7],
    ["long", -(2n ** 63n), "BIGINT", -(2n ** 63n)],
    ["float", 3.14, "FLOAT", Math.fround(3.14)],
    ["double", Number.NaN, "DOUBLE", Number.NaN],
    ["string", 'a\\n"雪', "STRING", 'a\\n"雪'],
    ["string", "x".repeat(5000), "STRING", "x".repeat(5000)],
    ["bytes", Buffer.from([255, 0]), "BINARY", "ff00"],
    [{ type: "fixed", name: "Two", size: 2 }, Buffer.from([1, 2]), "BINARY", "0102"],
    [{ type: "enum", name: "Hue", symbols: ["RED", "TEAL"] }, "TEAL", "STRING", "TEAL"],
    [["null", "int"], null, "INT", undefined],
    [["null", "string", "boolean"], true, "BOOLEAN", true],
    [{ type: "array", items: ["null", "int"] }, [1, null], "ARRAY<INT>", [1, null]],
    [{ type: "map", values: "double" }, { a: 0.5 }, "MAP<STRING, DOUBLE>", new Map([["a", 0.5]])],
    [{ type: "int", logicalType: "date" }, -1, "DATE", "1969-12-31"],
    [{ type: "string", logicalType: "date" }, "soon", "STRING", "soon"],
    [{ type: "long", logicalType: "timestamp-millis" }, 1, "TIMESTAMP", "1970-01-01T00:00:00.001000"],
    [
      { type: "long", logicalType: "local-timestamp-nanos" },
      1900000000123456789n,
      "TIMESTAMP_NTZ",
      "2030-03-17T17:46:40.123456",
    ],
    [
      { type: "bytes", logicalType: "decimal", precision: 5, scale: 2 },
      Buffer.from("cfc7", "hex"),
      "DECIMAL(5,2)",
      "-123.45",
    ],
    [
      { type: "fixed", name: "D", size: 8, logicalType: "decimal", precision: 9 },
      Buffer.alloc(8, 255),
      "DECIMAL(9,0)",
      "-1",
    ],
    [debeziumName("long", "time.MicroTimestamp"), 1, "TIMESTAMP_NTZ", "1970-01-01T00:00:00.000001"],
    [
      debeziumName("string", "time.ZonedTimestamp"),
      "1970-01-01T02:00:00+02:00",
      "TIMESTAMP",
      "1970-01-01T00:00:00.000000",
    ],
    [
      {
        type: "bytes",
        logicalType: "decimal",
        precision: 64,
        scale: 1,
        "connect.name": "org.apache.kafka.connect.data.Decimal",
        "connect.parameters": { scale: "1" },
      },
      Buffer.from([15]),
      "DECIMAL(38,1)",
      "1.5",
    ],
    [
      {
        ...record("Variable", { scale: "int", value: "bytes" }),
        "connect.name": "io.debezium.data.VariableScaleDecimal",
      },
      { scale: 3, value: Buffer.from([15]) },
      "STRING",
      "0.015",
    ],
    [
      record("Node", { n: "int", next: ["null", "Node"] }),
      { n: 1, next: { n: 2, next: null } },
      "STRUCT<n: INT, next: STRUCT<n: BIGINT>>",
      { n: 1, next: { n: 2 } },
    ],
  ])("reads %j", async (type, v, columnType, expected) => {
    const write = registry.avroWriter(record("Row", { id: "int", v: type }));
    const { types, rows } = await read([write({ id: 1, v })]);
    expect([types.v, rows[0].v]).toEqual([columnType, expected]);
  });

  it("keeps every long", async () => {
    const write = registry.avroWriter(record("Row", { id: "long" }));
    const edges = [0n, 999_999_999n, 10n ** 9n, 10n ** 15n, 2n ** 52n, 2n ** 53n, 2n ** 63n - 2n];
    const random = fc.sample(fc.tuple(fc.bigInt(0n, 2n ** 63n - 2n), fc.bigInt(0n, 63n)), { seed: 1, numRuns: 2000 });
    const ids = [...edges, ...random.map(([value, shift]) => value >> shift)].flatMap((id) => [
      id,
      id + 1n,
      -id,
      -id - 1n,
    ]);
    expect((await read(ids.map((id) => write({ id })))).rows.map((row) => BigInt(row.id))).toEqual(ids);
  });

  it("reads Debezium's envelopes and keys", async () => {
    const value = record("Value", { id: "int", scan: ["null", "bytes"] });
    const source = record("Source", { connector: "string", table: "string", lsn: ["null", "long"], ts_ms: "long" });
    const write = registry.avroWriter(
      record("Envelope", { before: ["null", value], after: ["null", "Value"], source, op: "string" }),
    );
    const writeKey = registry.avroWriter(record("Key", { id: "int" }));
    const event = (op, id, before, after) =>
      keyed(
        writeKey({ id }),
        write({ op, before, after, source: { connector: "postgresql", table: "pots", lsn: 70, ts_ms: 5 } }),
      );
    const records = [
      event("u", 2, { id: 1, scan: null }, { id: 2, scan: Buffer.from(PLACEHOLDER) }),
      event("d", 3, null, null),
      keyed(writeKey({ id: 3 }), null),
    ];
    const { changes, shape, types } = await read(records, { format: "debezium", keys: [] });
    expect(changes).toMatchObject([
      { op: "moveOut", row: { id: 1 }, position: "B70" },
      { op: "upsert", row: { id: 2 }, unchanged: ["scan"] },
      { op: "delete", row: { id: 3 } },
    ]);
    expect([shape.keys, types]).toEqual([["id"], { id: "INT", scan: "BINARY" }]);
    const router = decoderFor({ format: "debezium", schemaRegistry: { url: registry.url } });
    expect((await router.routesOf(recordsOf(records)))[0]).toEqual({ table: "pots" });
  });

  it("follows a schema as it gains and widens columns", async () => {
    const versions = [{ id: "int" }, { id: "int", v: "string" }, { id: "long" }].map((fields) =>
      registry.avroWriter(record("Row", fields)),
    );
    const result = await read(versions.map((write) => write({ id: 1, v: "x" })));
    expect(result).toMatchObject({
      consumed: 2,
      rows: [{ id: 1 }, { id: 1, v: "x" }],
      retype: { from: INTEGER, to: LONG },
    });
  });

  it("resolves references, and ignores defaults", async () => {
    const money = record("shop.Money", { cents: "int" });
    const price = record("shop.Price", { net: "Money" });
    const row = {
      type: "record",
      name: "Row",
      fields: [
        { name: "id", type: "int", default: "none" },
        { name: "price", type: "shop.Price" },
      ],
    };
    registry.register(money, { subject: "money/v" });
    registry.register(price, {
      subject: "price",
      references: [{ name: "shop.Money", subject: "money/v", version: 1 }],
    });
    const id = registry.register(row, { references: [{ name: "shop.Price", subject: "price", version: 1 }] });
    expect((await read([framed(id, Buffer.from([2, 10]))])).rows).toEqual([{ id: 1, price: { net: { cents: 5 } } }]);
  });

  it("takes the names that Debezium passes on unadjusted", async () => {
    const id = registry.register({
      ...record("Envelope", { id: "int", größe: record("2nd-size", { "unit price": "int" }), again: "2nd-size" }),
      namespace: "shop-eu.public.order-lines",
    });
    expect((await read([framed(id, Buffer.from([2, 4, 6]))])).rows).toEqual([
      { id: 1, größe: { "unit price": 2 }, again: { "unit price": 3 } },
    ]);
  });

  it("reads an array in blocks that state their size", async () => {
    const id = registry.register(record("Row", { id: "int", v: { type: "array", items: "int" } }));
    expect((await read([framed(id, Buffer.from([2, 3, 4, 2, 4, 2, 6, 0]))])).rows).toEqual([{ id: 1, v: [1, 2, 3] }]);
  });

  it.each([
    ["string", [4, 97], "ends too soon"],
    ["string", [2, 0xff], "UTF-8"],
    ["int", [2, 2], "left over"],
    ["int", [0x80, 0x80, 0x80, 0x80, 0x10], "does not fit INT"],
    ["long", Array(11).fill(0xff), "64 bits"],
    [["null", "int"], [4], "no such choice"],
    [{ type: "array", items: "null" }, [0xfe, 0xff, 0xff, 0xff, 0xff, 0x7f], "names and values"],
    [record("Loop", { next: "Loop" }), [], "nests deeper"],
    ["wheel", [], "schema is not valid"],
  ])("finds a datum of %j bad: %j", async (type, datum, reason) => {
    const id = registry.register(record("Row", { id: "int", v: type }));
    expect((await read([framed(id, Buffer.from([2, ...datum]))])).reasons).toEqual([expect.stringContaining(reason)]);
  });

  it("refuses a small schema that unfolds into a huge one", async () => {
    let type = record("T0", { a: "int" });
    for (let level = 1; level < 50; level++) type = record(`T${level}`, { a: type, b: `T${level - 1}` });
    expect((await read([framed(registry.register(type), "")])).reasons).toEqual([expect.stringContaining("columns")]);
  });

  it("agrees with avsc on whatever it accepts of a damaged datum", async () => {
    const inner = record("Inner", { s: "string", d: ["null", "double"] });
    const schema = record("Row", { id: "int", list: { type: "array", items: inner }, ok: "boolean" });
    const type = avro.Type.forSchema(schema);
    const datum = type.toBuffer({
      id: 300,
      list: [
        { s: "größe", d: 1.5 },
        { s: "", d: null },
      ],
      ok: true,
    });
    const data = fc.sample(damaged(datum), { seed: 2, numRuns: 3000 });
    const id = registry.register(schema);
    const { changes, bad } = await read(data.map((bytes) => framed(id, bytes)));
    expect(Math.min(changes.length, bad.length)).toBeGreaterThan(100);
    for (const { record: index, row } of changes) {
      const theirs = type.fromBuffer(data[index]);
      expect(row).toEqual({ ...theirs, list: theirs.list.map(({ s, d }) => (d === null ? { s } : { s, d })) });
    }
  });
});

describe("JSON Schema", () => {
  it("gives types, through references and Connect's annotations, and leaves the rest to the values", async () => {
    const shared = { definitions: { "a/day": { type: "string", format: "date" } } };
    registry.register(shared, { subject: "shared", schemaType: "JSON" });
    const properties = {
      id: { type: "integer", "connect.type": "int32" },
      count: { type: ["integer", "null"] },
      ratio: { type: "number" },
      fee: {
        oneOf: [
          { type: "null" },
          {
            type: "number",
            title: "org.apache.kafka.connect.data.Decimal",
            "connect.type": "bytes",
            "connect.parameters": { scale: "2", "connect.decimal.precision": "7" },
          },
        ],
      },
      days: { type: "array", items: { $ref: "shared.json#/definitions/a~1day" } },
      labels: { type: "object", additionalProperties: { type: "string" } },
      either: { type: ["string", "boolean"] },
      parent: { $ref: "#" },
    };
    const references = [{ name: "shared.json", subject: "shared", version: 1 }];
    const id = registry.register({ type: "object", properties }, { schemaType: "JSON", references });
    const value = {
      id: 1,
      count: null,
      ratio: 1,
      fee: "MDk=",
      days: ["2030-01-02"],
      labels: {},
      either: true,
      parent: { id: 2 },
    };
    const { types, rows, bad } = await read([
      framed(id, JSON.stringify(value)),
      framed(id, '{"id":2,"ratio":9007199254740993}'),
    ]);
    expect(types).toEqual({
      id: "INT",
      count: "BIGINT",
      ratio: "DOUBLE",
      fee: "DECIMAL(7,2)",
      days: "ARRAY<DATE>",
      labels: "MAP<STRING, STRING>",
      either: "BOOLEAN",
      parent: "STRUCT<id: BIGINT>",
    });
    expect(rows).toMatchObject([{ fee: "123.45", days: ["2030-01-02"] }]);
    expect(bad).toEqual([1]);
  });
});

describe("a schema id", () => {
  const schema = record("Row", { id: "int", v: "string" });
  const datum = (id, v) => avro.Type.forSchema(schema).toBuffer({ id, v });

  it("may be the same for the key and the value", async () => {
    const write = registry.avroWriter(schema);
    const { rows } = await read([keyed(write({ id: 1, v: "key" }), write({ id: 1, v: "row" }))], { keys: [] });
    expect(rows).toEqual([{ id: 1, v: "row" }]);
  });

  it("is read from the last header that has one, before anything in the datum", async () => {
    const id = registry.register(schema);
    const keyId = registry.register(record("Key", { id: "int" }));
    const inKey = ["__key_schema_id", framedByGuid(keyId)];
    const { changes, shape } = await read(
      [
        keyed(Buffer.of(0), datum(0, "looks framed"), [inKey, ["__value_schema_id", framedByGuid(id)]]),
        keyed(null, datum(2, "b"), [
          ["__value_schema_id", framedByGuid(keyId)],
          ["trace", null],
          ["__value_schema_id", framed(id, "")],
        ]),
        keyed(null, datum(3, "c"), [["apicurio.value.contentId", Buffer.of(0, 0, 0, 0, 0, 0, 0, id)]]),
        keyed(null, framedByGuid(id, datum(4, "d")), [["__value_schema_id", null]]),
        keyed(Buffer.of(4), null, [inKey, ["__value_schema_id", framedByGuid(id)]]),
      ],
      { keys: [] },
    );
    expect(shape.keys).toEqual(["id"]);
    expect(changes.map(({ op, row }) => [op, row.id, row.v])).toEqual([
      ...[0, 2, 3, 4].map((key, index) => ["upsert", key, ["looks framed", "b", "c", "d"][index]]),
      ["delete", 2, undefined],
    ]);
  });

  it("names the cause where it is of no use", async () => {
    const withHeader = (header) => keyed(null, datum(1, "a"), [["__value_schema_id", header]]);
    const long = Buffer.concat([Buffer.of(0, 0, 0, 0, 0, 0, 0, 0, 1), datum(1, "a")]);
    expect((await read([withHeader(Buffer.from("7")), withHeader(framedByGuid(9)), long])).reasons).toEqual([
      expect.stringContaining("in the record's headers is not valid"),
      expect.stringContaining("no schema with the record's id, c0ffee00"),
      expect.stringContaining("Apicurio's ids of eight bytes"),
    ]);
    expect((await decode([withHeader(framedByGuid(1))])).reasons[0]).toMatch(/headers.*source.kafka.schemaRegistry/);
  });
});

describe("the registry", () => {
  const schema = record("Row", { id: "int" });
  const options = { stopAtRejection: false };

  it("is asked once for each id, even by calls that overlap", async () => {
    const records = recordsOf([
      ...[1, 2].map((id) => ({ id })).map(registry.avroWriter(schema)),
      framed(9, "x"),
      framed(9, "y"),
    ]);
    const decoder = decoderFor({ schemaRegistry: { url: `${registry.url}/` } });
    const results = await Promise.all([1, 2, 3].map(() => decoder.decode(records, EMPTY_SHAPE, options)));
    for (const result of results) expect(plain(result)).toMatchObject({ rows: [{ id: 1 }, { id: 2 }], bad: [2, 3] });
    expect(plain(results[0]).reasons[0]).toContain("no schema with the record's id, 9");
    expect(registry.requests).toEqual(["/schemas/ids/1", "/schemas/ids/9"]);
  });

  it.each([500, 503, 429, "hang up"])("rejects no key or value while it answers %s", async (failure) => {
    const bytes = registry.avroWriter(schema)({ id: 1 });
    const decoder = decoderFor({ keys: [], schemaRegistry: { url: registry.url } });
    const records = recordsOf([keyed(bytes, { id: 1 }), bytes]);
    registry.failure = failure;
    await expect(decoder.decode(records, EMPTY_SHAPE, options)).rejects.toMatchObject({ kind: "transient" });
    await expect(decoder.routesOf(records.slice(1))).rejects.toMatchObject({ kind: "transient" });
    registry.failure = undefined;
    expect(plain(await decoder.decode(records, EMPTY_SHAPE, options)).rows).toEqual([{ id: 1 }, { id: 1 }]);
  });

  it("names the cause when it lacks a key's schema", async () => {
    expect((await read([keyed(framed(4, "x"), { id: 1 })], { keys: [] })).reasons[0]).toContain("id, 4");
  });

  it("stops the work at a wrong URL or at a kind of schema that it does not know", async () => {
    const id = registry.register({}, { schemaType: "THRIFT" });
    await expect(read([framed(id, "")])).rejects.toMatchObject({ kind: "unsupported" });
    const schemaRegistry = { url: `${registry.url}/elsewhere` };
    await expect(read([framed(id, "")], { schemaRegistry })).rejects.toMatchObject({ kind: "config" });
  });

  it.each([
    [`Basic ${btoa("ann:s3cr@t")}`, (url) => ({ url, username: "ann", password: "s3cr@t" })],
    [`Basic ${btoa("ann:s3cr@t")}`, (url) => ({ url: url.replace("//", "//ann:s3cr%40t@") })],
    ["Bearer s3cr@t", (url) => ({ url, token: "s3cr@t" })],
  ])("takes %s, and no error shows it", async (authorization, settingsFor) => {
    const guarded = await startSchemaRegistry(authorization);
    const records = [guarded.avroWriter(schema)({ id: 1 })];
    const schemaRegistry = settingsFor(guarded.url);
    try {
      expect((await read(records, { schemaRegistry })).rows).toEqual([{ id: 1 }]);
      await expect(read(records, { schemaRegistry: { url: guarded.url } })).rejects.toMatchObject({ kind: "config" });
      for (const failure of [403, 404, "hang up"]) {
        guarded.failure = failure;
        await expect(read(records, { schemaRegistry })).rejects.toThrow(/^(?!.*s3cr).*127\.0\.0\.1/);
      }
    } finally {
      await guarded.stop();
    }
  });

  it("refuses a token that cannot be sent, without showing it", () => {
    expect(() => decoderFor({ schemaRegistry: { url: registry.url, token: "s3cr\nt" } })).toThrow(/^(?!.*s3cr).*token/);
  });
});
