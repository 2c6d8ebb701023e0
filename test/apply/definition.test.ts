import { describe, expect, test } from "vitest";
import { keyed } from "../formats/decoding.js";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();
const json = (apply = {}, table = {}) => pipeline({ format: "json", apply, table });

const typed = (type, id, n) => ({
  schema: {
    type: "struct",
    fields: [
      {
        field: "after",
        type: "struct",
        fields: [
          { field: "id", type },
          { field: "n", type },
        ],
      },
    ],
  },
  payload: event("c", { id, n }, n),
});

describe("new columns", () => {
  test("stand before the computed ones and ours, wherever the batches were cut", async () => {
    const subject = pipeline({ apply: { set: { twice: "id * 2" } } });
    await subject.feed([event("c", { id: 1 }, 1)]);
    await subject.feed([event("c", { id: 2, "odd name": "x" }, 2)]);
    expect(Object.keys(await subject.types())).toEqual([
      "id",
      "odd name",
      "twice",
      "_cdc_position",
      "_cdc_source_time",
      "_cdc_snapshot",
    ]);
    expect((await subject.snapshot()).definition.columnMapping).toBe("name");
    expect(await subject.rows()).toEqual([
      { id: 1, twice: 2 },
      { id: 2, "odd name": "x", twice: 4 },
    ]);
  });

  test("that are declared come with the table", async () => {
    const subject = json({}, { columns: { day: "DATE" }, partitionBy: ["day"] });
    await subject.feed([{ id: 1 }]);
    expect((await subject.snapshot()).definition.partitionColumns).toEqual(["day"]);
  });

  test("are not left behind by a record that is found bad late", async () => {
    const subject = json({ set: { n: "CAST(text AS INT)" } });
    await subject.feed([
      { id: 1, text: "1" },
      { id: 2, text: "two", extra: true },
    ]);
    expect(await subject.types()).toEqual({ id: "BIGINT", text: "STRING", n: "INT" });
  });
});

describe("a partition column", () => {
  test("that has no type at first partitions the table once it has", async () => {
    const subject = json({}, { partitionBy: ["zone"] });
    const first = await subject.feed([1, 2].map((id) => ({ id, zone: null })));
    expect(first.warnings.join()).toContain("table.partitionBy names zone");
    await subject.restarted().feed([{ id: 2, zone: 7 }]);
    const { definition, files } = await subject.snapshot();
    expect(definition.partitionColumns).toEqual(["zone"]);
    expect(files.map(({ partitionValues }) => partitionValues.zone).sort()).toEqual(["7", null]);
    expect(await subject.rows()).toEqual([{ id: 1 }, { id: 2, zone: 7 }]);
  });

  test("stores an empty string as null, also in a key, and warns", async () => {
    const subject = json({ keys: ["id", "zone"] }, { partitionBy: ["zone"] });
    const { warnings } = await subject.feed([{ id: 1, zone: "", v: "a" }]);
    await subject.feed([{ id: 1, zone: "", v: "b" }]);
    expect(warnings.join()).toContain("empty string");
    expect(await subject.rows()).toEqual([{ id: 1, v: "b" }]);
  });
});

describe("a type that changes", () => {
  test("stops the table with the ALTER that lets it go on", async () => {
    const subject = pipeline();
    await subject.feed([typed("int32", 1, 1)]);
    const wide = [typed("int64", 1, 2 ** 40)];
    const error = await subject.feed(wide).catch((thrown) => thrown);
    await subject.sql(error.hint.slice(error.hint.indexOf("ALTER")));
    await subject.feed(wide);
    expect(await subject.types()).toMatchObject({ id: "BIGINT", n: "BIGINT" });
    expect(await subject.rows()).toEqual([{ id: 1, n: 2 ** 40 }]);
  });

  test("is widened where the table allows it, and old markers still match", async () => {
    const subject = pipeline({ table: { properties: { "delta.enableTypeWidening": "true" } } });
    await subject.feed([typed("int32", 1, 1), event("d", { id: 2 }, 50)]);
    const { counts } = await subject.feed([typed("int64", 1, 2 ** 40), typed("int64", 2, 40)]);
    expect(counts).toMatchObject({ updated: 1, stale: 1 });
    expect(await subject.rows()).toEqual([{ id: 1, n: 2 ** 40 }]);
  });

  test("from an inferred BIGINT to DOUBLE carries keys, nested fields and computed columns along", async () => {
    const subject = json({ set: { more: "box.w[0] + 1" } }, { properties: { "delta.enableChangeDataFeed": "true" } });
    await subject.feed([1, 2].map((id) => ({ id, box: { w: [id] } })));
    await subject.restarted().feed([
      { id: 2, box: { w: [0.5] } },
      { id: 2.5, box: null },
    ]);
    expect(await subject.types()).toEqual({ id: "DOUBLE", box: "STRUCT<w: ARRAY<DOUBLE>>", more: "DOUBLE" });
    expect(await subject.rows()).toEqual([
      { id: 1, box: { w: [1] }, more: 2 },
      { id: 2, box: { w: [0.5] }, more: 1.5 },
      { id: 2.5 },
    ]);
  });

  test("is refused where a stored value would change", async () => {
    const subject = json();
    await subject.feed(['{"id":1,"box":{"n":9223372036854775807}}']);
    const { bad } = await subject.feed([{ id: 2, box: { n: 0.5 } }]);
    expect(bad).toMatchObject([{ reason: expect.stringContaining("box.n") }]);
  });
});

describe("a setting that disagrees with the table", () => {
  test.each([
    [{ table: { columns: { n: "DECIMAL(22,2)" } } }, "ALTER COLUMN n TYPE DECIMAL(22,2)"],
    [{ table: { partitionBy: ["n"] } }, "not partitioned"],
    [{ apply: { keys: ["n"] } }, "keyed by id"],
  ])("stops it: %j", async (config, words) => {
    const subject = json();
    await subject.feed([{ id: 1, n: 1 }]);
    await expect(subject.restarted({ format: "json", ...config }).feed([{ id: 2, n: 2 }])).rejects.toThrow(words);
  });
});

test("keys that came with the records are remembered", async () => {
  const subject = pipeline({ apply: { keys: undefined } });
  await subject.feed([keyed({ code: "a" }, event("c", { code: "a", v: 1 }, 1))]);
  await subject.restarted().feed([event("u", { code: "a", v: 2 }, 2)]);
  expect(await subject.rows()).toEqual([{ code: "a", v: 2 }]);
});

test("an existing table's generated columns, defaults and constraints hold", async () => {
  const subject = json({ exceptColumns: ["origin"], ignoreNullUpdates: true });
  await subject.sql(`CREATE TABLE {t} (
      id BIGINT, n INT NOT NULL, twice INT GENERATED ALWAYS AS (n * 2), origin STRING DEFAULT 'stream'
    ) USING DELTA TBLPROPERTIES ('delta.feature.allowColumnDefaults' = 'supported');
    ALTER TABLE {t} ADD CONSTRAINT small CHECK (n < 100)`);
  const { bad } = await subject.feed([
    { id: 1, n: 500 },
    { id: 1, n: 4, origin: "ignored" },
    { id: 1, n: null },
    { id: 2, n: null },
    { id: 3, n: 1, twice: 3 },
  ]);
  expect(bad.map(({ index, reason }) => [index, /small|NOT NULL|twice/.exec(reason)?.[0]])).toEqual([
    [0, "small"],
    [3, "NOT NULL"],
    [4, "twice"],
  ]);
  expect(await subject.rows()).toEqual([{ id: 1, n: 4, twice: 8, origin: "stream" }]);
});
