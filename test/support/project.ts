import { appendFile, mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { BehaviorSubject } from "rxjs";
import { expect, onTestFinished, TestRunner } from "vitest";
import { loadConfig } from "../../src/config/load.js";
import { silentLogger } from "../../src/model/logger.js";
import { runPipelines } from "../../src/pipeline/daemon.js";
import { runCli, startCli } from "./cli.js";
import { readRows, type TestRuntimeOptions, testRuntime } from "./runtime.js";

/** A Debezium event from PostgreSQL. */
export function change(op: string, row: object | null, lsn: number, source: object = {}) {
  const image = { [op === "d" ? "before" : "after"]: row };
  return JSON.stringify({ op, ...image, source: { connector: "postgresql", lsn, ...source } });
}

/** Waits for something that a running daemon brings about. It gives up before the test does, to say what it last saw. */
export function eventually<T>(probe: () => T | Promise<T>, intervalMs = 100) {
  return expect.poll(probe, { timeout: 0.75 * TestRunner.getCurrentTest().timeout || 120_000, interval: intervalMs });
}

/** A folder with a config, whose one pipeline reads `in.jsonl` into table `t` by `id` unless told otherwise. */
export async function testProject(pipeline: object = {}, options: TestRuntimeOptions = {}) {
  const warnings: string[] = [];
  const logger = { ...silentLogger, warn: (_, message) => warnings.push(message), child: () => logger };
  const runtime = await testRuntime({ logger, ...options });
  const { folder } = runtime;
  const config = join(folder, "config.json");
  const pipelines = async () => (await loadConfig(config, {})).pipelines;
  await mkdir(folder, { recursive: true });

  const project = {
    folder,
    config,
    runtime,
    warnings,

    configure(settings: object, whole: object = {}) {
      const defaults = {
        name: "p",
        source: { file: { path: "in.jsonl" } },
        table: { path: "t" },
        apply: { keys: ["id"] },
      };
      const merged = { ...defaults, batch: { maxWait: "50ms" }, ...pipeline, ...settings };
      return writeFile(config, JSON.stringify({ pipelines: [merged], ...whole }));
    },

    async feed(lines: readonly string[], file = "in.jsonl") {
      await mkdir(dirname(join(folder, file)), { recursive: true });
      await appendFile(join(folder, file), lines.map((line) => `${line}\n`).join(""));
    },

    async runOnce() {
      const observed = observer();
      await runPipelines(runtime, await pipelines(), { once: true, signal: new AbortController().signal }).forEach(
        observed.take,
      );
      return observed;
    },

    /** A daemon in this process, stopped when the test ends. */
    async start() {
      const observed = observer();
      const stopping = new AbortController();
      const configs$ = new BehaviorSubject(await pipelines());
      const ended = runPipelines(runtime, configs$, { once: false, signal: stopping.signal }).forEach(observed.take);
      const stop = () => {
        stopping.abort();
        return ended;
      };
      onTestFinished(stop);
      return { ...observed, stop, reload: async () => configs$.next(await pipelines()) };
    },

    /** Runs a command of the CLI on the config. */
    cli: (command: string, ...args: string[]) => runCli([command, config, ...args], { cwd: folder }),
    sql: (text: string) => runCli(["sql", "--format", "jsonl", text], { cwd: folder }),
    startDaemon: (env: Record<string, string> = {}) =>
      startCli(["run", config], { cwd: folder, env: { ALLUVIUM_HTTP_PORT: "0", ...env } }),

    /** Without Alluvium's own columns, and with small integers as numbers. None while there is no table. */
    async rows(table = "t") {
      const location = join(folder, table);
      if (!(await (await runtime.table(location)).refresh())) return [];
      const plain = ([name, value]) => [name, typeof value === "bigint" ? Number(value) : value];
      return (await readRows(runtime, location)).map((row) =>
        Object.fromEntries(
          Object.entries(row)
            .filter(([name]) => !name.startsWith("_cdc_"))
            .map(plain),
        ),
      );
    },

    actions: (kind: string, table = "t") => loggedActions(join(folder, table), kind),
  };
  await project.configure({});
  return project;
}

/** Every action of one kind in a table's commits, oldest first, read without the product's help. */
export async function loggedActions(table: string, kind: string) {
  const log = join(table, "_delta_log");
  const commits = (await readdir(log).catch(() => [])).filter((name) => /^\d+\.json$/.test(name)).sort();
  const texts = await Promise.all(commits.map((name) => readFile(join(log, name), "utf8")));
  return texts.flatMap((text) => text.trim().split("\n")).flatMap((line) => JSON.parse(line)[kind] ?? []);
}

export async function batchIds(table: string, pipeline: string) {
  return (await loggedActions(table, "txn")).filter(({ appId }) => appId === pipeline).map(({ version }) => version);
}

function observer() {
  const events = [];
  const lastOf = (kind: string, table: string) =>
    events.findLast((event) => event.kind === kind && event.table.endsWith(`/${table}`));
  return {
    events,
    take: (event) => void events.push(event),
    batches: () => events.filter(({ kind }) => kind === "batch").map(({ progress }) => progress),
    state: (table = "t") => lastOf("state", table)?.state,
    error: (table = "t") => lastOf("state", table)?.error?.message,
    lag: (table = "t") => lastOf("lag", table)?.records,
  };
}
