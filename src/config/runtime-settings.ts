import { totalmem } from "node:os";
import { parseFlag } from "../delta/properties.js";
import type { RuntimeSettings } from "../model/settings.js";
import { defaultRuntimeSettings } from "../table/runtime.js";

/** The container is killed at its limit, while our budget is only aimed at. */
const SHARE_OF_LIMIT = 0.8;

/** Undefined outside a container. With no limit, Node reports nothing, 0 or a huge number, by version. */
export function containerMemoryBudget(limit: number | undefined = process.constrainedMemory()): number | undefined {
  return limit && limit <= totalmem() ? Math.floor(limit * SHARE_OF_LIMIT) : undefined;
}

type WithDefaults = "memoryBytes" | "cache" | "s3";
type GivenSettings = Omit<RuntimeSettings, WithDefaults> & {
  readonly [Key in WithDefaults]: Partial<RuntimeSettings[Key] | undefined>;
};

/** Completes what a config or a command line gives, from the environment and the defaults. */
export function resolveRuntimeSettings(
  { memoryBytes, cache, s3, ...services }: GivenSettings,
  env: NodeJS.ProcessEnv,
): RuntimeSettings {
  const usual = defaultRuntimeSettings();
  const endpoint = s3?.endpoint ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined);
  const pathStyle = s3?.pathStyle ?? parseFlag(env.AWS_S3_FORCE_PATH_STYLE ?? "") ?? endpoint !== undefined;
  return {
    memoryBytes: memoryBytes ?? usual.memoryBytes,
    cache: { path: cache?.path ?? usual.cache.path, maxBytes: cache?.maxBytes ?? usual.cache.maxBytes },
    s3: { endpoint, region: s3?.region, pathStyle },
    ...services,
  };
}
