import { once } from "node:events";
import { appendFileSync, existsSync, readdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { folderWith, ORDERS } from "../config/configs.js";
import { cliCommand, progressIn, runCli, startCli } from "../support/cli.js";
import { loggedActions } from "../support/project.js";

function pipeline(name, rest = {}) {
  const source = { file: { path: `${name}.jsonl` } };
  const batch = { maxWait: "50ms" };
  return {
    ...ORDERS,
    name,
    source,
    format: "json",
    table: { path: `lake/${name}` },
    apply: { keys: ["id"] },
    batch,
    ...rest,
  };
}

function configText(pipelines, rest = {}) {
  return JSON.stringify({ pipelines, http: { port: 0 }, ...rest });
}

/** A server of the test's own that takes requests and answers none. */
async function silentServer() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return server;
}

test("--once prints only progress lines, opens no port, and exits 1 if one table stopped", async () => {
  const taken = (await silentServer()).address().port;
  const cwd = folderWith({
    "c.json": configText([pipeline("good"), pipeline("bad")], { http: { port: taken } }),
    "good.jsonl": '{"id":1}\n{"id":1}\n{"id":2}\n',
    "bad.jsonl": "{oops\n",
  });
  const { status, stdout, stderr } = await runCli(["run", "c.json", "--once"], { cwd });
  expect(status).toBe(1);
  expect(progressIn(stdout)).toMatchObject([
    { name: "good", table: "lake/good", batchId: 0, numInputRows: 3, rows: { inserted: 2, superseded: 1 } },
  ]);
  expect(stderr).toMatch(/bad\.jsonl.*line 1/);
  expect(stderr).not.toMatch(/ {4}at /);
});

test("a run whose reader has left still applies everything", async () => {
  const config = configText([pipeline("a", { batch: { maxRecords: 1 } })]);
  const cwd = folderWith({ "c.json": config, "a.jsonl": '{"id":1}\n{"id":2}\n{"id":3}\n' });
  const cli = startCli(["run", "c.json", "--once"], { cwd });
  cli.child.stdout.destroy();
  expect((await cli.ended).status).toBe(0);
  expect(readdirSync(join(cwd, "lake/a/_delta_log"))).toContain("00000000000000000002.json");
});

test("the daemon outlives a stopped table, takes a new config on SIGHUP, and exits 0 on SIGTERM", async () => {
  const cwd = folderWith({
    "c.json": configText([pipeline("good"), pipeline("bad")]),
    "good.jsonl": "",
    "bad.jsonl": '{"id":1}\n{oops\n',
  });
  const cli = startCli(["run", "c.json"], { cwd });
  const url = await cli.url();
  const get = async (path) => (await fetch(url + path)).text();
  await cli.until(async () => /lake\/bad \(bad\) is stopped: .*line 2/.test(await get("/readyz")));
  expect(await get("/metrics")).toContain('alluvium_pipeline_up{pipeline="bad",table="lake/bad"} 0');

  writeFileSync(join(cwd, "c.json"), "pipelines: 7");
  cli.child.kill("SIGHUP");
  await cli.until(() => cli.output.stderr.includes("keeping the old config"));
  appendFileSync(join(cwd, "good.jsonl"), '{"id":1}\n');
  await cli.until(() => cli.batches().some(({ name }) => name === "good"));

  const mended = pipeline("bad", { errors: { deadLetter: "dead" } });
  writeFileSync(join(cwd, "c.json"), configText([mended], { memoryLimit: "333MB" }));
  cli.child.kill("SIGHUP");
  await cli.until(async () => (await get("/metrics")).includes('table="lake/bad",result="rejected"} 1'));
  await cli.until(async () => (await get("/readyz")) === "ready\n");
  expect(await get("/metrics")).not.toContain("lake/good");
  expect(cli.output.stderr).toContain("the change to memoryLimit needs a restart");

  cli.child.kill("SIGTERM");
  expect((await cli.ended).status).toBe(0);
});

test("a second signal ends a run that is stuck in a request", async () => {
  const store = await silentServer();
  const s3 = { endpoint: `http://127.0.0.1:${store.address().port}`, region: "us-east-1" };
  const config = configText([pipeline("a", { table: { path: "s3://lake/a" } })], { s3 });
  const cwd = folderWith({ "c.json": config, "a.jsonl": '{"id":1}\n' });
  const env = { AWS_ACCESS_KEY_ID: "test", AWS_SECRET_ACCESS_KEY: "test", AWS_EC2_METADATA_DISABLED: "true" };
  const cli = startCli(["run", "c.json"], { cwd, env });
  let asked = false;
  store.once("request", () => (asked = true));
  await cli.until(() => asked);
  await cli.until(() => !cli.child.kill("SIGINT"));
  expect(await cli.ended).toMatchObject({ signal: "SIGINT", stderr: expect.stringContaining("finishing the batch") });
});

test("--pipeline runs only those that it names, and refuses one that the config lacks", async () => {
  const inputs = Object.fromEntries(["a", "b", "c"].map((name) => [`${name}.jsonl`, '{"id":1}\n']));
  const cwd = folderWith({ "c.json": configText(["a", "b", "c"].map((name) => pipeline(name))), ...inputs });
  const run = (...names) => runCli(["run", "c.json", "--once", ...names.map((name) => `--pipeline=${name}`)], { cwd });
  expect(await run("a", "d")).toMatchObject({ status: 2, stderr: expect.stringContaining("no pipeline d") });
  await run("a", "c");
  expect(readdirSync(join(cwd, "lake"))).toEqual(["a", "c"]);
});

test("SIGTERM ends a daemon whose output nobody reads", async () => {
  const cwd = folderWith({ "c.json": configText([pipeline("a")]), "a.jsonl": '{"id":1}\n' });
  const [program, main] = cliCommand();
  // A megabyte is more than the pipe and its reader's buffer hold.
  const fill = `--import=data:text/javascript,process.stdout.write("x".repeat(2**20))`;
  const cli = startCli(["run", "c.json"], { cwd, command: [program, fill, main] });
  cli.child.stdout.pause();
  await cli.until(() => existsSync(join(cwd, "lake/a/_delta_log/00000000000000000000.json")));
  cli.child.kill("SIGTERM");
  expect(await once(cli.child, "exit")).toEqual([0, null]);
  cli.child.stdout.resume();
  expect((await cli.ended).stderr).toContain("output unread");
});

test("a secret in a statement stays out of the Delta log", async () => {
  const sql = `MERGE INTO target t USING batch s ON t.id = s.id AND s.v <> '\${file:salt}'
    WHEN NOT MATCHED AND s.v <> '\${file:salt}' THEN INSERT *`;
  const config = configText([pipeline("a", { apply: { mode: "sql", sql } })]);
  const cwd = folderWith({ "c.json": config, "a.jsonl": '{"id":1,"v":"x"}\n', salt: "hunter2" });
  await runCli(["run", "c.json", "--once"], { cwd });
  const commits = await loggedActions(join(cwd, "lake/a"), "commitInfo");
  expect(commits).toMatchObject([{ operation: "MERGE" }]);
  expect(JSON.stringify(commits)).not.toContain("hunter2");
});
