import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { change, eventually, testProject } from "../support/project.js";
import { bronzeProject, EVERY_TYPE } from "./bronze.js";

const FEED = "TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true')";

const changesIn = (values) =>
  values.map((value) => JSON.parse(value).payload).map(({ op, after, before }) => `${op}${(after ?? before).id}`);

test("every type arrives exactly", async () => {
  const project = await bronzeProject(EVERY_TYPE, { apply: { mode: "append" } });
  expect((await project.runOnce()).error()).toBeUndefined();
  const fieldsOf = async (table) => JSON.parse((await project.actions("metaData", table)).at(-1).schemaString).fields;
  const fields = await fieldsOf("bronze");
  expect((await fieldsOf("t")).filter(({ name }) => !name.startsWith("_cdc_"))).toEqual(fields);
  expect(await project.rows()).toEqual(await project.rows("bronze"));
  expect(await project.rows()).toHaveLength(3);
});

test("a snapshot, then appends and new columns; compaction brings nothing", async () => {
  const project = await bronzeProject(
    "CREATE TABLE bronze (id INT); INSERT INTO bronze VALUES (1), (2); DELETE FROM bronze WHERE id = 1",
    { apply: { mode: "append" } },
  );
  await project.runOnce();
  await project.run(`INSERT INTO bronze VALUES (3); OPTIMIZE bronze;
    ALTER TABLE bronze ADD COLUMN v STRING; INSERT INTO bronze VALUES (4, 'new')`);
  await project.runOnce();
  expect(await project.rows()).toEqual([
    { id: 2, v: null },
    { id: 3, v: null },
    { id: 4, v: "new" },
  ]);
  expect((await project.runOnce()).batches()).toEqual([]);
});

test.each([100_000, 1])("a change feed keeps a copy equal, in batches of %i", async (maxRecords) => {
  const project = await bronzeProject(
    `CREATE TABLE bronze (id INT, v STRING) ${FEED}; INSERT INTO bronze VALUES (1, 'a'), (2, 'b'), (3, 'c')`,
    { batch: { maxRecords } },
  );
  for (const script of [
    "UPDATE bronze SET v = 'A' WHERE id = 1; DELETE FROM bronze WHERE id = 2",
    "UPDATE bronze SET id = id + 2",
    "INSERT OVERWRITE bronze VALUES (5, 'again'), (6, 'new')",
  ]) {
    await project.runOnce();
    await project.run(script);
    expect((await project.runOnce()).error()).toBeUndefined();
    expect(await project.rows()).toEqual(await project.rows("bronze"));
  }
});

test("an update's old image is a delete only where its key has gone", async () => {
  const project = await bronzeProject(`CREATE TABLE bronze (id INT) ${FEED}; INSERT INTO bronze VALUES (1), (2)`);
  const reader = await project.reader();
  expect(changesIn(await reader.once())).toEqual(["r1", "r2"]);
  await project.run("UPDATE bronze SET id = id + 1");
  expect(changesIn(await reader.once())).toEqual(["d1", "u2", "u3"]);
  const last = reader.records.at(-1);
  expect(last.lane.placeOf(last)).toEqual({ kind: "delta", table: join(project.folder, "bronze"), version: 2, row: 4 });
});

test("in sql mode too, a change of key deletes the old key", async () => {
  const sql = `MERGE INTO target t
    USING (SELECT * FROM batch QUALIFY row_number() OVER (PARTITION BY id ORDER BY _cdc_arrival DESC) = 1) s ON s.id = t.id
    WHEN MATCHED AND s._cdc_op = 'delete' THEN DELETE
    WHEN MATCHED THEN UPDATE SET *
    WHEN NOT MATCHED AND s._cdc_op = 'upsert' THEN INSERT *`;
  const project = await bronzeProject(`CREATE TABLE bronze (id INT) ${FEED}; INSERT INTO bronze VALUES (1), (5)`, {
    apply: { mode: "sql", sql, keys: ["id"] },
  });
  await project.runOnce();
  await project.run("UPDATE bronze SET id = 2 WHERE id = 1");
  expect((await project.runOnce()).error()).toBeUndefined();
  expect(await project.rows()).toEqual([{ id: 2 }, { id: 5 }]);
});

test("a snapshot resumes in its middle at the version that it began with", async () => {
  const project = await bronzeProject(`CREATE TABLE bronze (id BIGINT) ${FEED};
    INSERT INTO bronze SELECT id FROM range(0, 1000); INSERT INTO bronze SELECT id FROM range(1000, 2000)`);
  const reader = await project.reader();
  const whole = changesIn(await reader.once());
  expect(whole).toHaveLength(2000);
  await project.run("DELETE FROM bronze WHERE id = 1999");
  reader.positions.set("delta", { ...reader.positions.get("delta"), offset: 1500 });
  expect(changesIn(await reader.once())).toEqual([...whole.slice(1500), "d1999"]);
  expect(reader.source.backlog("delta", reader.positions.get("delta").offset)).toBe(0);
});

test("the backlog grows with commits that come while the table is not read", async () => {
  const project = await bronzeProject("CREATE TABLE bronze (id INT); INSERT INTO bronze VALUES (1)");
  const reader = await project.reader();
  await reader.once();
  await project.run("INSERT INTO bronze VALUES (2); INSERT INTO bronze VALUES (3)");
  await reader.source.refreshBacklog();
  expect(reader.source.backlog("delta", reader.positions.get("delta").offset)).toBe(2);
});

test("pipelines chain: the first one's own columns stay behind, and its soft deletes delete", async () => {
  const project = await testProject();
  const bronze = {
    name: "a",
    source: { file: { path: "in.jsonl" } },
    table: { path: "bronze", properties: { "delta.enableChangeDataFeed": "true" } },
    apply: { keys: ["id"], softDelete: true },
  };
  const silver = { name: "b", source: { delta: { path: "bronze" } }, table: { path: "t" }, apply: { keys: ["id"] } };
  await project.configure({}, { defaults: { batch: { maxWait: "50ms" } }, pipelines: [bronze, silver] });
  const daemon = await project.start();
  await eventually(() => daemon.error()).toContain("there is no Delta table here");
  await project.feed([change("c", { id: 1 }, 1), change("c", { id: 2 }, 2)]);
  await eventually(() => project.rows()).toEqual([{ id: 1 }, { id: 2 }]);
  await project.feed([change("d", { id: 1 }, 3)]);
  await eventually(() => project.rows()).toEqual([{ id: 2 }]);
});

describe("a table that cannot be followed", () => {
  async function lostAfter(harm) {
    const project = await bronzeProject("CREATE TABLE bronze (id INT); INSERT INTO bronze VALUES (1)");
    const reader = await project.reader();
    await reader.once();
    await harm(project, join(project.folder, "bronze"));
    const delivered = changesIn(await reader.once());
    expect(reader.losses).toEqual([expect.stringContaining("--accept-gap")]);
    reader.positions.set("delta", { offset: (await reader.source.extents()).get("delta").after });
    return { delivered, message: reader.losses[0], afterAccepting: changesIn(await reader.once()) };
  }

  test("a delete without a change feed", async () => {
    const script = "INSERT INTO bronze VALUES (2); DELETE FROM bronze WHERE id = 1; INSERT INTO bronze VALUES (3)";
    expect(await lostAfter((project) => project.run(script))).toEqual({
      delivered: ["c2"],
      message: expect.stringMatching(/version 3 changes or deletes rows.*delta.enableChangeDataFeed/),
      afterAccepting: ["c3"],
    });
  });

  test("a file that was vacuumed before it was read", async () => {
    const outcome = await lostAfter(async (project, table) => {
      await project.run("INSERT INTO bronze VALUES (2)");
      const small = readdirSync(table).filter((name) => name.endsWith(".parquet"));
      await project.run("OPTIMIZE bronze");
      for (const name of small) rmSync(join(table, name));
    });
    expect(outcome.message).toMatch(/versions 2 to 3 are not applied.*parquet/);
    expect(outcome.afterAccepting.sort()).toEqual(["r1", "r2"]);
  });

  test("commits that have expired from the log", async () => {
    const outcome = await lostAfter(async (project, location) => {
      await project.run("INSERT INTO bronze VALUES (2); INSERT INTO bronze VALUES (3)");
      const { log } = await project.runtime.table(location);
      await log.checkpoint(await log.latest());
      for (const version of [0, 1, 2])
        rmSync(join(location, "_delta_log", `${String(version).padStart(20, "0")}.json`));
    });
    expect(outcome.message).toMatch(/versions 2 to 3 are not applied.*expired/);
    expect(outcome.afterAccepting.sort()).toEqual(["r1", "r2", "r3"]);
  });

  test("a table that was re-created", async () => {
    const outcome = await lostAfter(async (project, table) => {
      rmSync(table, { recursive: true });
      await project.run("CREATE TABLE bronze (id INT); INSERT INTO bronze VALUES (7); INSERT INTO bronze VALUES (8)");
    });
    expect(outcome).toMatchObject({ delivered: [], message: expect.stringMatching(/re-created.*after version 1/) });
    expect(outcome.afterAccepting.sort()).toEqual(["r7", "r8"]);
  });

  test("once fails where there is no table", async () => {
    const project = await bronzeProject("SELECT 1");
    await expect((await project.reader()).once()).rejects.toThrow(/no Delta table here.*source.delta.path/);
  });
});
