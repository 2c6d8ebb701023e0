import type { Store } from "../storage/store.js";
import { assertWritable } from "./features.js";
import { type Checkpoint, checkpointCollector, type LogFile, listLog, SIDECAR_FOLDER } from "./log-files.js";
import { flagOf, logRetentionMs, protectedBeforeVersion } from "./properties.js";
import type { Snapshot } from "./snapshot.js";

/** A sidecar is written before the checkpoint that names it. */
const SIDECAR_GRACE_MS = 86_400_000;

async function unusedSidecars(store: Store, fromVersion: number, now: number): Promise<string[]> {
  const unused = new Set<string>();
  for await (const { path, modifiedMs } of store.list(SIDECAR_FOLDER)) {
    if (modifiedMs < now - SIDECAR_GRACE_MS) unused.add(path);
  }
  const { sidecarsOf } = await import("./checkpoint/read.js");
  const collect = checkpointCollector();
  for await (const file of listLog(store, fromVersion)) {
    if (unused.size === 0) break;
    const checkpoint = collect(file);
    for (const path of checkpoint ? await sidecarsOf(store, checkpoint) : []) unused.delete(path);
  }
  return [...unused];
}

/** The newest checkpoint of a version committed by `cutoffMs`, and the files before it. It lists no further than that. */
async function findExpired(
  store: Store,
  latest: number,
  cutoffMs: number,
): Promise<{ kept?: Checkpoint; expired: LogFile[] }> {
  const collect = checkpointCollector();
  const checkpoints: Checkpoint[] = [];
  const files: LogFile[] = [];
  let lastOldCommit = -1;
  for await (const file of listLog(store)) {
    if (file.version > latest || (file.kind === "commit" && file.modifiedMs > cutoffMs)) break;
    if (file.kind === "commit") lastOldCommit = file.version;
    const checkpoint = collect(file);
    if (checkpoint) checkpoints.push(checkpoint);
    files.push(file);
  }
  const kept = checkpoints.findLast(({ version }) => version <= lastOldCommit);
  return { kept, expired: files.filter(({ version }) => kept && version < kept.version) };
}

/** Removes what no version within the table's log retention is rebuilt from. */
export async function expireLog(store: Store, { version, definition }: Snapshot, now: number): Promise<number> {
  assertWritable(definition, store.location);
  if (!flagOf(definition.properties, "delta.enableExpiredLogCleanup", true)) return 0;
  const { kept, expired } = await findExpired(store, version, now - logRetentionMs(definition));
  const barrier = protectedBeforeVersion(definition);
  if (!kept || expired.length === 0 || kept.version < barrier) return 0;
  // The commits that go are the only other record of what this checkpoint holds.
  const { verifyCheckpoint } = await import("./checkpoint/read.js");
  await verifyCheckpoint(store, kept);
  const sidecars = await unusedSidecars(store, kept.version, now);
  // Oldest first, so that a stop halfway leaves no gap. A protected checkpoint outlasts the commits that it hides.
  const goesLast = ({ kind, version }: LogFile): boolean => kind === "checkpoint" && version < barrier;
  const pathsOf = (files: readonly LogFile[]): string[] => files.map(({ path }) => path);
  await store.remove(pathsOf(expired.filter((file) => !goesLast(file))));
  await store.remove([...pathsOf(expired.filter(goesLast)), ...sidecars]);
  return expired.length + sidecars.length;
}
