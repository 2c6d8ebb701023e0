import { cp, rename, rm } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { systemClock } from "../../src/model/clock.js";
import { change, eventually, testProject } from "../support/project.js";

const hurried = { clock: { ...systemClock, sleep: (ms, signal) => systemClock.sleep(ms / 10, signal) } };
const insert = (id: number, table = "a") => change("c", { id }, id, { table });
const ids = async (project, table?) => (await project.rows(table)).map(({ id }) => id);
const rotated = { source: { file: { path: "in/*.jsonl" } } };

/** In one step, as a daemon that looked halfway would see a damaged table. */
const moveAway = ({ folder }, name = "t") => rename(join(folder, name), join(folder, "gone"));

test("a table that is deleted under a daemon is built again, with a warning", async () => {
  const project = await testProject({}, hurried);
  await project.feed([insert(1), insert(2)]);
  const daemon = await project.start();
  await eventually(() => daemon.batches().length).toBe(1);
  await moveAway(project);
  await project.feed([insert(3)]);
  await eventually(() => ids(project)).toEqual([1, 2, 3]);
  expect(project.warnings).toContainEqual(expect.stringContaining("The table was deleted"));
});

test("a table that is restored under a daemon gains what it lacks, with a warning", async () => {
  const project = await testProject({}, hurried);
  await project.feed([insert(1), insert(2)]);
  await project.runOnce();
  const table = await project.runtime.table(join(project.folder, "t"));
  await cp(table.location, join(project.folder, "backup"), { recursive: true });
  const daemon = await project.start();
  await project.feed([change("d", { id: 1 }, 5), insert(3)]);
  await eventually(() => daemon.batches().length).toBe(1);

  await table.exclusive(async () => {
    await moveAway(project);
    await rename(join(project.folder, "backup"), table.location);
  });
  await eventually(() => daemon.batches().map(({ batchId }) => batchId)).toEqual([1, 1]);
  expect(await ids(project)).toEqual([2, 3]);
  expect(project.warnings).toContainEqual(expect.stringContaining("The table was restored"));
});

test.each([
  ["restoring a later copy", ({ folder }) => rename(join(folder, "gone"), join(folder, "t")), [1, 2]],
  ["accepting the loss", () => {}, [2]],
])("a deleted table whose first file is gone stops, and goes on after %s", async (_, mend, expected) => {
  const project = await testProject(rotated, hurried);
  await project.feed([insert(1)], "in/1.jsonl");
  await project.feed([insert(2)], "in/2.jsonl");
  const daemon = await project.start();
  await eventually(() => ids(project)).toEqual([1, 2]);
  await rm(join(project.folder, "in/1.jsonl"));
  await moveAway(project);
  await eventually(() => daemon.error()).toMatch(/cannot be made whole.*no longer has file:.*1\.jsonl/);
  expect(await ids(project)).toEqual([]);

  await daemon.stop();
  await mend(project);
  expect((await project.runOnce()).state()).toBe("running");
  expect(await ids(project)).toEqual(expected);
});

test.each(["lake/a", "lake"])("routed tables are built again when %s is deleted", async (name) => {
  const project = await testProject({ table: { path: "lake/{table}" } }, hurried);
  await project.feed([insert(1), insert(2, "b"), insert(3)]);
  const daemon = await project.start();
  await eventually(() => daemon.batches().length).toBe(2);
  await moveAway(project, name);
  await eventually(async () => [await ids(project, "lake/a"), await ids(project, "lake/b")]).toEqual([[1, 3], [2]]);
  expect(project.warnings).toContainEqual(expect.stringContaining("The table was deleted"));
});
