import { Table, Utf8, vectorFromArray } from "apache-arrow";
import { expect, onTestFinished, test, vi } from "vitest";
import { Applier } from "../../src/apply/applier.js";
import { importArrow } from "../../src/engine/arrow.js";
import { ranOutOfMemory, translateError } from "../../src/engine/engine-errors.js";
import { systemClock } from "../../src/model/clock.js";
import { DeadLetters } from "../../src/pipeline/dead-letters/dead-letters.js";
import { change, testProject } from "../support/project.js";
import { range } from "../write/tables.js";

const outOfMemory = () => translateError(new Error("Out of Memory Error: could not allocate block"));
const inserts = (count: number, source = (_id: number) => ({})) =>
  range(1000, 1000 + count).map((id) => change("c", { id }, id, source(id)));
const ids = async (project, table = "t") => (await project.rows(table)).map(({ id }) => id);
const hasty = { clock: { ...systemClock, sleep: (ms, signal) => systemClock.sleep(ms < 3000 ? 0 : ms, signal) } };

/** Has a method run out of memory unless `fits`, and gives the sizes that failed. */
function starve(prototype, method: string, sizeOf, fits) {
  const original = prototype[method];
  const failed: number[] = [];
  const spy = vi.spyOn(prototype, method).mockImplementation(async function (...args) {
    if (fits(sizeOf(...args), failed)) return original.apply(this, args);
    failed.push(sizeOf(...args));
    throw outOfMemory();
  });
  onTestFinished(() => spy.mockRestore());
  return failed;
}

const starvePlans = (fits) => starve(Applier.prototype, "plan", (_, __, batch) => batch.rows.numRows, fits);

test("a batch that does not fit is merged in parts, and later batches seldom try more", async () => {
  const failed = starvePlans((rows) => rows <= 2);
  const project = await testProject({ batch: { maxRecords: 8 } });
  await project.feed(inserts(32));
  const run = await project.runOnce();

  expect(await ids(project)).toEqual(range(1000, 1032));
  expect(run.batches().map(({ numInputRows }) => numInputRows)).toEqual(Array(16).fill(2));
  expect(failed).toEqual([8, 4, 4]);
  expect(project.warnings).toEqual([expect.stringContaining("did not fit in memory")]);
  expect((await project.runOnce()).batches()).toEqual([]);
});

test("the size recovers once there is room again", async () => {
  starvePlans((_, failed) => failed.length > 0);
  const project = await testProject({ batch: { maxRecords: 4 } });
  await project.feed(inserts(24));
  const sizes = (await project.runOnce()).batches().map(({ numInputRows }) => numInputRows);
  expect(sizes).toEqual([...Array(8).fill(2), 4, 4]);
});

test("routed tables, and the dead letters of records without a table, are written in parts too", async () => {
  starvePlans((rows) => rows === 1);
  starve(
    DeadLetters.prototype,
    "add",
    (bad) => bad.length,
    (letters) => letters <= 1,
  );
  const project = await testProject({ table: { path: "lake/{table}" }, errors: { deadLetter: "dead" } });
  await project.feed([...inserts(6, (id) => ({ table: id % 2 ? "odd" : "even" })), "{", "{", "{"]);
  await project.runOnce();

  expect(await ids(project, "lake/even")).toEqual([1000, 1002, 1004]);
  expect(await ids(project, "lake/odd")).toEqual([1001, 1003, 1005]);
  expect(await project.rows("dead")).toHaveLength(3);
});

test("one record is tried a few times, and stops its table only if it never fits", async () => {
  let crowdedTries = Number.POSITIVE_INFINITY;
  starvePlans(() => crowdedTries-- <= 0);
  const project = await testProject({}, hasty);
  await project.feed(inserts(2));
  expect((await project.runOnce()).error()).toMatch(/out of memory.*Raise memoryLimit/);

  crowdedTries = 3;
  await project.runOnce();
  expect(await ids(project)).toEqual([1000, 1001]);
});

test("a small memory limit bounds a batch below batch.maxBytes", async () => {
  const project = await testProject({ batch: { maxWait: "1m" } }, { memoryBytes: 128 * 1024 ** 2 });
  await project.feed(range(0, 60).map((id) => change("c", { id, text: "x".repeat(100_000) }, id)));
  expect((await project.runOnce()).batches().map(({ numInputRows }) => numInputRows)).toEqual([19, 19, 19, 3]);
});

test("the engine's failure to take in rows counts as running out of memory", async () => {
  const { runtime } = await testProject({}, { memoryBytes: 64 * 1024 ** 2 });
  const table = new Table({ text: vectorFromArray(["x".repeat(30_000_000)], new Utf8()) });
  await expect(runtime.engine.withSession((session) => importArrow(session, table))).rejects.toSatisfy(ranOutOfMemory);
});
