import fc from "fast-check";
import { BSON } from "mongodb";
import { expect, test } from "vitest";
import { STRING } from "../../src/model/data-type.js";
import { usePipelines } from "../apply/harness.js";
import { decode, keyed } from "./decoding.js";

const pipeline = usePipelines();
const DOCUMENTS = { format: "debezium", keys: [] };

function change(op: string, after: string | null, ts_ms = 1000, ord = 1, before: string | null = null) {
  return { op, before, after, source: { connector: "mongodb", db: "shop", collection: "orders", ts_ms, ord } };
}

test("each of Extended JSON's types gets a column that holds it whole", async () => {
  const document = `{"_id": {"$oid": "650000000000000000000001"}, "big": {"$numberLong": "9007199254740993"},
    "whole": 2.0, "nan": NaN, "word": "NaN", "low": -Infinity, "total": {"$numberDecimal": "12345678901234567890.1230"},
    "at": {"$date": -315619200001}, "bin": {"$binary": "AP8=", "$type": "00"},
    "uuid": {"$binary": {"base64": "AAAAAAAAAAAAAAAAAAAABw==", "subType": "04"}}, "re": {"$regex": "^a", "$options": "i"},
    "lines": [{"n": 1, "due": {"$date": "2030-01-01T00:00:00Z"}}, {"n": 2}]}`;
  const { types, rows, shape, warnings } = await decode([change("c", document)], DOCUMENTS);
  expect(types).toEqual({
    ...{ _id: "STRING", big: "BIGINT", whole: "DOUBLE", nan: "DOUBLE", word: "STRING", low: "DOUBLE", total: "STRING" },
    ...{ at: "TIMESTAMP", bin: "BINARY", uuid: "STRING", re: "STRUCT<`$regex`: STRING, `$options`: STRING>" },
    lines: "ARRAY<STRUCT<due: TIMESTAMP, n: BIGINT>>",
  });
  expect(rows[0]).toMatchObject({
    ...{ _id: "650000000000000000000001", big: 9007199254740993n, nan: Number.NaN, word: "NaN", low: -Infinity },
    ...{ total: "12345678901234567890.1230", uuid: "00000000-0000-0000-0000-000000000007" },
  });
  expect([shape.keys, warnings]).toEqual([["_id"], []]);
});

test("any document that MongoDB's own library writes is kept whole in a column of JSON", async () => {
  const typed = fc.oneof(
    fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map((n) => [BSON.Long.fromBigInt(n), `${n}`]),
    fc.string({ unit: "grapheme" }).map((text) => [text, JSON.stringify(text)]),
    fc
      .date({ noInvalidDate: true, min: new Date(-6e13), max: new Date(2e14) })
      .map((date) => [date, `"${date.toISOString()}"`]),
    fc.uint8Array().map((bytes) => [new BSON.Binary(bytes), `"${Buffer.from(bytes).toString("base64")}"`]),
    fc.bigInt({ min: 0n, max: 10n ** 28n }).map((n) => [BSON.Decimal128.fromString(`${n}.50`), `${n}.50`]),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(typed), fc.boolean(), async (items, legacy) => {
      const doc = { items: items.map(([value]) => ({ value })) };
      const text = BSON.EJSON.stringify(
        { _id: "a", doc },
        {
          relaxed: false,
          legacy: legacy && !items.some(([value]) => value instanceof Date || value._bsontype === "Long"),
        },
      );
      const { rows, reasons } = await decode([change("c", text)], { ...DOCUMENTS, columns: { doc: STRING } });
      expect(reasons).toEqual([]);
      expect(rows[0].doc).toBe(`{"items":[${items.map(([, json]) => `{"value":${json}}`)}]}`);
    }),
    { seed: 17, numRuns: 200 },
  );
});

test("a document that is not JSON, or nests too deep, is a bad record that says where", async () => {
  const deep = `{"_id": 1, "a": ${"[".repeat(100)}${"]".repeat(100)}}`;
  const { reasons } = await decode([change("c", '{"_id": 1,'), change("c", deep)], DOCUMENTS);
  expect(reasons).toEqual([expect.stringMatching(/^in the document in after: /), expect.stringMatching(/nest/)]);
});

test.each(["upsert", "history"])(
  "%s follows the cluster's time, and a record's key names its document",
  async (mode) => {
    const subject = pipeline({ apply: { mode, keys: undefined } });
    const key = (id: number) => ({ id: `${id}` });
    const put = (id: number, v: string, ...place) =>
      keyed(key(id), change("u", `{"_id": {"$numberLong": "${id}"}, "v": "${v}"}`, ...place));
    const { bad, warnings } = await subject.feed([
      ...[1, 2, 3, 4].map((id) => keyed(key(id), change("r", `{"_id": ${id}, "v": "read"}`, 1500, -1))),
      ...[
        put(1, "first of a transaction", 1000, 2),
        put(1, "tied", 1000, 2),
        put(2, "newer", 2000, 10),
        put(2, "late", 2000, 9),
      ],
      ...[keyed(key(3), change("u", null, 2000, 11)), keyed(key(3), change("d", null, 2000, 12)), keyed(key(3), null)],
      keyed(key(4), null, undefined, { isLone: true }),
    ]);
    expect([bad, warnings]).toEqual([[], [expect.stringContaining("capture.mode")]]);
    const live = (await subject.rows()).filter((row) => !row.__END_AT).map(({ _id, v }) => `${_id} ${v}`);
    expect(live.sort()).toEqual(["1 tied", "2 newer"]);
  },
);

test("a delete finds a document whose id is binary of a rare subtype, which its key spells otherwise", async () => {
  const id = new BSON.Binary(Buffer.alloc(16, 7), 3);
  const insert = change("c", `{"_id": {"$binary": "${id.toString("base64")}", "$type": "03"}}`);
  const remove = keyed({ id: BSON.EJSON.stringify(id) }, change("d", null, 2000));
  const { rows, ops } = await decode([insert, remove], DOCUMENTS);
  expect(ops).toEqual(["upsert", "delete"]);
  expect(rows[1]).toEqual(rows[0]);
});
