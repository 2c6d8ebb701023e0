import pLimit from "p-limit";
import { type Clock, systemClock } from "../model/clock.js";
import { AlluviumError, hasKind } from "../model/errors.js";
import type { Store } from "../storage/store.js";
import { parseEntries, printCommit } from "./action-codec.js";
import { type Action, actionsOf, type Commit } from "./actions.js";
import { CheckpointSchedule } from "./checkpoint/schedule.js";
import { completeCommit } from "./commit-actions.js";
import { DeletionVectors } from "./deletion-vectors.js";
import { assertWritable } from "./features.js";
import { readCommit, type TimeSide, versionAt } from "./history.js";
import { expireLog } from "./log-expiry.js";
import { commitPath, listLog } from "./log-files.js";
import {
  type CommitFile,
  eachVersion,
  expiredVersion,
  findSegment,
  type LogSegment,
  missingCommit,
  READS_AT_ONCE,
  readCommitFile,
} from "./log-segment.js";
import { storePathOf } from "./paths.js";
import { anchorHolds, Replay, replaySegment } from "./replay.js";
import type { Snapshot } from "./snapshot.js";

export type AppendOutcome = { readonly kind: "committed"; readonly snapshot: Snapshot } | { readonly kind: "taken" };

export type TablePoint = { readonly version: number } | { readonly timestampMs: number };

export type Since =
  | { readonly kind: "advanced"; readonly winners: Commit[]; readonly latest: Snapshot }
  /** What was read is no longer part of this table's log. */
  | { readonly kind: "replaced"; readonly error: AlluviumError };

const COMMIT_SENDS = 3;
const TOO_YOUNG_TO_EXPIRE_MS = 600_000;
/** Further behind than this, a checkpoint is the shorter way. */
const MAX_COMMITS_TO_FOLLOW = 256;

/** One table's log. It remembers the latest snapshot, so that a refresh costs only the commits since. */
export class DeltaLog {
  readonly deletionVectors: DeletionVectors;
  readonly #schedule = new CheckpointSchedule();
  #known: Snapshot | undefined;
  /** The last old version asked for. A stream of the table's changes asks for the next one next. */
  #visited: Snapshot | undefined;
  readonly #refreshes = pLimit(1);

  constructor(
    readonly store: Store,
    readonly clock: Clock = systemClock,
  ) {
    this.deletionVectors = new DeletionVectors(store);
  }

  /** Nothing, where there is no table. The same object comes back for as long as nothing is committed. */
  latest(): Promise<Snapshot | undefined> {
    return this.#refreshes(() => this.#refresh());
  }

  /** The latest snapshot of a table that must exist. */
  async existing(): Promise<Snapshot> {
    const snapshot = await this.latest();
    if (snapshot) return snapshot;
    throw new AlluviumError("data", "there is no Delta table here", {
      errorClass: "DELTA_TABLE_NOT_FOUND",
      place: this.store.location,
    });
  }

  async at(point: TablePoint): Promise<Snapshot> {
    const latest = await this.existing();
    const version = "version" in point ? point.version : await this.versionAt(point.timestampMs, "atOrBefore");
    if (version === latest.version) return latest;
    this.#assertCommitted(version, latest);
    const snapshot =
      (await this.#followTo(version)) ?? (await replaySegment(this.store, await this.segmentOf(version))).snapshot;
    this.#visited = snapshot;
    return snapshot;
  }

  /** The nearest version on one side of a time. */
  async versionAt(timestampMs: number, side: TimeSide): Promise<number> {
    return versionAt(this.store, await this.existing(), timestampMs, side);
  }

  /** Both ends are included. */
  async commitsBetween(from: number, to: number): Promise<Commit[]> {
    const commits: Commit[] = [];
    for await (const commit of eachVersion(from, to, (version) => readCommit(this.store, version))) {
      if (!commit) throw await this.#whyMissing(from + commits.length);
      commits.push(commit);
    }
    return commits;
  }

  /** The retained commits, newest first, each with only its `commitInfo`. */
  async history(limit = Number.POSITIVE_INFINITY): Promise<Commit[]> {
    const { version } = await this.existing();
    const commits: Commit[] = [];
    for await (const commit of eachVersion(0, Math.min(version, limit - 1), (back) =>
      readCommit(this.store, version - back),
    )) {
      if (!commit) break;
      commits.push({ ...commit, actions: commit.actions.filter(({ commitInfo }) => commitInfo) });
    }
    return commits;
  }

  /**
   * Commits the version after `read`. "taken" means that it did not happen: see `since` for why. After a `transient`
   * error it may have, and the next refresh will tell.
   */
  async tryCommit(read: Snapshot | undefined, given: readonly Action[]): Promise<AppendOutcome> {
    const { store } = this;
    const version = (read?.version ?? -1) + 1;
    const path = commitPath(version);
    const bytes = printCommit(completeCommit(read, given, store.location, this.clock.now()));
    // Read back from its bytes, the commit gives exactly the snapshot that any other reader will see.
    const commit = { version, bytes, actions: parseEntries(store, path, bytes) };
    const snapshot = this.#advance(read, [commit], commit);
    // A free name is not enough: the log may have expired past it, or belong to another table by now.
    const follows = read ? await this.#mayFollow(read) : !(await findSegment(store));
    if (!follows || !(await this.#create(path, bytes))) return { kind: "taken" };
    if (this.#known === read) this.#adopt(snapshot, [commit]);
    return { kind: "committed", snapshot };
  }

  /** What was committed after `read`. */
  async since(snapshot: Snapshot | undefined): Promise<Since> {
    const latest = await this.latest();
    const from = (snapshot?.version ?? -1) + 1;
    const continues = snapshot ? await anchorHolds(this.store, snapshot.anchor) : await this.store.stat(commitPath(0));
    if (latest && continues)
      return { kind: "advanced", winners: await this.commitsBetween(from, latest.version), latest };
    const error = new AlluviumError("conflict", "the table was replaced, or its log expired, since it was read", {
      errorClass: "DELTA_METADATA_CHANGED",
      place: this.store.location,
      hint: "Nothing was committed. Try again.",
    });
    return { kind: "replaced", error };
  }

  checkpointDue(snapshot: Snapshot): boolean {
    return this.#schedule.isDue(snapshot);
  }

  /** With `exactly`, a checkpoint of a slightly earlier version will not do. */
  async checkpoint(snapshot: Snapshot, { exactly = false } = {}): Promise<void> {
    const { store } = this;
    assertWritable(snapshot.definition, store.location);
    const wasDue = !exactly && this.checkpointDue(snapshot);
    const segment = await this.segmentOf(snapshot.version);
    this.#schedule.saw(segment.checkpoint?.version ?? 0);
    // Another instance may have written the one that was due.
    if (segment.checkpoint?.version === snapshot.version || (wasDue && !this.checkpointDue(snapshot))) return;
    const { writeCheckpoint } = await import("./checkpoint/write.js");
    this.#schedule.saw(snapshot.version, await writeCheckpoint(store, segment, snapshot, this.clock.now()));
  }

  /** Removes log files past the table's retention, and says how many. */
  expire(snapshot: Snapshot, now = this.clock.now()): Promise<number> {
    return expireLog(this.store, snapshot, now);
  }

  /** The files that rebuild a version known to have been committed. */
  async segmentOf(version: number): Promise<LogSegment> {
    const segment = await findSegment(this.store, version);
    if (!segment || !(segment.checkpoint || (await this.store.stat(commitPath(0)))))
      throw expiredVersion(this.store, version);
    if (segment.version < version) throw missingCommit(this.store, segment.version + 1);
    return segment;
  }

  /** An expiry that failed in part can spare one commit and take those after it, so after an old one the log is listed. */
  async #mayFollow(snapshot: Snapshot): Promise<boolean> {
    if (!(await anchorHolds(this.store, snapshot.anchor))) return false;
    if (this.clock.now() - snapshot.timestamp < TOO_YOUNG_TO_EXPIRE_MS) return true;
    if (((await findSegment(this.store))?.version ?? -1) <= snapshot.version) return true;
    if (this.#known === snapshot) this.#known = undefined;
    return false;
  }

  async #followTo(version: number): Promise<Snapshot | undefined> {
    const start = this.#visited;
    if (!start || version - start.version > 1 || version < start.version) return undefined;
    const [holds, commit] = await Promise.all([
      anchorHolds(this.store, start.anchor),
      readCommitFile(this.store, version),
    ]);
    if (!holds || !commit) return undefined;
    return version === start.version ? start : this.#advance(start, [commit], commit);
  }

  #assertCommitted(version: number, latest: Snapshot): void {
    if (Number.isInteger(version) && version >= 0 && version <= latest.version) return;
    throw new AlluviumError("data", `the table has no version ${version}: its latest is ${latest.version}`, {
      errorClass: "DELTA_VERSION_NOT_FOUND",
      place: this.store.location,
    });
  }

  async #whyMissing(version: number): Promise<AlluviumError> {
    this.#assertCommitted(version, await this.existing());
    for await (const file of listLog(this.store)) {
      if (file.version > version) break;
      if (file.kind === "commit") return missingCommit(this.store, version);
    }
    return expiredVersion(this.store, version);
  }

  /** The one step that commits. Whatever the reply, the bytes that are stored, with their unique id, say who won. */
  async #create(path: string, bytes: Buffer): Promise<boolean> {
    for (let send = 1; ; send++) {
      let failure: unknown;
      try {
        if ((await this.store.createIfAbsent(path, bytes)) === "created") return true;
      } catch (error) {
        if (!hasKind(error, "transient")) throw error;
        failure = error;
      }
      const stored = await this.store.read(path);
      if (stored) return stored.equals(bytes);
      // Only another's bytes prove a loss, and a caller that has lost deletes the files that it wrote.
      if (send === COMMIT_SENDS)
        throw (
          failure ??
          new AlluviumError("transient", `the store has ${path}, but does not give it`, { place: this.store.location })
        );
    }
  }

  async #refresh(): Promise<Snapshot | undefined> {
    const known = this.#known;
    const commits = known && (await this.#commitsAfter(known));
    if (!known || !commits) return this.#reload();
    const last = commits.at(-1);
    const current = this.#known ?? known;
    // A commit of our own may have overtaken this refresh.
    if (!last || last.version <= current.version) return current;
    return this.#adopt(this.#advance(known, commits, last), commits);
  }

  /** Asks for the next commits by name, all at once. Nothing, where the log must be listed to know. */
  async #commitsAfter(known: Snapshot): Promise<CommitFile[] | undefined> {
    const commits: CommitFile[] = [];
    for (let count = 2; commits.length < MAX_COMMITS_TO_FOLLOW; count = Math.min(2 * count, READS_AT_ONCE)) {
      const next = known.version + 1 + commits.length;
      const [holds, ...found] = await Promise.all([
        anchorHolds(this.store, known.anchor),
        ...Array.from({ length: count }, (_, index) => readCommitFile(this.store, next + index)),
      ]);
      if (!holds) return undefined;
      const end = found.indexOf(undefined);
      commits.push(...found.slice(0, end < 0 ? count : end).filter((commit) => commit !== undefined));
      if (end < 0) continue;
      if (!found.slice(end).some((commit) => commit)) return commits;
      // A later commit without this one is a race with its writer, or else a gap.
      if (!(await this.store.stat(commitPath(next + end)))) return undefined;
    }
    return undefined;
  }

  async #reload(): Promise<Snapshot | undefined> {
    if (this.#known) this.store.distrustCache();
    const segment = await findSegment(this.store);
    const replayed = segment && (await replaySegment(this.store, segment));
    this.#schedule.restart(segment?.checkpoint?.version ?? 0, replayed?.checkpointRows ?? 0);
    this.#known = replayed?.snapshot;
    return this.#known;
  }

  #advance(start: Snapshot | undefined, commits: readonly CommitFile[], last: CommitFile): Snapshot {
    const replay = new Replay(this.store, start);
    for (const { actions } of commits) replay.apply(actions);
    return replay.finishAt(last);
  }

  #adopt(snapshot: Snapshot, commits: readonly CommitFile[]): Snapshot {
    for (const remove of commits.flatMap(({ actions }) => actionsOf(actions, "remove"))) {
      if (!snapshot.filesByPath.has(storePathOf(remove))) this.deletionVectors.forget(remove.path);
    }
    this.#known = snapshot;
    return snapshot;
  }
}
