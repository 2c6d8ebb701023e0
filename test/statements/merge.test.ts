import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { warehouses } from "./warehouse.js";

const warehouse = warehouses();

const BOOKS = `CREATE TABLE t AS SELECT * FROM VALUES (1, 'one', 10), (2, 'two', 20), (3, 'three', 30) AS v(id, title, copies);`;
const DELIVERY = "(SELECT * FROM VALUES (2, 'deux', 25), (3, 'trois', 0), (4, 'quatre', 40) AS v(id, title, copies)) s";
const TWINS = "(SELECT * FROM VALUES (2, 'a', 25), (2, 'b', 15), (4, 'c', 1), (4, 'c', 1) AS v(id, title, copies)) s";
const merge = (clauses: string, source = DELIVERY, on = "t.id = s.id") =>
  `MERGE INTO t USING ${source} ON ${on} ${clauses}`;
const UPSERT = "WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *";

test("the first clause of each kind that holds takes the row, and the commit counts them", async () => {
  const lake = await warehouse(`${BOOKS} INSERT INTO t VALUES (5, 'five', 50), (6, 'six', NULL)`);
  await lake.sql(
    merge(`WHEN MATCHED AND s.copies = 0 THEN DELETE
      WHEN MATCHED THEN UPDATE SET t.copies = t.copies + s.copies
      WHEN NOT MATCHED AND s.copies > 100 THEN INSERT *
      WHEN NOT MATCHED THEN INSERT (copies, id) VALUES (copies, id)
      WHEN NOT MATCHED BY SOURCE AND copies >= 50 THEN DELETE
      WHEN NOT MATCHED BY SOURCE AND copies >= 10 THEN UPDATE SET id = copies, copies = id`),
  );
  expect(await lake.rows()).toEqual([
    [10, "one", 1],
    [2, "two", 45],
    [4, null, 40],
    [6, "six", null],
  ]);
  expect((await lake.lastCommit()).operationMetrics).toMatchObject({
    numSourceRows: "3",
    numTargetRowsInserted: "1",
    numTargetRowsUpdated: "2",
    numTargetRowsDeleted: "2",
    numTargetRowsMatchedUpdated: "1",
    numTargetRowsMatchedDeleted: "1",
    numTargetRowsNotMatchedBySourceUpdated: "1",
    numTargetRowsNotMatchedBySourceDeleted: "1",
    numTargetRowsCopied: "0",
    numOutputRows: "3",
  });
});

test("a merge that changes nothing makes no commit", async () => {
  const lake = await warehouse(BOOKS + merge("WHEN MATCHED AND s.copies < 0 THEN DELETE"));
  expect((await lake.snapshot()).version).toBe(0);
});

describe("several source rows on one target row", () => {
  test("fail if more than one passes a condition", async () => {
    const lake = await warehouse(BOOKS);
    await lake.refuses(merge(UPSERT, TWINS), "DELTA_MULTIPLE_SOURCE_ROW_MATCHING_TARGET_ROW_IN_MERGE");
    await lake.refuses(merge("WHEN MATCHED AND s.copies > 0 THEN DELETE", TWINS), "several source rows");
    await lake.sql(merge("WHEN MATCHED AND s.copies > t.copies THEN UPDATE SET *", TWINS));
    expect(await lake.rows()).toContainEqual([2, "a", 25]);
  });

  test("delete it once, while unmatched twins are all inserted", async () => {
    const lake = await warehouse(BOOKS + merge("WHEN MATCHED THEN DELETE WHEN NOT MATCHED THEN INSERT *", TWINS));
    expect((await lake.rows()).map(([id]) => id)).toEqual([1, 3, 4, 4]);
    expect((await lake.lastCommit()).operationMetrics).toMatchObject({ numTargetRowsMatchedDeleted: "1" });
  });

  test("do not trouble an insert-only merge, which only appends and is not blind", async () => {
    const lake = await warehouse(BOOKS + merge("WHEN NOT MATCHED THEN INSERT *", TWINS));
    expect((await lake.rows()).map(([id]) => id)).toEqual([1, 2, 3, 4, 4]);
    expect(await lake.lastCommit()).toMatchObject({ removes: 0, isBlindAppend: false });
  });
});

test.each([
  ["=", "1.5, NULL", "2.5, NULL", 0],
  ["<=>", "1, NULL", "2, NULL", 1],
  ["=", "double('NaN'), 0.0D", "double('NaN'), -0.0D", 2],
  ["=", "1, 2", "1L, 4294967298L", 1],
  ["<=>", "1, NULL", "4294967298L", 0],
  ["=", "1, 2", "1.0, 1.5", 1],
  ["=", "1, 2", "'01'", 1],
  ["=", "'1', '01', '2'", "1", 2],
  ["=", "DATE '2024-01-01', DATE '2024-01-02'", "TIMESTAMP '2024-01-01', TIMESTAMP '2024-01-02 01:00:00'", 1],
  ["=", "array(1), array(2)", "array(2)", 1],
  [">", "1, 2, 3", "1", 2],
])("ON t.k %s s.k between (%s) and (%s) matches %i", async (operator, stored, offered, matches) => {
  const lake = await warehouse(`CREATE TABLE t AS SELECT * FROM VALUES ${stored} AS v(k)`);
  const before = (await lake.rows()).length;
  await lake.sql(merge("WHEN MATCHED THEN DELETE", `VALUES ${offered} AS s(k)`, `t.k ${operator} s.k`));
  expect(before - (await lake.rows()).length).toBe(matches);
});

test("a cast can fail only on a row that its clause takes", async () => {
  const lake = await warehouse(BOOKS);
  const source = "VALUES (1, '11'), (2, 'gone'), (9, 'none') AS s(id, copies)";
  await lake.refuses(merge("WHEN MATCHED THEN UPDATE SET copies = s.copies", source), /CAST_INVALID_INPUT.*gone/);
  await lake.refuses(
    merge("WHEN MATCHED THEN UPDATE SET copies = 5000000000"),
    /DELTA_CAST_OVERFLOW_IN_TABLE_WRITE.*copies/,
  );
  await lake.sql(
    merge("WHEN MATCHED AND s.copies = 'gone' THEN DELETE WHEN MATCHED THEN UPDATE SET copies = s.copies", source),
  );
  expect(await lake.rows()).toEqual([
    [1, "one", 11],
    [3, "three", 30],
  ]);
});

test("a value may be a subquery on the row", async () => {
  const lake = await warehouse(BOOKS);
  await lake.sql(
    merge(`WHEN MATCHED THEN UPDATE SET copies = (SELECT sum(x.copies) FROM t x WHERE x.id < s.id)
    WHEN NOT MATCHED THEN INSERT (id) VALUES ((SELECT max(id) FROM t) + s.id)`),
  );
  expect((await lake.rows()).map(([id, , copies]) => [id, copies])).toEqual([
    [1, 10],
    [2, 10],
    [3, 30],
    [7, null],
  ]);
});

test("a random source is evaluated once", async () => {
  const lake = await warehouse("CREATE TABLE t AS SELECT id, 0D AS a, 0D AS b FROM range(300)");
  const source = "(SELECT id, rand() AS pick FROM range(300) WHERE rand() < 0.5) s";
  await lake.sql(
    merge(
      "WHEN MATCHED THEN UPDATE SET a = pick, b = pick WHEN NOT MATCHED BY SOURCE THEN UPDATE SET a = -1, b = -1",
      source,
    ),
  );
  expect(await lake.sql("SELECT count(*), count(DISTINCT id) FROM t WHERE a = b AND a <> 0")).toEqual([[300, 300]]);
});

test("the source may be a common table, and the target a view of a whole table", async () => {
  const lake = await warehouse(BOOKS);
  await lake.sql(`CREATE VIEW v AS SELECT * FROM t; CREATE VIEW w AS (SELECT x.* FROM v x);
    WITH s AS (SELECT max(id) AS id FROM t) MERGE INTO w USING s ON w.id = s.id WHEN MATCHED THEN DELETE`);
  expect((await lake.rows()).map(([id]) => id)).toEqual([1, 2]);
  for (const part of [
    "* FROM t WHERE id > 1",
    "id FROM t",
    "* FROM t LIMIT 1",
    "DISTINCT * FROM t",
    "* FROM t VERSION AS OF 0",
  ]) {
    await lake.refuses(`CREATE VIEW v AS SELECT ${part}; DELETE FROM v`, "the view v cannot be written to");
  }
});

test("what MERGE refuses, it refuses with Delta's class and a place", async () => {
  const lake = await warehouse(BOOKS);
  const refusals = [
    ["", "DELTA_MERGE_MISSING_WHEN"],
    ["WHEN MATCHED THEN DELETE WHEN MATCHED THEN DELETE", "DELTA_NON_LAST_MATCHED_CLAUSE_OMIT_CONDITION"],
    [
      "WHEN NOT MATCHED THEN INSERT * WHEN NOT MATCHED THEN INSERT *",
      "DELTA_NON_LAST_NOT_MATCHED_CLAUSE_OMIT_CONDITION",
    ],
    ["WHEN NOT MATCHED AND t.id = 1 THEN INSERT *", "DELTA_MERGE_UNRESOLVED_EXPRESSION"],
    ["WHEN NOT MATCHED BY SOURCE THEN UPDATE SET id = s.id", "DELTA_MERGE_UNRESOLVED_EXPRESSION"],
    ["WHEN MATCHED THEN UPDATE SET s.id = 1", "DELTA_MERGE_UNRESOLVED_EXPRESSION"],
    ["WHEN MATCHED THEN UPDATE SET * EXCEPT (typo)", "DELTA_MERGE_UNRESOLVED_EXPRESSION"],
    ["WHEN MATCHED AND copies > 0 THEN DELETE", "AMBIGUOUS_REFERENCE"],
    ["WHEN MATCHED AND rand() > 0 THEN DELETE", "DELTA_NON_DETERMINISTIC_FUNCTION_NOT_SUPPORTED"],
    ["WHEN MATCHED AND max(s.id) > 0 THEN DELETE", "DELTA_AGGREGATION_NOT_SUPPORTED"],
    ["WHEN MATCHED AND s.id IN (SELECT 1) THEN DELETE", "DELTA_UNSUPPORTED_SUBQUERY"],
    ["WHEN MATCHED THEN UPDATE SET id = 1, T.ID = 2", "DELTA_CONFLICT_SET_COLUMN"],
    ["WHEN MATCHED THEN UPDATE SET id = array(1)", "DATATYPE_MISMATCH.CAST_WITHOUT_SUGGESTION"],
  ] as const;
  for (const [clauses, errorClass] of refusals) await lake.refuses(merge(clauses), `[${errorClass}] line 1, column`);
  await lake.refuses("DELETE FROM parquet.`{dir}/t`", "is not a Delta table");
  await lake.refuses("DELETE FROM nowhere", "[TABLE_OR_VIEW_NOT_FOUND]");
});

describe("files read", () => {
  const SHELVES = `CREATE TABLE t (id BIGINT, shelf INT, n BIGINT) PARTITIONED BY (shelf);
    INSERT INTO t SELECT id, id div 10, id FROM range(50)`;
  const keys = (...ids: number[]) => `(SELECT id, id div 10 AS shelf, -1 AS n FROM VALUES ${ids} AS v(id)) s`;
  test.each([
    ["the source's key range", merge(UPSERT, keys(11, 25)), 2],
    ["the key range, where the target's key is widened", merge("WHEN MATCHED THEN DELETE", "VALUES 11.0 AS s(id)"), 1],
    ["the source's partitions", merge("WHEN MATCHED THEN DELETE", keys(31), "t.shelf = s.shelf AND t.n > s.n"), 1],
    ["a partition named in ON", merge(UPSERT, keys(1, 49), "t.id = s.id AND t.shelf = 2 + 2"), 1],
    ["statistics that ON rules out", merge("WHEN MATCHED THEN DELETE", keys(1), "t.id > s.id AND t.n >= 30"), 2],
    ["a clause's condition, where all are WHEN MATCHED", merge("WHEN MATCHED AND t.n < 5 THEN DELETE", keys(1, 49)), 1],
    [
      "the condition of BY SOURCE",
      merge(`${UPSERT} WHEN NOT MATCHED BY SOURCE AND t.shelf = 4 THEN DELETE`, keys(1)),
      2,
    ],
    ["new keys alone", merge(UPSERT, keys(77)), 0],
    ["nothing, for an unconditional BY SOURCE", merge("WHEN NOT MATCHED BY SOURCE THEN DELETE", keys(1)), 5],
    ["the WHERE of UPDATE", "UPDATE t SET n = 0 WHERE id BETWEEN 8 AND 12", 2],
    ["a DELETE of whole partitions", "DELETE FROM t WHERE shelf % 2 = 0", 0],
  ])("follow %s", async (_, statement, count) => {
    const lake = await warehouse(SHELVES);
    expect(await lake.filesRead(statement)).toBe(count);
    expect((await lake.snapshot()).version).toBe(2);
  });
});

test("generated merges give the rows that a row-by-row model gives", async () => {
  type Row = readonly [key: number | null, value: number];
  const row = fc.tuple(fc.option(fc.integer({ min: 0, max: 5 })), fc.integer({ min: 0, max: 9 }));
  const clause = fc.option(fc.record({ below: fc.integer({ min: 1, max: 10 }), deletes: fc.boolean() }), { freq: 3 });
  const cases = fc.record({
    stored: fc.array(row, { minLength: 1, maxLength: 6 }),
    offered: fc.uniqueArray(row, { minLength: 1, maxLength: 5, selector: ([key]) => key }),
    nullSafe: fc.boolean(),
    layout: fc.constantFrom("", "PARTITIONED BY (k)", "TBLPROPERTIES (delta.enableDeletionVectors = false)"),
    matched: clause,
    swept: clause,
    insertsBelow: fc.integer({ min: 0, max: 10 }),
  });
  const values = (rows: readonly Row[]) =>
    `(SELECT int(k) AS k, v FROM VALUES ${rows.map(([k, v]) => `(${k}, ${v})`)} AS r(k, v))`;
  const property = fc.asyncProperty(
    cases,
    async ({ stored, offered, nullSafe, layout, matched, swept, insertsBelow }) => {
      const clauses = [
        matched &&
          `WHEN MATCHED AND t.v < ${matched.below} THEN ${matched.deletes ? "DELETE" : "UPDATE SET v = t.v * 10 + s.v"}`,
        insertsBelow > 0 && `WHEN NOT MATCHED AND s.v < ${insertsBelow} THEN INSERT *`,
        swept &&
          `WHEN NOT MATCHED BY SOURCE AND t.v < ${swept.below} THEN ${swept.deletes ? "DELETE" : "UPDATE SET v = v + 100"}`,
      ].filter(Boolean);
      fc.pre(clauses.length > 0);
      const on = `t.k ${nullSafe ? "<=>" : "="} s.k`;
      const lake = await warehouse(
        `CREATE TABLE t ${layout} AS ${values(stored)}; ${merge(clauses.join(" "), `${values(offered)} s`, on)}`,
      );

      const twinIn = (rows: readonly Row[], [key]: Row) =>
        rows.find(([other]) => other === key && (nullSafe || key !== null));
      const kept = stored.flatMap((old): Row[] => {
        const twin = twinIn(offered, old);
        const applied = twin ? matched : swept;
        if (!applied || old[1] >= applied.below) return [old];
        return applied.deletes ? [] : [[old[0], twin ? old[1] * 10 + twin[1] : old[1] + 100]];
      });
      const added = offered.filter((one) => !twinIn(stored, one) && one[1] < insertsBelow);
      expect((await lake.rows()).map(String).sort()).toEqual([...kept, ...added].map(String).sort());
    },
  );
  await fc.assert(property, { seed: 3, numRuns: 25 });
});
