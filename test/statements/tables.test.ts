import { describe, expect, test } from "vitest";
import { warehouses } from "./warehouse.js";

const warehouse = warehouses();

describe("CREATE TABLE", () => {
  test("keeps, replaces or refuses a table that is there", async () => {
    const lake = await warehouse("CREATE TABLE t AS SELECT 1 AS a");
    await lake.refuses("CREATE TABLE T (b INT)", "TABLE_OR_VIEW_ALREADY_EXISTS");
    await lake.refuses("REPLACE TABLE u (b INT)", "TABLE_OR_VIEW_NOT_FOUND");
    await lake.sql(
      "CREATE TABLE IF NOT EXISTS t AS SELECT 5 AS z; CREATE OR REPLACE TABLE t PARTITIONED BY (b) AS SELECT a + 1 AS b, 'x' AS c FROM t",
    );
    expect([await lake.columns(), await lake.rows(), await lake.rows("t@v0")]).toEqual([
      "b INT, c STRING",
      [[2, "x"]],
      [[1]],
    ]);
  });

  test("needs a folder of its own", async () => {
    const lake = await warehouse("CREATE TABLE t.u AS SELECT 1 AS a");
    await lake.refuses("CREATE TABLE t (a INT)", "holds other files, such as u/");
    await lake.refuses("CREATE TABLE t.u.v (a INT)", "would lie inside the table t.u");
  });

  test("copies a definition with LIKE", async () => {
    const lake = await warehouse(`CREATE TABLE u (\`a b\` VARCHAR(2), CONSTRAINT filled CHECK (\`a b\` <> ''))
      TBLPROPERTIES (delta.columnMapping.mode = 'name'); INSERT INTO u VALUES ('x'); CREATE TABLE t LIKE u`);
    expect(await lake.rows()).toEqual([]);
    await lake.refuses("INSERT INTO t VALUES ('')", "filled");
    await lake.refuses("INSERT INTO t VALUES ('abc')", "DELTA_EXCEED_CHAR_VARCHAR_LIMIT");
  });

  test("puts a table at its LOCATION, under a name for this call", async () => {
    const lake = await warehouse("CREATE TABLE u (a INT) LOCATION '{dir}/t'; INSERT INTO u VALUES (1)");
    expect(await lake.sql("CREATE TABLE v USING DELTA LOCATION '{dir}/t'; TABLE v")).toEqual([[1]]);
  });

  test.each([
    ["t", "DELTA_CREATE_TABLE_WITHOUT_SCHEMA"],
    ["t (a INT) AS SELECT 1", "either a list of columns"],
    ["t AS SELECT CAST(s AS INT) AS a FROM VALUES 'x' AS v(s)", "CAST_INVALID_INPUT"],
    ["t (a INT DEFAULT 'x')", "INVALID_DEFAULT_VALUE"],
    ["t (a INT, b INT DEFAULT a)", "INVALID_DEFAULT_VALUE"],
    ["t (a DOUBLE GENERATED ALWAYS AS (rand()))", "DELTA_NON_DETERMINISTIC_EXPRESSION_IN_GENERATED_COLUMN"],
    ["t (a INT GENERATED ALWAYS AS (a + 1))", "DELTA_INVALID_GENERATED_COLUMN_REFERENCES"],
    ["t (a STRING, b INT GENERATED ALWAYS AS (a))", "DELTA_GENERATED_COLUMNS_EXPR_TYPE_MISMATCH"],
    ["t (a INT) TBLPROPERTIES ('delta.constraints.c' = 'b > 0')", "UNRESOLVED_COLUMN"],
    ["`..`.t (a INT)", "INVALID_SCHEMA_OR_RELATION_NAME"],
    ["`a/../t` (a INT)", "INVALID_SCHEMA_OR_RELATION_NAME"],
  ])("%s leaves no table", async (rest, message) => (await warehouse()).refuses(`CREATE TABLE ${rest}`, message));
});

describe("ALTER TABLE", () => {
  const TABLE = `CREATE TABLE t TBLPROPERTIES (delta.columnMapping.mode = 'name', delta.enableTypeWidening = true)
    AS SELECT 1 AS id, struct(2 AS x, 3 AS y) AS at, array(struct(4 AS n)) AS items;`;

  test("adds, moves, renames, widens and drops at any depth, and rewrites nothing", async () => {
    const lake = await warehouse(TABLE);
    const { files } = await lake.snapshot();
    await lake.sql(`ALTER TABLE t ADD COLUMNS (first STRING FIRST, at.z INT AFTER x, items.element.m DATE);
      ALTER TABLE t RENAME COLUMN at.x TO \`x 2\`;
      ALTER TABLE t DROP COLUMNS IF EXISTS (at.y, absent);
      ALTER TABLE t ALTER COLUMN items.element.n TYPE BIGINT, id AFTER at`);
    expect(await lake.columns()).toBe(
      "first STRING, at STRUCT<`x 2`: INT, z: INT>, id INT, items ARRAY<STRUCT<n: BIGINT, m: DATE>>",
    );
    expect(await lake.rows()).toEqual([[null, { "x 2": 2, z: null }, 1, [{ n: 4, m: null }]]]);
    expect((await lake.snapshot()).files).toEqual(files);
  });

  test("checks a new rule against the rows already there", async () => {
    const lake = await warehouse("CREATE TABLE t AS VALUES (1), (NULL) AS v(n)");
    await lake.refuses(
      "ALTER TABLE t ADD CONSTRAINT positive CHECK (n > 0)",
      /DELTA_NEW_CHECK_CONSTRAINT_VIOLATION.* 1 of/,
    );
    await lake.refuses("ALTER TABLE t ALTER COLUMN n SET NOT NULL", "n is null in 1 of");
    await lake.sql(
      "DELETE FROM t WHERE n IS NULL; ALTER TABLE t ADD CONSTRAINT Positive CHECK (n > 0); ALTER TABLE t ALTER n SET NOT NULL",
    );
    await lake.refuses("ALTER TABLE t ADD CONSTRAINT POSITIVE CHECK (true)", "DELTA_CONSTRAINT_ALREADY_EXISTS");
    await lake.refuses("INSERT INTO t VALUES (0)", "DELTA_VIOLATE_CONSTRAINT_WITH_VALUES");
    await lake.refuses("ALTER TABLE t DROP CONSTRAINT IF EXISTS other; INSERT INTO t VALUES (0)", "positive");
    await lake.sql(
      "ALTER TABLE t DROP CONSTRAINT positive; ALTER TABLE t ALTER n DROP NOT NULL; INSERT INTO t VALUES (0), (NULL)",
    );
    expect(await lake.rows()).toHaveLength(3);
  });

  test("refuses what would break the table", async () => {
    const lake = await warehouse(`${TABLE} ALTER TABLE t ADD CONSTRAINT c CHECK (at.x > 0)`);
    const refusals = [
      ["RENAME COLUMN at TO place", "DELTA_CONSTRAINT_DEPENDENT_COLUMN_CHANGE"],
      ["DROP COLUMN at.x", "DELTA_CONSTRAINT_DEPENDENT_COLUMN_CHANGE"],
      ["RENAME COLUMN id TO ITEMS", "FIELD_ALREADY_EXISTS"],
      ["ADD COLUMN id.x INT", "DELTA_ADD_COLUMN_PARENT_NOT_STRUCT"],
      ["ADD COLUMN n INT NOT NULL", "would be null"],
      ["ADD COLUMN n INT DEFAULT 1", "takes no default"],
      ["ALTER COLUMN id TYPE SMALLINT", "cannot change from INT to SMALLINT"],
      ["ALTER COLUMN at TYPE STRUCT<x: INT>", "cannot be replaced whole"],
      ["ALTER COLUMN absent COMMENT 'x'", "there is no column absent"],
      ["SET TBLPROPERTIES ('delta.constraints.d' = 'id < 0')", "DELTA_ADD_CONSTRAINTS"],
      ["DROP CONSTRAINT absent", "DELTA_CONSTRAINT_DOES_NOT_EXIST"],
    ] as const;
    for (const [change, message] of refusals) await lake.refuses(`ALTER TABLE t ${change}`, message);
    await lake.sql("ALTER TABLE t DROP COLUMN at.y");
  });

  test("guards the inputs of a generated column, and needs mapping to rename", async () => {
    const lake = await warehouse("CREATE TABLE t (a INT, b INT GENERATED ALWAYS AS (a + 1))");
    await lake.refuses("ALTER TABLE t RENAME COLUMN a TO c", "DELTA_UNSUPPORTED_RENAME_COLUMN");
    await lake.sql("ALTER TABLE t SET TBLPROPERTIES (delta.columnMapping.mode = 'name')");
    await lake.refuses("ALTER TABLE t RENAME COLUMN a TO c", "DELTA_GENERATED_COLUMNS_DEPENDENT_COLUMN_CHANGE");
  });
});

test("DESCRIBE shows columns, properties, files and history", async () => {
  const lake =
    await warehouse(`CREATE TABLE t (id INT COMMENT 'it''s the key', code CHAR(2), tags MAP<STRING, INT>) PARTITIONED BY (code)
      TBLPROPERTIES (team = 'a', gone = 'b');
    ALTER TABLE t UNSET TBLPROPERTIES (gone, absent); COMMENT ON TABLE t IS 'stock';
    SET spark.databricks.delta.commitInfo.userMetadata = by hand; INSERT INTO t (id, code) VALUES (1, 'ab')`);
  expect(await lake.sql("DESCRIBE t")).toEqual([
    ["id", "int", "it's the key"],
    ["code", "char(2)", null],
    ["tags", "map<string,int>", null],
    ["# Partition Information", "", ""],
    ["code", "char(2)", null],
  ]);
  expect(await lake.sql("DESCRIBE EXTENDED t")).toContainEqual(["Comment", "stock", ""]);
  expect(await lake.sql("DESCRIBE SELECT 1.5 AS x")).toEqual([["x", "decimal(2,1)", null]]);
  expect(await lake.sql("SHOW TBLPROPERTIES t")).toEqual([
    ["delta.enableDeletionVectors", "true"],
    ["team", "a"],
  ]);
  expect(await lake.sql("SHOW TBLPROPERTIES t (gone)")).toEqual([]);
  expect((await lake.sql("DESCRIBE DETAIL t"))[0]?.slice(7, 10)).toEqual([["code"], [], 1]);
  const history = await lake.sql("DESCRIBE HISTORY t LIMIT 2");
  expect(history.map((row) => [row[0], row[2], row[8]])).toEqual([
    [3, "WRITE", "by hand"],
    [2, "SET TBLPROPERTIES", null],
  ]);
});

describe("history", () => {
  const VERSIONS = `CREATE TABLE t TBLPROPERTIES (delta.enableChangeDataFeed = true) AS VALUES (1), (2) AS v(id);
    DELETE FROM t WHERE id = 1; ALTER TABLE t ADD COLUMN n INT; INSERT INTO t VALUES (3, 3);`;

  test("is read by version and by time", async () => {
    const lake = await warehouse(VERSIONS);
    const time = (await lake.sql("DESCRIBE HISTORY t"))[2]?.[1];
    expect([await lake.rows("t VERSION AS OF 0"), await lake.rows(`t TIMESTAMP AS OF '${time}'`)]).toEqual([
      [[1], [2]],
      [[2]],
    ]);
    expect(await lake.sql(`SELECT id, _change_type FROM table_changes('t', '${time}', 1)`)).toEqual([[1, "delete"]]);
    await lake.refuses("FROM t VERSION AS OF 9", "DELTA_VERSION_NOT_FOUND");
    await lake.refuses("FROM t TIMESTAMP AS OF 'noon'", "INVALID_TIME_TRAVEL_TIMESTAMP_EXPR");
    await lake.refuses("FROM table_changes('t', 3, 2)", "DELTA_INVALID_CDC_RANGE");
    await lake.refuses("CREATE VIEW v AS TABLE t; FROM v VERSION AS OF 0", "has no versions");
  });

  test("RESTORE brings back rows and columns, and leaves transaction ids as they are", async () => {
    const lake = await warehouse(
      `${VERSIONS} SET write.txnAppId = job; SET write.txnVersion = 7; DELETE FROM t WHERE id = 2`,
    );
    await lake.sql("RESTORE t TO VERSION AS OF 0");
    expect(await lake.rows()).toEqual([[1], [2]]);
    expect((await lake.snapshot()).transactions.get("job")?.version).toBe(7n);
    expect(lake.notices.at(-1)).toContain("offsets and remembered deletes were not restored");
    await lake.sql("RESTORE t VERSION AS OF 3");
    expect(await lake.rows()).toEqual([
      [2, null],
      [3, 3],
    ]);
  });

  test("VACUUM lists, refuses a short retention, and then leaves nothing to restore", async () => {
    const lake = await warehouse("CREATE TABLE t AS SELECT 1 AS id; INSERT INTO t VALUES (2); OPTIMIZE t");
    await lake.refuses("VACUUM t RETAIN 0 HOURS", "DELTA_VACUUM_RETENTION_PERIOD_TOO_SHORT");
    const forced = "SET spark.databricks.delta.retentionDurationCheck.enabled = false; VACUUM t RETAIN 0 HOURS";
    expect(await lake.sql(`${forced} DRY RUN`)).toHaveLength(2);
    expect(await lake.rows("t@v1")).toEqual([[1], [2]]);
    await lake.sql(forced);
    await lake.refuses("RESTORE t TO VERSION AS OF 1", "which is gone");
    expect(await lake.rows()).toEqual([[1], [2]]);
  });
});
