import { join } from "node:path";
import { AlluviumError } from "../model/errors.js";
import type { RuntimeSettings } from "../model/settings.js";
import { CACHED_FILES_SHARE } from "./cache-shares.js";
import { CachedStore } from "./cached-store.js";
import { FileCache } from "./file-cache.js";
import { LocalStore } from "./local-store.js";
import { isRemote } from "./location.js";
import type { ObjectClient } from "./object-client.js";
import { isStoreAddress, LOCATION_HINT, type StoreScheme, storeSchemeOf, withMainScheme } from "./schemes.js";
import type { Store } from "./store.js";
import type { CredentialVendor } from "./vended-credentials.js";

export interface Stores {
  /** Opens a folder or a store's address. Nothing is created there until something is written. */
  open(location: string): Promise<Store>;
}

/** `vendorFor` gives a location's own credentials, where the process's are not to be used. */
export function createStores(
  settings: RuntimeSettings,
  vendorFor?: (location: string) => Promise<CredentialVendor | undefined>,
): Stores {
  const clients = new Map<StoreScheme | CredentialVendor, Promise<ObjectClient>>();
  const probes = new Map<string, Promise<void>>();
  let cache: Promise<FileCache> | undefined;
  return {
    async open(location: string): Promise<Store> {
      if (!isRemote(location)) return new LocalStore(location);
      const scheme = storeSchemeOf(location);
      if (!scheme || !isStoreAddress(location)) {
        // The address is left out, since it may hold a password.
        const reason = `a table cannot be at this ${location.split(":")[0]}:// address`;
        throw new AlluviumError("unsupported", reason, { hint: LOCATION_HINT });
      }
      const address = withMainScheme(location).replace(/\/+$/, "");
      const vendor = await vendorFor?.(address);
      const connecting = clients.get(vendor ?? scheme) ?? scheme.connect(settings, vendor);
      clients.set(vendor ?? scheme, connecting);
      cache ??= FileCache.open(join(settings.cache.path, "files"), settings.cache.maxBytes * CACHED_FILES_SHARE);
      const [client, files] = await Promise.all([connecting, cache]);
      return new CachedStore(address, client, files, probes);
    },
  };
}
