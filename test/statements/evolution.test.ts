import { describe, expect, test } from "vitest";
import { warehouses } from "./warehouse.js";

const warehouse = warehouses();

const merge = (evolves: boolean, source: string, clauses: string) =>
  `MERGE ${evolves ? "WITH SCHEMA EVOLUTION" : ""} INTO t USING (${source}) s ON t.id = s.id ${clauses}`;
const UPDATE_ALL = "WHEN MATCHED THEN UPDATE SET *";
const UPSERT = `${UPDATE_ALL} WHEN NOT MATCHED THEN INSERT *`;

describe("columns", () => {
  const TABLE = "CREATE TABLE t AS SELECT 1 AS id, 'old' AS pager;";
  const SOURCE = "SELECT * FROM VALUES (1, 'p1', 7), (2, 'p2', 8) AS v(ID, phone, floor)";

  test("without evolution, a star needs each target column and ignores the others", async () => {
    const lake = await warehouse(TABLE);
    await lake.refuses(merge(false, SOURCE, UPSERT), /DELTA_MERGE_UNRESOLVED_EXPRESSION.*pager/);
    await lake.refuses(
      merge(false, SOURCE, "WHEN MATCHED THEN UPDATE SET phone = s.phone"),
      "WITH SCHEMA EVOLUTION adds it",
    );
    await lake.sql(merge(false, SOURCE, `${UPDATE_ALL} EXCEPT (pager) WHEN NOT MATCHED THEN INSERT * EXCEPT (pager)`));
    expect(await lake.rows()).toEqual([
      [1, "old"],
      [2, null],
    ]);
  });

  test.each([
    [
      UPSERT,
      "id INT, pager STRING, phone STRING, floor INT",
      [
        [1, "old", "p1", 7],
        [2, null, "p2", 8],
      ],
    ],
    [`${UPDATE_ALL} EXCEPT (phone)`, "id INT, pager STRING, floor INT", [[1, "old", 7]]],
    ["WHEN MATCHED THEN UPDATE SET pager = phone", "id INT, pager STRING", [[1, "p1"]]],
    [
      "WHEN MATCHED THEN UPDATE SET t.floor = -floor WHEN NOT MATCHED THEN INSERT (id) VALUES (id)",
      "id INT, pager STRING, floor INT",
      [
        [1, "old", -7],
        [2, null, null],
      ],
    ],
    ["WHEN MATCHED AND floor > 0 THEN DELETE", "id INT, pager STRING", []],
  ])("with it, only what is assigned is added: %s", async (clauses, columns, rows) => {
    const lake = await warehouse(TABLE + merge(true, SOURCE, clauses));
    expect([await lake.columns(), await lake.rows(), (await lake.snapshot()).version]).toEqual([columns, rows, 1]);
  });

  test("the setting turns it on, for INSERT too", async () => {
    const lake = await warehouse(`${TABLE} SET spark.databricks.delta.schema.autoMerge.enabled = true;
      ${merge(false, "SELECT 1 AS id, 7 AS floor", UPSERT)}; INSERT INTO t SELECT 2, 'new', 8, true AS lift`);
    expect(await lake.rows()).toEqual([
      [1, "old", 7, null],
      [2, "new", 8, true],
    ]);
  });

  test("some things cannot be added", async () => {
    const lake = await warehouse(TABLE);
    await lake.refuses(
      merge(true, SOURCE, "WHEN MATCHED THEN UPDATE SET typo = 1"),
      "DELTA_MERGE_UNRESOLVED_EXPRESSION",
    );
    await lake.refuses(
      merge(true, SOURCE, "WHEN NOT MATCHED BY SOURCE THEN UPDATE SET floor = 1"),
      "DELTA_MERGE_UNRESOLVED_EXPRESSION",
    );
    await lake.refuses(merge(true, "SELECT 1 AS id, NULL AS nothing", UPSERT), "DELTA_MERGE_ADD_VOID_COLUMN");
    await lake.refuses(merge(true, "SELECT 1 AS id, array(1) AS pager", UPSERT), "DELTA_FAILED_TO_MERGE_FIELDS");
  });

  test("a new column brings no rule from the table that it came from", async () => {
    const lake = await warehouse(`${TABLE} CREATE TABLE u (id INT, twice INT NOT NULL GENERATED ALWAYS AS (id * 2));
      ${merge(true, "TABLE u", UPSERT)}`);
    expect((await lake.snapshot()).definition.schema[2]).toMatchObject({ nullable: true, metadata: {} });
  });
});

test.each([
  [false, "70000L", "n INT", 70000],
  [false, "'12'", "n INT", 12],
  [false, "2.9D", "n INT", 2],
  [true, "5000000000", "n BIGINT", 5000000000],
  [true, "2.9D", "n INT", 2],
])("with type widening %s, an INT that is given %s is %s", async (widens, value, column, stored) => {
  const lake =
    await warehouse(`CREATE TABLE t TBLPROPERTIES (delta.enableTypeWidening = ${widens}) AS VALUES (1, 0), (2, 5) AS v(id, n);
    ${merge(true, `SELECT 1 AS id, ${value} AS n`, UPSERT)}`);
  expect([await lake.columns(), await lake.rows()]).toEqual([
    `id INT, ${column}`,
    [
      [1, stored],
      [2, 5],
    ],
  ]);
});

describe("structs", () => {
  const TABLE =
    "CREATE TABLE t AS SELECT 1 AS id, struct(1 AS x, 2 AS y) AS at, array(struct(1 AS x, 2 AS y)) AS path;";
  const source = (at: string, path = "NULL") => `SELECT 1 AS id, ${at} AS at, ${path} AS path`;

  test("are matched by name, inside arrays and maps too", async () => {
    const swapped = "struct('4' AS Y, 3L AS x)";
    const lake = await warehouse(`${TABLE} ALTER TABLE t ADD COLUMN named MAP<STRING, STRUCT<x: INT, y: INT>>;
      ${merge(false, `${source(swapped, `array(${swapped}, NULL)`)}, map('a', ${swapped}) AS named`, UPSERT)}`);
    expect(await lake.rows()).toEqual([[1, { x: 3, y: 4 }, [{ x: 3, y: 4 }, null], { a: { x: 3, y: 4 } }]]);
  });

  test("need the same fields without evolution", async () => {
    const lake = await warehouse(TABLE);
    for (const fields of ["1 AS x", "1 AS x, 2 AS z", "1 AS x, 2 AS y, 3 AS z"]) {
      await lake.refuses(merge(false, source(`struct(${fields})`), UPSERT), "DELTA_UPDATE_SCHEMA_MISMATCH_EXPRESSION");
    }
  });

  const OTHER = "struct(8 AS x, 9 AS z, 7 AS w)";
  test.each([
    ["a star keeps the fields that the source lacks", OTHER, UPDATE_ALL, { x: 8, y: 2, z: 9, w: 7 }],
    ["even under a null", `if(true, NULL, ${OTHER})`, UPDATE_ALL, { x: null, y: 2, z: null, w: null }],
    ["a null stays null where no field would be lost", "if(true, NULL, struct(1 AS y, 1 AS x))", UPDATE_ALL, null],
    [
      "a named column is replaced whole",
      OTHER,
      "WHEN MATCHED THEN UPDATE SET at = s.at",
      { x: 8, y: null, z: 9, w: 7 },
    ],
    ["a named field is added alone", OTHER, "WHEN MATCHED THEN UPDATE SET at.z = s.at.z", { x: 1, y: 2, z: 9 }],
  ])("with evolution %s", async (_, at, clauses, expected) => {
    const lake = await warehouse(TABLE + merge(true, source(at), clauses));
    expect(await lake.sql("SELECT at FROM t")).toEqual([[expected]]);
  });

  test("in an array are never paired with the old elements", async () => {
    const lake = await warehouse(TABLE + merge(true, source("NULL", "array(struct(8 AS x, 9 AS z))"), UPSERT));
    expect(await lake.sql("SELECT path FROM t")).toEqual([[[{ x: 8, y: null, z: 9 }]]]);
  });

  test("take a field at a time in UPDATE, but not in INSERT or inside an array", async () => {
    const lake = await warehouse(`${TABLE} UPDATE t a SET a.at.x = at.y, at.y = at.x`);
    expect(await lake.sql("SELECT at FROM t")).toEqual([[{ x: 2, y: 1 }]]);
    await lake.refuses("UPDATE t SET at = NULL, at.x = 1", "DELTA_CONFLICT_SET_COLUMN");
    await lake.refuses("UPDATE t SET path.x = 1", "DELTA_UNSUPPORTED_FIELD_UPDATE_NON_STRUCT");
    await lake.refuses(
      merge(false, "SELECT 2 AS id", "WHEN NOT MATCHED THEN INSERT (at.x) VALUES (1)"),
      "nested field at.x",
    );
  });
});

test("a null struct keeps a field that only the table has, also deeper down", async () => {
  const lake = await warehouse(`
    CREATE TABLE t AS SELECT 1 AS id, struct(struct(1 AS x, 2 AS y) AS b) AS a;
    MERGE WITH SCHEMA EVOLUTION INTO t USING (SELECT 1 AS id, CAST(NULL AS STRUCT<b: STRUCT<x: INT>>) AS a) s
    ON t.id = s.id WHEN MATCHED THEN UPDATE SET *`);
  expect(await lake.rows()).toEqual([[1, { b: { x: null, y: 2 } }]]);
});
