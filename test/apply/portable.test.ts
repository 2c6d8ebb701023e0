import { describe, expect, test } from "vitest";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();
const PORTABLE = { table: { portable: true } };
const PLAIN_PROTOCOL = { minReaderVersion: 1, minWriterVersion: 2 };

const INT = { type: "int32" };
const LONG = { type: "int64" };
const DAY = { type: "int32", name: "io.debezium.time.Date" };
const TIME = { type: "int64", name: "io.debezium.time.MicroTimestamp" };
const listOf = (items) => ({ type: "array", items });

/** A change whose schema gives the column `v` this type. */
function typed(type, id, v, lsn = id) {
  const fields = [
    { field: "id", ...INT },
    { field: "v", optional: true, ...type },
  ];
  const schema = { type: "struct", fields: [{ field: "after", type: "struct", fields }] };
  return { schema, payload: event("c", { id, v }, lsn, { ts_ms: lsn }) };
}

async function protocolOf(subject) {
  return (await subject.snapshot()).definition.protocol;
}

async function valuesOf(subject) {
  return (await subject.rows()).sort((left, right) => left.id - right.id).map(({ v }) => v);
}

describe("a portable table", () => {
  test("rewrites the files whose rows change, and keeps any name without column mapping", async () => {
    const subject = pipeline(PORTABLE);
    await subject.feed([1, 2, 3].map((id) => event("c", { id, "unit price": id }, id)));
    await subject.feed([event("d", { id: 1 }, 4), event("u", { id: 2, "unit price": 7, "a,b": 1 }, 5)]);
    expect(await subject.rows()).toEqual(
      expect.arrayContaining([
        { id: 2, "unit price": 7, "a,b": 1 },
        { id: 3, "unit price": 3 },
      ]),
    );
    expect(await subject.rows()).toHaveLength(2);
    expect(await protocolOf(subject)).toEqual(PLAIN_PROTOCOL);
  });

  const MICROS = 86_400_000_001;
  test.each([
    ["BIGINT", INT, 5, LONG, 2 ** 40],
    ["ARRAY<BIGINT>", listOf(INT), [5], listOf(LONG), [2 ** 40]],
    ["TIMESTAMP", DAY, 3, TIME, MICROS],
    ["TIMESTAMP", TIME, 7, TIME, MICROS],
    ["ARRAY<TIMESTAMP>", listOf(DAY), [3], listOf(TIME), [MICROS]],
  ])("gets a %s with the values that another table has, wherever batches are cut", async (type, from, a, to, b) => {
    const records = [typed(from, 1, a), typed(to, 2, b), typed(to, 3, b)];
    const other = pipeline({ table: { properties: { "delta.enableTypeWidening": "true" } } });
    await other.feed(records);
    for (const mode of ["upsert", "history"]) {
      const subject = pipeline({ ...PORTABLE, apply: { mode } });
      for (const batch of mode === "upsert" ? [records] : records.map((one) => [one])) {
        expect((await subject.feed(batch)).bad).toEqual([]);
      }
      expect((await subject.types()).v).toBe(type);
      expect(await valuesOf(subject)).toEqual(await valuesOf(other));
      expect(await protocolOf(subject)).toEqual(PLAIN_PROTOCOL);
    }
  });

  test.each([
    [{ table: { columns: { v: "TIMESTAMP_NTZ", later: "TIMESTAMP_NTZ" } } }, "later"],
    [{ apply: { set: { copy: "CAST(v AS TIMESTAMP_NTZ)" } } }, "copy"],
    [{ apply: { mode: "history", sequenceBy: ["v"] } }, "__START_AT"],
    [{ apply: { mode: "sql", sql: "INSERT INTO target SELECT * FROM batch" } }, "v"],
  ])("keeps a zoneless time as TIMESTAMP under %j", async (config, column) => {
    const subject = pipeline({ ...config, table: { ...config.table, portable: true } });
    for (const id of [1, 2]) expect((await subject.restarted().feed([typed(TIME, id, id)])).bad).toEqual([]);
    expect((await subject.types())[column]).toBe("TIMESTAMP");
    expect(await subject.rows()).toHaveLength(2);
    expect(await protocolOf(subject)).toEqual(PLAIN_PROTOCOL);
  });

  test("stays so under statements, which widen a column by writing it again", async () => {
    const subject = pipeline(PORTABLE);
    await subject.feed([typed(INT, 1, 5), typed(INT, 2, 6)]);
    await subject.sql("DELETE FROM {t} WHERE id = 2; ALTER TABLE {t} ALTER COLUMN v TYPE BIGINT");
    for (const change of [
      "SET TBLPROPERTIES ('delta.enableDeletionVectors' = 'true')",
      "SET TBLPROPERTIES ('delta.columnMapping.mode' = 'name')",
      "ADD COLUMN at TIMESTAMP_NTZ",
    ]) {
      await expect(subject.sql(`ALTER TABLE {t} ${change}`)).rejects.toThrow("the table is portable");
    }
    expect([(await subject.types()).v, await valuesOf(subject)]).toEqual(["BIGINT", [5]]);
    expect(await protocolOf(subject)).toEqual(PLAIN_PROTOCOL);
  });
});

test("a new table that gets column mapping unasked says whom that shuts out", async () => {
  const records = [event("c", { id: 1, "unit price": 1 }, 1)];
  const asked = pipeline({ table: { properties: { "delta.columnMapping.mode": "name" } } });
  expect((await pipeline().feed(records)).warnings).toEqual([expect.stringContaining("shuts out pandas and Polars")]);
  expect((await asked.feed(records)).warnings).toEqual([]);
});

test("ALTER COLUMN widens an append-only portable table, and adds nothing to its change feed", async () => {
  const properties = { "delta.appendOnly": "true", "delta.enableChangeDataFeed": "true" };
  const subject = pipeline({ table: { portable: true, properties } });
  await subject.feed([typed(INT, 1, 5)]);
  await subject.sql("ALTER TABLE {t} ALTER COLUMN v TYPE BIGINT");
  const [{ actions }] = await (await subject.parts()).table.log.commitsBetween(1, 1);
  expect(actions.flatMap(({ add, remove, cdc }) => (add ?? remove ?? cdc)?.dataChange ?? [])).toEqual([false, false]);
  await subject.feed([typed(LONG, 2, 2 ** 40)]);
  expect(await valuesOf(subject)).toEqual([5, 2 ** 40]);
});

describe("a table that is made portable later", () => {
  const merge =
    "MERGE INTO target t USING batch s ON t.id = s.id WHEN MATCHED THEN UPDATE SET v = s.v WHEN NOT MATCHED THEN INSERT *";
  test.each([{}, { mode: "sql", sql: merge }])("stops masking, and says how to drop the feature: %j", async (apply) => {
    const first = pipeline({ apply });
    await first.feed([typed(INT, 1, 5), typed(INT, 2, 6)]);
    const subject = first.restarted({ ...PORTABLE, apply });
    const { warnings } = await subject.feed([typed(INT, 1, 7, 10)]);
    expect((await subject.snapshot()).files.filter((file) => file.deletionVector)).toEqual([]);
    expect(warnings).toEqual([expect.stringMatching(/deletionVectors, which shuts out pandas/)]);

    await subject.sql(warnings[0].split("run: ")[1]);
    expect((await subject.feed([typed(INT, 2, 8, 11)])).warnings).toEqual([]);
    expect((await protocolOf(subject)).minReaderVersion).toBe(1);
    expect(await valuesOf(subject)).toEqual([7, 8]);
    await expect(subject.sql("RESTORE {t} TO VERSION AS OF 0")).rejects.toThrow("the table is portable");
  });

  test("is the way round type widening that the error offers", async () => {
    const properties = { "delta.enableDeletionVectors": "false" };
    const subject = pipeline({ table: { properties } });
    await subject.feed([typed(INT, 1, 5)]);
    const error = await subject.feed([typed(LONG, 2, 2 ** 40)]).catch((thrown) => thrown);
    expect(error.hint).toMatch(/table\.portable.*typeWidening, which shuts out delta-rs/);
    await subject.restarted(PORTABLE).feed([typed(LONG, 2, 2 ** 40)]);
    expect([await valuesOf(subject), await protocolOf(subject)]).toEqual([[5, 2 ** 40], PLAIN_PROTOCOL]);
  });

  test("follows a declared type by the statements that the error prints", async () => {
    const first = pipeline();
    await first.feed([typed(INT, 1, 5)]);
    const subject = first.restarted({ table: { portable: true, columns: { v: "BIGINT" } } });
    const error = await subject.feed([typed(INT, 2, 6)]).catch((thrown) => thrown);
    await subject.sql(error.hint.slice(error.hint.indexOf("ALTER")));
    await subject.feed([typed(INT, 2, 6)]);
    expect([await valuesOf(subject), (await protocolOf(subject)).readerFeatures]).toEqual([
      [5, 6],
      ["deletionVectors"],
    ]);
  });
});

test.each([
  ["delta.enableDeletionVectors", "true"],
  ["delta.columnMapping.mode", "name"],
  ["delta.minReaderVersion", "2"],
  ["alluvium.portable", "false"],
])("table.portable refuses the property %s = %s", async (key, value) => {
  const subject = pipeline({ table: { portable: true, properties: { [key]: value } } });
  await expect(subject.parts()).rejects.toThrow("table.portable rules out");
});
