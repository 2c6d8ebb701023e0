/** A Delta source that has no change feed. */
import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Dice } from "../support/dice.js";
import { bronzeProject, EVERY_TYPE } from "./bronze.js";

const COMPARING = { source: { delta: { path: "bronze", withoutChangeFeed: "compare" } } };
const ROWS = "INSERT INTO bronze VALUES (1, 'a'), (2, 'b'), (3, 'c')";
const TABLE = "CREATE TABLE bronze (id INT, v STRING)";

async function expectEqual(project) {
  expect((await project.runOnce()).error()).toBeUndefined();
  expect(await project.rows()).toEqual(await project.rows("bronze"));
}

test("check warns beforehand, and its statement keeps the pipeline going", async () => {
  const project = await bronzeProject(`${TABLE}; ${ROWS}`);
  await project.runOnce();
  const { status, stderr } = await project.cli("check");
  expect([status, stderr]).toEqual([0, expect.stringContaining("has no change feed")]);
  await project.run(`${stderr.match(/run: (.*)/)[1]}; UPDATE bronze SET v = 'z' WHERE id = 1`);
  expect((await project.cli("check")).stderr).toBe("");
  await expectEqual(project);
});

test("a pipeline that has stopped loses nothing by following the error", async () => {
  const project = await bronzeProject(`${TABLE}; ${ROWS}`);
  await project.runOnce();
  await project.run("UPDATE bronze SET id = 7 WHERE id = 1; DELETE FROM bronze WHERE id = 2");
  expect((await project.runOnce()).error()).toContain("set source.delta.withoutChangeFeed to compare");
  await project.configure(COMPARING);
  await expectEqual(project);
});

test("once the old files are gone, a new snapshot and the documented MERGE recover", async () => {
  const project = await bronzeProject(
    `${TABLE} TBLPROPERTIES ('delta.enableDeletionVectors' = 'false'); ${ROWS}`,
    COMPARING,
  );
  await project.runOnce();
  const folder = join(project.folder, "bronze");
  const old = readdirSync(folder).filter((name) => name.endsWith(".parquet"));
  await project.run("DELETE FROM bronze WHERE id = 2; UPDATE bronze SET v = 'z'");
  for (const name of old) rmSync(join(folder, name));
  expect((await project.runOnce()).error()).toContain("--accept-gap");
  expect(await project.cli("offsets", "--accept-gap")).toMatchObject({ status: 0 });
  await project.runOnce();
  await project.run("MERGE INTO t USING bronze s ON t.id <=> s.id WHEN NOT MATCHED BY SOURCE THEN DELETE");
  await expectEqual(project);
});

test("a statement sees only the rows that differ, and an update as one change", async () => {
  const sql = "INSERT INTO target SELECT concat(_cdc_kind, id, v) FROM batch WHERE NOT _cdc_snapshot";
  const script = `${TABLE} TBLPROPERTIES ('delta.enableDeletionVectors' = 'false'); ${ROWS}, (3, 'c'); CREATE TABLE t (seen STRING)`;
  const project = await bronzeProject(script, { ...COMPARING, apply: { mode: "sql", keys: ["id"], sql } });
  await project.runOnce();
  await project.run("INSERT OVERWRITE bronze VALUES (1, 'a'), (2, 'B'), (3, 'c'), (4, 'd')");
  await project.runOnce();
  expect((await project.rows()).map(({ seen }) => seen)).toEqual(["delete3c", "insert4d", "update2B"]);
});

test("every type is compared", async () => {
  const project = await bronzeProject(EVERY_TYPE, COMPARING);
  await project.runOnce();
  await project.run("UPDATE bronze SET byName = map('k', 2) WHERE id <> 2; DELETE FROM bronze WHERE id = 3");
  await expectEqual(project);
});

test.each([true, false])("seeded writes keep a copy equal, with deletion vectors %s", async (vectors) => {
  const dice = new Dice(`compare/${vectors}`);
  const project = await bronzeProject(
    `${TABLE} TBLPROPERTIES ('delta.enableDeletionVectors' = '${vectors}'); ${ROWS}`,
    {
      ...COMPARING,
      batch: { maxRecords: 4 },
    },
  );
  await project.runOnce();
  const writes = [
    (n) => `INSERT INTO bronze (id, v) VALUES (${n * 10}, 'new'), (${n * 10 + 1}, NULL)`,
    (n) => `UPDATE bronze SET v = 'v${n}' WHERE id % 2 = ${dice.between(0, 1)}`,
    () => "UPDATE bronze SET id = -id WHERE id % 3 = 1",
    () => `DELETE FROM bronze WHERE id % 5 = ${dice.between(0, 4)}`,
    (n) =>
      `MERGE WITH SCHEMA EVOLUTION INTO bronze b USING (SELECT 2 AS id, 'm' AS v, 1 AS c${n}) s ON b.id = s.id WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *`,
  ];
  for (let n = 1; n <= 8; n++) await project.run((writes[n - 1] ?? dice.pick(writes))(n));
  await expectEqual(project);
});

test("a change feed tells a MERGE of a key that moved, also under another name", async () => {
  const sql = `MERGE INTO target t USING batch s ON t.k = s.k WHEN MATCHED AND s._cdc_op = 'delete' THEN DELETE
    WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *`;
  const project = await bronzeProject(`${TABLE} TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true'); ${ROWS}`, {
    apply: { mode: "sql", sql, rename: { id: "k" } },
  });
  await project.runOnce();
  await project.run("UPDATE bronze SET id = if(id = 1, 7, id), v = upper(v)");
  expect((await project.runOnce()).error()).toBeUndefined();
  expect((await project.rows()).map(({ k, v }) => k + v)).toEqual(["2B", "3C", "7A"]);
});
