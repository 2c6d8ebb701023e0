import { MODES } from "../../apply/modes/modes.js";
import { type Config, loadConfig } from "../../config/load.js";
import type { Logger } from "../../model/logger.js";
import type { Metrics } from "../../monitoring/metrics.js";
import { withShortLocation } from "../../monitoring/short-location.js";
import { StatusBoard } from "../../monitoring/status-board.js";
import type { PipelineContext } from "../../pipeline/context.js";
import { runPipelines } from "../../pipeline/daemon.js";
import { openRuntime } from "../../table/runtime.js";
import { chosenPipelines } from "../chosen-pipelines.js";
import { createLogger } from "../logger.js";
import { commandWorkers } from "./command-workers.js";
import { garbageCollector } from "./garbage.js";
import { pipelinesOnHangup } from "./reload.js";

export interface RunFlags {
  readonly once?: boolean;
  readonly pipeline?: readonly string[];
}

export async function runConfig(path: string, options: RunFlags, stopping: AbortSignal): Promise<void> {
  const { once = false, pipeline: names = [] } = options;
  const load = async (): Promise<Config> => {
    const whole = await loadConfig(path, process.env);
    return { ...whole, pipelines: chosenPipelines(whole.pipelines, names) };
  };
  const config = await load();
  const board = new StatusBoard();
  const terminal = process.stdout.isTTY ? await import("./progress-display.js") : undefined;
  const display = terminal && new terminal.ProgressDisplay(board, process.stdout);
  const logger = createLogger(config.logLevel, display?.above(process.stderr));
  for (const warning of config.warnings) logger.warn({}, warning);
  const onStopping = (): void => logger.info({}, "finishing the batch in hand; a second signal exits at once");
  stopping.addEventListener("abort", onStopping);

  const monitor = once ? undefined : await openMonitor(config, board, stopping, logger);
  const workers = commandWorkers(config, logger);
  // Decoding keeps one core busy, except in the modes where it waits for the engine.
  const isEngineBound = config.pipelines.some(({ apply }) => MODES[apply.mode].isEngineBound);
  const runtime = await openRuntime(config, logger, { spareCores: isEngineBound ? 0 : 1, workers });
  const collectGarbage = garbageCollector(config.memoryBytes);
  try {
    const pipelines = once ? config.pipelines : pipelinesOnHangup(load, config, logger);
    await runPipelines(runtime, pipelines, { once, signal: stopping, beside: verifyIfAsked }).forEach((absolute) => {
      const event = withShortLocation(absolute, config.folder);
      if (event.kind === "batch") collectGarbage(event.progress.numInputBytes);
      board.record(event);
      monitor?.metrics.record(event);
      if (event.kind === "batch" && !display) process.stdout.write(`${JSON.stringify(event.progress)}\n`);
    });
  } finally {
    display?.close();
    await runtime.close();
    monitor?.close();
  }
  if (once && board.tables.some(({ state }) => state === "stopped")) process.exitCode = 1;
}

async function verifyIfAsked(context: PipelineContext): Promise<void> {
  const { database } = context.settings;
  if (context.once || database?.verifyEveryMs === undefined) return;
  const { verifyRoutinely } = await import("../../operations/verify/routine.js");
  await verifyRoutinely(context, database, database.verifyEveryMs);
}

async function openMonitor(
  config: Config,
  board: StatusBoard,
  stopping: AbortSignal,
  logger: Logger,
): Promise<{ readonly metrics: Metrics; close(): void }> {
  const { Metrics } = await import("../../monitoring/metrics.js");
  const { serveMonitoring } = await import("../../monitoring/server.js");
  const metrics = new Metrics(config.memoryBytes);
  const { url, close } = await serveMonitoring(config.http, { board, metrics, stopping }, logger);
  logger.info({ url }, "serving metrics and the status page");
  return { metrics, close };
}
