import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { Catalogs } from "../catalogs/catalogs.js";
import { Engine } from "../engine/engine.js";
import { type Clock, systemClock } from "../model/clock.js";
import type { Logger } from "../model/logger.js";
import type { RuntimeSettings } from "../model/settings.js";
import { isRemote } from "../storage/location.js";
import { withMainScheme } from "../storage/schemes.js";
import { createStores, type Stores } from "../storage/stores.js";
import { Table } from "./table.js";
import type { Workers } from "./workers.js";

/** What all the tables of one process share. */
export interface Runtime {
  readonly engine: Engine;
  /** Absent where the main thread does all that the engine does not. */
  readonly workers?: Workers | undefined;
  readonly stores: Stores;
  readonly catalogs: Catalogs;
  readonly logger: Logger;
  readonly clock: Clock;
  readonly settings: RuntimeSettings;
  /** One object for each location. */
  table(location: string): Promise<Table>;
  close(): Promise<void>;
}

export interface RuntimeOptions {
  readonly stores?: Stores | undefined;
  readonly clock?: Clock;
  /** Cores that the engine leaves to other work. */
  readonly spareCores?: number;
  /** The runtime ends them when it closes. */
  readonly workers?: Workers | undefined;
}

const GIBIBYTE = 1024 ** 3;

export function defaultRuntimeSettings(): RuntimeSettings {
  return {
    memoryBytes: GIBIBYTE,
    cache: { path: join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "alluvium"), maxBytes: 10 * GIBIBYTE },
    s3: { pathStyle: false },
  };
}

export async function openRuntime(
  settings: RuntimeSettings,
  logger: Logger,
  { stores: givenStores, clock = systemClock, spareCores = 0, workers }: RuntimeOptions = {},
): Promise<Runtime> {
  const catalogs = new Catalogs(settings, logger, clock);
  const stores = givenStores ?? createStores(settings, catalogs.vendorFor);
  const engine = await Engine.open(settings, logger, spareCores, clock);
  const tables = new Map<string, Table>();
  return {
    engine,
    workers,
    stores,
    catalogs,
    logger,
    clock,
    settings,

    async table(location: string): Promise<Table> {
      const key = isRemote(location) ? withMainScheme(location).replace(/\/+$/, "") : resolve(location);
      const known = tables.get(key);
      if (known) return known;
      const store = await stores.open(key);
      // Another caller may have opened it meanwhile.
      const table = tables.get(key) ?? new Table(store, logger.child({ table: key }), clock);
      tables.set(key, table);
      return table;
    },
    async close(): Promise<void> {
      await Promise.all([...tables.values()].map((table) => table.finish()));
      await Promise.all([engine.close(), workers?.encode.close(), workers?.decode?.close()]);
    },
  };
}
