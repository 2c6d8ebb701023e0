import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { LONG } from "../../src/model/data-type.js";
import { verifyAgainst } from "../../src/operations/verify/against.js";
import { compare } from "../../src/operations/verify/comparison.js";
import { Scratch } from "../../src/operations/verify/scratch.js";
import { verdictOf } from "../../src/operations/verify/verdict.js";
import { Warehouse } from "../statements/warehouse.js";
import { testProject } from "../support/project.js";
import { testRuntime } from "../support/runtime.js";

const EQUAL = { missing: 0, extra: 0, different: 0 };

/** The pipeline's table `t` and the table `other`, made by these statements. */
async function twoTables(statements: string, pipeline: object = {}) {
  const project = await testProject(pipeline);
  const { runtime, folder } = project;
  await new Warehouse(runtime, folder).sql(statements);
  const [settings] = (await loadConfig(project.config, {})).pipelines;
  const own = { scope: { settings, runtime, logger: runtime.logger }, settings, table: undefined };
  return {
    ...project,
    against: (options = {}) => verifyAgainst(own, join(folder, "other"), { waitMs: 0, ...options }),
  };
}

test("--against names what differs, and needs no database", async () => {
  const project = await twoTables(`
    CREATE TABLE t AS SELECT *, 'A1' AS _cdc_position FROM VALUES (1L, 'a'), (2L, 'b'), (3L, 'c') AS v (id, note);
    CREATE TABLE other AS SELECT * FROM VALUES ('a', 1, 7), ('x', 2, 7), ('d', 4, 7) AS v (NOTE, id, lsn)`);
  await expect(project.against()).rejects.toThrow(/no column lsn, which the other has.*--ignore lsn/);
  const { status, stdout } = await project.cli(
    "verify",
    "--against",
    "other",
    "--ignore",
    "lsn",
    "--wait",
    "0",
    "--json",
  );
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toEqual({
    ...{ table: "t", rows: 3, missing: 1, extra: 1, different: 1, columns: { note: 1 } },
    examples: [
      { kind: "missing", key: { id: "4" }, columns: [] },
      { kind: "extra", key: { id: "3" }, columns: [] },
      { kind: "different", key: { id: "2" }, columns: ["note"] },
    ],
  });
});

test("values that a weaker digest would confuse are told apart", async () => {
  const pairs = [
    ["CAST(0 AS DECIMAL(30))", "CAST(-1 AS DECIMAL(30))"],
    ["''", "NULL"],
    ["'ab'", "'a'"],
    ["'c'", "'bc'"],
    ["array('a, b')", "array('a', 'b')"],
    ["array('NULL')", "array(NULL)"],
    ["named_struct('n', CAST(NULL AS INT))", "NULL"],
    ["x'00'", "x''"],
    ["TIMESTAMP '2030-01-01 00:00:00.000001'", "TIMESTAMP '2030-01-01'"],
  ];
  // Each pair has a row to itself, but for the two texts that differ only in where the one ends.
  const row = (id: number) => `(${id}, ${pairs.map((pair, at) => pair[Number(at === id || (at === 3 && id === 2))])})`;
  const ids = [...pairs.keys()];
  const columns = `v (id, ${ids.map((at) => `c${at}`)})`;
  const project = await twoTables(`
    CREATE TABLE other AS SELECT * FROM VALUES ${ids.map(row)} AS ${columns};
    CREATE TABLE t AS SELECT id, ${pairs.map(([value], at) => `${value} AS c${at}`)} FROM other`);
  expect(await project.against()).toMatchObject({ ...EQUAL, different: pairs.length });
});

test("without a key, equal rows are counted", async () => {
  const project = await twoTables(
    `CREATE TABLE t AS SELECT * FROM VALUES (1), (1), (2), (2), (NULL), (3), (3) AS v (n);
     CREATE TABLE other AS SELECT * FROM VALUES (1), (1), (2), (NULL), (4), (4) AS v (n)`,
    { apply: { mode: "append" } },
  );
  expect(await project.against()).toMatchObject({ rows: 6, missing: 2, extra: 3, different: 0 });
});

type Row = readonly [id: number, hot: number | null, cold: number | null];

/** Compares two sides whose rows depend on how often they have been read, on a clock that only sleep moves. */
async function compareOverTime(wanted: (reads: number) => Row[], held: (reads: number) => Row[], runtime?) {
  let nowMs = 0;
  const sleep = async (ms: number) => {
    nowMs += ms;
  };
  const clock = { now: () => nowMs, sleep, random: () => 1 };
  const scope = { runtime: { ...(runtime ?? (await testRuntime())), clock } } as never;
  const sideOf = (rowsAt: (reads: number) => Row[]) => {
    let reads = 0;
    return (scratch: Scratch) => (_, use) => {
      const values = rowsAt(reads++).map((row) => `(${row.map((value) => `${value}::BIGINT`)}),`);
      const rows = `(FROM (VALUES ${values.join("")} (-1::BIGINT, 0::BIGINT, 0::BIGINT)) AS v (key0, value0, value1) WHERE key0 >= 0)`;
      return scratch.withSession((session) => use(session, rows));
    };
  };
  const [keys, values] = [["id"], ["hot", "cold"]].map((names) => names.map((name) => ({ name, type: LONG })));
  return Scratch.use(scope, async (scratch) => {
    const sides = {
      compared: { keys, values, ignoresNulls: false },
      wanted: sideOf(wanted)(scratch),
      held: sideOf(held)(scratch),
    };
    return verdictOf(scratch, sides, await compare(scratch, sides, { waitMs: runtime ? 0 : 700 }), false);
  });
}

test("a change on its way is no difference, even in a row that never holds still", async () => {
  const wanted = (reads: number): Row[] => [
    [1, 1, 0],
    [2, reads, 0],
    [3, 2 * reads, 0],
    [4, 2 * reads, 0],
    [5, reads, 0],
  ];
  const held = (reads: number): Row[] => [
    // It arrives late.
    [1, Number(reads > 2), 0],
    // It is always one change behind.
    [2, reads - 1, 0],
    // It always holds a value between two looks, and the next row a wrong column too.
    [3, 2 * reads - 1, 0],
    [4, 2 * reads - 1, 9],
    // It does not follow.
    [5, -1, 0],
  ];
  expect(await compareOverTime(wanted, held)).toMatchObject({
    changing: 1,
    examples: [
      { key: { id: "4" }, columns: ["cold"] },
      { key: { id: "5" }, columns: ["hot"] },
    ],
  });
});

test("the counts are those of comparing row by row", async () => {
  const runtime = await testRuntime();
  const value = fc.constantFrom(null, 0, 1);
  const row = fc.tuple(fc.integer({ min: 0, max: 9 }), value, value);
  const table = fc.uniqueArray(row, { selector: ([id]) => id });
  const property = fc.asyncProperty(table, table, async (wanted, held) => {
    const lacking = (rows: Row[], others: Row[]) =>
      rows.filter(([id]) => !others.some(([other]) => other === id)).length;
    const different = wanted.filter((one) =>
      held.some((other) => one[0] === other[0] && `${one}` !== `${other}`),
    ).length;
    const counts = { rows: wanted.length, missing: lacking(wanted, held), extra: lacking(held, wanted), different };
    expect(
      await compareOverTime(
        () => wanted,
        () => held,
        runtime,
      ),
    ).toMatchObject(counts);
  });
  await fc.assert(property, { seed: 14, numRuns: 10 });
});
