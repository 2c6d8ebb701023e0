import { AlluviumError, itemAt } from "../model/errors.js";
import type { Store } from "../storage/store.js";
import { actionsOf, type Commit } from "./actions.js";
import { commitPath, type LogFile, listLog } from "./log-files.js";
import { missingCommit, readCommitFile } from "./log-segment.js";
import { ICT_SINCE_VERSION, isEnabled, wholeNumberOf } from "./properties.js";
import type { Snapshot } from "./snapshot.js";

export type TimeSide = "atOrBefore" | "atOrAfter";

export async function readCommit(store: Store, version: number): Promise<Commit | undefined> {
  const [commit, file] = await Promise.all([readCommitFile(store, version), store.stat(commitPath(version))]);
  if (!commit || !file) return undefined;
  const { actions } = commit;
  return { version, timestamp: actionsOf(actions, "commitInfo")[0]?.inCommitTimestamp ?? file.modifiedMs, actions };
}

/** The nearest version on one side of a time. Times never fall as versions rise. */
export async function versionAt(
  store: Store,
  snapshot: Snapshot,
  timestampMs: number,
  side: TimeSide,
): Promise<number> {
  const commits: Pick<LogFile, "version" | "modifiedMs">[] = [];
  for await (const { kind, version, modifiedMs } of listLog(store)) {
    if (kind !== "commit" || version > snapshot.version) continue;
    commits.push({ version, modifiedMs: Math.max(modifiedMs, commits.at(-1)?.modifiedMs ?? 0) });
  }
  // From this version on, the time is inside the commit, and copying the table does not change it.
  const firstTimed = isEnabled(snapshot.definition, "inCommitTimestamp")
    ? (wholeNumberOf(snapshot.definition.properties, ICT_SINCE_VERSION) ?? 0)
    : Number.POSITIVE_INFINITY;
  const timeAt = async (index: number): Promise<number> => {
    const { version, modifiedMs } = itemAt(commits, index);
    if (version < firstTimed) return modifiedMs;
    const commit = await readCommit(store, version);
    if (!commit) throw missingCommit(store, version);
    return commit.timestamp;
  };

  // In a copied table the files' times may be later than all that follow, so the two ranges are searched apart.
  const timed = commits.findIndex(({ version }) => version >= firstTimed);
  const amongTimed = timed >= 0 && (await timeAt(timed)) <= timestampMs;
  const early = side === "atOrBefore";
  let low = amongTimed ? timed : 0;
  let high = amongTimed || timed < 0 ? commits.length : timed;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const time = await timeAt(middle);
    if (early ? time <= timestampMs : time < timestampMs) low = middle + 1;
    else high = middle;
  }
  const found = commits[early ? low - 1 : low];
  if (found) return found.version;

  const edge = commits.length > 0 ? `, at ${new Date(await timeAt(early ? 0 : commits.length - 1)).toISOString()}` : "";
  const reason = `${new Date(timestampMs).toISOString()} is ${early ? "before the earliest" : "after the latest"} commit in the log${edge}`;
  throw new AlluviumError("data", reason, {
    errorClass: early ? "DELTA_TIMESTAMP_EARLIER_THAN_COMMIT_RETENTION" : "DELTA_TIMESTAMP_GREATER_THAN_COMMIT",
    place: store.location,
    hint: "DESCRIBE HISTORY shows the times of the versions.",
  });
}
