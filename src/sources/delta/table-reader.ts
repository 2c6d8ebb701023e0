import { basename } from "node:path";
import { typeDifferences } from "../../apply/layout/type-paths.js";
import type { AddFile, Commit } from "../../delta/actions.js";
import type { TableDefinition } from "../../delta/definition.js";
import { isEnabled } from "../../delta/properties.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { liveRecordsOf } from "../../delta/statistics.js";
import { canWiden } from "../../delta/type-widening.js";
import type { Engine } from "../../engine/engine.js";
import type { Session } from "../../engine/session.js";
import { type AlluviumError, hasKind, itemAt } from "../../model/errors.js";
import type { ChangeBlock } from "../../model/record.js";
import type { ApplySettings } from "../../model/settings.js";
import type { Table } from "../../table/table.js";
import { GapError } from "../faults.js";
import { COMPARE_SETTING } from "./change-feed-need.js";
import {
  BEFORE_SNAPSHOT,
  type DeltaLane,
  endOfVersion,
  isInSnapshot,
  MAX_COMMIT_ROWS,
  startOfVersion,
  versionAfter,
} from "./delta-lane.js";
import { pagesOf } from "./pages.js";
import {
  appendedFiles,
  inGroups,
  type NumberedRows,
  rowsOfChanges,
  rowsOfDifference,
  rowsOfFiles,
} from "./row-queries.js";

export interface ReaderContext {
  readonly table: Table;
  readonly engine: Engine;
  readonly apply: ApplySettings;
  /** Whether a commit with no change feed is compared with the version before it. */
  readonly compares: boolean;
  /** Hands records on, and waits while the reader is behind. It throws once the reading is stopped. */
  deliver(page: ChangeBlock | undefined, through: number): Promise<void>;
}

/** The table cannot be followed past here. Reading may go on after `resumeAfter`, if the user accepts the loss. */
export class Gap extends GapError {
  constructor(
    place: string,
    reason: string,
    resumption = "with a new snapshot of the table",
    readonly resumeAfter = BEFORE_SNAPSHOT,
  ) {
    super(place, reason, resumption);
  }
}

/** A snapshot or a commit, whose rows are numbered from `base` on. */
interface Step {
  readonly version: number;
  readonly timestamp: number;
  base: number;
  /** The newest page is held back, so that the last can carry the position past the whole step. */
  held?: ChangeBlock;
}

/** Reads a table from a position on. After a failure it can be asked again, and goes on where it was. */
export class TableReader {
  /** About how many rows of the current step are unread, and how many the last commit brought. */
  private unreadRows = 0;
  private commitRows = 1;
  private definition: TableDefinition | undefined;

  constructor(
    private readonly context: ReaderContext,
    readonly lane: DeltaLane,
    public offset: number,
  ) {}

  unread(latestVersion: number): number {
    const current = isInSnapshot(this.offset) ? this.lane.snapshotVersion + 1 : versionAfter(this.offset);
    return Math.max(0, this.unreadRows) + Math.max(0, latestVersion + 1 - current) * this.commitRows;
  }

  async readThrough(latest: Snapshot): Promise<void> {
    const { location, tableId, snapshotVersion } = this.lane;
    const reached = isInSnapshot(this.offset) ? snapshotVersion : versionAfter(this.offset - 1);
    if (latest.definition.metadata.id !== tableId || latest.version < reached) throw recreationGap(location, reached);
    if (isInSnapshot(this.offset)) await this.readSnapshot(latest);
    while (versionAfter(this.offset) <= latest.version) await this.readCommit(versionAfter(this.offset), latest);
  }

  private async readSnapshot(latest: Snapshot): Promise<void> {
    const { location, snapshotVersion: version } = this.lane;
    try {
      const snapshot = version === latest.version ? latest : await this.context.table.log.at({ version });
      // Oldest first, as far as the files tell, so that the newest row for a key wins.
      const files = snapshot.files.toSorted(
        (a, b) => a.modificationTime - b.modificationTime || (a.path < b.path ? -1 : 1),
      );
      const step = { version, timestamp: snapshot.timestamp, base: BEFORE_SNAPSHOT };
      await this.readFiles(step, snapshot.definition, files, "snapshot");
      await this.finish(step);
      this.definition = snapshot.definition;
    } catch (error) {
      if (!isGone(error)) throw error;
      const reason = `rows ${this.offset + 1} and later of version ${version} can no longer be read (${causeOf(error)})`;
      throw new Gap(location, reason);
    }
  }

  private async readCommit(version: number, latest: Snapshot): Promise<void> {
    const { table, engine, apply } = this.context;
    try {
      const commit = itemAt(await table.log.commitsBetween(version, version), 0);
      const definition = await this.definitionAt(commit, latest);
      const step = { version, timestamp: commit.timestamp, base: startOfVersion(version) };
      const appended = appendedFiles(commit);
      if (appended) await this.readFiles(step, definition, appended, "insert");
      else if (!isEnabled(definition, "changeDataFeed")) await this.readDifference(step, commit, definition);
      else await engine.withSession(async (s) => this.emit(s, step, await rowsOfChanges(s, table, version, apply)));
      await this.finish(step);
      this.commitRows = Math.max(1, step.base - startOfVersion(version));
    } catch (error) {
      if (!isGone(error)) throw error;
      const versions = `versions ${version} to ${latest.version}`;
      const reason = `${versions} are not applied, and the first can no longer be read (${causeOf(error)})`;
      throw new Gap(table.location, reason);
    }
  }

  private async readDifference(step: Step, commit: Commit, definition: TableDefinition): Promise<void> {
    const { table, engine, apply, compares } = this.context;
    const { version } = step;
    if (!compares) throw this.skippableGap(version, NO_FEED);
    const before = await table.log.at({ version: version - 1 });
    const [retyped] = typeDifferences(before.definition.schema, definition.schema).filter(
      ({ from, to }) => !canWiden(from, to),
    );
    if (retyped) {
      throw new Gap(
        table.location,
        `version ${version} gives ${retyped.path.join(".")} another type, so its rows cannot be compared`,
      );
    }
    await engine.withSession(async (session) => {
      await this.emit(session, step, await rowsOfDifference(session, table, commit, before, definition, apply));
    });
  }

  private async definitionAt({ version, actions }: Commit, latest: Snapshot): Promise<TableDefinition> {
    if (!this.definition || actions.some(({ metaData, protocol }) => metaData ?? protocol)) {
      this.definition = (version === latest.version ? latest : await this.context.table.log.at({ version })).definition;
    }
    return this.definition;
  }

  private async readFiles(
    step: Step,
    definition: TableDefinition,
    files: AddFile[],
    kind: "snapshot" | "insert",
  ): Promise<void> {
    const { table, engine } = this.context;
    let first = 0;
    for (const file of files) {
      const rows = liveRecordsOf(file);
      if (rows === undefined || step.base + rows > this.offset) break;
      step.base += rows;
      first++;
    }
    const unread = files.slice(first);
    this.unreadRows = unread.reduce((sum, file) => sum + (liveRecordsOf(file) ?? 1), 0);
    for (const group of inGroups(unread)) {
      await engine.withSession(async (session) => {
        await this.emit(session, step, await rowsOfFiles(session, table, definition, group, kind, this.context.apply));
      });
    }
  }

  private async emit(session: Session, step: Step, rows: NumberedRows): Promise<void> {
    const { version, timestamp, base } = step;
    if (!isInSnapshot(base) && base + rows.count - startOfVersion(version) > MAX_COMMIT_ROWS) {
      throw this.skippableGap(version, `holds more than ${MAX_COMMIT_ROWS} changes, which is the limit`);
    }
    const { lane } = this;
    const origin = { lane, base, version, sourceTable: { table: basename(lane.location) }, sourceTimeMs: timestamp };
    for await (const page of pagesOf(session, rows, origin, this.offset)) {
      const last = step.held?.at(step.held.length - 1);
      if (last) await this.deliver(step.held, last.offset);
      step.held = page;
    }
    step.base += rows.count;
  }

  private async finish({ held, version }: Step): Promise<void> {
    await this.deliver(held, endOfVersion(version));
    this.unreadRows = 0;
  }

  private async deliver(page: ChangeBlock | undefined, through: number): Promise<void> {
    await this.context.deliver(page, through);
    this.offset = through;
    this.unreadRows -= page?.length ?? 0;
  }

  private skippableGap(version: number, reason: string): Gap {
    return new Gap(this.lane.location, `version ${version} ${reason}`, "after that version", endOfVersion(version));
  }
}

const NO_FEED =
  "changes or deletes rows, and has no change feed to say which. " +
  `To lose nothing, set ${COMPARE_SETTING} before its old files are vacuumed. ` +
  "With delta.enableChangeDataFeed on this table, later versions have a feed, which is quicker to read";

export function recreationGap(location: string, reachedVersion: number): Gap {
  const reason = `the table was deleted and re-created, so the old one's changes after version ${reachedVersion} are missing`;
  return new Gap(location, reason, "with a snapshot of the new table");
}

/** A data file that was vacuumed, or a version that the log no longer holds. */
function isGone(error: unknown): error is AlluviumError {
  return hasKind(error, "damaged", "data") && !(error instanceof Gap);
}

/** Without the error's own hint, which is for another reader. */
function causeOf({ place, reason }: AlluviumError): string {
  return place === undefined ? reason : `${place}: ${reason}`;
}
