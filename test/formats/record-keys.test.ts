import fc from "fast-check";
import { expect, test } from "vitest";
import { arrayOf, BOOLEAN, decimal, LONG, STRING } from "../../src/model/data-type.js";
import { change, decode, keyed } from "./decoding.js";
import { damaged } from "./generators.js";

const seed = 20_300_317;

/** The row that a tombstone with this key deletes from a table of these key columns, or why it is bad. */
async function deleted(key, table, settings = {}) {
  const { rows, reasons } = await decode([keyed(key, null)], { table, keys: Object.keys(table), ...settings });
  return reasons[0] ?? rows[0];
}

test.each([
  ["awl-1", { k: STRING }, { k: "awl-1" }],
  ['"awl-1"', { k: STRING }, { k: "awl-1" }],
  ["1.50", { k: STRING }, { k: "1.50" }],
  ["true", { k: STRING }, { k: "true" }],
  [" 007 ", { k: STRING }, { k: " 007 " }],
  ["{6F9619FF}", { k: STRING }, { k: "{6F9619FF}" }],
  ["9007199254740993", { k: LONG }, { k: 9007199254740993n }],
  ['"12"', { k: LONG }, { k: 12 }],
  ['{"schema":{"type":"string"},"payload":"a"}', { k: STRING }, { k: "a" }],
  ["[7]", { k: LONG }, { k: 7 }],
  ["[7]", { k: arrayOf(LONG) }, { k: [7] }],
  ['[7,"a"]', { n: LONG, k: STRING }, { n: 7, k: "a" }],
  ["Struct{k=12,n=3,on=true}", { n: LONG, k: STRING, on: BOOLEAN }, { n: 3, k: "12", on: true }],
  ['"Struct{K=1.50}"', { k: decimal(4, 2) }, { k: "1.50" }],
  ["Struct{k=cn=a,ou=b}", { k: STRING }, { k: "cn=a,ou=b" }],
  ["Struct{k=a,__dbz__physicalTableIdentifier=x.y}", { k: STRING }, { k: "a" }],
  ["Struct{n=1}", { n: LONG, k: STRING }, { n: 1 }],
])("the key %s names a row", async (key, table, row) => {
  expect(await deleted(key, table)).toEqual(row);
});

test.each([
  ["awl", { k: LONG }, "does not fit BIGINT"],
  ["awl", { k: STRING, n: LONG }, "names no row"],
  ["[1,2,3]", { k: LONG, n: LONG }, "names no row"],
  ['{"k":', { k: STRING }, "record key cannot be read"],
  ["Struct{other=1}", { k: STRING }, "names no row"],
  ["Struct{k=a,k=b}", { k: STRING }, "comes twice"],
  [Buffer.from([0, 0, 0, 7]), { k: STRING }, "names no row"],
  [Buffer.from([0xff, 0xfe]), { k: STRING }, "names no row"],
])("the key %s is bad", async (key, table, reason) => {
  expect(await deleted(key, table)).toContain(reason);
});

test("a printed struct's names are renamed, and its other columns end a value", async () => {
  const table = { k: STRING, site: STRING };
  expect(await deleted("Struct{sku=a,site=b}", table, { keys: ["k"], rename: { sku: "k" } })).toEqual({ k: "a" });
});

test("a bare key fills a row that lacks it, and a delete with no image", async () => {
  expect((await decode([keyed("a", { v: 1 }), keyed("b", { id: "c" })])).rows).toEqual([
    { id: "a", v: 1 },
    { id: "c" },
  ]);
  const deletes = await decode([keyed("Struct{id=4}", change("d", null, null))], { format: "debezium" });
  expect(deletes).toMatchObject({ ops: ["delete"], rows: [{ id: 4 }] });
});

test("the key that DMS makes up is never taken for the row's", async () => {
  const record = keyed("yard.items.7", { data: { v: 1 }, metadata: { operation: "insert" } });
  expect((await decode([record], { format: "dms" })).bad).toEqual([0]);
});

test("a first tombstone does not type its key", async () => {
  expect(await decode([keyed("12", null), { id: "12" }])).toMatchObject({ bad: [], types: { id: "STRING" } });
});

test("a key names the same row in every spelling", async () => {
  const text = fc.string({ unit: "grapheme" }).filter((k) => !/,[kn]=/i.test(k));
  await fc.assert(
    fc.asyncProperty(text, fc.maxSafeInteger(), async (k, n) => {
      const printed = `Struct{k=${k},n=${n}}`;
      for (const key of [{ k, n }, [k, n], printed, JSON.stringify(printed)]) {
        expect(await deleted(key, { k: STRING, n: LONG })).toEqual({ k, n });
      }
    }),
    { seed },
  );
});

test("a damaged key gives one delete or one bad record", async () => {
  const keys = ["Struct{k=a,n=1}", '["a",1]', '{"k":"a","n":1}'].map((key) => damaged(Buffer.from(key)));
  await fc.assert(
    fc.asyncProperty(fc.oneof(...keys), async (key) => {
      const { rows, bad } = await decode([keyed(key, null)], { table: { k: STRING, n: LONG }, keys: ["k", "n"] });
      expect(rows.length + bad.length).toBe(1);
    }),
    { seed },
  );
});
