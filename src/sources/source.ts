import type { AlluviumError } from "../model/errors.js";
import type { Lane, LanePosition, RecordBlock } from "../model/record.js";

export type SourceEvent =
  /** Reading of a lane begins, or begins again, with the first record after this offset. */
  | { readonly kind: "opened"; readonly lane: Lane; readonly after: number }
  /**
   * The lane's next records. `through` is at or past the last of them, and also covers offsets that hold nothing
   * to deliver (aborted or compacted records, markers, empty lines), so the block may be empty.
   */
  | {
      readonly kind: "records";
      readonly lane: Lane;
      readonly block: RecordBlock;
      readonly through: number;
    }
  /** Another instance has the lane now. */
  | { readonly kind: "closed"; readonly lane: Lane }
  /** Sent once the source is reachable, at first and after each outage, even if it has no lane. */
  | { readonly kind: "connected" }
  /** The source is out of reach. It keeps trying, with backoff. */
  | { readonly kind: "outage"; readonly error: AlluviumError }
  /** The lane cannot go on (a retention gap, a re-created topic, a replaced file). The other lanes do. */
  | { readonly kind: "lost"; readonly lane: Lane; readonly error: AlluviumError };

export interface ReadOptions {
  /**
   * Where the tables stand on these lanes, asked anew whenever lanes are taken up. A lane that is missing from the
   * answer begins where the source's settings say.
   */
  readonly resume: (laneIds: readonly string[]) => Promise<ReadonlyMap<string, LanePosition>>;
  /** End after what the source holds at the start, and throw if it stays out of reach. */
  readonly once: boolean;
  /** Ends the reading, also while it waits. */
  readonly signal: AbortSignal;
}

/** What a lane holds now, in the terms of `SourceRecord.offset`. */
export interface LaneExtent {
  /** The offset before the first that is still retained. */
  readonly after: number;
  /** The position of a reader that has applied everything. */
  readonly through: number;
}

/**
 * Records in lane order, pulled by the reader: a source holds at most a few megabytes that were not asked for, and
 * stays a member of its consumer group however long the reader takes. It keeps no progress of its own.
 */
export interface Source {
  read(options: ReadOptions): AsyncIterable<SourceEvent>;
  /** About how many records lie past this offset of an open lane, from the extent last seen. */
  backlog(laneId: string, offset: number): number;
  /** Looks at how far the lanes reach by now, for a source that would not until its reader has caught up. */
  refreshBacklog?(): Promise<void>;
  /** The extents of all lanes, asked of the source itself. Works without `read`, and joins no group. */
  extents(): Promise<ReadonlyMap<string, LaneExtent>>;
  /** Tells lag tools that these offsets are applied. Best effort: it never throws or blocks. */
  acknowledge(offsets: ReadonlyMap<string, number>): void;
  close(): Promise<void>;
}
