import type { Snapshot } from "../../delta/snapshot.js";
import type { Session } from "../../engine/session.js";
import { hasKind } from "../../model/errors.js";
import type { Draft } from "../../write/transact.js";
import type { ApplyScope } from "../work.js";
import { mergeMarkers, replaceMarkers } from "./marker-files.js";
import { PendingState } from "./pending-state.js";
import type { MarkerFile } from "./state.js";

/** No plan takes longer than this from reading the table to its commit. */
const LONGEST_PLAN_MS = 60 * 60_000;
/** A file is written again for its expired markers once they are overdue by this share of their life. */
const OVERDUE_SHARE = 0.1;

type Expiry = (files: readonly MarkerFile[]) => readonly MarkerFile[] | undefined;

/** Drops the markers recorded more than `rememberDeletes` ago. */
export async function expireMarkers(session: Session, target: ApplyScope, read: Snapshot, now: number): Promise<Draft> {
  const state = await target.states.load(read);
  const markers = await expiryOf(session, target, state.markers, now);
  const truncates = await expiryOf(session, target, state.truncates, now);
  if (!markers && !truncates) return {};
  const pending = new PendingState(target.states, (latest) => {
    const keptMarkers = markers ? markers(latest.markers) : latest.markers;
    const keptTruncates = truncates ? truncates(latest.truncates) : latest.truncates;
    return keptMarkers && keptTruncates && { ...latest, markers: keptMarkers, truncates: keptTruncates };
  });
  await pending.baseOn(read);
  return {
    proposal: pending.addTo({ operation: "EXPIRE MARKERS", parameters: {}, metrics: {} }),
    rebase: pending.rebase,
  };
}

/** Only from the oldest file on, since a marker must not outlive a later one that overrides it. */
async function expiryOf(
  session: Session,
  { states, settings }: ApplyScope,
  files: readonly MarkerFile[],
  now: number,
): Promise<Expiry | undefined> {
  const { rememberDeletesMs } = settings.apply;
  const cutoff = now - rememberDeletesMs;
  const firstKept = files.findIndex(({ newestMs }) => newestMs >= cutoff);
  const expired = firstKept < 0 ? files : files.slice(0, firstKept);
  const oldest = files[firstKept];
  const overdue = oldest && oldest.oldestMs < cutoff - rememberDeletesMs * OVERDUE_SHARE ? [oldest] : [];
  if (expired.length + overdue.length === 0) return undefined;
  const rest = overdue.length > 0 ? await mergeMarkers(session, states, overdue, cutoff) : undefined;
  await rest?.published;
  return (latest) => replaceMarkers(latest, [...expired, ...overdue], rest?.file);
}

/**
 * Time travel never reads an old state, so only plans under way can need one. Any file that they name is young,
 * or was named already when the earliest of them can have begun.
 */
export async function vacuumState(target: ApplyScope, read: Snapshot, now: number): Promise<number> {
  const { states } = target;
  const old: string[] = [];
  for await (const { path, modifiedMs } of states.store.list(states.folder)) {
    if (modifiedMs < now - 2 * LONGEST_PLAN_MS) old.push(path);
  }
  if (old.length === 0) return 0;
  const named = new Set<string>();
  for (const snapshot of [await snapshotAt(target, read, now - LONGEST_PLAN_MS), read]) {
    const id = states.idIn(snapshot);
    if (id === undefined) continue;
    const { markers, truncates } = await states.load(snapshot);
    for (const path of [states.pathOf(id), ...[...markers, ...truncates].map((file) => file.path)]) named.add(path);
  }
  const unnamed = old.filter((path) => !named.has(path));
  await states.store.remove(unnamed);
  return unnamed.length;
}

async function snapshotAt({ table }: ApplyScope, read: Snapshot, timestampMs: number): Promise<Snapshot | undefined> {
  if (read.timestamp <= timestampMs) return read;
  try {
    return await table.log.at({ timestampMs });
  } catch (error) {
    // The log does not reach back that far.
    if (hasKind(error, "data")) return undefined;
    throw error;
  }
}
