import { ranOutOfMemory } from "../engine/engine-errors.js";
import type { SourceRecord } from "../model/record.js";
import { type Backoff, backOff } from "../model/retry.js";
import { bytesOf } from "./batch-builder.js";
import type { PipelineContext } from "./context.js";
import type { TableReport } from "./reports.js";

/** So many commits at a lowered size come before a try at twice that size. Each try that fails doubles the wait. */
const FIRST_PATIENCE = 8;
const MOST_PATIENCE = 256;
/** One record may fail only because other tables hold the memory just then. */
const TRIES_OF_ONE_RECORD = 4;
const CROWDED_BACKOFF: Backoff = { firstMs: 250, longestMs: 2000 };
const WARNING =
  "A batch did not fit in memory, so batches are merged in smaller parts while that lasts. " +
  "For more speed, raise memoryLimit.";

/** How many bytes of records one table's commit may take. It halves when memory runs out, and slowly grows back. */
export class CommitSize {
  private mostBytes = Number.POSITIVE_INFINITY;
  private patience = FIRST_PATIENCE;
  private successes = 0;
  private isOnTrial = false;

  constructor(private readonly report: Pick<TableReport, "warn">) {}

  allows(records: readonly SourceRecord[]): boolean {
    return this.countOf(records) === records.length;
  }

  /** Does work on as many of the records as fit, from the first. Work that failed must be safe to do again. */
  async fit<T>(
    { runtime, signal }: Pick<PipelineContext, "runtime" | "signal">,
    records: readonly SourceRecord[],
    work: (count: number) => Promise<T>,
  ): Promise<T> {
    for (let loneFailures = 0; ; ) {
      const count = this.countOf(records);
      try {
        const result = await work(count);
        if (this.isLowered) this.succeed(records.slice(0, count));
        return result;
      } catch (error) {
        if (!ranOutOfMemory(error)) throw error;
        if (count > 1) this.halve(records.slice(0, count));
        else if (++loneFailures === TRIES_OF_ONE_RECORD) throw error;
        else await backOff(runtime.clock, CROWDED_BACKOFF, loneFailures, signal);
      }
    }
  }

  private get isLowered(): boolean {
    return Number.isFinite(this.mostBytes);
  }

  /** The first record is always taken. */
  private countOf(records: readonly SourceRecord[]): number {
    if (!this.isLowered) return records.length;
    let bytes = 0;
    const over = records.findIndex((record) => {
      bytes += weightOf([record]);
      return bytes > this.mostBytes;
    });
    return over < 0 ? records.length : Math.max(1, over);
  }

  private halve(failed: readonly SourceRecord[]): void {
    if (!this.isLowered) this.report.warn(WARNING);
    if (this.isOnTrial) this.patience = Math.min(MOST_PATIENCE, this.patience * 2);
    this.mostBytes = weightOf(failed) / 2;
    this.successes = 0;
    this.isOnTrial = false;
  }

  private succeed(taken: readonly SourceRecord[]): void {
    // A small commit says nothing of a large one.
    if (weightOf(taken) <= this.mostBytes / 2) return;
    if (this.isOnTrial) this.patience = FIRST_PATIENCE;
    this.isOnTrial = ++this.successes >= this.patience;
    if (!this.isOnTrial) return;
    this.mostBytes *= 2;
    this.successes = 0;
  }
}

/** An empty record weighs something too, so that halving always leaves one out. */
function weightOf(records: readonly SourceRecord[]): number {
  return bytesOf(records) + records.length;
}
