import { dirname, resolve } from "node:path";
import { AlluviumError } from "../model/errors.js";
import type { Settings } from "../model/settings.js";
import { buildCatalogServices, usesUnity } from "./catalog-settings.js";
import { readDocument } from "./document.js";
import type { LoadScope } from "./layers.js";
import { LoadedSection } from "./loaded-section.js";
import { loadPipelines } from "./pipeline-settings.js";
import { Problems } from "./problems.js";
import { isMapping, toRawValue } from "./raw-value.js";
import { containerMemoryBudget, resolveRuntimeSettings } from "./runtime-settings.js";
import { CONFIG } from "./schema/config.js";

export interface Config extends Settings {
  /** Where relative paths start. */
  readonly folder: string;
  /** Settings that are valid but do nothing, each with its place. */
  readonly warnings: readonly string[];
}

/** Reads a YAML or JSON config. Throws one error of kind `config` that lists every problem. */
export async function loadConfig(path: string, env: NodeJS.ProcessEnv): Promise<Config> {
  const problems = new Problems();
  const parsed = await readDocument(path, problems);
  return buildConfig(parsed, path, { folder: dirname(resolve(path)), env, problems });
}

/** The same, from an object in the config's shape. */
export function settingsFrom(config: unknown, folder: string, env: NodeJS.ProcessEnv = {}): Promise<Config> {
  return buildConfig(config, "the config", { folder: resolve(folder), env, problems: new Problems() });
}

async function buildConfig(parsed: unknown, configName: string, scope: LoadScope): Promise<Config> {
  const { problems, folder, env } = scope;
  const value = toRawValue(parsed, problems);
  if (!isMapping(value)) {
    throw new AlluviumError("config", value === null ? "is empty" : "must be a mapping of key: value", {
      place: configName,
      hint: 'Start with "pipelines:" and a list of them.',
    });
  }
  const loaded = new LoadedSection(CONFIG, [{ place: "", value, inherited: false }], scope);
  const config = loaded.values;
  const { memoryLimit, cache, s3, azure, gcs, http, logLevel, workerThreads } = config;
  const pipelines = await loadPipelines(config.defaults, config.pipelines, scope);
  const catalogs = buildCatalogServices(loaded, usesUnity(pipelines));
  problems.throwIfAny(configName);

  const memoryBytes = memoryLimit ?? containerMemoryBudget();
  const runtime = resolveRuntimeSettings({ memoryBytes, cache, s3, azure, gcs, ...catalogs }, env);
  return { ...runtime, pipelines, http, logLevel, workerThreads, folder, warnings: problems.warnings };
}
