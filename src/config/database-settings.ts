import type { DatabaseSettings } from "../model/settings.js";
import { parseAddress } from "./formats/database.js";
import type { LoadedSection } from "./loaded-section.js";
import type { PIPELINE } from "./schema/pipeline.js";

export function buildDatabaseSettings(loaded: LoadedSection<typeof PIPELINE>): DatabaseSettings | undefined {
  const { database } = loaded.values;
  if (!database?.url) return undefined;
  const { url: written, password, table, ssl, verifyEvery, verifyWait, ...rest } = database;
  const url = parseAddress(written);
  if (password !== undefined && url.password !== undefined) {
    loaded.error("database.password", "is also given in database.url. Keep one of them.");
  }
  if (table?.length === 0) loaded.error("database.table", "is empty. Name a table, or remove it.");
  if (rest.connectorReadsReplica && url.kind === "postgres") {
    loaded.warn("database.connectorReadsReplica", "has no effect with PostgreSQL, whose replicas share its positions.");
  }
  if (!ssl && url.ssl && loaded.isGiven("database.ssl")) {
    loaded.error("database.ssl", "is off, but the sslmode in database.url asks for TLS. Keep one of them.");
  }
  if (verifyEvery === undefined && loaded.isGiven("database.verifyWait")) {
    loaded.warn("database.verifyWait", "has no effect without database.verifyEvery. The command takes --wait.");
  }
  return {
    ...{ ...url, ...rest, password: password ?? url.password, ssl: ssl ?? url.ssl },
    ...{ tables: table ?? [], verifyEveryMs: verifyEvery, verifyWaitMs: verifyWait },
  };
}
