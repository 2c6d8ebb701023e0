import { describe, expect, it } from "vitest";
import { arrayOf, DATE, DOUBLE, decimal, FLOAT, INTEGER, LONG, STRING, structOf } from "../../src/model/data-type.js";
import { MAX_COLUMNS, MAX_NESTING_DEPTH, MAX_RECORD_BYTES } from "../../src/model/limits.js";
import { recordOf } from "../../src/model/record.js";
import { connectStruct, decode, decoderFor, EMPTY_SHAPE, fieldsOf, plain, recordsOf, wrapped } from "./decoding.js";

describe("inference", () => {
  it("types each column by its first value, in the order of those values", async () => {
    const { types, rows, shape, batch } = await decode([
      { id: 1, late: null, never: null, s: "x" },
      { id: 2, late: true, d: 0.5, nested: { list: [1] } },
    ]);
    expect(Object.entries(types)).toEqual(
      Object.entries({
        id: "BIGINT",
        s: "STRING",
        late: "BOOLEAN",
        d: "DOUBLE",
        nested: "STRUCT<list: ARRAY<BIGINT>>",
      }),
    );
    expect(rows).toEqual([
      { id: 1, s: "x" },
      { id: 2, late: true, d: 0.5, nested: { list: [1] } },
    ]);
    expect(shape.inferred).toEqual([["id"], ["nested", "list", "element"]]);
    expect(batch.nullColumns).toEqual(["never"]);
  });

  it("grows structs, inside arrays too", async () => {
    const records = [
      { id: 1, box: { w: 2 }, parts: [{ sku: "p" }] },
      { id: 2, parts: [] },
      { id: 3, box: { w: 3, lid: { hue: "red" } }, parts: [{ sku: "q" }, null, { qty: 2 }] },
    ];
    const { types, rows } = await decode(records);
    expect(types.box).toBe("STRUCT<w: BIGINT, lid: STRUCT<hue: STRING>>");
    expect(types.parts).toBe("ARRAY<STRUCT<sku: STRING, qty: BIGINT>>");
    expect(rows).toEqual(records);
  });

  it("warns of an empty value that has no type to be stored in", async () => {
    const { types, warnings } = await decode([{ id: 1, tags: [], more: { a: null } }]);
    expect(types).toEqual({ id: "BIGINT" });
    expect(warnings).toEqual([expect.stringContaining('"tags"'), expect.stringContaining('"more"')]);
  });

  it("keeps an empty value that the rest of its record gives a type", async () => {
    const record = { id: 1, parts: [{ tags: [] }, { tags: ["x"] }], grid: [[], [1]] };
    expect(await decode([record])).toMatchObject({ rows: [record], warnings: [] });
  });

  it("gives a declared column its type even while it is null, unless `set` computes it", async () => {
    const columns = { day: DATE, absent: DATE, total: INTEGER };
    const { types } = await decode([{ id: 1, DAY: null, total: "7" }], { columns, set: { total: "int(total)" } });
    expect(types).toEqual({ id: "BIGINT", day: "DATE", total: "STRING" });
  });

  it("keeps the table's own fields as they are", async () => {
    const columns = [{ name: "ID", type: LONG, nullable: false, metadata: { comment: "the key" } }];
    const { shape } = await decode([{ id: 1 }], { shape: { ...EMPTY_SHAPE, columns } });
    expect(shape).toEqual({ columns, inferred: [], keys: ["ID"] });
  });
});

describe("a fraction in an inferred BIGINT", () => {
  const first = { id: 1, v: 3 };

  it("stops the batch before its record, and asks for DOUBLE", async () => {
    const result = await decode([first, { id: 2, extra: 1, v: 0.5 }, first]);
    expect(result).toMatchObject({ consumed: 1, rows: [first], bad: [] });
    expect(result.retype).toEqual({ path: ["v"], from: LONG, to: DOUBLE, cause: "fraction" });
    expect(result.types).not.toHaveProperty("extra");
  });

  it("is not a whole number with a point, but is a double beyond BIGINT", async () => {
    const result = await decode([first, '{"id":1,"v":2.0}', '{"id":1,"v":1.0E20}']);
    expect(result).toMatchObject({ consumed: 2, retype: { to: DOUBLE } });
  });

  it("asks for nothing if the record is bad anyway", async () => {
    const result = await decode([first, '{"v":0.5,"id":"x"}', '{"v":0.5}']);
    expect(result).toMatchObject({ consumed: 3, bad: [1, 2], retype: undefined });
  });

  it("makes a field that its own record brought DOUBLE at once", async () => {
    const result = await decode(['{"id":1,"v":[1,2.5]}', '{"id":2,"w":[9007199254740993,2.5]}']);
    expect(result).toMatchObject({ rows: [{ id: 1, v: [1, 2.5] }], bad: [1], retype: undefined });
    expect(result.shape.inferred).toEqual([["id"]]);
  });

  it("is bad where the BIGINT was not inferred", async () => {
    expect(await decode([{ id: 1, v: 0.5 }], { table: { v: LONG } })).toMatchObject({ bad: [0], retype: undefined });
  });
});

describe("a record's own schema", () => {
  const decimalNode = (precision, scale) => ({
    type: "bytes",
    name: "org.apache.kafka.connect.data.Decimal",
    parameters: { scale: String(scale), "connect.decimal.precision": precision && String(precision) },
  });
  const retypeOf = async (from, node, settings = {}) =>
    (await decode([wrapped({ v: node }, '{"id":1,"v":null}')], { table: { v: from }, ...settings })).retype;

  it.each([
    [INTEGER, "int64", LONG],
    [FLOAT, "double", DOUBLE],
    [decimal(8, 2), decimalNode(12, 2), decimal(12, 2)],
    [decimal(8, 2), decimalNode(8, 4), decimal(10, 4)],
    [INTEGER, decimalNode(6, 2), decimal(12, 2)],
    [DATE, { type: "int64", name: "io.debezium.time.MicroTimestamp" }, { kind: "timestamp_ntz" }],
  ])("asks to widen %j for %j", async (from, node, to) => {
    expect(await retypeOf(from, node)).toEqual({ path: ["v"], from, to, cause: "wider" });
  });

  it("asks to widen a nested field", async () => {
    const from = arrayOf(structOf(fieldsOf({ n: INTEGER })));
    const retype = await retypeOf(from, { type: "array", items: connectStruct({ n: "int64" }) });
    expect(retype).toMatchObject({ path: ["v", "element", "n"], to: LONG });
  });

  it("leaves a column that is wider, declared, or of a size that the schema does not give", async () => {
    expect(await retypeOf(LONG, "int16")).toBeUndefined();
    expect(await retypeOf(INTEGER, "int64", { columns: { v: INTEGER } })).toBeUndefined();
    expect(await retypeOf(decimal(8, 2), decimalNode(undefined, 2))).toBeUndefined();
  });

  it("adds nested fields that are still null", async () => {
    const row = wrapped({ box: connectStruct({ w: "int32", h: "int16" }) }, '{"id":2,"box":null}');
    const { types, rows } = await decode([{ id: 1, box: { w: 1 } }, row]);
    expect(types.box).toBe("STRUCT<w: BIGINT, h: SMALLINT>");
    expect(rows).toEqual([{ id: 1, box: { w: 1 } }, { id: 2 }]);
  });

  it("is recognised in either order, with any spacing, and only on its own", async () => {
    const schema = connectStruct({ id: "int8" });
    const { types, rows, bad } = await decode([
      JSON.stringify({ payload: { id: 1 }, schema }, null, 2),
      { schema, payload: { id: 2 } },
      { schema, payload: { id: 3 } },
      `${JSON.stringify({ schema, payload: { id: 4 } })}}`,
      { schema: null, payload: { id: 5 } },
      { schema, payload: { id: 6 }, id: 7 },
      { schema: { type: "wheel" }, payload: { id: 8 } },
    ]);
    expect(types.id).toBe("TINYINT");
    expect(rows.map((row) => row.id)).toEqual([1, 2, 3, 5, 7]);
    expect(bad).toEqual([3, 6]);
  });
});

describe("names", () => {
  it("match ignoring case and escapes, and keep their first spelling", async () => {
    const { rows } = await decode(['{"id":1,"Größe":1}', String.raw`{"\u0049D":2,"gr\u00f6ße":2}`]);
    expect(rows).toEqual([
      { id: 1, Größe: 1 },
      { id: 2, Größe: 2 },
    ]);
  });

  it("may be anything that JavaScript objects have", async () => {
    const { shape } = await decode(['{"id":1,"__proto__":{"constructor":1},"toString":2}']);
    expect(shape.columns.map((column) => column.name)).toEqual(["id", "__proto__", "toString"]);
  });

  it.each(['{"id":1,"v":1,"v":2}', '{"id":1,"v":null,"V":2}', '{"id":1,"old":1,"v":2}'])(
    "are bad when given twice, as in %s",
    async (record) => {
      expect((await decode([record], { rename: { OLD: "v" } })).reasons).toEqual([expect.stringContaining("twice")]);
    },
  );

  it("are bad when they are reserved or empty, unless renamed or ignored", async () => {
    const records = [
      { id: 1, _CDC_x: 1 },
      { id: 2, "": 1 },
    ];
    expect((await decode(records)).bad).toEqual([0, 1]);
    expect((await decode(records, { ignored: ["_cdc_x"], rename: { "": "blank" } })).rows).toEqual([
      { id: 1 },
      { id: 2, blank: 1 },
    ]);
  });

  it("never give an ignored column a type", async () => {
    const records = [{ id: 1, pin: "0041" }, { id: 1, pin: 77 }, String.raw`{"id":1,"pin":"\ud800"}`];
    expect(await decode(records, { ignored: ["pin"] })).toMatchObject({ bad: [], types: { id: "BIGINT" } });
  });

  it("bring a warning when one goes as another comes", async () => {
    const table = { id: LONG, surname: STRING };
    const renamed = await decode([{ id: 1, last_name: "x" }], { table });
    expect(renamed.warnings).toEqual([expect.stringMatching(/"last_name".*"surname".*apply\.rename/)]);
    expect((await decode([{ id: 1, surname: null, age: 3 }], { table })).warnings).toEqual([]);
  });
});

describe("with schemaEvolution off", () => {
  it("the first record sets the columns, and a later value in another is bad", async () => {
    const records = [
      { id: 1, box: { w: 1 }, waiting: null },
      { id: 2, waiting: null },
      { id: 3, extra: 1 },
      { id: 4, box: { h: 1 } },
      { id: 5, tags: [] },
      { id: 6, day: "2030-01-01", op: "U" },
    ];
    const settings = { schemaEvolution: false, columns: { day: DATE }, exceptColumns: ["op"] };
    const { bad, reasons } = await decode(records, settings);
    expect(bad).toEqual([2, 3, 4]);
    expect(reasons[1]).toMatch(/"box\.h".*schemaEvolution/);
  });
});

describe("a bad record", () => {
  const good = { id: 1, list: [{ a: "x" }] };
  const bad = '{"fresh":1,"waits":null,"list":[{"a":"long text","b":1},{"a":2}],"id":2}';

  it("leaves no column, field or value behind", async () => {
    const result = await decode([good, bad, { id: 3, fresh: "text", list: [{ a: "y" }] }]);
    expect(result.types).toEqual({ id: "BIGINT", list: "ARRAY<STRUCT<a: STRING>>", fresh: "STRING" });
    expect(result.rows).toEqual([good, { id: 3, fresh: "text", list: [{ a: "y" }] }]);
    expect(result.changes.map((change) => change.record)).toEqual([0, 2]);
    expect(result.batch.nullColumns).toEqual([]);
  });

  it("ends the batch on request, and can be skipped", async () => {
    const records = [good, bad, good];
    expect(await decode(records, { stopAtRejection: true })).toMatchObject({ consumed: 1, bad: [1], rows: [good] });
    expect(await decode(records, { skip: new Set([1]) })).toMatchObject({ consumed: 3, bad: [], rows: [good, good] });
  });

  it.each(
    [
      ['{"id":1,', "where the record ends"],
      ['{"id":1} x', "at byte 10"],
      ["[1, 2]", "an array, not an object"],
      [Buffer.from('{"id":1,"v":"caf\xe9"}', "latin1"), "UTF-8"],
      [String.raw`{"id":1,"v":"\udc00"}`, "surrogate"],
      [Buffer.from([0, 0, 0, 0, 7, 2]), "schemaRegistry"],
      [`{"id":1,"v":${"[".repeat(100_000)}`, `deeper than ${MAX_NESTING_DEPTH}`],
      [
        Object.fromEntries(Array.from({ length: MAX_COLUMNS + 1 }, (_, at) => [`c${at}`, null])),
        `${MAX_COLUMNS} columns`,
      ],
      [`{"id":1,"v":[${"0,".repeat(2 ** 22)}0]}`, "names and values"],
      [Buffer.alloc(MAX_RECORD_BYTES + 1, " "), "64 MB"],
    ].map(([record, reason]) => ({ record, reason })),
  )("says why: $reason", async ({ record, reason }) => {
    expect((await decode([record, good])).reasons).toEqual([expect.stringContaining(reason)]);
  });

  it("is one that takes the table past its most columns", async () => {
    const withFields = (id) => ({
      id,
      v: Object.fromEntries(Array.from({ length: 3000 }, (_, at) => [`${id}_${at}`, 1])),
    });
    expect((await decode([withFields(1), withFields(2)])).bad).toEqual([1]);
  });

  it("is one that its source could not read", async () => {
    const records = [recordOf(recordsOf([good])[0].lane, 0, null, Buffer.from("{}"), "the line is too long")];
    const { rejections } = await decoderFor().decode(records, EMPTY_SHAPE, { stopAtRejection: true });
    expect(rejections).toEqual([{ record: 0, reason: "the line is too long" }]);
  });
});

it("reads a value with a byte order mark and spacing, and skips an empty one", async () => {
  const result = await decode(['\uFEFF {\r\n "id" : 1 }\r\n', "", " \r", { id: 2 }]);
  expect(result).toMatchObject({ rows: [{ id: 1 }, { id: 2 }], bad: [], warnings: [] });
});

it("gives the event loop turns, and keeps overlapping calls apart", async () => {
  const decoder = decoderFor();
  const inputs = ["a", "b"].map((tag) => Array.from({ length: 30_000 }, (_, id) => ({ id, [tag]: `${tag}${id}` })));
  let hadTurn = false;
  setImmediate(() => {
    hadTurn = true;
  });
  const batches = inputs.map(recordsOf);
  const results = await Promise.all(
    batches.map((records) => decoder.decode(records, EMPTY_SHAPE, { stopAtRejection: true })),
  );
  expect(hadTurn).toBe(true);
  expect(JSON.stringify(results.map((result) => plain(result).rows))).toBe(JSON.stringify(inputs));
});

describe("many sparse columns", () => {
  const wide = Object.fromEntries(Array.from({ length: 4000 }, (_, at) => [`c${at}`, decimal(38, 0)]));
  const decodeWide = (table, records) =>
    decoderFor().decode(recordsOf(records), { ...EMPTY_SHAPE, columns: fieldsOf(table) }, { stopAtRejection: false });

  it("end a batch early rather than fill the memory with nulls", async () => {
    const { consumed, batch, rejections } = await decodeWide(wide, Array(100_000).fill({ id: 1 }));
    expect(consumed).toBeGreaterThan(500);
    expect(consumed).toBeLessThan(5000);
    expect([batch.rows.numRows, rejections]).toEqual([consumed, []]);
  });

  it("make a record bad if it fills a batch alone", async () => {
    const table = { list: arrayOf(structOf(fieldsOf(wide))) };
    const { rejections } = await decodeWide(table, [{ id: 1, list: Array(100_000).fill({}) }]);
    expect(rejections).toMatchObject([{ record: 0, reason: expect.stringContaining("256 MB") }]);
  });
});
