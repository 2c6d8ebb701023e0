import { MODES } from "../../apply/modes/modes.js";
import { loadConfig } from "../../config/load.js";
import { withShortLocation } from "../../monitoring/short-location.js";
import { StatusBoard } from "../../monitoring/status-board.js";
import { runPipelines } from "../../pipeline/daemon.js";
import { openRuntime } from "../../table/runtime.js";
import { createLogger } from "../logger.js";
import { pipelinesOnHangup } from "./reload.js";

export async function runConfig(path: string, once: boolean, stopping: AbortSignal): Promise<void> {
  const config = await loadConfig(path, process.env);
  const board = new StatusBoard();
  const display = process.stdout.isTTY
    ? new (await import("./progress-display.js")).ProgressDisplay(board, process.stdout)
    : undefined;
  const logger = createLogger(config.logLevel, display?.above(process.stderr));
  for (const warning of config.warnings) logger.warn({}, warning);
  const onStopping = (): void => logger.info({}, "finishing the batch in hand; a second signal exits at once");
  stopping.addEventListener("abort", onStopping);

  const metrics = once ? undefined : new (await import("../../monitoring/metrics.js")).Metrics(config.memoryBytes);
  const server =
    metrics &&
    (await (
      await import("../../monitoring/server.js")
    ).serveMonitoring(config.http, { board, metrics, stopping }, logger));
  if (server) logger.info({ url: server.url }, "serving metrics and the status page");
  // Decoding keeps one core busy, except in the modes where it waits for the engine.
  const isEngineBound = config.pipelines.some(({ apply }) => MODES[apply.mode].isEngineBound);
  const runtime = await openRuntime(config, logger, { spareCores: isEngineBound ? 0 : 1 });
  try {
    const pipelines = once ? config.pipelines : pipelinesOnHangup(path, config, logger);
    await runPipelines(runtime, pipelines, { once, signal: stopping }).forEach((absolute) => {
      const event = withShortLocation(absolute, config.folder);
      board.record(event);
      metrics?.record(event);
      if (event.kind === "batch" && !display) process.stdout.write(`${JSON.stringify(event.progress)}\n`);
    });
  } finally {
    display?.close();
    await runtime.close();
    server?.close();
  }
  if (once && board.tables.some(({ state }) => state === "stopped")) process.exitCode = 1;
}
