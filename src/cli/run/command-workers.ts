import type { Logger } from "../../model/logger.js";
import type { Settings } from "../../model/settings.js";
import { openWorkers, spareThreads, type Workers } from "../../table/workers.js";

/** The bundle's chunks lie as deep as this file does. */
const WORKER_FILE = new URL("../worker.js", import.meta.url);

export function commandWorkers({ memoryBytes, workerThreads }: Settings, logger: Logger): Workers | undefined {
  return openWorkers(WORKER_FILE, workerThreads ?? spareThreads(memoryBytes), logger);
}
