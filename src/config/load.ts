import { dirname, resolve } from "node:path";
import { AlluviumError } from "../model/errors.js";
import type { Settings } from "../model/settings.js";
import { defaultRuntimeSettings } from "../table/runtime.js";
import { containerMemoryBudget } from "./container-memory.js";
import { parseConfigText, readConfigText } from "./document.js";
import { pipelinesFrom } from "./pipeline-settings.js";
import { Problems } from "./problems.js";
import { type Context, Reading } from "./reading.js";
import { CONFIG } from "./schema/config.js";
import type { Environment } from "./substitution.js";
import { isMapping, writtenFrom } from "./written.js";

export interface Config extends Settings {
  /** Where relative paths start. */
  readonly folder: string;
  /** Settings that are valid but do nothing, each with its place. */
  readonly warnings: readonly string[];
}

/** Reads a YAML or JSON config. Throws one error of kind `config` that lists every problem. */
export async function loadConfig(path: string, env: Environment): Promise<Config> {
  const problems = new Problems();
  const parsed = parseConfigText(await readConfigText(path), path, problems);
  return configFrom(parsed, path, { folder: dirname(resolve(path)), env, problems });
}

/** The same, from an object in the config's shape. */
export function settingsFrom(config: unknown, folder: string, env: Environment = {}): Promise<Config> {
  return configFrom(config, "the config", { folder: resolve(folder), env, problems: new Problems() });
}

async function configFrom(parsed: unknown, configName: string, context: Context): Promise<Config> {
  const { problems, folder, env } = context;
  const values = writtenFrom(parsed, problems);
  if (!isMapping(values)) {
    throw new AlluviumError("config", values === null ? "is empty" : "must be a mapping of key: value", {
      place: configName,
      hint: 'Start with "pipelines:" and a list of them.',
    });
  }
  const config = new Reading(CONFIG, [{ place: "", values, inherited: false }], context).values;
  const pipelines = await pipelinesFrom(config.defaults, config.pipelines, context);
  problems.throwIfAny(configName);

  const usual = defaultRuntimeSettings();
  const endpoint = config.s3.endpoint ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined);
  return {
    pipelines,
    memoryBytes: config.memoryLimit ?? containerMemoryBudget() ?? usual.memoryBytes,
    cache: { path: config.cache.path ?? usual.cache.path, maxBytes: config.cache.maxBytes ?? usual.cache.maxBytes },
    s3: { endpoint, region: config.s3.region, pathStyle: config.s3.pathStyle ?? endpoint !== undefined },
    http: config.http,
    logLevel: config.logLevel,
    folder,
    warnings: problems.warnings,
  };
}
