import { expect, test } from "vitest";
import { testRuntime } from "../support/runtime.js";
import { Warehouse, warehouses } from "./warehouse.js";

const warehouse = warehouses();

test("a script stops at the first failure, and keeps what came before", async () => {
  const lake = await warehouse("CREATE TABLE t (id INT)");
  await expect(lake.sql("INSERT INTO t VALUES (1);\nSELEC 2; INSERT INTO t VALUES (3)")).rejects.toThrow(
    "line 2, column 1",
  );
  await expect(lake.sql("SELECT 1;\n  INSERT INTO t SELECT 1 div (id - 1) FROM t")).rejects.toThrow(
    "[DIVIDE_BY_ZERO] line 2, column 3",
  );
  expect(await lake.rows()).toEqual([[1]]);
});

test("a view is read afresh each time, lasts for one call, and cannot read itself", async () => {
  const lake = await warehouse("CREATE TABLE db.T (id INT)");
  expect(await lake.sql("CREATE TEMP VIEW v (n) AS TABLE DB.t; INSERT INTO db.t VALUES (1); SELECT n FROM V")).toEqual([
    [1],
  ]);
  await lake.refuses("TABLE v", "TABLE_OR_VIEW_NOT_FOUND");
  await lake.refuses(
    "CREATE VIEW v AS SELECT 1; DROP VIEW v; DROP VIEW IF EXISTS v; DROP VIEW v",
    "column 64: there is no view v",
  );
  await lake.refuses("CREATE VIEW v AS SELECT 1; CREATE VIEW v AS SELECT 2", "ALREADY_EXISTS");
  await lake.refuses(
    "CREATE VIEW v AS SELECT 1; CREATE VIEW w AS TABLE v; CREATE OR REPLACE VIEW v AS TABLE w",
    "RECURSIVE_VIEW",
  );
  await lake.refuses("CREATE VIEW v AS TABLE db.t; ALTER TABLE v ADD COLUMN n INT", "EXPECT_TABLE_NOT_VIEW");
});

test("a view may be read twice, but views cannot multiply without end", async () => {
  const lake = await warehouse();
  const doubling = (levels: number) =>
    Array.from(
      { length: levels },
      (_, level) => `CREATE VIEW v${level + 1} AS TABLE v${level} UNION ALL TABLE v${level};`,
    ).join("");
  expect(await lake.sql(`CREATE VIEW v0 AS SELECT 1; ${doubling(2)} SELECT count(*) FROM v2`)).toEqual([[4]]);
  await lake.refuses(`CREATE VIEW v0 AS SELECT 1; ${doubling(30)}`, "VIEW_EXCEED_MAX_NESTED_DEPTH");
});

test("SET says when a key does nothing, and refuses one that would change results", async () => {
  const lake = await warehouse(
    "SET spark.sql.shuffle.partitions = 8; SET spark.sql.ansi.enabled = true; SET TIME ZONE 'UTC'",
  );
  expect(lake.notices).toEqual(["spark.sql.shuffle.partitions is accepted, and does nothing here"]);
  expect(await lake.sql("SET a = 1; SET b = 2; RESET a; SET")).toEqual([["b", "2"]]);
  await lake.refuses("SET spark.sql.sources.partitionOverwriteMode = dynamic", "is always static here");
  await lake.refuses("SET spark.sql.session.timeZone = Europe/Oslo", "is always UTC here");
  await lake.refuses("SET schema.autoMerge.enabled = yes", "takes true or false");
  await lake.sql("SET spark.databricks.delta.properties.defaults.appendOnly = true; CREATE TABLE t (id INT)");
  await lake.refuses("DELETE FROM t", "DELTA_CANNOT_MODIFY_APPEND_ONLY");
});

test("a transaction id makes a write happen once", async () => {
  const lake = await warehouse("CREATE TABLE t (id INT)");
  const insert = (version: number) =>
    `SET write.txnAppId = job; SET write.txnVersion = ${version}; INSERT INTO t VALUES (${version})`;
  for (const version of [2, 2, 1, 3]) await lake.sql(insert(version));
  expect(await lake.rows()).toEqual([[2], [3]]);
  await lake.refuses("SET write.txnAppId = job; DELETE FROM t", "Set both");
});

test("a statement that loses a race runs again on the winner's rows", async () => {
  const lake = await warehouse("CREATE TABLE t AS SELECT 1 AS id, 0 AS hits");
  const rival = new Warehouse(await testRuntime(), lake.folder);
  const count = `MERGE INTO t USING VALUES 1, 2 AS s(id) ON t.id = s.id
    WHEN MATCHED THEN UPDATE SET hits = hits + 1 WHEN NOT MATCHED THEN INSERT (id, hits) VALUES (id, 1)`;
  const { store } = await lake.table();
  const { createIfAbsent } = store;
  store.createIfAbsent = async (path, body) => {
    if (!path.startsWith("_delta_log/")) return createIfAbsent.call(store, path, body);
    store.createIfAbsent = createIfAbsent;
    await rival.sql(count);
    return store.createIfAbsent(path, body);
  };
  await lake.sql(count);
  expect(await lake.rows()).toEqual([
    [1, 2],
    [2, 2],
  ]);
});

test("a source larger than the memory limit spills", async () => {
  const runtime = await testRuntime({ memoryBytes: 128 * 1024 * 1024 });
  const lake = new Warehouse(runtime, runtime.folder);
  await lake.sql(`CREATE TABLE t AS SELECT id * 2 AS id, '' AS body FROM range(1000);
    MERGE INTO t USING (SELECT id, concat(id, repeat('x', 1000)) AS body FROM range(150000)) s ON t.id = s.id
    WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *`);
  expect(await lake.sql("SELECT count(*), min(length(body)) FROM t")).toEqual([[150_000, 1001]]);
});
