import type { Planned } from "../apply/outcome.js";
import type { Clock } from "../model/clock.js";
import type { BatchProgress } from "../model/progress.js";
import type { SourceRecord } from "../model/record.js";
import { bytesOf } from "./batch-builder.js";
import type { BatchPlan } from "./batch-planner.js";

const tenths = (value: number): number => Math.round(value * 10) / 10;

/** Counts one table's records into its next progress line, so that those read before the table exists count once. */
export class BatchMeter {
  private records = 0;
  private bytes = 0;
  private rejected = 0;
  private decodeMs = 0;
  private lastBatchAt = performance.now();
  private beganAt = 0;
  private plannedAt = 0;

  constructor(
    private readonly origin: Pick<BatchProgress, "name" | "table">,
    private readonly clock: Clock,
  ) {}

  async time(planning: () => Promise<BatchPlan>): Promise<BatchPlan> {
    this.beganAt = performance.now();
    const plan = await planning();
    this.plannedAt = performance.now();
    return plan;
  }

  count(records: readonly SourceRecord[], plan: BatchPlan): void {
    this.records += records.length;
    this.bytes += bytesOf(records);
    this.rejected = plan.rejected.length;
    this.decodeMs += plan.decodeMs;
  }

  close(batchId: number, version: number, planned: Planned): BatchProgress {
    const { beganAt, plannedAt } = this;
    const now = performance.now();
    const progress: BatchProgress = {
      ...this.origin,
      batchId,
      version,
      timestamp: new Date(this.clock.now()).toISOString(),
      numInputRows: this.records,
      numInputBytes: this.bytes,
      numOutputBytes: planned.outputBytes,
      inputRowsPerSecond: tenths((this.records * 1000) / (now - this.lastBatchAt)),
      processedRowsPerSecond: tenths((this.records * 1000) / (now - beganAt)),
      durationMs: {
        triggerExecution: Math.round(now - beganAt),
        decode: Math.round(this.decodeMs),
        merge: Math.max(0, Math.round(plannedAt - beganAt - this.decodeMs - planned.writeMs)),
        write: Math.round(planned.writeMs),
        commit: Math.round(now - plannedAt),
      },
      rows: { ...planned.counts, rejected: this.rejected },
    };
    this.records = this.bytes = this.rejected = this.decodeMs = 0;
    this.lastBatchAt = now;
    return progress;
  }
}
