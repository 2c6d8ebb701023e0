import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import type { BatchProgress } from "../src/model/progress.js";
import { runProcess, waitFor } from "../test/support/processes.js";
import { type ProcessorTime, watchPeakMemory, watchProcessorTime } from "./usage.js";

const CLI = fileURLToPath(new URL("../dist/cli/main.js", import.meta.url));
/** Every side leaves out its first batches, in which caches fill and compilers warm up. */
export const WARM_UP_BATCHES = 2;

export interface Batch extends BatchProgress {
  /** When its progress line arrived, by `performance.now()`. */
  readonly at: number;
}

export interface Finished {
  readonly batches: readonly Batch[];
  /** From the end of the warm-up to the end of the process, so that the last compaction is paid for. */
  readonly eventsPerSecond: number;
  /** Over the same span. */
  readonly processorTime: ProcessorTime;
  readonly peakBytes: number;
}

export interface Timed {
  readonly seconds: number;
  readonly peakBytes: number;
}

export interface Started {
  readonly pid: number;
  readonly startedAt: number;
  readonly batches: readonly Batch[];
  readonly finished: Promise<Finished>;
  untilApplied(records: number): Promise<unknown>;
  stop(): Promise<Finished>;
}

export interface RunOptions {
  readonly once?: boolean;
  /** Another build of the command. */
  readonly cli?: string;
  readonly settings?: object;
  onBatch?(batch: Batch, pid: number): void;
}

/** Starts the built CLI on one pipeline, with default settings unless given others. `home` names its config and cache. */
export function startAlluvium(home: string, pipeline: object, options: RunOptions = {}): Started {
  const config = `${home}.json`;
  const shared = { logLevel: "error", http: { port: 0 }, cache: { path: `${home}.cache` }, ...options.settings };
  writeFileSync(
    config,
    JSON.stringify({ ...shared, pipelines: [{ name: "bench", apply: { keys: ["id"] }, ...pipeline }] }),
  );
  const startedAt = performance.now();
  const child = spawn(process.execPath, [options.cli ?? CLI, "run", config, ...(options.once ? ["--once"] : [])], {
    stdio: ["ignore", "pipe", "inherit"],
  });
  const pid = child.pid ?? 0;
  const kill = (): boolean => child.kill("SIGKILL");
  process.once("exit", kill);
  const closed = once(child, "close");
  const usedSoFar = watchProcessorTime(pid, closed);
  let warmUp = usedSoFar();
  const batches: Batch[] = [];
  let applied = 0;
  createInterface({ input: child.stdout }).on("line", (line) => {
    const batch: Batch = { ...(JSON.parse(line) as BatchProgress), at: performance.now() };
    batches.push(batch);
    if (batches.length === WARM_UP_BATCHES) warmUp = usedSoFar();
    applied += batch.numInputRows;
    options.onBatch?.(batch, pid);
  });
  const finished = Promise.all([closed, watchPeakMemory(pid, closed)]).then(([[status], peakBytes]) => {
    process.off("exit", kill);
    if (status !== 0) throw new Error(`alluvium run ${config} ended with status ${status}`);
    const events = batches.slice(WARM_UP_BATCHES).reduce((sum, { numInputRows }) => sum + numInputRows, 0);
    const seconds = (performance.now() - (batches[WARM_UP_BATCHES - 1]?.at ?? Number.NaN)) / 1000;
    const { allThreads, mainThread } = usedSoFar();
    const processorTime = { allThreads: allThreads - warmUp.allThreads, mainThread: mainThread - warmUp.mainThread };
    return { batches, eventsPerSecond: events / seconds, processorTime, peakBytes };
  });
  return {
    pid,
    startedAt,
    batches,
    finished,
    untilApplied: (records) =>
      Promise.race([finished, waitFor(`${records} records`, () => applied >= records, 1_800_000)]),
    stop() {
      child.kill("SIGTERM");
      return finished;
    },
  };
}

export function runAlluvium(home: string, pipeline: object, options: RunOptions = {}): Promise<Finished> {
  return startAlluvium(home, pipeline, { ...options, once: true }).finished;
}

/** Runs a command, such as `verify`, on one pipeline with default settings. It throws unless the command exits 0. */
export async function timeCommand(command: string, home: string, pipeline: object): Promise<Timed> {
  const config = `${home}.json`;
  writeFileSync(
    config,
    JSON.stringify({ cache: { path: `${home}.cache` }, pipelines: [{ name: "bench", ...pipeline }] }),
  );
  const began = performance.now();
  const child = spawn(process.execPath, [CLI, command, config], { stdio: ["ignore", "ignore", "inherit"] });
  const closed = once(child, "close").then(([status]) => ({ status, seconds: (performance.now() - began) / 1000 }));
  const [{ status, seconds }, peakBytes] = await Promise.all([closed, watchPeakMemory(child.pid ?? 0, closed)]);
  if (status !== 0) throw new Error(`alluvium ${command} ${config} ended with status ${status}`);
  return { seconds, peakBytes };
}

export function alluviumSql(text: string, ...flags: readonly string[]): Promise<string> {
  return runProcess(process.execPath, [CLI, "sql", ...flags, text]);
}
