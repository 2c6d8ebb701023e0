import type { Snapshot } from "../delta/snapshot.js";
import type { LanePosition, SourceRecord } from "../model/record.js";
import type { Transactions } from "../write/proposal.js";
import { furthest, moveOn, type Positions } from "./batch-builder.js";
import { ReadAgain } from "./destination.js";
import { fencedMoves, positionsAhead, storedPositions } from "./positions.js";

/**
 * Keeps one reading exactly in step with one table. The reading began at or before the table's positions and
 * delivers everything since, so it is enough to leave out what the table holds, and to commit only while the
 * positions that a commit moves still stand where they were read.
 */
export class TableProgress {
  /** Everything through here is dealt with, in this reading or before it. */
  readonly reached = new Map<string, LanePosition>();
  private stored: Positions = new Map();
  private unplaced: readonly string[] = [];

  constructor(private readonly pipeline: string) {}

  /** Takes in a snapshot, which must be no older than the last, and gives its positions. */
  observe(snapshot: Snapshot | undefined): Positions {
    const stored = storedPositions(snapshot, this.pipeline);
    if (this.unplaced.some((laneId) => stored.has(laneId))) throw new ReadAgain("another writer chose where to begin");
    return this.adopt(stored);
  }

  /** Takes in the snapshot that this reading's own commit made. */
  committed(snapshot: Snapshot): void {
    const stored = this.adopt(storedPositions(snapshot, this.pipeline));
    this.unplaced = this.unplaced.filter((laneId) => !stored.has(laneId));
  }

  /** These lanes begin at "now", which is another place for every reader, unless the table says where. */
  beginNow(laneIds: readonly string[]): void {
    this.unplaced = [...new Set([...this.unplaced, ...laneIds])].filter((laneId) => !this.stored.has(laneId));
  }

  advance(positions: Positions): void {
    moveOn(this.reached, positions);
  }

  get uncommitted(): Positions {
    return positionsAhead(this.reached, this.stored);
  }

  /** Whether a lane has begun at "now", and a restart would not know where that was. */
  get hasUnrecordedStart(): boolean {
    return this.unplaced.some((laneId) => this.reached.has(laneId));
  }

  /** The records that are not dealt with yet. */
  pending(records: readonly SourceRecord[]): readonly SourceRecord[] {
    let lane: SourceRecord["lane"] | undefined;
    let reached = 0;
    const isPending = (record: SourceRecord): boolean => {
      if (record.lane !== lane) {
        lane = record.lane;
        reached = this.reached.get(lane.id)?.offset ?? Number.NEGATIVE_INFINITY;
      }
      return record.offset > reached;
    };
    return records.every(isPending) ? records : records.filter(isPending);
  }

  /** What a commit must hold to move the lanes to these offsets, and as far as they are dealt with already. */
  transactionsFor(endOffsets: Positions): Transactions {
    return fencedMoves(this.pipeline, positionsAhead(furthest(this.reached, endOffsets), this.stored), this.stored);
  }

  private adopt(stored: Positions): Positions {
    if (positionsAhead(this.stored, stored).size > 0) throw new ReadAgain("the table's offsets were set back");
    this.stored = stored;
    this.advance(stored);
    return stored;
  }
}
