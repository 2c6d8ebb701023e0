import { expect, test } from "vitest";
import { usePipelines } from "../apply/harness.js";
import { readWithDeltaRs } from "../support/delta-rs.js";

const pipeline = usePipelines();

const [OLD, NEW] = [{ sku: "p" }, { sku: "q", qty: 2 }];

test.each([
  ["an array", "upsert", {}, (part) => [part]],
  ["an array, in an appended table", "append", {}, (part) => [part]],
  ["an array in an array in a struct", "upsert", {}, (part) => ({ rows: [[part]] })],
  ["an array, with mapped columns", "upsert", { "delta.columnMapping.mode": "name" }, (part) => [part]],
])("delta-rs reads the table after a struct has gained a field inside %s", async (_, mode, properties, wrap) => {
  const subject = pipeline({ format: "json", apply: { mode }, table: { properties } });
  await subject.feed([{ id: 1, parts: wrap(OLD) }]);
  const [older] = (await subject.snapshot()).files;
  const { warnings } = await subject.feed([{ id: 2, parts: wrap(NEW) }]);
  const isKept = (await subject.snapshot()).files.some(({ path }) => path === older.path);
  expect(isKept).toBe(mode === "append");
  expect(warnings).toEqual(isKept ? [expect.stringContaining("delta-rs 1.5")] : []);
  expect(await readWithDeltaRs(subject.location, undefined, { sql: "select id, parts from t order by id" })).toEqual([
    { id: 1, parts: wrap({ ...OLD, qty: null }) },
    { id: 2, parts: wrap(NEW) },
  ]);
});

/** Once delta-rs reads the appended table too, src/apply/old-files.ts can go. */
test("a struct that gains a field inside a map leaves a table that delta-rs reads, or else a warning", async () => {
  const feedBoth = async (mode) => {
    const table = { columns: { parts: "MAP<STRING, STRUCT<sku: STRING>>" } };
    const subject = pipeline({ format: "json", apply: { mode }, table });
    await subject.feed([{ id: 1, parts: { a: OLD } }]);
    const { warnings } = await subject
      .restarted({ format: "json", apply: { mode } })
      .feed([{ id: 2, parts: { a: NEW } }]);
    return { location: subject.location, warnings };
  };
  const [upserted, appended] = [await feedBoth("upsert"), await feedBoth("append")];
  expect(await readWithDeltaRs(upserted.location, undefined, { sql: "select id, parts from t order by id" })).toEqual([
    { id: 1, parts: { a: { ...OLD, qty: null } } },
    { id: 2, parts: { a: NEW } },
  ]);
  expect(appended.warnings.join()).toContain("delta-rs");
  await expect(readWithDeltaRs(appended.location)).rejects.toThrow("Cannot cast");
});
