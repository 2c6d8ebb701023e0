import { readdir, rename } from "node:fs/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { Session } from "../../src/engine/session.js";
import { field, STRING } from "../../src/model/data-type.js";
import { compact } from "../../src/write/compaction.js";
import { byPartition } from "../../src/write/file-groups.js";
import { testRuntime } from "../support/runtime.js";
import { ID_AND_TAG, range, TestTable } from "./tables.js";

vi.mock("node:fs/promises", { spy: true });

const schema = [...ID_AND_TAG, field("slice", STRING)];
const partitioned = async (options = {}) =>
  TestTable.create(await testRuntime(), { schema, partitionBy: ["tag"], ...options });
const shuffled = (rows: string, partitions: number, key = "i") =>
  `SELECT ${key} AS c0, '../' || (i % ${partitions}) AS c1, i::VARCHAR AS c2 FROM range(${rows}) t(i) ORDER BY hash(i)`;

function countCopies() {
  const spy = vi.spyOn(Session.prototype, "rows");
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.filter(([sql]) => sql.startsWith("COPY")).length;
}

const outOfOrder = (t) =>
  t.query((scan) => `SELECT c0 FROM (${scan}) QUALIFY c0 < lag(c0) OVER (PARTITION BY file ORDER BY pos)`);

test.each(["none", "id"])("many partitions are written in a few statements, with column mapping %s", async (mode) => {
  const t = await partitioned({ properties: { "delta.columnMapping.mode": mode } });
  const copies = countCopies();
  const { added } = await t.insert(shuffled("150000", 150), { sortBy: [1, 0] });

  expect(copies()).toBe(2);
  expect(added).toHaveLength(150);
  for (const { partitionValues, stats } of added) {
    const first = Number(Object.values(partitionValues)[0].slice(3));
    const { numRecords, minValues, maxValues } = JSON.parse(stats);
    expect([numRecords, Object.values(minValues)[0], Object.values(maxValues)[0]]).toEqual([
      1000,
      first,
      149_850 + first,
    ]);
  }
  expect(await outOfOrder(t)).toEqual([]);
  const right = (scan) =>
    `SELECT count(DISTINCT c0) AS n FROM (${scan}) WHERE c1 = '../' || (c0 % 150) AND c2 = c0::VARCHAR`;
  expect(await t.query(right)).toEqual([{ n: 150_000n }]);
  expect((await readdir(t.runtime.folder)).sort()).toEqual(["cache", "t"]);
});

test("files reach a table that is on another disk than the cache", async () => {
  const t = await partitioned();
  vi.mocked(rename).mockRejectedValueOnce(Object.assign(new Error("cross-device link"), { code: "EXDEV" }));
  await t.insert(shuffled("6", 3));
  expect(await t.ids()).toEqual(range(0, 6));
});

test.each([
  ["unique keys", "nullif(i, 1)", [0], 1],
  ["keys that repeat", "i // 100", [0], 20],
  ["no keys", "i", [], 20],
])(
  "partitions with %s are compacted together, and rows that die meanwhile stay dead",
  async (_, key, sortBy, count) => {
    const t = await partitioned();
    for (const part of [2, 0, 1]) await t.insert(shuffled(`${part}, 3000, 3`, 20, key));
    await t.delete("c2::INTEGER % 11 = 0");
    const { exclusive } = t.table;
    t.table.exclusive = async (work) => {
      t.table.exclusive = exclusive;
      await t.delete("c2::INTEGER % 7 = 0 OR c1 = '../5'");
      return t.table.exclusive(work);
    };
    const expected = (await t.rows()).filter(({ slice, tag }) => slice % 7 !== 0 && tag !== "../5");
    const read = await t.latest();
    const copies = countCopies();
    const { added } = await compact(t.runtime, t.table, read, byPartition(read.definition, read.files), { sortBy });

    expect([added.length, copies()]).toEqual([19, count]);
    expect(await t.rows()).toEqual(expected);
    if (sortBy.length > 0) expect(await outOfOrder(t)).toEqual([]);
  },
);
