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

/** When each retained version was committed. Times never fall as versions rise. */
export class CommitTimes {
  private constructor(
    private readonly store: Store,
    /** From this version on, the time is inside the commit, and copying the table does not change it. */
    private readonly firstTimed: number,
    private readonly commits: readonly Pick<LogFile, "version" | "modifiedMs">[],
  ) {}

  static async of(store: Store, { version: latest, definition }: Snapshot): Promise<CommitTimes> {
    const commits: Pick<LogFile, "version" | "modifiedMs">[] = [];
    for await (const { kind, version, modifiedMs } of listLog(store)) {
      if (kind !== "commit" || version > latest) continue;
      commits.push({ version, modifiedMs: Math.max(modifiedMs, commits.at(-1)?.modifiedMs ?? 0) });
    }
    const firstTimed = isEnabled(definition, "inCommitTimestamp")
      ? (wholeNumberOf(definition.properties, ICT_SINCE_VERSION) ?? 0)
      : Number.POSITIVE_INFINITY;
    return new CommitTimes(store, firstTimed, commits);
  }

  /** The nearest version on one side of a time, if there is one. */
  async versionAt(timestampMs: number, side: TimeSide): Promise<number | undefined> {
    // In a copied table the files' times may be later than all that follow, so the two ranges are searched apart.
    const timed = this.commits.findIndex(({ version }) => version >= this.firstTimed);
    const amongTimed = timed >= 0 && (await this.timeAt(timed)) <= timestampMs;
    let low = amongTimed ? timed : 0;
    let high = amongTimed || timed < 0 ? this.commits.length : timed;
    while (low < high) {
      const middle = (low + high) >>> 1;
      const time = await this.timeAt(middle);
      if (side === "atOrBefore" ? time <= timestampMs : time < timestampMs) low = middle + 1;
      else high = middle;
    }
    return this.commits[side === "atOrBefore" ? low - 1 : low]?.version;
  }

  async outOfRange(timestampMs: number, side: TimeSide): Promise<AlluviumError> {
    const early = side === "atOrBefore";
    const index = early ? 0 : this.commits.length - 1;
    const edge = this.commits.length > 0 ? `, at ${new Date(await this.timeAt(index)).toISOString()}` : "";
    const reason = `${new Date(timestampMs).toISOString()} is ${early ? "before the earliest" : "after the latest"} commit in the log${edge}`;
    return new AlluviumError("data", reason, {
      errorClass: early ? "DELTA_TIMESTAMP_EARLIER_THAN_COMMIT_RETENTION" : "DELTA_TIMESTAMP_GREATER_THAN_COMMIT",
      place: this.store.location,
      hint: "DESCRIBE HISTORY shows the times of the versions.",
    });
  }

  private async timeAt(index: number): Promise<number> {
    const { version, modifiedMs } = itemAt(this.commits, index);
    if (version < this.firstTimed) return modifiedMs;
    const commit = await readCommit(this.store, version);
    if (!commit) throw missingCommit(this.store, version);
    return commit.timestamp;
  }
}
