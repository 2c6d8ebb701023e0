import { AlluviumError } from "../model/errors.js";
import type { RuntimeSettings } from "../model/settings.js";
import { LocalStore } from "./local-store.js";
import { isRemote } from "./location.js";
import { LOCATION_HINT, type StoreScheme, storeSchemeOf, withMainScheme } from "./schemes.js";
import type { Store } from "./store.js";

export interface Stores {
  /** Opens a folder or a store's address. Nothing is created there until something is written. */
  open(location: string): Promise<Store>;
}

export function createStores(settings: RuntimeSettings): Stores {
  const connections = new Map<StoreScheme, ReturnType<StoreScheme["connect"]>>();
  return {
    async open(location: string): Promise<Store> {
      if (!isRemote(location)) return new LocalStore(location);
      const scheme = storeSchemeOf(location);
      if (!scheme || !/^[^/]+\/\/[^/@:]+(\/|$)/.test(location)) {
        // The address is left out, since it may hold a password.
        const reason = `a table cannot be at this ${location.split(":")[0]}:// address`;
        throw new AlluviumError("unsupported", reason, { hint: LOCATION_HINT });
      }
      const connection = connections.get(scheme) ?? scheme.connect(settings);
      connections.set(scheme, connection);
      return (await connection)(withMainScheme(location).replace(/\/+$/, ""));
    },
  };
}
