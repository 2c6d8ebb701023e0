import { join } from "node:path";
import { AlluviumError } from "../model/errors.js";
import type { RuntimeSettings } from "../model/settings.js";
import { CACHED_FILES_SHARE } from "./cache-shares.js";
import { CachedStore } from "./cached-store.js";
import { FileCache } from "./file-cache.js";
import { LocalStore } from "./local-store.js";
import { isRemote } from "./location.js";
import type { ObjectClient } from "./object-client.js";
import { LOCATION_HINT, type StoreScheme, storeSchemeOf, withMainScheme } from "./schemes.js";
import type { Store } from "./store.js";

export interface Stores {
  /** Opens a folder or a store's address. Nothing is created there until something is written. */
  open(location: string): Promise<Store>;
}

export function createStores(settings: RuntimeSettings): Stores {
  const clients = new Map<StoreScheme, Promise<ObjectClient>>();
  const probes = new Map<string, Promise<void>>();
  let cache: Promise<FileCache> | undefined;
  return {
    async open(location: string): Promise<Store> {
      if (!isRemote(location)) return new LocalStore(location);
      const scheme = storeSchemeOf(location);
      if (!scheme || !/^[^/]+\/\/[^/@:]+(\/|$)/.test(location)) {
        // The address is left out, since it may hold a password.
        const reason = `a table cannot be at this ${location.split(":")[0]}:// address`;
        throw new AlluviumError("unsupported", reason, { hint: LOCATION_HINT });
      }
      const connecting = clients.get(scheme) ?? scheme.connect(settings);
      clients.set(scheme, connecting);
      cache ??= FileCache.open(join(settings.cache.path, "files"), settings.cache.maxBytes * CACHED_FILES_SHARE);
      const [client, files] = await Promise.all([connecting, cache]);
      return new CachedStore(withMainScheme(location).replace(/\/+$/, ""), client, files, probes);
    },
  };
}
