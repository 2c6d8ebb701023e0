import fc from "fast-check";
import { afterEach, describe, expect, it, vi } from "vitest";
import { ADAPTERS } from "../../src/formats/adapters/adapters.js";
import { RowWriter } from "../../src/formats/columns/row-writer.js";
import { PayloadReader } from "../../src/formats/payload-reader.js";
import {
  BOOLEAN,
  BYTE,
  DOUBLE,
  decimal,
  INTEGER,
  LONG,
  SHORT,
  STRING,
  structOf,
  TIMESTAMP,
} from "../../src/model/data-type.js";
import { silentLogger } from "../../src/model/logger.js";
import {
  change,
  connectStruct,
  decode,
  decoderFor,
  fieldsOf,
  keyed,
  logged,
  PLACEHOLDER,
  recordsOf,
  wrapped,
} from "./decoding.js";

const seed = 20_300_317;
const RECORDS = 700;

/** Values are JSON text, in which each character stands for one byte. */
const ODD_NUMBERS = `0 -0 -0.0 0.0 1.0 1.50 1e2 1E-2 1.5e300 1e999 -1 127 128 -128 -129 32767 32768 -32769 2147483647
  2147483648 -2147483648 -2147483649 4294967296 4294967297 -4294967296 9007199254740991 9007199254740993
  -9007199254740993 9199999999999999999 9223372036854775807 9223372036854775808 -9223372036854775808
  18446744073709551617 0.1234567890123456789 900719925474099.35 0.00000000000000000000001 01 -01 00.5 1. .5 - -.5 1.2.3
  1e +1 1x 1:`.split(/\s+/);
const ODD_TEXTS = [
  ...[
    "",
    "NaN",
    "7",
    "MDk=",
    "a\\nb",
    '\\"',
    "\\\\",
    "\\u00e9",
    "\\ud83d\\ude00",
    "\\ud83d",
    "\\x",
    "\\",
    "a\tb",
    "\x7f",
  ],
  ...["gr\xc3\xb6\xc3\x9fe", "\xe9\x9b\xaa", "abc\xff", "\xc3", "\xc0\x80", "\xed\xa0\x80", "long".repeat(400)],
  ...[PLACEHOLDER, btoa(PLACEHOLDER), PLACEHOLDER.replace("_", "\\u005f"), PLACEHOLDER.toUpperCase()],
].map((text) => `"${text}"`);
const ODD_OTHERS = [
  "true",
  "false",
  "fals",
  "falsy",
  "truee",
  "nul",
  "nulll",
  '"open',
  "",
  " 1",
  "[]",
  "[1]",
  '{"w":1}',
];

const usually = (usual, odd, weight) => fc.oneof({ arbitrary: usual, weight }, odd);
const oneOf = (...values) => fc.constantFrom(...values);
const quoted = (text) => `"${text}"`;
const anyOdd = oneOf(...ODD_NUMBERS, ...ODD_TEXTS, ...ODD_OTHERS);
const hostile = (usual, odd = anyOdd) => usually(usual, fc.oneof(oneOf("null"), odd, odd, anyOdd), 24);
const upTo = (bits) =>
  fc.tuple(fc.bigInt(-(2n ** bits), 2n ** bits - 1n), fc.bigInt(0n, bits)).map(([all, shift]) => String(all >> shift));
const number = (usual) => hostile(usual, oneOf(...ODD_NUMBERS));
const text = hostile(fc.string({ unit: oneOf(..."abc =,{"), maxLength: 30 }).map(quoted), oneOf(...ODD_TEXTS));
const fixed = (value, ...others) => usually(oneOf(value), oneOf("null", "1", ...others), 100);
const object = (members) =>
  fc
    .record(members)
    .map(
      (values) =>
        `{${Object.keys(members).flatMap((name) => (values[name] === undefined ? [] : `"${name}":${values[name]}`))}}`,
    );
const seldom = (value) => usually(oneOf(undefined), value, 150);

const columns = {
  id: usually(oneOf("1"), hostile(upTo(63n)), 2),
  name: text,
  big: number(upTo(63n)),
  n: number(upTo(31n)),
  small: number(upTo(15n)),
  tiny: number(upTo(7n)),
  price: number(fc.tuple(upTo(40n), fc.nat(9999)).map((parts) => parts.join("."))),
  gift: hostile(oneOf("true", "false"), oneOf(...ODD_OTHERS)),
  fee: hostile(oneOf("1.25", "300")),
  seen: hostile(oneOf('"2030-03-17T17:46:40Z"')),
  box: object({ w: hostile(upTo(7n)) }),
  late: usually(oneOf("null"), oneOf('"x"', '"MDk="'), 200),
  NAME: seldom(text),
  more: seldom(text),
};
const declared = { n: INTEGER, small: SHORT, tiny: BYTE, fee: decimal(9, 2), seen: TIMESTAMP };
const FIRST_SHAPE = {
  columns: fieldsOf({
    id: LONG,
    name: STRING,
    big: LONG,
    price: DOUBLE,
    gift: BOOLEAN,
    box: structOf(fieldsOf({ w: LONG })),
  }),
  inferred: [["big"]],
  keys: [],
};
const row = object(columns);
const keyOnly = object({ id: columns.id, name: fixed('""'), big: fixed("0") });
const time = number(fc.integer({ min: 0, max: 2 ** 31 - 1 }).map((ms) => String(ms * 811)));
const place = {
  ts_ms: time,
  snapshot: fixed('"false"', '"true"', "true"),
  db: fixed('"shop"', '"mall"'),
  table: fixed('"pots"', '"pans"', '"p\\u006fts"'),
  txId: time,
};
const postgres = object({
  connector: usually(oneOf('"postgresql"'), oneOf("null", '"mongodb"', '"oracle"'), 50),
  ...place,
  lsn: time,
});
const mysql = object({
  connector: usually(oneOf('"mysql"'), oneOf("null", '"mariadb"'), 50),
  ...place,
  file: fixed('"bin.07"', '"bin.08"'),
  pos: time,
  row: fixed("0"),
});

function debezium(source, before) {
  const op = (...letters) => usually(oneOf(...letters).map(quoted), oneOf(...[..."cudrtmx"].map(quoted), "null"), 30);
  const change = (parts) => object({ ...parts, ts_ms: time });
  return usually(
    change({ before, after: row, source, op: op("c", "u") }),
    change({ before: keyOnly, after: fixed("null"), source, op: op("d") }),
    5,
  );
}

const withSchema = (payload) => {
  const after = (name) => ({
    after: connectStruct({ id: "int64", name, n: "int32", price: "double", gift: "boolean" }),
  });
  const schema = usually(oneOf(after("string")), oneOf(after({ type: "string", optional: true, default: "a" })), 40);
  return fc.tuple(schema, payload).map(([fields, json]) => wrapped(fields, json));
};
const flat = object({
  ...columns,
  __op: fixed('"c"', '"d"', '"r"'),
  __table: place.table,
  __deleted: fixed("false", "true"),
});
const maxwell = object({
  type: usually(oneOf('"insert"', '"update"'), oneOf('"delete"', '"heartbeat"'), 10),
  ts: time,
  data: usually(row, keyOnly, 5),
  old: usually(oneOf(undefined), keyOnly, 3),
});
const dms = object({ data: row, metadata: object({ operation: oneOf('"insert"', '"update"', '"delete"') }) });
const mayWrap = object({ schema: fixed("1"), payload: usually(keyOnly, oneOf("null", "2"), 3) });

function recordOf(value) {
  const key = usually(oneOf('{"id":1}'), oneOf(null, '{"name":"a"}', "{"), 150);
  const headers = seldom(
    oneOf("__debezium.oldkey", "__debezium.newkey").map((name) => [[name, Buffer.from('{"id":9}')]]),
  );
  const spoil = usually(
    oneOf((json) => json),
    oneOf(
      () => null,
      (json) => json.slice(0, -1),
      (json) => `${json} `,
      (json) => `${json}}`,
    ),
    50,
  );
  return fc.tuple(key, value, headers, spoil).map(([key, json, headers, spoil]) => {
    const spoilt = spoil(json);
    return keyed(key, spoilt && Buffer.from(spoilt, "latin1"), headers);
  });
}

const hexOf = (array) => array && Buffer.from(array.buffer, array.byteOffset, array.byteLength).toString("hex");
const buffersOf = (data) => [
  data.length,
  ...[data.nullBitmap, data.valueOffsets, data.values].map(hexOf),
  data.children.map(buffersOf),
];

/** Everything that decoding gives and logs. It passes over a record that asks for a retype, and then guesses no types. */
async function outcome(records, settings) {
  const results = [];
  const logger = { ...silentLogger, warn: (_, message) => results.push(message) };
  const decoder = decoderFor({ columns: declared, logger, ...settings });
  for (let start = 0, shape = FIRST_SHAPE; start < records.length; ) {
    const { batch, ...rest } = await decoder.decode(records.slice(start), shape, { stopAtRejection: false });
    results.push({ ...rest, ...batch, rows: batch.rows.data.map(buffersOf) });
    shape = { ...batch.shape, inferred: [] };
    start += rest.consumed + 1;
  }
  return { results, routes: await decoder.routesOf(records) };
}

describe("stencils", () => {
  afterEach(() => vi.restoreAllMocks());
  const usual = debezium(postgres, oneOf("null"));
  const full = debezium(mysql, usually(keyOnly, oneOf("null"), 3));
  const cdcColumns = ["_cdc_before", "_cdc_kind", "_cdc_table", "_cdc_transaction", "_cdc_unchanged"];

  it.each([
    ["debezium", {}, usual],
    ["debezium", { keys: [] }, usual],
    ["debezium", { keys: ["name", "id"], ignored: ["big"], rename: { n: "count" } }, usual],
    ["debezium", { keys: ["id", "gift"], sequenceBy: ["big"], mode: "history" }, usual],
    ["debezium", { mode: "append" }, withSchema(usual)],
    ["debezium", { cdcColumns }, full],
    ["debezium", { mode: "sql", keys: [], cdcColumns: ["_cdc_op"] }, full],
    ["debezium-flat", {}, flat],
    ["maxwell", {}, maxwell],
    ["dms", {}, dms],
    ["json", { schemaEvolution: false }, row],
    ["json", { mode: "append" }, usually(row, mayWrap, 3)],
  ])("give exactly what reading each record in full does: %s %j", async (format, settings, value) => {
    const records = recordsOf(fc.sample(recordOf(value), { seed, numRuns: RECORDS, unbiased: true }));
    const adapter = ADAPTERS[format];
    // A decoder with a reader of its own uses no stencils.
    const reader = Object.assign(new PayloadReader(undefined, adapter.isPlain === true), { adapter });
    const staged = vi.spyOn(RowWriter.prototype, "writeStaged");
    const expected = await outcome(records, { format, reader, ...settings });
    expect(staged).not.toHaveBeenCalled();
    expect(await outcome(records, { format, ...settings })).toEqual(expected);
    expect(staged.mock.calls.length).toBeGreaterThan(RECORDS / 8);
  });

  it("leave a column to the checked writer while it is watched", async () => {
    const fields = { id: "int64", name: { type: "string", optional: true, default: "none" } };
    const names = [...Array(RECORDS).keys(), "none", "last"];
    const records = names.map((name) => wrapped(fields, `{"id":1,"name":"${name}"}`));
    expect(await logged(records, { format: "debezium-flat" })).toEqual([expect.stringContaining("holds its default")]);
  });

  it("do not take an empty string for the end of the value before it", async () => {
    const rowAt = (id) => ({
      id,
      url: `/list?page=${id}&q=`,
      note: id === 10 ? "" : null,
      fee: id >= 12 ? "MDk=" : null,
    });
    const records = Array.from({ length: RECORDS }, (_, id) => change("c", null, rowAt(id)));
    expect(await logged(records, { format: "debezium" })).toEqual([expect.stringContaining("fee")]);
  });

  it("let a change of key name the row whose values it keeps", async () => {
    const insert = (name) => change("c", null, { id: 1, name });
    const moved = keyed(null, insert(PLACEHOLDER), [["__debezium.oldkey", Buffer.from('{"id":9}')]]);
    const { ops, rows } = await decode([...Array(RECORDS).fill(insert("a")), moved], { format: "debezium" });
    expect(ops.slice(-2)).toEqual(["oldKey", "upsert"]);
    expect(rows.slice(-2)).toEqual([{ id: 9 }, { id: 1 }]);
  });
});
