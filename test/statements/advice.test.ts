/** Each refusal that prints a statement or a property is followed, and the refused statement then works. */
import { expect, test } from "vitest";
import { warehouses } from "./warehouse.js";

const warehouse = warehouses();
const table = (properties = "") =>
  `CREATE TABLE t (id INT, v INT) ${properties && `TBLPROPERTIES (${properties})`}; INSERT INTO t VALUES (1, 2)`;
const setting = (property) => `ALTER TABLE t SET TBLPROPERTIES (${property})`;
const PRINTED = /ALTER TABLE … (?:UN)?SET TBLPROPERTIES \([^)]*\)/;
const inFull = (printed) => printed.replace("…", "t");

test.each([
  [table("delta.appendOnly = true"), "UPDATE t SET v = 3", PRINTED, inFull, [[1, 3]]],
  [table(), "ALTER TABLE t DROP COLUMN v", PRINTED, inFull, [[1]]],
  [table(), "ALTER TABLE t ALTER COLUMN v TYPE BIGINT; UPDATE t SET v = 5e9", PRINTED, inFull, [[1, 5e9]]],
  [table("alluvium.portable = true"), "ALTER TABLE t ADD COLUMN at TIMESTAMP_NTZ", PRINTED, inFull, [[1, 2, null]]],
  [table(), "VACUUM t RETAIN 0 HOURS", /SET spark\S+ = false/, String, [[1, 2]]],
  [
    table(),
    "ALTER TABLE t ALTER COLUMN v SET DEFAULT 7; INSERT INTO t (id) VALUES (2)",
    /'delta\.feature\S+' = '\w+'/,
    setting,
    [
      [1, 2],
      [2, 7],
    ],
  ],
  [
    table("delta.dataSkippingNumIndexedCols = 1"),
    "OPTIMIZE t ZORDER BY (v)",
    /delta\.dataSkippingStatsColumns/,
    (key) => setting(`${key} = 'id,v'`),
    [[1, 2]],
  ],
])("%s, then %s", async (setup, refused, printed, statementFor, rows) => {
  const lake = await warehouse(setup);
  const { message } = await lake.sql(refused).catch((error) => error);
  expect(message).toMatch(printed);
  await lake.sql(`${statementFor(printed.exec(message)[0])}; ${refused}`);
  expect(await lake.rows()).toEqual(rows);
});

test.each([
  "INSERT # INTO t (id, w) VALUES (2, 3)",
  "MERGE # INTO t USING (SELECT 2 AS id, 3 AS w) s ON t.id = s.id WHEN NOT MATCHED THEN INSERT (id, w) VALUES (s.id, s.w)",
])("a new column in %s", async (statement) => {
  const lake = await warehouse(table());
  await lake.refuses(statement.replace("#", ""), "WITH SCHEMA EVOLUTION");
  await lake.sql(statement.replace("#", "WITH SCHEMA EVOLUTION"));
  expect(await lake.rows()).toEqual([
    [1, 2, null],
    [2, null, 3],
  ]);
});
