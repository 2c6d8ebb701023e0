import { readdir } from "node:fs/promises";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { actionsOf, removalOf } from "../../src/delta/actions.js";
import { redefine } from "../../src/delta/redefine.js";
import { Session } from "../../src/engine/session.js";
import { field } from "../../src/model/data-type.js";
import { commit } from "../../src/write/commit.js";
import { compact } from "../../src/write/compaction.js";
import { mergeMasks } from "../../src/write/rebase.js";
import { planCompaction } from "../../src/write/upkeep-plan.js";
import { testRuntime } from "../support/runtime.js";
import { deleting, ID_AND_TAG, range, TestTable, WRITE } from "./tables.js";

/** Three files whose ids interleave, with a few rows masked. */
async function scattered(options = {}, rows = 30) {
  const t = await TestTable.create(await testRuntime(), options);
  for (const part of [2, 0, 1])
    await t.insert(`SELECT i AS c0, md5(i::VARCHAR) AS c1 FROM range(${part}, ${rows}, 3) t(i) ORDER BY c1`);
  await t.delete("c0 IN (3, 4)");
  return t;
}

async function compactAll(t, options = {}) {
  const read = await t.latest();
  return compact(t.runtime, t.table, read, [read.files], { sortBy: [0], ...options });
}

/** Runs `work` once, just before the next call of a method. */
function before(object, method, work) {
  const original = object[method];
  object[method] = async (...args) => {
    object[method] = original;
    await work();
    return original.apply(object, args);
  };
}

const dataFilesOf = async (t) => (await readdir(t.table.location)).filter((name) => name.endsWith(".parquet"));

test("files merge into one, sorted by key and without masked rows, as no change of data", async () => {
  const t = await scattered({ properties: { "delta.enableRowTracking": "true" } });
  const identities = () =>
    t.query((scan) => `SELECT c0, c1, row_id, row_version FROM (${scan}) ORDER BY 1`, { withRowTracking: true });
  const rows = await identities();
  const { added, removed } = await compactAll(t);
  expect([added.length, removed.length, added[0].deletionVector]).toEqual([1, 3, undefined]);
  expect(await identities()).toEqual(rows);
  expect(await t.query((scan) => `SELECT c0 FROM (${scan}) ORDER BY pos`)).toEqual(rows.map(({ c0 }) => ({ c0 })));
  const [{ actions }] = await t.table.log.commitsBetween(5, 5);
  expect([...actionsOf(actions, "add"), ...actionsOf(actions, "remove")].map(({ dataChange }) => dataChange)).toEqual(
    Array(4).fill(false),
  );
});

test.each([
  ["sorted by key", { sortBy: [0] }],
  ["in their old order", { sortBy: [] }],
  ["on a Z curve", { zorderBy: [["id"], ["tag"]] }],
])("rows that die meanwhile stay dead, in several files %s", async (_, layout) => {
  const t = await scattered({}, 3000);
  const rival = await TestTable.open(await testRuntime(), t.table.location);
  before(t.table.store, "publish", () => rival.update("'changed' AS c1", "c0 % 10 = 0"));
  before(t.table, "exclusive", () => rival.delete("c0 % 3 = 1"));
  before(t.table.log, "tryCommit", () => rival.delete("c0 % 7 = 0"));
  const { added } = await compactAll(t, { ...layout, targetFileBytes: 40_000 });
  expect(added.length).toBeGreaterThan(1);
  expect(await t.ids()).toEqual(range(0, 3000).filter((id) => id !== 3 && id % 3 !== 1 && id % 7 !== 0));
  expect((await t.rows()).filter(({ id, tag }) => (id % 10n === 0n) !== (tag === "changed"))).toEqual([]);
});

test("a row that dies meanwhile does not take a live one with the same key", async () => {
  const t = await TestTable.create(await testRuntime());
  for (const tag of ["b", "a", "c"]) await t.insert(`SELECT nullif(i, 2) AS c0, '${tag}' AS c1 FROM range(4) t(i)`);
  before(t.table, "exclusive", () => t.delete("c1 = 'a' AND c0 IS DISTINCT FROM 1"));
  await compactAll(t);
  const tags = await t.query(
    (scan) => `SELECT string_agg(c1, '' ORDER BY c1) AS t FROM (${scan}) GROUP BY c0 ORDER BY c0`,
  );
  expect(tags.map(({ t }) => t)).toEqual(["bc", "abc", "bc", "bc"]);
});

test.each([
  ["one integer", "i", [0]],
  ["an integer that is often null", "CASE WHEN i % 5 > 0 THEN i END", [0, 1]],
  ["an integer that is always null", "NULL", [0, 1]],
  ["an integer of two values", "i % 2", [0, 1]],
  ["text", "i", [1]],
  ["nothing", "i", []],
])("a large group is sorted in ranges, into the file that one sort gives: by %s", async (_, id, sortBy) => {
  const t = await TestTable.create(await testRuntime({ memoryBytes: 128 * 1024 ** 2 }));
  for (const part of [2, 0, 1])
    await t.insert(`SELECT ${id} AS c0, md5(i::VARCHAR) AS c1 FROM range(${part}, 300000, 3) t(i)`);
  await t.delete("c1 LIKE '%0'");
  const digest = (order) => (scan) => `SELECT hash(list((c0, c1) ORDER BY ${order})) AS digest FROM (${scan})`;
  const whole = await TestTable.open(await testRuntime(), t.table.location);
  const expected = await whole.query(digest([...sortBy.map((index) => `c${index}`), "file", "pos"]));
  const [bounds] = await whole.query(
    (scan) => `SELECT min(c1) AS low, max(c1) AS high, (count(*) - count(c0))::INT AS absent FROM (${scan})`,
  );

  const { added } = await compactAll(t, { sortBy });
  expect(added).toHaveLength(1);
  expect(await whole.query(digest("pos"))).toEqual(expected);
  const { minValues, maxValues, nullCount } = JSON.parse(added[0].stats);
  expect({ low: minValues.tag, high: maxValues.tag, absent: nullCount.id }).toEqual(bounds);
});

test("a large group with unique keys is neither sorted whole nor ranked, though rows die meanwhile", async () => {
  const t = await TestTable.create(await testRuntime({ memoryBytes: 128 * 1024 ** 2 }));
  for (const part of [0, 1])
    await t.insert(`SELECT i AS c0, md5(i::VARCHAR) AS c1 FROM range(${part}, 300000, 2) t(i)`);
  before(t.table, "exclusive", () => t.delete("c0 % 1000 = 1"));
  const execute = vi.spyOn(Session.prototype, "execute");
  onTestFinished(() => execute.mockRestore());
  await compactAll(t);
  const statements = execute.mock.calls.map(([sql]) => sql);
  expect(statements.filter((sql) => sql.startsWith("COPY")).length).toBeGreaterThan(2);
  expect(statements.filter((sql) => sql.includes("row_number()"))).toEqual([]);
  const counts = (scan) => `SELECT count(*) AS n, count(*) FILTER (c0 % 1000 = 1) AS dead FROM (${scan})`;
  expect(await t.query(counts)).toEqual([{ n: 299_700n, dead: 0n }]);
});

test("a batch's file has small row groups, so that a range of keys need not read all of it", async () => {
  const t = await TestTable.create(await testRuntime());
  const { added } = await t.insertRange(0, 100_000, { sortBy: [0] });
  const { groups } = await t.runtime.engine.withSession((session) =>
    session.row(`SELECT num_row_groups AS groups FROM parquet_file_metadata('${t.table.location}/${added[0].path}')`),
  );
  expect(groups).toBeGreaterThan(4);
});

test.each([[[0]], [[]]])("rows that die before and after the first carry stay dead, sorted by %j", async (sortBy) => {
  const t = await scattered();
  before(t.table.store, "publish", () => t.delete("c0 IN (6, 7)"));
  // The second takes a whole source with it.
  before(t.table, "exclusive", () => t.delete("c0 = 8 OR c0 % 3 = 0"));
  await compactAll(t, { sortBy });
  expect((await t.latest()).files).toHaveLength(1);
  const left = range(0, 30).filter((id) => id % 3 > 0 && ![4, 7, 8].includes(id));
  expect((await t.rows()).map(({ id }) => Number(id))).toEqual(left);
});

test("of two compactions of the same files, the loser leaves nothing behind", async () => {
  const t = await scattered();
  const rival = await TestTable.open(await testRuntime(), t.table.location);
  const rows = await t.rows();
  before(t.table.log, "tryCommit", () => compactAll(rival));
  expect(await compactAll(t)).toEqual({ added: [], removed: [] });
  expect(await t.rows()).toEqual(rows);
  expect(await dataFilesOf(t)).toHaveLength(4);
});

test("rows that are restored meanwhile are not lost", async () => {
  const t = await scattered();
  before(t.table, "exclusive", async () => {
    const read = await t.latest();
    const masked = read.files.filter(({ deletionVector }) => deletionVector);
    const actions = masked.flatMap((file) => [
      { remove: removalOf(file, true, 0) },
      { add: { ...file, deletionVector: undefined } },
    ]);
    await commit(t.table, read, { ...WRITE, actions });
  });
  await compactAll(t);
  expect(await t.ids()).toEqual(range(0, 30));
  expect((await t.latest()).files).toHaveLength(1);
});

test("a dropped column that is restored meanwhile keeps its values", async () => {
  const t = await scattered({ properties: { "delta.columnMapping.mode": "name" } });
  const [rows, whole] = [await t.rows(), await t.latest()];
  const definition = redefine(whole.definition, { schema: whole.definition.schema.slice(0, 1) });
  await commit(t.table, whole, { ...WRITE, definition });
  before(t.table, "exclusive", async () =>
    commit(t.table, await t.latest(), { ...WRITE, definition: whole.definition }),
  );
  await compactAll(t);
  expect(await t.rows()).toEqual(rows);
});

test("a type that is restored meanwhile gets no file of the wider one", async () => {
  const schema = [field("id", { kind: "integer" }), ID_AND_TAG[1]];
  const t = await scattered({ schema, properties: { "delta.enableTypeWidening": "true" } });
  const narrow = await t.latest();
  await commit(t.table, narrow, { ...WRITE, definition: redefine(narrow.definition, { schema: ID_AND_TAG }) });
  before(t.table, "exclusive", async () =>
    commit(t.table, await t.latest(), { ...WRITE, definition: narrow.definition }),
  );
  expect((await compactAll(t)).added).toEqual([]);
});

test("without deletion vectors, a compaction that ingestion overtook runs again under the lock", async () => {
  const t = await scattered({ properties: { "delta.enableDeletionVectors": "false" } });
  await t.insertRange(30, 31);
  before(t.table, "exclusive", () => t.delete("c0 = 30"));
  const { added } = await compactAll(t);
  expect((await t.latest()).files.map(({ path }) => path)).toEqual([added[0].path]);
  expect(await t.ids()).toEqual(range(0, 30).filter((id) => id !== 3 && id !== 4));
});

test("a signal ends it with nothing committed", async () => {
  const t = await scattered();
  const stop = new AbortController();
  before(t.table.store, "stagingPath", () => stop.abort());
  expect(await compactAll(t, { signal: stop.signal })).toEqual({ added: [], removed: [] });
  expect((await t.latest()).files).toHaveLength(3);
});

test("two writers and two compactors race, and the table equals the model", async () => {
  const first = await TestTable.create(await testRuntime());
  const both = [first, await TestTable.open(await testRuntime(), first.table.location)];
  const model = new Set();
  const steps = fc.sample(fc.uniqueArray(fc.nat(19), { minLength: 1, maxLength: 5 }), { seed: 11, numRuns: 16 });
  let writing = 2;

  // Each writer has keys of its own, and flips them between present and absent.
  const write = async (t, side) => {
    for (const numbers of steps.filter((_, index) => index % 2 === side)) {
      const ids = numbers.map((number) => number * 2 + side);
      const absent = ids.filter((id) => !model.has(id));
      const flip = (scan) =>
        `${deleting(`c0 IN (${ids})`)(scan)} UNION ALL SELECT unnest([${absent}]::BIGINT[]), 'x', NULL, NULL, true`;
      const attempt = () => t.table.exclusive(async () => (await t.stage(flip)).commit({}, mergeMasks));
      while ((await attempt()).kind === "conflict");
      for (const id of ids) if (!model.delete(id)) model.add(id);
    }
    writing--;
  };
  const tidy = async (t) => {
    let merges = 0;
    while (writing > 0) merges += (await compactAll(t)).added.length;
    return merges;
  };
  await first.insertRange(100, 101);
  const [merges] = await Promise.all([Promise.all(both.map(tidy)), ...both.map(write)]);
  expect(merges[0] + merges[1]).toBeGreaterThan(0);
  expect(await first.ids()).toEqual([...model, 100].sort((left, right) => left - right));
});

test("a sort of wide rows that is larger than memory spills", async () => {
  const t = await TestTable.create(await testRuntime({ memoryBytes: 256 * 1024 ** 2 }));
  for (const part of [0, 1])
    await t.insert(`SELECT i AS c0, repeat(md5(i::VARCHAR), 64) AS c1 FROM range(${part}, 80000, 2) t(i)`);
  await compactAll(t);
  expect(await t.query((scan) => `SELECT count(*) AS n FROM (${scan}) WHERE c0 = pos`)).toEqual([{ n: 80_000n }]);
});

const MEGABYTE = 1024 ** 2;
const DAY_MS = 86_400_000;
const SETTINGS = { enabled: true, targetFileBytes: 128 * MEGABYTE };

async function planner(options = {}) {
  const snapshot = await (await TestTable.create(await testRuntime(), options)).latest();
  return (files, settings = {}, now = 0, engineBytes = undefined) =>
    planCompaction({ ...snapshot, files }, { ...SETTINGS, ...settings }, now, engineBytes);
}

function fileOf(size, { dead = 0, tag = null } = {}) {
  const deletionVector = dead > 0 ? { cardinality: dead } : undefined;
  return {
    path: "f",
    size,
    modificationTime: 0,
    partitionValues: { tag },
    stats: '{"numRecords":100}',
    deletionVector,
  };
}

test.each([50_000, 4 * MEGABYTE])(
  "after 5,000 batches of %i bytes, few files are small and each byte was rewritten a few times",
  async (size) => {
    const plan = await planner();
    let [files, rewritten, mostSmall] = [[], 0, 0];
    for (let batch = 0; batch < 5000; batch++) {
      files.push(fileOf(size));
      for (const group of plan(files)) {
        const bytes = group.reduce((sum, file) => sum + file.size, 0);
        expect(bytes).toBeLessThanOrEqual(SETTINGS.targetFileBytes);
        files = [...files.filter((file) => !group.includes(file)), fileOf(bytes)];
        rewritten += bytes;
      }
      mostSmall = Math.max(mostSmall, files.filter((file) => file.size < SETTINGS.targetFileBytes / 4).length);
    }
    expect(mostSmall).toBeLessThanOrEqual(40);
    expect(rewritten / (5000 * size)).toBeLessThan(5);
  },
);

test("ten cheap files merge, and costly ones wait until they are twenty", async () => {
  const plan = await planner();
  const groupsOf = (count, size) => plan(range(0, count).map(() => fileOf(size))).map(({ length }) => length);
  expect([groupsOf(9, MEGABYTE), groupsOf(10, MEGABYTE)]).toEqual([[], [10]]);
  expect([groupsOf(19, 5 * MEGABYTE), groupsOf(20, 5 * MEGABYTE)]).toEqual([[], [20]]);
});

test("files of wide rows are left alone once each is half as large as a row group may be", async () => {
  const plan = await planner();
  const groupsOf = (size, numRecords, engineBytes) => {
    const files = range(0, 20).map(() => ({ ...fileOf(size), stats: JSON.stringify({ numRecords }) }));
    return plan(files, {}, 0, engineBytes).length;
  };
  expect(groupsOf(4 * MEGABYTE, 40, 85 * MEGABYTE)).toBe(0);
  expect(groupsOf(2 * MEGABYTE, 20, 85 * MEGABYTE)).toBe(1);
  expect(groupsOf(4 * MEGABYTE, 40_000, 85 * MEGABYTE)).toBe(1);
  expect(groupsOf(4 * MEGABYTE, 40, 341 * MEGABYTE)).toBe(1);
});

test("a file is rewritten once three fifths of its rows are dead, and partitions never mix", async () => {
  const plan = await planner({ partitionBy: ["tag"] });
  const [a, b] = [fileOf(100 * MEGABYTE, { dead: 60, tag: "a" }), fileOf(MEGABYTE, { dead: 90, tag: "b" })];
  expect(plan([a, b, fileOf(100 * MEGABYTE, { dead: 59, tag: "a" })])).toEqual([[a], [b]]);
});

test("purgeDeletedWithin leaves time for the table's retention, or says how to change it", async () => {
  const plan = await planner();
  const files = [fileOf(100 * MEGABYTE, { dead: 1 }), fileOf(100 * MEGABYTE)];
  expect(plan(files, { purgeDeletedWithinMs: 30 * DAY_MS }, 11 * DAY_MS)).toEqual([]);
  expect(plan(files, { purgeDeletedWithinMs: 30 * DAY_MS }, 12 * DAY_MS)).toEqual([[files[0]]]);
  expect(() => plan(files, { purgeDeletedWithinMs: 2 * DAY_MS })).toThrow(
    /deletedFileRetentionDuration' = 'interval 23 hours'/,
  );
});
