import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { AlluviumError } from "../../src/model/errors.js";
import { change, eventually, testProject } from "../support/project.js";

const inserts = (from: number, count: number) =>
  Array.from({ length: count }, (_, i) => change("c", { id: from + i }, from + i));

/** Commits version 1, with properties that Alluvium would not set. */
async function setByAnotherEngine(project, properties: object) {
  const [metaData] = await project.actions("metaData");
  Object.assign(metaData.configuration, properties);
  await writeFile(join(project.folder, `t/_delta_log/${"1".padStart(20, "0")}.json`), JSON.stringify({ metaData }));
}

test("each batch commits its id and its position, and a second run applies nothing", async () => {
  const project = await testProject({ batch: { maxRecords: 2 } });
  await project.feed(inserts(1, 5));
  const run = await project.runOnce();

  expect(run.batches().map(({ batchId, numInputRows }) => [batchId, numInputRows])).toEqual([
    [0, 2],
    [1, 2],
    [2, 1],
  ]);
  const ours = (await project.actions("txn")).filter(({ appId }) => appId.startsWith("p"));
  expect(ours.map(({ appId, version }) => `${appId}=${version}`)).toEqual([
    ...["p=0", "p:file:in.jsonl=2"],
    ...["p=1", "p:file:in.jsonl=4"],
    ...["p=2", "p:file:in.jsonl=5"],
  ]);
  expect(ours.every(({ lastUpdated }) => lastUpdated > 0)).toBe(true);
  expect((await project.runOnce()).batches()).toEqual([]);
});

test("records that come before the table can be made are counted with its first batch", async () => {
  const project = await testProject({ batch: { maxRecords: 1 } });
  await project.feed(['{"ts_ms":5}', "null", ...inserts(1, 1)]);
  expect((await project.runOnce()).batches()).toMatchObject([{ batchId: 0, numInputRows: 3 }]);
});

test("a table whose offsets would expire is refused, with the statement that mends it", async () => {
  const project = await testProject();
  await project.sql(
    "CREATE TABLE t (id BIGINT) TBLPROPERTIES ('delta.setTransactionRetentionDuration' = 'interval 1 day')",
  );
  await project.feed(inserts(1, 1));
  const statement = (await project.runOnce()).error().split("Run: ")[1];
  expect(await project.rows()).toEqual([]);

  await project.sql(statement);
  await project.runOnce();
  expect(await project.rows()).toEqual([{ id: 1 }]);
});

test.each([
  ["delta.compatibility.symlinkFormatManifest.enabled", "true", "symlink manifests"],
  ["delta.universalFormat.enabledFormats", "hudi", "hudi metadata"],
])("a table with %s is read but not written, until the advice is followed", async (key, value, copy) => {
  const project = await testProject();
  await project.feed(inserts(1, 1));
  await project.runOnce();
  await setByAnotherEngine(project, { [key]: value });
  await project.feed(inserts(2, 1));

  const error = (await project.runOnce()).error();
  expect(error).toContain(copy);
  expect(await project.sql("DELETE FROM t")).toMatchObject({ status: 1, stderr: expect.stringContaining(copy) });
  expect(await project.rows()).toEqual([{ id: 1 }]);

  await project.sql(error.split("run: ")[1]);
  await project.runOnce();
  expect(await project.rows()).toEqual([{ id: 1 }, { id: 2 }]);
});

test("a change feed that is switched on by its old name gets change files", async () => {
  const project = await testProject({
    table: { path: "t", properties: { "delta.feature.changeDataFeed": "supported" } },
  });
  await project.feed(inserts(1, 1));
  await project.runOnce();
  await setByAnotherEngine(project, { "delta.enableChangeDataCapture": "true" });
  await project.feed([change("d", { id: 1 }, 2)]);
  await project.runOnce();
  const { stdout } = await project.sql("SELECT id, _change_type FROM table_changes('t', 2)");
  expect(JSON.parse(stdout)).toEqual({ id: 1, _change_type: "delete" });
});

test("a replaced input file stops the table", async () => {
  const project = await testProject();
  await project.feed(inserts(1, 2));
  await project.runOnce();
  await writeFile(join(project.folder, "in.jsonl"), `${inserts(7, 3).join("\n")}\n`);
  expect((await project.runOnce()).error()).toContain("--accept-gap");
  expect(await project.rows()).toEqual([{ id: 1 }, { id: 2 }]);
});

test("an outage of the store is waited out, and shows meanwhile", async () => {
  let down = false;
  const wrapStores = (stores) => ({
    async open(location) {
      const store = await stores.open(location);
      const publish = store.publish.bind(store);
      store.publish = (...args) =>
        down ? Promise.reject(new AlluviumError("transient", "no route to store")) : publish(...args);
      return store;
    },
  });
  const project = await testProject({}, { wrapStores });
  await project.feed(inserts(1, 1));
  const daemon = await project.start();
  await eventually(() => daemon.batches().length).toBe(1);

  down = true;
  await project.feed(inserts(2, 1));
  await eventually(() => [daemon.state(), daemon.error()]).toEqual(["waiting", "no route to store"]);
  down = false;
  await eventually(() => project.rows()).toEqual([{ id: 1 }, { id: 2 }]);
  await eventually(() => daemon.state()).toBe("running");
});

test("a new config restarts a pipeline only if its settings changed", async () => {
  const project = await testProject();
  await project.feed([...inserts(1, 1), "{broken", ...inserts(2, 1)]);
  const daemon = await project.start();
  await eventually(() => daemon.state()).toBe("stopped");
  await daemon.reload();

  await project.configure({ errors: { deadLetter: "dead" } });
  await daemon.reload();
  await eventually(() => project.rows()).toEqual([{ id: 1 }, { id: 2 }]);
  expect(daemon.events.filter(({ kind }) => kind === "removed")).toHaveLength(1);
});

test("upkeep keeps the number of files small while batches arrive", async () => {
  const project = await testProject({ batch: { maxRecords: 1 } });
  await project.feed(inserts(1, 60));
  const run = await project.runOnce();

  const { files } = await (await project.runtime.table(join(project.folder, "t"))).refresh();
  expect(files.length).toBeLessThan(25);
  expect(run.events.filter(({ kind, error }) => kind === "upkeep" && error)).toEqual([]);
  expect(await project.rows()).toHaveLength(60);
});
