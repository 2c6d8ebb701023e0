import { expect, test } from "vitest";
import { change, testProject } from "../support/project.js";

const good = (id: number) => change("c", { id, qty: id }, id);
const misfit = (id: number) => change("c", { id, qty: "lots", extra: true }, id);
const withLetters = (errors = {}) => ({ errors: { deadLetter: "dead", ...errors } });

test("a bad record stops the table after the records before it, and no offset moves past it", async () => {
  const project = await testProject();
  await project.feed([good(1), misfit(2), good(3)]);
  const run = await project.runOnce();

  expect(run.error()).toMatch(/in\.jsonl, line 2: .*qty.*errors\.deadLetter.*--skip file:in\.jsonl=2/);
  expect(await project.rows()).toEqual([{ id: 1, qty: 1 }]);
  expect((await project.actions("txn")).findLast(({ appId }) => appId === "p:file:in.jsonl").version).toBe(1);
});

test("a dead letter holds the raw record, its place and the reason, and leaves no column behind", async () => {
  const project = await testProject(withLetters());
  await project.feed([good(1), misfit(2), good(3)]);
  const run = await project.runOnce();

  expect(run.batches()).toMatchObject([{ numInputRows: 3, rows: { inserted: 2, rejected: 1 } }]);
  expect(await project.rows()).toEqual([
    { id: 1, qty: 1 },
    { id: 3, qty: 3 },
  ]);
  const [letter, ...others] = await project.rows("dead");
  expect(others).toEqual([]);
  expect(letter).toMatchObject({
    pipeline: "p",
    table: "t",
    lane: "file:in.jsonl",
    position: 2,
    key: null,
    replayed_at: null,
  });
  expect(letter.reason).toContain("qty");
  expect(Buffer.from(letter.value).toString()).toBe(misfit(2));
});

test("a record that fails a constraint leaves no column behind either", async () => {
  const project = await testProject(withLetters());
  await project.sql("CREATE TABLE t (id BIGINT, qty BIGINT); ALTER TABLE t ADD CONSTRAINT stocked CHECK (qty > 0)");
  await project.feed([change("c", { id: 1, qty: -1, extra: "x" }, 1), change("c", { id: 2, qty: 2, extra: 5 }, 2)]);
  await project.runOnce();

  expect(await project.rows()).toEqual([{ id: 2, qty: 2, extra: 5 }]);
  expect(await project.rows("dead")).toMatchObject([{ position: 1, reason: expect.stringContaining("stocked") }]);
});

test("a bad record that would have made a column DOUBLE does not", async () => {
  const project = await testProject(withLetters());
  await project.feed([change("c", { id: 1, qty: 1, size: 1 }, 1)]);
  await project.runOnce();
  await project.feed([change("c", { id: 2, qty: 0.5, size: "big" }, 2), change("c", { id: 3, qty: 3, size: 3 }, 3)]);
  await project.runOnce();

  expect(await project.rows("dead")).toMatchObject([{ position: 2 }]);
  expect((await project.actions("metaData")).at(-1).schemaString).not.toContain("double");
});

test.each([1, 100])(
  "past maxRejected the table stops, also after a restart, with batches of %i",
  async (maxRecords) => {
    const project = await testProject({ ...withLetters({ maxRejected: 2 }), batch: { maxRecords } });
    await project.feed([good(1), misfit(2), misfit(3), good(4), misfit(5), good(6)]);
    for (const run of [await project.runOnce(), await project.runOnce()]) {
      expect(run.error()).toMatch(/line 5: .*errors\.maxRejected \(2\)/);
    }
    expect((await project.rows()).map(({ id }) => id)).toEqual([1, 4]);
    expect(await project.rows("dead")).toHaveLength(2);
  },
);

test("a table of other data is not used for dead letters", async () => {
  const project = await testProject(withLetters());
  await project.sql("CREATE TABLE dead AS SELECT 1 AS id");
  await project.feed([good(1), misfit(2)]);
  expect((await project.runOnce()).error()).toContain("errors.deadLetter");
  expect(await project.rows("dead")).toEqual([{ id: 1 }]);
});

test("a letter from before the table existed goes when a mended config applies its record", async () => {
  const project = await testProject({
    ...withLetters(),
    format: "json",
    apply: { mode: "append" },
    table: { path: "t", columns: { n: "INT" } },
  });
  await project.feed(['{"n":"one"}']);
  expect((await project.runOnce()).events).toContainEqual(expect.objectContaining({ kind: "rejected", rejected: 1 }));
  await project.configure({ table: { path: "t" } });
  expect((await project.cli("replay")).stdout).toContain("left to `alluvium run`");

  await project.runOnce();
  expect(await project.rows()).toEqual([{ n: "one" }]);
  expect(await project.rows("dead")).toEqual([]);
});

test("a letter goes when its batch is planned again and then applies the record", async () => {
  const project = await testProject({ ...withLetters(), apply: { mode: "append" }, batch: { maxRecords: 1 } });
  await project.sql("CREATE TABLE t (id BIGINT, qty BIGINT); ALTER TABLE t ADD CONSTRAINT stocked CHECK (qty > 0)");
  await project.feed([good(1), change("c", { id: 2, qty: -1 }, 2)]);
  const { log } = await project.runtime.table(`${project.folder}/t`);
  const tryCommit = log.tryCommit.bind(log);
  let beforeCommit = () => project.sql("ALTER TABLE t DROP CONSTRAINT stocked");
  log.tryCommit = async (...args) => {
    if ((await project.rows("dead")).length > 0) {
      await beforeCommit?.();
      beforeCommit = undefined;
    }
    return tryCommit(...args);
  };
  await project.runOnce();
  expect(beforeCommit).toBeUndefined();

  await project.cli("replay");
  expect((await project.rows()).map(({ id }) => id)).toEqual([1, 2]);
  expect(await project.rows("dead")).toEqual([]);
});

test.each(["t", "lake/{table}"])("a batch for %s of nothing but bad records brings a warning", async (path) => {
  const project = await testProject({ table: { path }, ...withLetters() });
  await project.feed([change("c", { id: 1 }, 1, { table: "a" }), "{broken"]);
  await project.runOnce();
  expect(project.warnings).toEqual([]);

  await project.feed(["{broken", '{"ts_ms":5}', "{broken"]);
  await project.runOnce();
  expect(project.warnings).toEqual([expect.stringMatching(/^Every record of a batch was rejected.*JSON/)]);
});

test("a file whose lines end in CR alone stops its table with that cause", async () => {
  const project = await testProject({ format: "json" });
  await project.feed(['{"id":1}\r{"id":2}\r']);
  expect((await project.runOnce()).error()).toContain("end in CR alone");
});
