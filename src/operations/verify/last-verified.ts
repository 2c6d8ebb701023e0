/** The outcome of a table's last verification, kept beside it so that restarts and other instances know it. */
import type { Verification } from "../../model/progress.js";
import type { LinkedTable } from "../copy/source-tables.js";
import type { Counts } from "./verdict.js";

function pathOf({ scope }: LinkedTable): string {
  return `_alluvium/verified.${Buffer.from(scope.settings.name).toString("hex")}.json`;
}

export async function lastVerified(linked: LinkedTable): Promise<Verification | undefined> {
  const { store } = await linked.scope.runtime.table(linked.settings.table.path);
  const stored = await store.read(pathOf(linked));
  return stored && JSON.parse(stored.toString());
}

export async function keepVerified(linked: LinkedTable, { missing, extra, different }: Counts): Promise<Verification> {
  const { runtime } = linked.scope;
  const [atMs, differing] = [runtime.clock.now(), missing + extra + different];
  const equalAtMs = differing === 0 ? atMs : (await lastVerified(linked))?.equalAtMs;
  const verification = { atMs, differing, equalAtMs };
  const { store } = await runtime.table(linked.settings.table.path);
  await store.put(pathOf(linked), Buffer.from(JSON.stringify(verification)));
  return verification;
}
