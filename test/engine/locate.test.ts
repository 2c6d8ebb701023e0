import { open, readdir, rename, stat } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { locateKeys } from "../../src/engine/locate.js";
import { DOUBLE, field, LONG, STRING } from "../../src/model/data-type.js";
import { silentLogger } from "../../src/model/logger.js";
import { openRuntime } from "../../src/table/runtime.js";
import { testRuntime } from "../support/runtime.js";
import { TestTable } from "../write/tables.js";

async function locating(t, keyColumns, keysSql, read) {
  const { definition, files } = await t.latest();
  return t.runtime.engine.withSession(async (session) => {
    const keys = { sql: keysSql, schema: keyColumns.map((column) => definition.schema[column]) };
    return read(await locateKeys(session, t.table.view(definition), files, keyColumns, keys), session);
  });
}

const locatedRows = (t, keyColumns, keysSql) =>
  locating(t, keyColumns, keysSql, async (located, session) =>
    (await session.rows(`SELECT * EXCLUDE (file, pos) FROM (${(await located.rowsIn()).sql}) ORDER BY ALL`)).map(
      Object.values,
    ),
  );

const matches = (t, keyColumns, keysSql) =>
  locating(t, keyColumns, keysSql, (located, session) =>
    session.rows(`SELECT file, pos FROM (${located.matches}) ORDER BY ALL`),
  );

/** With the files out of the way, only statistics and indexes can answer. */
async function without(t, files, work) {
  const move = (from, to) =>
    Promise.all(
      files.map(({ path }) => rename(`${t.table.location}/${path}${from}`, `${t.table.location}/${path}${to}`)),
    );
  await move("", ".away");
  return work().finally(() => move(".away", ""));
}

test("null equals null, masked rows are not found, and working columns come along", async () => {
  const t = await TestTable.create(await testRuntime());
  await t.insert("FROM (VALUES (1, 'a'), (1, NULL), (NULL, NULL), (2, 'b'), (3, 'c')) t(c0, c1)");
  await t.delete("c0 = 2");
  await t.update("c1 AS c1", "c0 = 3");
  const keys =
    "FROM (VALUES (1::BIGINT, NULL, 10), (NULL, NULL, 11), (2, 'b', 12), (3, 'c', 13), (NULL, 'a', 14)) t(c0, c1, change)";
  expect(await locatedRows(t, [0, 1], keys)).toEqual([
    [1n, null],
    [3n, "c"],
    [null, null],
  ]);
  const changes = await locating(t, [0, 1], keys, (located, session) =>
    session.rows(`SELECT change FROM (${located.matches}) ORDER BY 1`),
  );
  expect(changes.map(({ change }) => change)).toEqual([10, 11, 13]);
  expect(await matches(t, [0], "SELECT 1::BIGINT AS c0 WHERE false")).toEqual([]);
});

test("NaN finds NaN, and zero finds minus zero", async () => {
  const t = await TestTable.create(await testRuntime(), { schema: [field("x", DOUBLE)] });
  await t.insert("SELECT unnest(['nan', '1']::DOUBLE[]) AS c0");
  await t.insert("SELECT '-0.0'::DOUBLE AS c0");
  expect(await locatedRows(t, [0], "SELECT unnest(['nan', '0']::DOUBLE[]) AS c0")).toEqual([[-0], [Number.NaN]]);
});

test("files are skipped by their statistics and their partition values", async () => {
  const t = await TestTable.create(await testRuntime(), { partitionBy: ["tag"] });
  for (const [id, tag] of [
    [1, "a"],
    [5, "a"],
    [5, "b"],
    [9, "a"],
  ])
    await t.insert(`SELECT ${id} AS c0, '${tag}' AS c1`);
  const others = (await t.latest()).files.filter((_, index) => index !== 1);
  const keys = "SELECT unnest([4, 5, 6]::BIGINT[]) AS c0, 'a' AS c1";
  expect(await without(t, others, () => locatedRows(t, [0, 1], keys))).toEqual([[5n, "a"]]);
});

describe("key bitmaps", () => {
  const schema = [field("id", LONG)];
  const numbers = (list) => `SELECT unnest([${list}]::BIGINT[]) AS c0`;

  /** The first search of a table scans it, and so tells what later ones must find. */
  async function searchedTwice(files, keysSql) {
    const t = await TestTable.create(await testRuntime(), { schema });
    for (const rows of files) await t.insert(rows);
    await t.delete("pos % 3 = 1");
    const scanned = await matches(t, [0], keysSql);
    expect(await matches(t, [0], keysSql)).toEqual(scanned);
    return { t, scanned };
  }

  test("answer as a scan does, without the data files, wherever the keys ascend", async () => {
    const starts = [0n, 5n, -(2n ** 32n), 2n ** 40n, 2n ** 63n - 2n ** 32n, -(2n ** 63n) + 1n];
    const files = starts.map(
      (start, index) => `SELECT ${start} + range * ${index + 1} AS c0 FROM range(${index === 0 ? 1_200_000 : 3000})`,
    );
    const keys = `SELECT c0 FROM (${files.join(" UNION ")}) WHERE hash(c0) % 9 = 0 UNION ALL ${numbers("NULL, -1")}`;
    const { t, scanned } = await searchedTwice(files, keys);
    expect(new Set(scanned.map(({ file }) => file)).size).toBe(starts.length);
    expect(await without(t, (await t.latest()).files, () => matches(t, [0], keys))).toEqual(scanned);
  });

  test("find keys that are scattered over all 32 bits", async () => {
    const rows = "SELECT range * 2000003 AS c0 FROM range(2100)";
    const { t, scanned } = await searchedTwice([rows], `${rows} WHERE range % 2 = 1`);
    expect(scanned).toHaveLength(700);
    expect(await without(t, (await t.latest()).files, () => matches(t, [0], rows))).toHaveLength(1400);
  });

  test.each([
    ["descend", "9, 8, 7, 6"],
    ["repeat", "6, 7, 7, 7"],
    ["start with null", "NULL, 6, 7, 9"],
    ["differ in their high words", "6, 7, 4294967304, 4294967305"],
  ])("leave a file to the scan if its keys %s", async (_, list) => {
    const { scanned } = await searchedTwice([numbers(list), numbers("0, 7, 8")], numbers("NULL, 0, 6, 7, 8, 9"));
    expect(new Set(scanned.map(({ file }) => file)).size).toBe(2);
  });
});

describe("the key index", () => {
  const schema = [field("id", LONG), field("name", STRING)];
  const rowsOf = (numbers) =>
    `SELECT nullif(i, 7) * 4294967297 - 10 AS c0, md5(nullif(i, 7)::VARCHAR) AS c1 FROM ${numbers} t(i)`;
  const keysOf = (columns) =>
    `SELECT ${columns.map((column, at) => `c${column} AS c${at}`)} FROM (${rowsOf("range(0, 90000, 7)")}) WHERE hash(c1) % 40 = 0 OR c1 IS NULL`;
  const indexFiles = async ({ settings }) =>
    (await readdir(`${settings.cache.path}/keys`)).map((name) => `${settings.cache.path}/keys/${name}`);

  async function indexedTable(runtime, columns) {
    const t = await TestTable.create(runtime, { schema });
    await t.insert(rowsOf("range(0, 80000, 2)"));
    await t.insert(`${rowsOf("range(1, 80000, 2)")} UNION ALL ${rowsOf("range(0, 3000, 7)")}`);
    await t.delete("pos % 5 = 0");
    const scanned = await matches(t, columns, keysOf(columns));
    expect(scanned.length).toBeGreaterThan(200);
    await matches(t, columns, keysOf(columns));
    await runtime.engine.indexes.finish();
    return { t, scanned };
  }

  test.each([[[0]], [[1]], [[1, 0]]])(
    "answers as a scan does, without the data files, for the key %j",
    async (columns) => {
      const { t, scanned } = await indexedTable(await testRuntime(), columns);
      expect(await without(t, (await t.latest()).files, () => matches(t, columns, keysOf(columns)))).toEqual(scanned);
    },
  );

  test("outlives the process, works without room for filters, and goes with its data file", async () => {
    const runtime = await testRuntime();
    const { t, scanned } = await indexedTable(runtime, [1]);
    const { files } = await t.latest();
    const restarted = await openRuntime(runtime.settings, silentLogger);
    const again = await TestTable.open(restarted, t.table.location);
    // The engine has its memory by now. This leaves the indexes room for two directories and one filter.
    Object.assign(runtime.settings, { memoryBytes: 400_000 });
    expect(await without(t, files, () => matches(again, [1], keysOf([1])))).toEqual(scanned);

    await again.delete("file = 0");
    await matches(again, [1], keysOf([1]));
    expect(await indexFiles(runtime)).toHaveLength(2);
    for (let search = 0; search < 7; search++) await matches(again, [1], "SELECT md5('1') AS c0");
    await restarted.close();
    expect(await indexFiles(runtime)).toHaveLength(1);
  });

  test("never hides a key when its file is damaged", async () => {
    const warnings = [];
    const logger = { ...silentLogger, warn: (_, message) => warnings.push(message) };
    const runtime = await testRuntime({ logger });
    const { t, scanned } = await indexedTable(runtime, [1]);
    const [entries, filter] = await indexFiles(runtime);
    for (const [path, at] of [
      [entries, 0],
      [filter, (await stat(filter)).size - 20_000],
    ]) {
      const file = await open(path, "r+");
      await file.write(Buffer.alloc(16_000), 0, 16_000, at);
      await file.close();
    }
    expect(await matches(t, [1], keysOf([1]))).toEqual(scanned);
    // Whether a key falls on the damaged entries depends on the index's random salt.
    expect(new Set(warnings)).toEqual(new Set(["a key index will be built again: a checksum is wrong"]));
  });
});
