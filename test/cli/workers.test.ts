import { expect, onTestFinished, test } from "vitest";
import { silentLogger } from "../../src/model/logger.js";
import { openWorkers } from "../../src/table/workers.js";
import { change, testProject } from "../support/project.js";

test("the command, which encodes a large batch on a worker thread, writes what this thread does", async () => {
  const table = {
    path: "t",
    partitionBy: ["shelf"],
    columns: { shelf: "INT", price: "DECIMAL(9,2)", never: "BOOLEAN" },
  };
  const rowOf = (id: number) => ({ id, shelf: id % 3 || null, price: id / 4, note: id % 5 ? `é${id}` : null });
  const lines = Array.from({ length: 12_000 }, (_, at) => change("c", rowOf((at * 7919) % 12_000), at + 1));
  const [threaded, alone] = [await testProject({ table, batch: {} }), await testProject({ table, batch: {} })];
  for (const project of [threaded, alone]) await project.feed(lines);
  expect(await threaded.cli("run", "--once")).toMatchObject({ status: 0 });
  await alone.runOnce();

  const filesOf = async (project) =>
    (await project.actions("add")).map(({ partitionValues, size, stats }) => ({ partitionValues, size, stats }));
  expect(await filesOf(threaded)).toHaveLength(3);
  expect(await filesOf(threaded)).toEqual(await filesOf(alone));
  expect(await threaded.rows()).toEqual(await alone.rows());
});

test("a worker that dies fails its own task, and the tasks behind it get a new one", async () => {
  const workers = openWorkers(new URL("failing-worker.js", import.meta.url), 1, silentLogger);
  onTestFinished(workers.close);
  const results = await Promise.allSettled(["first", "die", "last"].map((task) => workers.run(task, [])));
  expect(results.map((result) => result.value ?? result.status)).toEqual(["first", "rejected", "last"]);
});

test("a worker that cannot start fails each task", async () => {
  const workers = openWorkers(new URL("missing-worker.js", import.meta.url), 1, silentLogger);
  onTestFinished(workers.close);
  for (const task of [1, 2]) await expect(workers.run(task, [])).rejects.toThrow("missing-worker");
});
