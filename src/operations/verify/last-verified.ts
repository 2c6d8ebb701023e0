/** The outcome of a table's last verification, kept beside it so that restarts and other instances know it. */
import type { Verification } from "../../model/progress.js";
import { SideFile } from "../copy/side-file.js";
import type { LinkedTable } from "../copy/source-tables.js";
import type { Counts } from "./verdict.js";

async function fileOf({ scope, settings }: LinkedTable): Promise<SideFile<Verification>> {
  return new SideFile(await scope.runtime.table(settings.table.path), "verified", scope.settings.name);
}

export async function lastVerified(linked: LinkedTable): Promise<Verification | undefined> {
  return (await fileOf(linked)).read();
}

export async function keepVerified(linked: LinkedTable, { missing, extra, different }: Counts): Promise<Verification> {
  const { runtime } = linked.scope;
  const [atMs, differing] = [runtime.clock.now(), missing + extra + different];
  const equalAtMs = differing === 0 ? atMs : (await lastVerified(linked))?.equalAtMs;
  const verification = { atMs, differing, equalAtMs };
  await (await fileOf(linked)).write(verification);
  return verification;
}
