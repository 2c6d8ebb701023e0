import { describe, expect, test } from "vitest";
import { warehouses } from "./warehouse.js";

const warehouse = warehouses();

const SHOPS = `CREATE TABLE t (id INT, town STRING, staff INT) PARTITIONED BY (town);
  INSERT INTO t VALUES (1, 'Ayr', 5), (2, 'Ayr', NULL), (3, 'Bude', 7), (4, NULL, 9);`;
const ids = async (statement: string) => (await (await warehouse(SHOPS + statement)).rows()).map(([id]) => id);

test.each([
  ["DELETE FROM t WHERE staff <> 7", [2, 3]],
  ["DELETE FROM t WHERE town <> 'Bude'", [3, 4]],
  ["DELETE FROM t WHERE town IS NULL OR lower(town) LIKE 'b%'", [1, 2]],
  ["DELETE FROM t WHERE 1 = 0", [1, 2, 3, 4]],
  ["TRUNCATE TABLE t", []],
  ["DELETE FROM t WHERE staff > (SELECT avg(staff) FROM t)", [1, 2, 3]],
  ["WITH shut AS (VALUES (1), (3)) DELETE FROM t a WHERE EXISTS (SELECT 1 FROM shut WHERE col1 = a.id)", [2, 4]],
  ["UPDATE t SET id = id + (SELECT max(id) FROM t) WHERE town IN (SELECT 'Ayr')", [3, 4, 5, 6]],
  ["INSERT OVERWRITE t VALUES (8, 'Ayr', 1)", [8]],
  ["INSERT OVERWRITE t SELECT id + 4, town, staff FROM t WHERE id < 3", [5, 6]],
  ["INSERT OVERWRITE t PARTITION (town = 'Ayr') VALUES (8, 1)", [3, 4, 8]],
  ["INSERT OVERWRITE t PARTITION (town = NULL) VALUES (8, 1)", [1, 2, 3, 8]],
  ["INSERT OVERWRITE t PARTITION (town = '') VALUES (8, 1)", [1, 2, 3, 8]],
  ["INSERT INTO t REPLACE WHERE staff < 8 VALUES (8, 'Cley', 1)", [2, 4, 8]],
])("%s", async (statement, expected) => expect(await ids(statement)).toEqual(expected));

test("UPDATE reads the old row, moves it between partitions, and counts it", async () => {
  const lake = await warehouse(`${SHOPS} UPDATE t SET id = staff, staff = id, town = NULL WHERE staff < 7`);
  expect(await lake.sql("SELECT * FROM t WHERE town IS NULL ORDER BY id")).toEqual([
    [4, null, 9],
    [5, null, 1],
  ]);
  expect(await lake.lastCommit()).toMatchObject({
    operationParameters: { predicate: '["staff < 7"]' },
    operationMetrics: { numUpdatedRows: "1", numCopiedRows: "0", numDeletionVectorsAdded: "1" },
  });
});

describe("INSERT", () => {
  test("fills columns by position, by list or by name", async () => {
    const lake = await warehouse(`CREATE TABLE t (a INT, b STRING, c STRUCT<x: INT, y: INT>);
      INSERT INTO t VALUES ('1', 1, struct(1 AS y, 2 AS x));
      INSERT INTO t (B, a) VALUES ('two', 2);
      INSERT INTO t BY NAME SELECT struct(1 AS y, 2 AS x) AS c, 3 AS A`);
    expect(await lake.rows()).toEqual([
      [1, "1", { x: 1, y: 2 }],
      [2, "two", null],
      [3, null, { x: 2, y: 1 }],
    ]);
  });

  test("is blind unless it reads its own table", async () => {
    const lake = await warehouse(SHOPS);
    expect(await lake.lastCommit()).toMatchObject({ isBlindAppend: true, operationMetrics: { numOutputRows: "4" } });
    await lake.sql("INSERT INTO t TABLE t");
    expect(await lake.lastCommit()).toMatchObject({ isBlindAppend: false });
  });

  test("refuses what does not fit", async () => {
    const lake = await warehouse(SHOPS);
    await lake.refuses("INSERT INTO t VALUES (1, 'a')", "INSERT_COLUMN_ARITY_MISMATCH");
    await lake.refuses("INSERT INTO t VALUES (1, 'a', 2, 3)", "DELTA_METADATA_MISMATCH");
    await lake.refuses("INSERT INTO t (id) VALUES (3000000000)", "CAST_OVERFLOW_IN_TABLE_INSERT");
    await lake.refuses("INSERT INTO t BY NAME SELECT 1 AS idd", "the table has no column idd");
    await lake.refuses("INSERT INTO t (id, ID) VALUES (1, 2)", "COLUMN_ALREADY_EXISTS");
    await lake.refuses("INSERT INTO t PARTITION (staff = 1) VALUES (1, 'a')", "NON_PARTITION_COLUMN");
    await lake.refuses(
      "INSERT INTO t REPLACE WHERE staff < 8 VALUES (8, 'Cley', NULL)",
      "DELTA_REPLACE_WHERE_MISMATCH",
    );
  });
});

test("defaults fill what is left out or asked for, and generated columns follow the row", async () => {
  const lake = await warehouse(`CREATE TABLE t (id INT, n INT DEFAULT 3, twice INT GENERATED ALWAYS AS (n * 2))
      TBLPROPERTIES ('delta.feature.allowColumnDefaults' = 'supported');
    INSERT INTO t (id) VALUES (1);
    INSERT INTO t (id, n) VALUES (2, DEFAULT), (3, NULL), (4, 1), (5, 1);
    UPDATE t SET n = DEFAULT WHERE id = 4;
    MERGE INTO t USING VALUES 5, 6 AS s(id) ON t.id = s.id
    WHEN MATCHED THEN UPDATE SET n = 10 WHEN NOT MATCHED THEN INSERT (id, twice) VALUES (s.id, DEFAULT)`);
  expect(await lake.rows()).toEqual([
    [1, 3, 6],
    [2, 3, 6],
    [3, null, null],
    [4, 3, 6],
    [5, 10, 20],
    [6, 3, 6],
  ]);
  await lake.refuses("UPDATE t SET twice = 1", "DELTA_VIOLATE_CONSTRAINT_WITH_VALUES");
});

test("DEFAULT in a select list counts the columns of a star, and gives way to a column of that name", async () => {
  const lake = await warehouse(`CREATE TABLE t (a INT DEFAULT 1, b INT DEFAULT 2, c INT DEFAULT 3)
      TBLPROPERTIES ('delta.feature.allowColumnDefaults' = 'supported');
    INSERT INTO t SELECT x, x, default FROM VALUES (5, 6) AS s(x, default);
    INSERT INTO t SELECT *, DEFAULT FROM VALUES (7, 8)`);
  expect(await lake.rows()).toEqual([
    [5, 5, 6],
    [7, 8, 3],
  ]);
});

test("an append-only table refuses UPDATE and DELETE even where no row would change", async () => {
  const lake = await warehouse("CREATE TABLE t TBLPROPERTIES (delta.appendOnly = true) AS SELECT 1 AS id");
  for (const statement of [
    "DELETE FROM t WHERE false",
    "UPDATE t SET id = 2 WHERE false",
    "INSERT OVERWRITE t VALUES (2)",
    "CREATE OR REPLACE TABLE t (id INT)",
  ]) {
    await lake.refuses(statement, "DELTA_CANNOT_MODIFY_APPEND_ONLY");
  }
});

test("a long IN list opens only the files that may hold one of its values", async () => {
  const inserts = [0, 1, 2].map((file) => `INSERT INTO t SELECT id + ${file * 1000} FROM range(10)`);
  const lake = await warehouse(`CREATE TABLE t (id BIGINT); ${inserts.join(";")}`);
  const numbers = [1009, ...Array.from({ length: 900 }, (_, index) => 999 - index)];
  for (const list of [numbers, numbers.map((number) => `'${number}'`)]) {
    expect(await lake.filesRead(`SELECT * FROM t WHERE id IN (${list})`)).toBe(1);
  }
  await lake.sql(`DELETE FROM t WHERE id NOT IN (${numbers})`);
  expect(await lake.rows()).toEqual([[1009]]);
});
