import { isDeepStrictEqual } from "node:util";
import { concatMap, filter, fromEvent, type Observable, startWith } from "rxjs";
import type { Config } from "../../config/load.js";
import { messageOf } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import type { PipelineSettings } from "../../model/settings.js";

/** Each process-wide setting, by its name in the config. */
const NEED_A_RESTART = {
  memoryLimit: "memoryBytes",
  workerThreads: "workerThreads",
  cache: "cache",
  s3: "s3",
  azure: "azure",
  gcs: "gcs",
  glue: "glue",
  unity: "unity",
  http: "http",
  logLevel: "logLevel",
} as const satisfies Record<string, keyof Config>;

/** The config's pipelines: now, and again after each SIGHUP that finds the file valid. */
export function pipelinesOnHangup(
  load: () => Promise<Config>,
  first: Config,
  logger: Logger,
): Observable<readonly PipelineSettings[]> {
  return fromEvent(process, "SIGHUP").pipe(
    concatMap(() => reload(load, first, logger)),
    filter((pipelines) => pipelines !== undefined),
    startWith(first.pipelines),
  );
}

async function reload(
  load: () => Promise<Config>,
  first: Config,
  logger: Logger,
): Promise<readonly PipelineSettings[] | undefined> {
  try {
    const config = await load();
    for (const warning of config.warnings) logger.warn({}, warning);
    for (const [name, key] of Object.entries(NEED_A_RESTART)) {
      if (!isDeepStrictEqual(config[key], first[key])) logger.warn({}, `the change to ${name} needs a restart`);
    }
    logger.info({ pipelines: config.pipelines.length }, "reloaded the config");
    return config.pipelines;
  } catch (error) {
    logger.error({}, `keeping the old config: ${messageOf(error)}`);
    return undefined;
  }
}
