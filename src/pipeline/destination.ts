import type { BatchProgress } from "../model/progress.js";
import type { SourceRecord } from "../model/record.js";
import type { LaneExtent, SourceEvent } from "../sources/source.js";
import type { Positions, Slice } from "./batch-builder.js";
import type { TableReport } from "./reports.js";

export type LaneEvent = Extract<SourceEvent, { kind: "opened" | "closed" | "lost" }>;

/** How far one table has come in a reading. */
export interface TableCursor {
  readonly report: TableReport;
  /** Everything through these positions is dealt with, though idle lanes may not be committed yet. */
  readonly reached: Positions;
}

/** What all of a source's lanes held at one time, those of other instances too. */
export interface SourceExtents {
  readonly epochMs: number;
  readonly extents: ReadonlyMap<string, LaneExtent>;
}

/** A table has dealt with some of a batch's records. */
export interface TableStep {
  readonly report: TableReport;
  /** Absent where there is no table yet to commit to. */
  readonly progress: BatchProgress | undefined;
  readonly rejected: number;
  readonly warnings: readonly string[];
  readonly sourceTimeMs: number | undefined;
}

export type StepListener = (step: TableStep) => void;

/** The table or tables that one reading feeds. Only `resume`, `notice` and `decodeAhead` overlap other calls. */
export interface Destination<Decoding = unknown> extends TableCursor {
  readonly tables: readonly TableCursor[];
  resume(laneIds: readonly string[]): Promise<Positions>;
  /** Throws for a lost lane, unless the rest of the reading can go on. */
  notice(event: LaneEvent): void;
  /** Starts work on records whose turn has not come. What it gives is handed to `merge`. */
  decodeAhead(records: readonly SourceRecord[]): Decoding;
  merge(batch: Slice, decoding: Decoding, onStep: StepListener): Promise<void>;
  /** About how many of a lane's unapplied records are this table's, where tables share lanes. */
  shareOf?(table: TableCursor, laneId: string, backlog: number): number;
  /** Called every few seconds. `idle` says that nothing is left to read. */
  tick?(idle: boolean, extents: SourceExtents | undefined): Promise<void>;
  /** Ends a single run: commits the positions that no batch has carried, and does the upkeep that is due. */
  finish(extents: SourceExtents): Promise<void>;
  close(): Promise<void>;
}

/** Ends a reading that no longer fits its tables. Nothing is wrong: a new reading starts from where they stand. */
export class ReadAgain extends Error {}
