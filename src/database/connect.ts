import type { Clock } from "../model/clock.js";
import type { DatabaseSettings } from "../model/settings.js";
import type { Database } from "./database.js";

/** A driver is loaded only when it is used. */
const DRIVERS = { postgres: () => import("./postgres/postgres.js"), mysql: () => import("./mysql/mysql.js") };

export async function withDatabase<T>(
  settings: DatabaseSettings,
  clock: Clock,
  work: (database: Database) => Promise<T>,
): Promise<T> {
  const database = await (await DRIVERS[settings.kind]()).connect(settings, clock);
  try {
    return await work(database);
  } finally {
    await database.close();
  }
}
