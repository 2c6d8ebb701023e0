import { silentLogger } from "../model/logger.js";
import type { RuntimeSettings } from "../model/settings.js";
import { defaultRuntimeSettings, openRuntime, type Runtime } from "../table/runtime.js";
import { checkKeys } from "./check-keys.js";

export interface RuntimeLease {
  readonly runtime: Runtime;
  release(): Promise<void>;
}

const open = new Map<string, { readonly runtime: Promise<Runtime>; users: number }>();

/** Users with equal settings share one engine, and so one memory budget. The last to leave closes it. */
export async function leaseRuntime(given: Partial<RuntimeSettings>): Promise<RuntimeLease> {
  checkKeys(given, "memoryBytes", "cache", "s3", "azure", "gcs", "glue", "unity");
  const defaults = defaultRuntimeSettings();
  const { memoryBytes = defaults.memoryBytes, cache = defaults.cache, s3 = defaults.s3, ...services } = given;
  const settings = { memoryBytes, cache, s3, ...services };
  const key = JSON.stringify([memoryBytes, cache.path, cache.maxBytes, s3.endpoint, s3.region, s3.pathStyle, services]);
  const shared = open.get(key) ?? { runtime: openRuntime(settings, silentLogger), users: 0 };
  open.set(key, shared);
  shared.users++;
  const runtime = await shared.runtime.catch((error: unknown) => {
    open.delete(key);
    throw error;
  });
  return {
    runtime,
    async release(): Promise<void> {
      if (--shared.users > 0) return;
      open.delete(key);
      await runtime.close();
    },
  };
}
