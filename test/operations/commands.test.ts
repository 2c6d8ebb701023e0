import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { change, eventually, testProject } from "../support/project.js";

const stock = (id: number, qty: unknown, lsn = id) => change("c", { id, qty }, lsn, { ts_ms: 1_700_000_000_000 });
const filesIn = async (project) => (await readdir(project.folder, { recursive: true })).sort();

test("init writes a config that runs, with the keys and types that it found", async () => {
  const project = await testProject();
  const line = (offset: number, row: object) =>
    JSON.stringify({
      topic: "bins",
      partition: 0,
      offset,
      key: `{"bay":${offset}}`,
      payload: change("c", row, offset + 1),
    });
  await project.feed([line(0, { bay: 0, "net kg": 1 }), line(1, { bay: 1, "net kg": 1.5 })], "dump/bins.jsonl");
  const init = () => runCli(["init", "--file", "dump/bins.jsonl", "-o", "bins.yaml"], { cwd: project.folder });
  expect((await init()).status).toBe(0);

  const text = await readFile(join(project.folder, "bins.yaml"), "utf8");
  for (const part of ["framing: kcat", "format: debezium", "keys: [bay]", '"net kg": DOUBLE'])
    expect(text).toContain(part);
  await runCli(["run", "bins.yaml", "--once"], { cwd: project.folder });
  expect(await project.rows("lake/bins")).toEqual([
    { bay: 0, "net kg": 1 },
    { bay: 1, "net kg": 1.5 },
  ]);
  expect(await init()).toMatchObject({ status: 2, stderr: expect.stringContaining("--output") });
});

test.each([
  ["maxwell", '{"database":"d","table":"t","type":"insert","ts":1,"data":{"id":1}}', "keys: [id] # A guess"],
  ["debezium-flat", '{"id":1,"__deleted":"false"}', "keys: [id]"],
  ["json", '{"at":"noon"}', "mode: append"],
])("init recognises %s", async (format, record, apply) => {
  const project = await testProject();
  await project.feed([record]);
  const { stdout } = await runCli(["init", "--file", "in.jsonl"], { cwd: project.folder });
  expect(stdout).toContain(`format: ${format}\n`);
  expect(stdout).toContain(apply);
});

test("check --connect shows what a run would do and refuse, and writes nothing", async () => {
  const project = await testProject();
  await project.feed([stock(1, 1)]);
  await project.runOnce();
  await project.feed([change("c", { id: 2, "unit price": 0.5 }, 2), stock(3, "lots")]);
  const before = await filesIn(project);

  const { status, stdout } = await project.cli("check", "--connect");
  expect(status).toBe(1);
  for (const part of ["would read file:in.jsonl from 2", "add column unit price DOUBLE", "add feature columnMapping"]) {
    expect(stdout).toContain(part);
  }
  expect(stdout).toMatch(/would stop: .*line 3/);
  expect(await filesIn(project)).toEqual(before);
});

test("status reads the table and the source, and asks a running daemon for the state", async () => {
  const project = await testProject({ errors: { deadLetter: "dead", maxRejected: 1 } });
  await project.feed([stock(1, 1), stock(2, "a"), stock(3, "b"), stock(4, 4)]);
  const daemon = project.startDaemon();
  const env = { ALLUVIUM_HTTP_PORT: new URL(await daemon.url()).port };
  const status = async () => JSON.parse((await runCli(["status", project.config, "--json"], { env })).stdout).tables;
  await eventually(status).toMatchObject([
    {
      pipeline: "p",
      table: "t",
      state: "stopped",
      error: expect.stringContaining("line 3"),
      batchId: 0,
      offsets: [{ lane: "file:in.jsonl", applied: 2, first: 1, last: 4 }],
      lag: 2,
      sourceTime: expect.stringContaining("2023-11-14T22:13:20"),
      deadLetters: { total: 1, waiting: 1 },
      files: { files: 1, storedRows: 1, maskedRows: 0 },
    },
  ]);

  daemon.child.kill("SIGTERM");
  await daemon.ended;
  expect((await runCli(["status", project.config], { env })).stdout).toMatch(
    /^t \(pipeline p\): no daemon\n.*lag +2 records/s,
  );
});

test("status and the metric agree on the tables of a routed pipeline that stops as a whole", async () => {
  const project = await testProject({ table: { path: "lake/{table}" } });
  const source = { connector: "postgresql", table: "a", lsn: 1 };
  await project.feed([JSON.stringify({ op: "c", after: { id: 1 }, source }), "{broken"]);
  const url = await project.startDaemon().url();
  const env = { ALLUVIUM_HTTP_PORT: new URL(url).port };
  const status = async () => JSON.parse((await runCli(["status", project.config, "--json"], { env })).stdout).tables;
  await eventually(status).toContainEqual(expect.objectContaining({ table: "lake/a", state: "stopped" }));
  expect(await (await fetch(new URL("/metrics", url))).text()).toMatch(/^alluvium_pipeline_up\{.*lake\/a".*\} 0$/m);
});

test("offsets --set rewinds a running daemon, and the log says why", async () => {
  const project = await testProject({ format: "json", apply: { mode: "append" } });
  await project.feed(['{"n":1}', '{"n":2}']);
  const daemon = await project.start();
  await eventually(() => daemon.batches().length).toBe(1);

  const before = await filesIn(project);
  expect((await project.cli("offsets", "--set", "file:in.jsonl=1", "--dry-run")).stdout).toContain("from 2 to 1");
  expect(await filesIn(project)).toEqual(before);
  await project.cli("offsets", "--set", "file:in.jsonl=1", "--reason", "once more");
  await eventually(() => project.rows()).toEqual([{ n: 1 }, { n: 2 }, { n: 2 }]);
  expect(await project.actions("commitInfo")).toContainEqual(
    expect.objectContaining({ operation: "SET OFFSETS", userMetadata: "once more" }),
  );
});

test("offsets refuses to pass over more than the one record, or to leave the source", async () => {
  const project = await testProject();
  await project.feed([stock(1, 1), "{broken", stock(3, 3)]);
  await project.runOnce();
  const refusal = (words: string) => ({ status: 2, stderr: expect.stringContaining(words) });

  expect(await project.cli("offsets", "--skip", "file:in.jsonl=3")).toMatchObject(refusal("line 2, which comes first"));
  expect(await project.cli("offsets", "--set", "file:in.jsonl=9")).toMatchObject(refusal("from 0 to 3"));
  expect(await project.cli("offsets", "--set", "file:other=1")).toMatchObject(refusal("It has file:in.jsonl"));
  expect((await project.cli("offsets")).stdout).toBe("t: file:in.jsonl=1; the source holds 1 to 3\n");
});

test("replay applies each mended letter once, never over a newer change, and keeps the rest", async () => {
  const project = await testProject({ errors: { deadLetter: "dead" } });
  await project.sql("CREATE TABLE t (id BIGINT, qty BIGINT); ALTER TABLE t ADD CONSTRAINT small CHECK (qty < 10)");
  await project.feed([stock(1, 11), stock(2, 22), "{broken", stock(2, 2, 50)]);
  await project.runOnce();
  await project.sql("ALTER TABLE t DROP CONSTRAINT small");

  const before = await filesIn(project);
  expect((await project.cli("replay", "--dry-run")).stdout).toContain("[dry run] t: 2 replayed");
  expect(await filesIn(project)).toEqual(before);
  const first = await project.cli("replay", "--reason", "limit lifted");
  expect(first).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/2 replayed \(1 overtaken.*1 still bad\n.*line 3/),
  });
  expect(await project.rows()).toEqual([
    { id: 1, qty: 11 },
    { id: 2, qty: 2 },
  ]);
  expect((await project.actions("commitInfo")).at(-1).userMetadata).toBe("limit lifted");
  expect((await project.cli("replay")).stdout).toContain("0 replayed");
});
