import fc from "fast-check";
import protobuf from "protobufjs";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { framed, framedByGuid, startSchemaRegistry } from "../support/schema-registry.js";
import { decode, keyed, logged, PLACEHOLDER } from "./decoding.js";
import { damaged } from "./generators.js";

let registry: Awaited<ReturnType<typeof startSchemaRegistry>>;
beforeAll(async () => {
  registry = await startSchemaRegistry();
});
afterAll(() => registry.stop());

const read = (records, settings = {}) => decode(records, { schemaRegistry: { url: registry.url }, ...settings });
const proto3 = (text) => `syntax = "proto3"; ${text}`;
const register = (text, more = {}) => registry.register(text, { schemaType: "PROTOBUF", ...more });
/** The first message, with an `id` of 1 and then these bytes. */
const row = (id, rest = []) => framed(id, Buffer.concat([Buffer.of(0, 8, 1), Buffer.from(rest)]));
const varint = (value) => [...protobuf.Writer.create().int64(String(value)).finish()];
const number = (field, value) => [field << 3, ...varint(value)];
const nested = (field, bytes) => [(field << 3) | 2, ...varint(bytes.length), ...bytes];
const text = (field, value) => nested(field, Buffer.from(value));

async function column(declaration, bytes, settings = {}) {
  const id = register(proto3(`message Row { int32 id = 1; ${declaration}; } enum Hue { RED = 0; TEAL = -2; }`));
  const { types, rows, reasons } = await read([row(id, bytes)], settings);
  return reasons[0] ?? [types.v, rows[0].v];
}

describe("a field", () => {
  it("keeps an underscore that starts its name", async () => {
    const id = register(proto3("message Row { optional int32 id = 1; optional string _id = 2; }"));
    expect((await read([row(id, text(2, "a"))])).rows).toEqual([{ id: 1, _id: "a" }]);
  });

  it.each([
    ["int32 v = 2", [], "INT", 0],
    ["string v = 2", [], "STRING", ""],
    ["double v = 2", [], "DOUBLE", 0],
    ["Hue v = 2", [], "STRING", "RED"],
    ["repeated bool v = 2", [], "ARRAY<BOOLEAN>", []],
    ["optional int32 v = 2", [], "INT", undefined],
    ["optional int32 v = 2", number(2, 0), "INT", 0],
    ["optional int32 v = 2; optional int32 _v = 3", number(2, 4), "INT", 4],
    ["E v = 2; enum E { _A = 0; }", [], "STRING", "_A"],
    ["Hue v = 2", number(2, -2), "STRING", "TEAL"],
    ["Hue v = 2", number(2, 7), "STRING", "7"],
    ["uint64 v = 2", number(2, -1), "DECIMAL(20,0)", "18446744073709551615"],
    ["int32 v = 2", [...number(2, 5), ...number(2, 6)], "INT", 6],
    ["repeated sint32 v = 2", [...number(2, 1), 8, 1, ...nested(2, [2, 3])], "ARRAY<INT>", [-1, 1, -2]],
    ["oneof k { int32 v = 2; int32 w = 3; }", [...number(2, 5), ...number(3, 6)], "INT", undefined],
    ["map<string, int32> v = 2", nested(2, text(1, "a")), "MAP<STRING, INT>", new Map([["a", 0]])],
    ["map<bool, Hue> v = 2", nested(2, []), "MAP<BOOLEAN, STRING>", new Map([[false, "RED"]])],
    [
      "P v = 2; message P { int32 x = 1; repeated int32 y = 2; }",
      [...nested(2, [8, 1, 16, 2]), ...nested(2, [16, 3])],
      "STRUCT<x: INT, y: ARRAY<INT>>",
      { x: 1, y: [2, 3] },
    ],
    ["Row v = 2", nested(2, [8, 2]), "STRUCT<id: BIGINT>", { id: 2 }],
    ["google.protobuf.StringValue v = 2", [], "STRING", undefined],
    ["google.protobuf.Int64Value v = 2", nested(2, []), "BIGINT", 0],
    ["google.protobuf.Empty v = 2", nested(2, []), "BOOLEAN", true],
    [
      ".google.protobuf.Timestamp v = 2",
      nested(2, [...number(1, -1), ...number(2, 999_999_999)]),
      "TIMESTAMP",
      "1969-12-31T23:59:59.999999",
    ],
    [
      "google.protobuf.Duration v = 2",
      nested(2, [...number(1, -1), ...number(2, -1)]),
      "DECIMAL(21,9)",
      "-1.000000001",
    ],
    ["google.type.Date v = 2", nested(2, [...number(1, 987), 16, 3, 24, 7]), "DATE", "0987-03-07"],
    ["google.type.TimeOfDay v = 2", nested(2, [8, 1, 24, 2]), "BIGINT", 3_602_000_000],
    ["confluent.type.Decimal v = 2", nested(2, [...nested(1, [0xcf, 0xc7]), 24, 2]), "STRING", "-123.45"],
  ])("%s from %j", async (declaration, bytes, type, value) => {
    expect(await column(declaration, bytes)).toEqual([type, value]);
  });

  it("is typed as Confluent's converter marks it", async () => {
    const meta = (params) =>
      `[(confluent.field_meta) = { params: [${Object.entries(params).map(([key, value]) => `{ value: "${value}", key: "${key}" }`)}] }]`;
    const fee = `confluent.type.Decimal v = 2 ${meta({ precision: 7, scale: 2 })}`;
    expect(await column(fee, nested(2, [...nested(1, [15]), 24, 1]))).toEqual(["DECIMAL(7,2)", "1.50"]);
    expect(await column(fee, nested(2, [...nested(1, [15]), 24, 3]))).toContain("does not fit");
    expect(await column(`int32 v = 2 ${meta({ "connect.type": "int16" })}`, [16, 7])).toEqual(["SMALLINT", 7]);
    const entry = "message ConnectDefault2Entry { string key = 1; optional string value = 2; }";
    expect(await column(`${entry} repeated ConnectDefault2Entry v = 2`, nested(2, text(1, "a")))).toEqual([
      "MAP<STRING, STRING>",
      new Map([["a", null]]),
    ]);
  });

  it("that is a Struct is JSON", async () => {
    const member = (name, value) => nested(1, [...text(1, name), ...nested(2, value)]);
    const list = nested(6, [...nested(1, [32, 1]), ...nested(1, [8, 0])]);
    const bytes = nested(2, [...member("a", text(3, "雪")), ...member("b", list)]);
    const declaration = "google.protobuf.Struct v = 2";
    expect(await column(declaration, bytes)).toEqual([
      "STRUCT<a: STRING, b: ARRAY<BOOLEAN>>",
      { a: "雪", b: [true, null] },
    ]);
    expect(await column(declaration, bytes, { columns: { v: { kind: "string" } } })).toEqual([
      "STRING",
      '{"a":"雪","b":[true,null]}',
    ]);
  });

  it.each([
    ['syntax = "proto2"; message Row { required int32 id = 1; optional int32 v = 2 [default = 5]; }', undefined],
    ["message Row { required int32 id = 1; optional int32 v = 2; }", undefined],
    ['edition = "2023"; message Row { int32 id = 1; int32 v = 2; }', undefined],
    ['edition = "2023"; message Row { int32 id = 1; int32 v = 2 [features.field_presence = IMPLICIT]; }', 0],
    ['edition = "2023"; option features.field_presence = IMPLICIT; message Row { int32 id = 1; int32 v = 2; }', 0],
  ])("that is not sent, in %s, is %s", async (schema, v) => {
    expect((await read([row(register(schema))])).rows).toEqual([{ id: 1, v }]);
  });

  it.each([
    ["int32 v = 2", number(3, 1), "numbered 3, which the schema lacks"],
    ["int32 v = 2", text(2, "1"), '"v" is sent as another type'],
    ["int32 v = 2", number(2, 2 ** 31), '"v" has more than 32 bits'],
    ["int64 v = 2", [16, ...Array(9).fill(255), 2], "more than 64 bits"],
    ["int64 v = 2", [16, 255], "ends too soon"],
    ["string v = 2", [18, 5, 65], "ends too soon"],
    ["repeated double v = 2", nested(2, [1, 2, 3]), "ends too soon"],
    ["string v = 2", nested(2, [255]), "UTF-8"],
    ["map<string, int32> v = 2", [...nested(2, []), ...nested(2, [])], "a key given twice"],
    ["google.type.Date v = 2", nested(2, [16, 3, 24, 7]), "no valid date"],
    ["google.protobuf.Timestamp v = 2", nested(2, number(2, -1)), "nanos"],
    ["confluent.type.Decimal v = 2", nested(2, number(3, 2 ** 30)), "decimal is too long"],
    ["Unheard v = 2", [], '"Unheard" is neither in it nor in its references'],
    ["int32 v 2", [], "schema is not valid"],
  ])("%s from %j is bad: %s", async (declaration, bytes, reason) => {
    expect(await column(declaration, bytes)).toContain(reason);
  });
});

describe("a schema", () => {
  it("has its messages found by their indexes, and its names by scope and reference", async () => {
    register(proto3("package shop.common; message Price { int32 cents = 1; }"), { subject: "price.proto" });
    const id = register(
      proto3(`package shop.orders; import "price.proto"; enum First { A = 0; }
        message Price { string wrong = 1; }
        message Outer { message Price { bool also_wrong = 1; } message Row { int32 id = 1; common.Price price = 2; } }`),
      { references: [{ name: "price.proto", subject: "price.proto", version: 1 }] },
    );
    const datum = [8, 1, ...nested(2, [8, 5])];
    const { rows, reasons } = await read([
      framed(id, Buffer.of(4, 2, 2, ...datum)),
      keyed(null, Buffer.from(datum), [["__value_schema_id", framedByGuid(id, Buffer.of(4, 2, 2))]]),
      // A message of zeros has no bytes, and is no tombstone.
      keyed(null, Buffer.alloc(0), [["__value_schema_id", framedByGuid(id, Buffer.of(4, 2, 2))]]),
      ...[[2, 4], [1], [4, 2], []].map((indexes) => framed(id, Buffer.from(indexes))),
    ]);
    expect(rows).toEqual([{ id: 1, price: { cents: 5 } }, { id: 1, price: { cents: 5 } }, { id: 0 }]);
    expect(reasons).toEqual(Array(4).fill(expect.stringContaining("indexes name no message")));
  });

  const envelope = (label) =>
    registry.protobufWriter(
      proto3(`message Envelope {
        Value before = 1; Value after = 2; Source source = 3; string op = 4;
        message Value { int32 id = 1; ${label} string note = 2; }
        message Source { string connector = 1; ${label} int64 lsn = 2; } }`),
    );
  const event = (op, images) => ({ op, ...images, source: { connector: "postgresql", lsn: 70 } });

  it("may be Debezium's envelope", async () => {
    const events = [event("u", { after: { id: 2, note: PLACEHOLDER } }), event("d", { before: { id: 3 } })];
    expect((await read(events.map(envelope("optional")), { format: "debezium" })).changes).toMatchObject([
      { op: "upsert", row: { id: 2 }, unchanged: ["note"], position: "B70" },
      { op: "delete", row: { id: 3 } },
    ]);
  });

  it("brings a warning where Debezium's NULL would arrive as zero", async () => {
    const warnings = (label, note) =>
      logged([envelope(label)(event("c", { after: { id: 2, note } }))], {
        format: "debezium",
        schemaRegistry: { url: registry.url },
      });
    expect(await warnings("", undefined)).toEqual([expect.stringMatching(/"note".*optional\.for\.nullables=true/)]);
    expect([await warnings("", "a"), await warnings("optional", "")]).toEqual([[], []]);
  });
});

describe("limits", () => {
  it("hold for nesting, in a datum and in a schema", async () => {
    const id = register(proto3("message Row { int32 id = 1; Row v = 2; }"));
    const deep = (levels) => Array.from({ length: levels }).reduce((inner) => nested(2, inner), []);
    const chain = Array.from(
      { length: 3000 },
      (_, at) => `message M${at} { int32 id = 1; M${(at + 1) % 3000} v = 2; }`,
    );
    const { bad, reasons } = await read([row(id, deep(63)), row(id, deep(64)), row(register(proto3(chain.join(""))))]);
    expect([bad, reasons]).toEqual([[1, 2], Array(2).fill(expect.stringContaining("64 levels"))]);
  });

  it("hold for a small schema or datum that unfolds into a huge one", async () => {
    const doubling = Array.from({ length: 50 }, (_, at) => `message M${at} { M${at + 1} a = 2; M${at + 1} b = 3; }`);
    const wide = Array.from({ length: 2000 }, (_, at) => `bool f${at} = ${at + 1};`).join("");
    const { reasons } = await read([
      row(register(proto3(`${doubling.join("")} message M50 { int32 a = 1; }`))),
      row(
        register(proto3(`message Row { int32 id = 1; repeated Wide v = 2; } message Wide { ${wide} }`)),
        Array(2000).fill([18, 0]).flat(),
      ),
    ]);
    expect(reasons).toEqual([expect.stringContaining("columns"), expect.stringContaining("names and values")]);
  });
});

describe("beside protobufjs", () => {
  const integers = (least, limit) =>
    fc.tuple(fc.bigInt(least, limit - 1n), fc.bigInt(0n, 63n)).map(([value, shift]) => String(value >> shift));
  const [int32, uint32] = [integers(-(2n ** 31n), 2n ** 31n), integers(0n, 2n ** 32n)];
  const [int64, uint64] = [integers(-(2n ** 63n), 2n ** 63n), integers(0n, 2n ** 64n)];
  const SCALARS = {
    ...{ int32, sint32: int32, sfixed32: int32, uint32, fixed32: uint32 },
    ...{ int64, sint64: int64, sfixed64: int64, uint64, fixed64: uint64 },
    ...{ float: fc.float(), double: fc.double(), bool: fc.boolean() },
    ...{ string: fc.string({ unit: "binary" }), bytes: fc.uint8Array().map(Buffer.from) },
  };
  const each = (write) => Object.keys(SCALARS).map(write).join("\n");
  const schema = proto3(`
    message Row { int32 id = 1; Part one = 2; repeated Part many = 3; oneof pick { Part left = 4; string right = 5; } }
    message Part {
      ${each((type, at) => `optional ${type} a_${type} = ${at + 1};`)}
      ${each((type, at) => `repeated ${type} list_${type} = ${at + 1000} [packed = ${at % 2 === 0 && at < 13}];`)}
    }`);
  const Row = protobuf.parse(schema, { keepCase: true }).root.lookupType("Row");
  const members = Object.entries(SCALARS).flatMap(([type, value]) => [
    [`a_${type}`, value],
    [`list_${type}`, fc.array(value, { maxLength: 3 })],
  ]);
  const part = fc.record(Object.fromEntries(members), { requiredKeys: [] });
  const message = fc
    .tuple(
      fc.record({ id: fc.integer(), one: part, many: fc.array(part, { maxLength: 2 }) }, { requiredKeys: ["id"] }),
      fc.oneof(fc.record({ left: part }), fc.record({ right: fc.string() })),
    )
    .map(([fields, pick]) => Buffer.from(Row.encode(Row.fromObject({ ...fields, ...pick })).finish()));

  /** Every scalar as text, since the two readers choose between numbers and bigints differently. */
  const spelt = (value) => {
    if (value instanceof Uint8Array) return Buffer.from(value).toString("hex");
    if (Array.isArray(value)) return value.map(spelt);
    if (typeof value !== "object") return Object.is(value, -0) ? "-0" : String(value);
    return Object.fromEntries(Object.entries(value).map(([name, member]) => [name, spelt(member)]));
  };
  const theirs = (bytes) => spelt({ id: 0, ...Row.toObject(Row.decode(bytes), { longs: String, arrays: true }) });
  const ours = (data) => {
    const id = register(schema);
    return read(data.map((bytes) => framed(id, Buffer.concat([Buffer.of(0), bytes]))));
  };

  it("reads the same from any messages, one after another being one merged", async () => {
    const data = fc.sample(fc.array(message, { minLength: 1, maxLength: 3 }), { seed: 1, numRuns: 150 });
    const joined = data.map((messages) => Buffer.concat(messages));
    expect((await ours(joined)).rows.map(spelt)).toEqual(joined.map(theirs));
  });

  it("agrees on whatever it accepts of a damaged datum", async () => {
    const one = { a_string: "größe", a_sint64: -300, list_int32: [1, -1], a_double: 1.5 };
    const datum = Buffer.from(Row.encode({ id: 300, one, many: [{ a_bool: true }], right: "r" }).finish());
    const data = fc.sample(damaged(datum), { seed: 2, numRuns: 3000 });
    const { changes, bad } = await ours(data);
    expect(Math.min(changes.length, bad.length)).toBeGreaterThan(100);
    for (const change of changes) expect(spelt(change.row)).toEqual(theirs(data[change.record]));
  });
});
