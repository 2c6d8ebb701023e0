import type { Snapshot } from "../delta/snapshot.js";
import { AlluviumError } from "../model/errors.js";
import type { PipelineSettings } from "../model/settings.js";
import type { Source } from "../sources/source.js";
import { traitsOf } from "../sources/source-kinds.js";
import { furthest, type Positions } from "./batch-builder.js";
import { CommitSize } from "./commit-size.js";
import { lastBatchId, positionsAhead, storedPositions } from "./positions.js";
import type { TableReport } from "./reports.js";

const BEFORE_ALL = -1;
const LOSS_HINT =
  "Stop Alluvium, restore a later copy of the table, and start again. Or restart Alluvium to accept the loss and go on " +
  "with what the source still has, and then have the connector take a new snapshot.";

/**
 * What a running pipeline remembers of one table, across its readings. A table that is deleted, or restored from a
 * backup, forgets its own progress, so only this can tell that it lacks records that the source no longer has. A gap
 * after a position that the table still holds is left to the source.
 */
export class TableMemory {
  readonly commitSize: CommitSize;
  private last: Snapshot | undefined;
  /** The positions that the table held before it went back. */
  private held: Positions = new Map();
  private needsLanesChecked = false;
  /** By lane, the offset before the table's first record, where that is known. */
  private readonly starts = new Map<string, number>();

  constructor(
    private readonly settings: PipelineSettings,
    readonly report: TableReport,
  ) {
    this.commitSize = new CommitSize(report);
  }

  get hasRows(): boolean {
    return Boolean(this.last?.files.length);
  }

  /** Takes in the table's latest snapshot. */
  observe(snapshot: Snapshot | undefined): void {
    const { last } = this;
    this.last = snapshot;
    const mishap = last && mishapBetween(last, snapshot, this.settings.name);
    if (!mishap) return;
    this.held = furthest(this.held, storedPositions(last, this.settings.name));
    this.needsLanesChecked = true;
    this.report.warn(`The table ${mishap} while the pipeline ran. Any records that it now lacks are read again.`);
  }

  /** Notes that the table's records begin after these positions. Only the first word on each lane counts. */
  noteStarts(starts: Positions): void {
    for (const [laneId, { offset }] of starts) {
      if (!this.held.has(laneId) && !this.starts.has(laneId)) this.starts.set(laneId, offset);
    }
  }

  /** Throws if a lane that the table has forgotten now begins later than it once did. */
  assertNoLaterStart(starts: Positions): void {
    if (this.held.size === 0) return;
    const stored = storedPositions(this.last, this.settings.name);
    const { dropsRecords } = traitsOf(this.settings.source);
    for (const [laneId, { offset }] of starts) {
      const first = this.starts.get(laneId) ?? (dropsRecords ? BEFORE_ALL : offset);
      if (this.held.has(laneId) && !stored.has(laneId) && offset > first)
        throw this.loss(`${laneId} is now read from offset ${offset + 1}, which leaves out ${first + 1} to ${offset}`);
    }
  }

  /** Throws if a lane whose records the table has lost is gone, such as a file that was rotated away. */
  async assertLanesRemain(openSource: () => Promise<Source>): Promise<void> {
    if (!this.needsLanesChecked) return;
    const source = await openSource();
    const extents = await source.extents().finally(() => source.close());
    for (const [laneId, { offset }] of positionsAhead(this.held, storedPositions(this.last, this.settings.name))) {
      if ((extents.get(laneId)?.through ?? BEFORE_ALL) < offset)
        throw this.loss(`the source no longer has ${laneId}, which the table had applied through ${offset}`);
    }
    this.needsLanesChecked = false;
  }

  private loss(what: string): AlluviumError {
    const reason = `the table was deleted or restored, and cannot be made whole again: ${what}`;
    return new AlluviumError("data", reason, { place: this.report.location, hint: LOSS_HINT });
  }
}

function mishapBetween(before: Snapshot, after: Snapshot | undefined, pipeline: string): string | undefined {
  if (!after) return "was deleted";
  if (after.definition.metadata.id !== before.definition.metadata.id) return "was replaced by another";
  // Upkeep, or another writer, may have raised a restored table's version again by now.
  const wentBack = after.version < before.version || lastBatchId(after, pipeline) < lastBatchId(before, pipeline);
  return wentBack ? "was restored from an earlier copy" : undefined;
}
