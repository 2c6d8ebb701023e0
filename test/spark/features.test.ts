import { cp, readdir, rm } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { writerFeaturesOf } from "../../src/delta/protocol.js";
import { type Warehouse, warehouses } from "../statements/warehouse.js";
import { readWithDeltaRs, runDeltaRs } from "../support/delta-rs.js";
import { type Spark, sharedSpark } from "../support/spark.js";

const warehouse = warehouses();
let spark: Spark;

beforeAll(async () => {
  spark = await sharedSpark();
  await spark.rows("SET spark.databricks.delta.retentionDurationCheck.enabled = false");
  // VACUUM lists with this many tasks, 10,000 by default.
  await spark.rows("SET spark.sql.sources.parallelPartitionDiscovery.parallelism = 1");
});

/** Runs statements in Spark, where `{t}` is the warehouse's table `t`, and gives the last one's rows. */
async function inSpark(lake: Warehouse, ...statements: string[]) {
  let rows: unknown[][] = [];
  for (const statement of statements) {
    const result = await spark.sql(statement.replaceAll("{t}", "delta.`{dir}/t`").replaceAll("{dir}", lake.folder));
    if ("errorClass" in result) throw new Error(`Spark failed on ${statement}\n${result.message}`);
    rows = result.rows.map((row) => result.columns.map(({ name }) => row[name]));
  }
  return rows;
}

async function expectBothRead(lake: Warehouse, query: string, rows: unknown[][]) {
  expect(await lake.sql(query.replaceAll("{t}", "t")), "Alluvium").toEqual(rows);
  expect(await inSpark(lake, query), "Spark").toEqual(rows);
}

/** A quantity of 0 deletes. */
function merge(values: string) {
  return `MERGE INTO {t} t USING (SELECT * FROM VALUES ${values} AS v(id, qty)) s ON t.id = s.id
    WHEN MATCHED AND s.qty = 0 THEN DELETE
    WHEN MATCHED THEN UPDATE SET qty = s.qty
    WHEN NOT MATCHED THEN INSERT (id, qty) VALUES (s.id, s.qty)`;
}

const FIRST_ROWS = "INSERT INTO {t} (id, qty) VALUES (1, 10), (2, 20), (3, 30), (4, 40), (5, 50)";

interface Scenario {
  readonly name: string;
  readonly features: readonly string[];
  /** Ours, before Spark's. */
  readonly template?: string;
  /** Spark's statements, after which the table holds the first rows. */
  readonly setup: readonly string[];
  /** An expression over the other columns, and its value for a row. */
  readonly extra: readonly [sql: string, value: (id: number, qty: number) => unknown];
  readonly afterOurMerge?: (lake: Warehouse) => Promise<void>;
}

async function expectOurChangeFeed(lake: Warehouse) {
  const { version } = await lake.snapshot();
  const query = `SELECT id, qty, _change_type FROM table_changes_by_path('{dir}/t', ${version}) ORDER BY id, qty`;
  await expectBothRead(lake, query, [
    [1, 10, "update_preimage"],
    [1, 11, "update_postimage"],
    [2, 20, "delete"],
    [6, 60, "insert"],
  ]);
}

const SCENARIOS: readonly Scenario[] = [
  {
    name: "constraints, a generated partition column and the change feed, with rewrites",
    features: ["invariants", "checkConstraints", "generatedColumns", "changeDataFeed"],
    // Spark's SQL cannot declare a generated column, but it can clone a table that has one.
    template:
      "CREATE TABLE template (id INT NOT NULL, qty INT, odd INT GENERATED ALWAYS AS (qty % 2)) PARTITIONED BY (odd) TBLPROPERTIES ('delta.enableDeletionVectors' = 'false')",
    setup: [
      "CREATE TABLE {t} SHALLOW CLONE delta.`{dir}/template` TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true')",
      "ALTER TABLE {t} ADD CONSTRAINT stocked CHECK (qty > 0)",
      FIRST_ROWS,
    ],
    extra: ["odd", (_, qty) => qty % 2],
    async afterOurMerge(lake) {
      await lake.refuses("UPDATE t SET qty = -1", "DELTA_VIOLATE_CONSTRAINT_WITH_VALUES");
      await lake.refuses("INSERT INTO t (id, qty) VALUES (NULL, 1)", "DELTA_NOT_NULL_CONSTRAINT_VIOLATED");
      await expectOurChangeFeed(lake);
    },
  },
  {
    name: "mapping by name, widening, defaults, timestamp_ntz and V2 checkpoints, with deletion vectors",
    features: [
      "columnMapping",
      "typeWidening",
      "allowColumnDefaults",
      "timestampNtz",
      "v2Checkpoint",
      "deletionVectors",
      "vacuumProtocolCheck",
    ],
    setup: [
      `CREATE TABLE {t} (id INT, qty SMALLINT, seen TIMESTAMP_NTZ DEFAULT TIMESTAMP_NTZ '2024-03-10 02:30:00.000001') USING DELTA
       TBLPROPERTIES ('delta.columnMapping.mode' = 'name', 'delta.enableTypeWidening' = 'true',
         'delta.feature.allowColumnDefaults' = 'supported', 'delta.feature.vacuumProtocolCheck' = 'supported',
         'delta.checkpointPolicy' = 'v2', 'delta.checkpointInterval' = '2',
         'delta.enableDeletionVectors' = 'true', 'delta.enableChangeDataFeed' = 'true')`,
      FIRST_ROWS,
      "ALTER TABLE {t} ALTER COLUMN qty TYPE INT",
      "ALTER TABLE {t} RENAME COLUMN seen TO `last seen`",
    ],
    extra: ["CAST(`last seen` AS STRING)", () => "2024-03-10 02:30:00.000001"],
    afterOurMerge: expectOurChangeFeed,
  },
  {
    name: "mapping by id, clustering, row tracking and in-commit timestamps",
    features: ["columnMapping", "clustering", "domainMetadata", "rowTracking", "inCommitTimestamp"],
    setup: [
      `CREATE TABLE {t} (id INT, qty INT) USING DELTA CLUSTER BY (id)
       TBLPROPERTIES ('delta.columnMapping.mode' = 'id', 'delta.enableRowTracking' = 'true',
         'delta.enableInCommitTimestamps' = 'true', 'delta.enableDeletionVectors' = 'true')`,
      FIRST_ROWS,
    ],
    extra: ["-id", (id) => -id],
    async afterOurMerge(lake) {
      const tracked = "SELECT id, _metadata.row_id, _metadata.row_commit_version FROM {t} ORDER BY id";
      const rows = await inSpark(lake, tracked);
      expect(rows.slice(0, -1)).toEqual([
        [1, 0, 2],
        [3, 2, 1],
        [4, 3, 1],
        [5, 4, 1],
      ]);
      expect(rows.at(-1)).toEqual([6, expect.toSatisfy((rowId: number) => rowId > 4), 2]);
    },
  },
];

describe("a table that Spark made", () => {
  test.each(SCENARIOS.map((scenario) => [scenario.name, scenario] as const))(
    "%s",
    async (_, { features, template, setup, extra: [extraSql, extraOf], afterOurMerge }) => {
      const lake = await warehouse(template);
      const expectRows = (quantities: Record<number, number>) =>
        expectBothRead(
          lake,
          `SELECT id, qty, ${extraSql} AS extra FROM {t} ORDER BY id`,
          Object.entries(quantities).map(([id, qty]) => [Number(id), qty, extraOf(Number(id), qty)]),
        );
      await inSpark(lake, ...setup);
      const { definition } = await lake.snapshot();
      expect(writerFeaturesOf(definition.protocol)).toEqual(expect.arrayContaining([...features]));

      await lake.sql(merge("(1, 11), (2, 0), (6, 60)").replace("{t}", "t"));
      await expectRows({ 1: 11, 3: 30, 4: 40, 5: 50, 6: 60 });
      await afterOurMerge?.(lake);
      const ours = await lake.snapshot();
      expect(ours.definition).toEqual(definition);
      await (await lake.table()).log.checkpoint(ours);

      await inSpark(lake, merge("(1, 12), (3, 0), (7, 70)"));
      const merged = { 1: 12, 4: 40, 5: 50, 6: 60, 7: 70 };
      await expectRows(merged);
      await inSpark(lake, "OPTIMIZE {t}", "VACUUM {t} RETAIN 0 HOURS");
      await expectRows(merged);
    },
  );

  test("append-only", async () => {
    const lake = await warehouse();
    await inSpark(lake, "CREATE TABLE {t} USING DELTA TBLPROPERTIES ('delta.appendOnly' = 'true') AS SELECT 1 AS id");
    const insertNew = (table: string, id: number) =>
      `MERGE INTO ${table} t USING (SELECT * FROM VALUES (1), (${id}) AS v(id)) s ON t.id = s.id WHEN NOT MATCHED THEN INSERT *`;
    await lake.sql(insertNew("t", 2));
    await lake.refuses("DELETE FROM t WHERE id = 1", "DELTA_CANNOT_MODIFY_APPEND_ONLY");
    await inSpark(lake, insertNew("{t}", 3), "OPTIMIZE {t}", "VACUUM {t} RETAIN 0 HOURS");
    await expectBothRead(lake, "SELECT id FROM {t} ORDER BY id", [[1], [2], [3]]);
  });

  test("lists in Parquet's legacy form, at any depth", async () => {
    const lake = await warehouse();
    const values = {
      plain: "array(1, 2)",
      holed: "array(1, NULL)",
      lists: "array(array(1), array(2, 3))",
      mapped: "map('a', array(1, 2), 'b', array(3))",
      single: "array(named_struct('x', 1), named_struct('x', 2))",
      pairs: "array(named_struct('x', 1, 'y', array('a', NULL)), NULL)",
      deep: "named_struct('m', map('k', array(map('n', array(named_struct('x', array(4, 5)))))))",
    };
    const select = `SELECT CAST(id AS INT) AS id, ${Object.entries(values).map(([name, sql]) => `${sql} AS ${name}`)}`;
    const legacy = "SET spark.sql.parquet.writeLegacyFormat";
    onTestFinished(() => spark.rows(`${legacy} = false`));
    // A Delta table makes all its parts nullable. One that was converted from Parquet has the two-level lists as well.
    await inSpark(
      lake,
      `${legacy} = true`,
      `INSERT OVERWRITE DIRECTORY '{dir}/t' USING parquet ${select} FROM range(2)`,
      "CONVERT TO DELTA parquet.`{dir}/t` NO STATISTICS",
      `INSERT INTO {t} ${select} FROM range(2, 4)`,
    );
    const query = "SELECT * FROM {t} ORDER BY id";
    const rows = await inSpark(lake, query);
    expect(rows.map(([, , , , mapped]) => mapped)).toEqual(Array(4).fill({ a: [1, 2], b: [3] }));
    expect(await lake.rows()).toEqual(rows);
    await lake.sql("DELETE FROM t WHERE id IN (0, 2)");
    await expectBothRead(lake, query, [rows[1], rows[3]]);
  });

  test("we write after Spark's DROP FEATURE, and Spark after ours", async () => {
    const lake = await warehouse();
    await inSpark(
      lake,
      `CREATE TABLE {t} USING DELTA TBLPROPERTIES ('delta.enableDeletionVectors' = 'true', 'delta.enableTypeWidening' = 'true',
         'delta.feature.vacuumProtocolCheck' = 'supported') AS SELECT CAST(id AS INT) AS id, 1S AS qty FROM range(1, 5)`,
      "ALTER TABLE {t} DROP FEATURE vacuumProtocolCheck",
      "DELETE FROM {t} WHERE id = 4",
    );
    expect(writerFeaturesOf((await lake.snapshot()).definition.protocol)).toContain("checkpointProtection");
    await lake.sql("ALTER TABLE t ALTER COLUMN qty TYPE INT; INSERT INTO t VALUES (5, 70000)");
    const masked = (await lake.snapshot()).version;
    await lake.sql("ALTER TABLE t DROP FEATURE deletionVectors; ALTER TABLE t DROP FEATURE typeWidening");
    await inSpark(lake, merge("(1, 11), (2, 0)"));
    expect((await lake.snapshot()).definition.protocol.minReaderVersion).toBe(1);
    await expectBothRead(lake, "SELECT * FROM {t} ORDER BY id", [
      [1, 11],
      [3, 1],
      [5, 70000],
    ]);
    await expectBothRead(lake, `SELECT sum(id) FROM {t} VERSION AS OF ${masked}`, [[11]]);
    expect(writerFeaturesOf((await lake.snapshot()).definition.protocol)).toContain("checkpointProtection");
    const append = "deltalake.write_deltalake(path, pyarrow.table({'id': [6]}), mode='append', schema_mode='merge')";
    await runDeltaRs(append, { path: join(lake.folder, "t") });
    await expectBothRead(lake, "SELECT max(id) FROM {t}", [[6]]);
  });

  test("we and Spark take turns to number rows", async () => {
    // As with generated columns, Spark's SQL can only clone a table that has identity columns.
    const lake = await warehouse(`CREATE TABLE template (id INT, qty INT,
      up BIGINT GENERATED ALWAYS AS IDENTITY (START WITH 9007199254740993 INCREMENT BY 2),
      down BIGINT GENERATED BY DEFAULT AS IDENTITY (START WITH -1 INCREMENT BY -1))`);
    await inSpark(lake, "CREATE TABLE {t} SHALLOW CLONE delta.`{dir}/template`", "INSERT INTO {t} (id) VALUES (1)");
    await lake.sql(merge("(1, 11), (2, 20)").replace("{t}", "t"));
    await inSpark(lake, "INSERT INTO {t} (id) VALUES (3)");
    await lake.sql("INSERT INTO t (id) VALUES (4)");
    await expectBothRead(
      lake,
      "SELECT id, up - 9007199254740993, down FROM {t} ORDER BY id",
      [1, 2, 3, 4].map((id) => [id, 2 * (id - 1), -id]),
    );
    for (const statement of ["INSERT INTO {t} (id, up) VALUES (5, 1)", "UPDATE {t} SET down = 1"]) {
      const { errorClass } = await spark.sql(statement.replace("{t}", `delta.\`${lake.folder}/t\``));
      expect(errorClass).toMatch(/^DELTA_IDENTITY_COLUMNS/);
      await lake.refuses(statement.replace("{t}", "t"), errorClass);
    }
  });
});

describe("a table that we made", () => {
  test("Spark and delta-rs read it from a checkpoint alone, and Spark's VACUUM keeps its live vectors", async () => {
    const lake = await warehouse(`
      CREATE TABLE first (id INT, qty INT, part STRING GENERATED ALWAYS AS (concat('a/b=5% :', CAST(id % 2 AS STRING)))) PARTITIONED BY (part);
      INSERT INTO first (id, qty) SELECT id, 1 FROM range(8);
      DELETE FROM first WHERE id IN (0, 1);
      UPDATE first SET qty = 2 WHERE id = 2;
      DELETE FROM first WHERE id = 3`);
    await (await lake.table("first")).log.checkpoint(await lake.snapshot("first"));
    const path = join(lake.folder, "t");
    await cp(join(lake.folder, "first"), path, { recursive: true });
    // Spark wants the checkpoint's own commit, which log expiry keeps too.
    for (const version of [0, 1, 2, 3]) await rm(join(path, "_delta_log", `${String(version).padStart(20, "0")}.json`));
    expect(await readdir(join(path, "_dv"))).toHaveLength(3);

    await inSpark(lake, "VACUUM {t} RETAIN 0 HOURS");
    expect(await readdir(join(path, "_dv"))).toHaveLength(3);
    const rows = [2, 4, 5, 6, 7].map((id) => [id, id === 2 ? 2 : 1, `a/b=5% :${id % 2}`]);
    await expectBothRead(lake, "SELECT * FROM {t} ORDER BY id", rows);
    expect((await readWithDeltaRs(path, undefined, { sql: "select * from t order by id" })).map(Object.values)).toEqual(
      rows,
    );
  });

  test("Spark writes to it after we switch features on", async () => {
    const lake = await warehouse(`
      CREATE TABLE t (id INT, amount SMALLINT) CLUSTER BY (id);
      INSERT INTO t VALUES (1, 10), (2, 20);
      ALTER TABLE t SET TBLPROPERTIES ('delta.columnMapping.mode' = 'name', 'delta.enableTypeWidening' = 'true',
        'delta.enableRowTracking' = 'true', 'delta.enableInCommitTimestamps' = 'true');
      ALTER TABLE t RENAME COLUMN amount TO qty;
      ALTER TABLE t ALTER COLUMN qty TYPE INT;
      INSERT INTO t VALUES (3, 70000)`);
    await inSpark(lake, merge("(1, 11), (2, 0)"), "OPTIMIZE {t}");
    await expectBothRead(lake, "SELECT * FROM {t} ORDER BY id", [
      [1, 11],
      [3, 70000],
    ]);
    expect(await inSpark(lake, "SELECT _metadata.row_id FROM {t} ORDER BY id")).toEqual([[0], [2]]);
  });

  test("Spark adds rows to a portable table whose names are not mapped, but cannot alter it", async () => {
    const lake = await warehouse("CREATE TABLE t (`a, b` INT) TBLPROPERTIES ('alluvium.portable' = 'true')");
    await inSpark(lake, "INSERT INTO {t} VALUES (1)");
    expect(await lake.rows()).toEqual([[1]]);
    await expect(inSpark(lake, "ALTER TABLE {t} ADD COLUMN c INT")).rejects.toThrow("INVALID_CHARACTERS");
  });

  test("Spark's filters lose no row to our statistics", async () => {
    const long = "x".repeat(32);
    const values: Record<string, string[]> = {
      text: [`'${long}😀'`, `'${long}\u007f!'`, `'${long}a'`, "'\uffff'"],
      big: ["9007199254740993L", "-9223372036854775807L", "9223372036854775807L", "0L"],
      money: ["12345678901234567890123456.789BD", "-0.001BD", "0.001BD", "99999999999999999999999999.999BD"],
      single: ["CAST(0.1 AS FLOAT)", "CAST('NaN' AS FLOAT)", "CAST('-Infinity' AS FLOAT)", "CAST(3.4E38 AS FLOAT)"],
      at: [
        "TIMESTAMP '2024-01-01 00:00:00.000999'",
        "TIMESTAMP '1969-12-31 23:59:59.999999'",
        "TIMESTAMP '9999-12-31 23:59:59.999999'",
        "TIMESTAMP '1500-01-01 00:00:00'",
      ],
      slot: [
        "TIMESTAMP_NTZ '2024-03-10 02:30:00.000001'",
        "TIMESTAMP_NTZ '0001-01-01 00:00:00'",
        "TIMESTAMP_NTZ '1969-12-31 23:59:59.9995'",
        "TIMESTAMP_NTZ '2024-01-01 00:00:00'",
      ],
      day: ["DATE '0001-01-01'", "DATE '1582-10-10'", "DATE '9999-12-31'", "DATE '2024-02-29'"],
    };
    const columns = Object.entries(values);
    const ids = [0, 1, 2, 3];
    const lake = await warehouse(`
      CREATE TABLE t (id INT, text STRING, big BIGINT, money DECIMAL(38,3), single FLOAT, at TIMESTAMP, slot TIMESTAMP_NTZ, day DATE);
      ${ids.map((id) => `INSERT INTO t VALUES (${id}, ${columns.map(([, all]) => all[id])})`).join(";")}`);
    for (const id of ids) {
      const filter = columns.map(([name, all]) => `${name} >= ${all[id]} AND ${name} <= ${all[id]}`).join(" AND ");
      await expectBothRead(lake, `SELECT id FROM {t} WHERE ${filter}`, [[id]]);
    }
  });
});
