import { expect, test } from "vitest";
import { removalOf } from "../../src/delta/actions.js";
import { warehouses } from "../statements/warehouse.js";
import { commit, mask } from "./tables.js";

const warehouse = warehouses();
const FEED = "'delta.enableChangeDataFeed' = 'true'";
const changes = (range: string) =>
  `SELECT * EXCEPT (_commit_timestamp) FROM table_changes('t', ${range}) ORDER BY _commit_version, id`;

test("without files of its own, the feed is worked out from adds, removes and deletion vectors", async () => {
  const lake = await warehouse(`
    CREATE TABLE t (id INT, part STRING) PARTITIONED BY (part) TBLPROPERTIES (${FEED});
    INSERT INTO t SELECT id, 'p' FROM range(3)`);
  const { log } = await lake.table();
  const [{ path }] = (await log.existing()).files;
  const [once] = (await mask(log, [path], [0])).files;
  const [twice] = (await mask(log, [path], [1])).files;
  await commit(log, { remove: removalOf(twice, true, 0) }, { add: once });
  await commit(log, { remove: { path, dataChange: true, deletionVector: once.deletionVector } });
  expect(await lake.sql(changes("0"))).toEqual([
    [0, "p", "insert", 1],
    [1, "p", "insert", 1],
    [2, "p", "insert", 1],
    [0, "p", "delete", 2],
    [1, "p", "delete", 3],
    [1, "p", "insert", 4],
    [1, "p", "delete", 5],
    [2, "p", "delete", 5],
  ]);
  const [{ timestamp }] = await log.commitsBetween(2, 2);
  expect(await lake.sql("SELECT unix_millis(_commit_timestamp) FROM table_changes('t', 2, 2)")).toEqual([[timestamp]]);
});

test("compaction is no change, and earlier changes are read with the columns added since", async () => {
  const lake = await warehouse(`
    CREATE TABLE t (id INT) TBLPROPERTIES (${FEED});
    INSERT INTO t VALUES (1), (2);
    UPDATE t SET id = 3 WHERE id = 2;
    OPTIMIZE t;
    ALTER TABLE t ADD COLUMN note STRING`);
  expect(await lake.sql(changes("3"))).toEqual([]);
  expect(await lake.sql(changes("2, 3"))).toEqual([
    [2, null, "update_preimage", 2],
    [3, null, "update_postimage", 2],
  ]);
});

test("a range is refused where the feed was off, or a column was replaced", async () => {
  const lake = await warehouse(`
    CREATE TABLE t (id INT);
    ALTER TABLE t SET TBLPROPERTIES (${FEED});
    INSERT INTO t VALUES (1);
    CREATE OR REPLACE TABLE t (id STRING) TBLPROPERTIES (${FEED});
    INSERT INTO t VALUES ('a')`);
  await lake.refuses(changes("0, 2"), "DELTA_MISSING_CHANGE_DATA");
  for (const range of ["2", "3"])
    await lake.refuses(changes(range), "DELTA_CHANGE_DATA_FEED_INCOMPATIBLE_SCHEMA_CHANGE");
  expect(await lake.sql(changes("1, 2"))).toEqual([[1, "insert", 2]]);
  expect(await lake.sql(changes("4"))).toEqual([["a", "insert", 4]]);
});
