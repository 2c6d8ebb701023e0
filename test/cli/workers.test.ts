import { expect, onTestFinished, test, vi } from "vitest";
import { silentLogger } from "../../src/model/logger.js";
import { openPool } from "../../src/table/workers.js";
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

test("the command, with a thread for decoding, stores, rejects and warns as it does without one", async () => {
  const rowOf = (id: number) => ({
    id: id % 9000,
    Label: id % 7 ? `é${id}` : null,
    secret: id,
    made_at: 1_700_000_000_000 + id,
    tags: id % 4 ? [{ name: "a", weights: [id, null] }] : [],
    ...(id > 15_000 && { late: id % 2 === 0 }),
  });
  const lines = Array.from({ length: 25_000 }, (_, at) =>
    at === 14_000 ? "{broken" : change(at % 11 ? "u" : "d", rowOf(at), at + 1),
  );
  const outcomeWith = async (threads: string) => {
    const project = await testProject({
      batch: { maxRecords: 12_000 },
      apply: { keys: ["id"], rename: { Label: "label" }, exceptColumns: ["secret", "misspelt"] },
      errors: { deadLetter: "letters" },
    });
    await project.feed(lines);
    vi.stubEnv("ALLUVIUM_WORKER_THREADS", threads);
    const { status, stdout, stderr } = await project.cli("run", "--once").finally(() => vi.unstubAllEnvs());
    const parsed = (text: string) => text.trim().split("\n").map(JSON.parse);
    const warnings = parsed(stderr).flatMap(({ level, msg }) =>
      level === "warn" ? msg.replaceAll(project.folder, "") : [],
    );
    return {
      status,
      counts: parsed(stdout).map(({ rows }) => rows),
      warnings: warnings.sort(),
      rows: await project.rows(),
    };
  };
  const [threaded, alone] = [await outcomeWith("2"), await outcomeWith("0")];
  expect(alone.counts.map(({ rejected }) => rejected)).toEqual([0, 1, 0]);
  expect(alone.warnings.join()).toMatch(/made_at.*names misspelt/);
  expect(threaded).toEqual(alone);
});

test("a worker that dies fails its own task, and the tasks behind it get a new one", async () => {
  const workers = openPool(new URL("failing-worker.js", import.meta.url), "default", 1, silentLogger);
  onTestFinished(workers.close);
  const results = await Promise.allSettled(["first", "die", "last"].map((task) => workers.run(task, [])));
  expect(results.map((result) => result.value ?? result.status)).toEqual(["first", "rejected", "last"]);
});

test("a worker that cannot start fails each task", async () => {
  const workers = openPool(new URL("missing-worker.js", import.meta.url), "default", 1, silentLogger);
  onTestFinished(workers.close);
  for (const task of [1, 2]) await expect(workers.run(task, [])).rejects.toThrow("missing-worker");
});
