import { expect, test } from "vitest";
import { storePathOf } from "../../src/delta/paths.js";
import { quotePath, sqlType } from "../../src/engine/sql-text.js";
import * as types from "../../src/model/data-type.js";
import { compact } from "../../src/write/compaction.js";
import { byPartition } from "../../src/write/file-groups.js";
import { testRuntime } from "../support/runtime.js";
import { ID_AND_TAG, range, TestTable } from "./tables.js";

const MB = 1024 ** 2;
/** Text of this many bytes that tells its row. */
const textOf = (id: string, bytes: number) => `repeat(md5((${id})::VARCHAR), ${bytes / 32})`;

/** 48 MB in eight files whose ids interleave, where the engine has 43 MB. */
async function wideTable(options = {}) {
  const t = await TestTable.create(await testRuntime({ memoryBytes: 128 * MB }), options);
  for (const part of range(0, 8))
    await t.insert(`SELECT i AS c0, ${textOf("i", MB / 2)} AS c1 FROM range(${part}, 96, 8) t(i)`);
  return t;
}

async function compactAll(t, options = {}) {
  const read = await t.latest();
  return compact(t.runtime, t.table, read, byPartition(read.definition, read.files), { sortBy: [0], ...options });
}

/** The ids of the rows that are whole, in their stored order. */
async function wholeIds(t, bytes = MB / 2) {
  const rows = await t.query(
    (scan) => `SELECT c0, c1 = ${textOf("c0", bytes)} AS whole FROM (${scan}) ORDER BY file, pos`,
  );
  return rows.filter(({ whole }) => whole).map(({ c0 }) => Number(c0));
}

const without = (ids: number[], ...gone: number[]) => ids.filter((id) => !gone.includes(id));
const remove = (t, where: string) =>
  t.change((scan) => `SELECT c0, NULL::VARCHAR AS c1, file, pos, false AS keep FROM (${scan}) WHERE ${where}`);

test("rows too wide to sort are compacted in order, and those that die meanwhile stay dead", async () => {
  const t = await wideTable({ properties: { "delta.enableRowTracking": "true" } });
  await remove(t, "c0 IN (3, 4)");
  const identities = () =>
    t.query((scan) => `SELECT c0, row_id, row_version FROM (${scan}) WHERE c0 <> 50 ORDER BY 1`, {
      withRowTracking: true,
    });
  const before = await identities();
  const { exclusive } = t.table;
  t.table.exclusive = async (work) => {
    t.table.exclusive = exclusive;
    await remove(t, "c0 = 50");
    return t.table.exclusive(work);
  };
  const { added } = await compactAll(t);
  expect(added).toHaveLength(1);
  expect(JSON.parse(added[0].stats)).toMatchObject({ numRecords: 94, minValues: { id: 0 }, maxValues: { id: 95 } });
  expect(await wholeIds(t)).toEqual(without(range(0, 96), 3, 4, 50));
  expect(await identities()).toEqual(before);
});

test("without deletion vectors, a file that is larger than memory is rewritten for one row", async () => {
  const t = await wideTable({ properties: { "delta.enableDeletionVectors": "false" } });
  await compactAll(t);
  await t.change(
    (scan) => `SELECT 96 AS c0, ${textOf("96", MB / 2)} AS c1, file, pos, true AS keep FROM (${scan}) WHERE c0 = 7`,
    { sortBy: [0] },
  );
  expect(await wholeIds(t)).toEqual(without(range(0, 97), 7));
});

test("without deletion vectors, wide rows behind many narrow ones are rewritten into files of the target size", async () => {
  const t = await TestTable.create(await testRuntime(), { properties: { "delta.enableDeletionVectors": "false" } });
  await t.insertRange(100, 5100);
  await t.insert(
    "SELECT i AS c0, string_agg(md5(i || ' ' || j), '') AS c1 FROM range(96) a(i), range(2000) b(j) GROUP BY i",
  );
  await t.change((scan) => `SELECT c0, c1, file, pos, true AS keep FROM (${scan}) WHERE c0 IN (7, 107)`, {
    sortBy: [0],
    targetFileBytes: 2 * MB,
  });
  expect((await t.latest()).files.length).toBeGreaterThan(1);
  expect(await t.query((scan) => `SELECT count(*)::INTEGER AS n FROM (${scan})`)).toEqual([{ n: 5096 }]);
});

test("wide rows behind many narrow ones are compacted too", async () => {
  const t = await TestTable.create(await testRuntime({ memoryBytes: 128 * MB }));
  await t.insertRange(100, 5100);
  for (const part of range(0, 8))
    await t.insert(`SELECT i AS c0, ${textOf("i", MB / 2)} AS c1 FROM range(${part}, 96, 8) t(i)`);
  await compactAll(t);
  expect(await wholeIds(t)).toEqual(range(0, 96));
  expect(await t.query((scan) => `SELECT count(*)::INTEGER AS n FROM (${scan})`)).toEqual([{ n: 5096 }]);
});

test("wide rows keep their values and partitions, in row groups that can be read again", async () => {
  const { field } = types;
  const values = [
    [types.STRING, "['a', NULL][i % 2 + 1]"],
    [types.TIMESTAMP, "make_timestamp(i * 1000001 - 5)"],
    [types.DOUBLE, "['nan', '-0.0', '1e300'][i % 3 + 1]"],
    [{ kind: "decimal", precision: 38, scale: 2 }, "i * 1.25"],
    [types.BINARY, "from_hex('00ff')"],
    [types.arrayOf(types.structOf([field("day", types.DATE)])), "[{day: DATE '0001-01-01'}, NULL]"],
    [types.mapOf(types.STRING, types.BYTE), "MAP {'k': i}"],
  ];
  const schema = [...ID_AND_TAG, ...values.map(([type], index) => field(`v${index}`, type))];
  const columns = values.map(([type, sql], index) => `CAST(${sql} AS ${sqlType(type)}) AS c${index + 2}`);
  const [small, large] = await Promise.all(
    [128, 4096].map(async (size) => {
      const runtime = await testRuntime({ memoryBytes: size * MB });
      const t = await TestTable.create(runtime, { schema, partitionBy: ["v0"] });
      await t.insert(`SELECT i AS c0, ${textOf("i", MB / 4)} AS c1, ${columns} FROM range(32) t(i)`, { sortBy: [0] });
      return t;
    }),
  );
  expect(await small.rows()).toEqual(await large.rows());
  const [{ files }, { files: expected }] = [await small.latest(), await large.latest()];
  const facts = ({ partitionValues, stats }) => [partitionValues, stats];
  expect(files.map(facts)).toEqual(expected.map(facts));
  const path = quotePath(`${small.table.location}/${storePathOf(files[0])}`);
  const groups = await small.query(() => `SELECT num_row_groups AS n FROM parquet_file_metadata(${path})`);
  expect(groups).toEqual([{ n: 2n }]);
});
