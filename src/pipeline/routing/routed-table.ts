import type { SourceRecord } from "../../model/record.js";
import { furthest, type Positions, type Slice } from "../batch-builder.js";
import type { EarlyDecoding } from "../batch-planner.js";
import type { PipelineContext } from "../context.js";
import { ReadAgain, type StepListener, type TableCursor } from "../destination.js";
import { isCutShort, outlastOutage } from "../outage.js";
import type { TableReport } from "../reports.js";
import { TableSink } from "../table-sink.js";
import { openTarget } from "../target.js";
import type { Route } from "./template.js";

/** One table of a routed pipeline, in one reading. Once it fails it takes no further part in that reading. */
export class RoutedTable implements TableCursor {
  readonly report: TableReport;
  private sink: TableSink | undefined;
  private opening: Promise<TableSink> | undefined;
  private failed: boolean;

  /** `starts` holds the position before the table's first record in each lane, and grows as lanes are found. */
  constructor(
    private readonly context: PipelineContext,
    readonly route: Route,
    readonly starts: Positions,
    private readonly onFailure: () => void,
  ) {
    this.report = context.reports.of(route.settings.table.path);
    this.failed = this.report.isStopped;
  }

  get isRunning(): boolean {
    return !this.failed;
  }

  get reached(): Positions {
    return this.sink ? furthest(this.starts, this.sink.reached) : this.starts;
  }

  /** Reads where the table stands, even if it is stopped. */
  async resume(): Promise<void> {
    await this.guarded(async () => {
      this.opening ??= openSink(this.context, this.route);
      this.sink = await this.opening;
      await this.sink.resume();
      this.sink.beginAfter(this.starts);
      this.report.start();
    });
  }

  decodeAhead(records: readonly SourceRecord[]): EarlyDecoding | undefined {
    return this.isRunning ? this.sink?.decodeAhead(records) : undefined;
  }

  /** The share's `endOffsets` may cover other tables' lanes too. */
  async merge(share: Slice, decoding: EarlyDecoding | undefined, onStep: StepListener): Promise<void> {
    if (!this.sink && this.isRunning) await this.resume();
    await this.whileRunning((sink) => sink.merge(ownShare(sink, this.starts, share), decoding, onStep));
  }

  async whileRunning(work: (sink: TableSink) => Promise<void>): Promise<void> {
    const { sink } = this;
    if (sink && this.isRunning) await this.guarded(() => work(sink));
  }

  stop(error: unknown): void {
    this.report.stop(error);
    if (!this.failed) this.onFailure();
    this.failed = true;
  }

  async close(): Promise<void> {
    await this.sink?.close();
  }

  private async guarded(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (error instanceof ReadAgain || isCutShort(this.context, error)) throw error;
      this.stop(error);
    }
  }
}

export function openSink(context: PipelineContext, route: Route): Promise<TableSink> {
  const report = context.reports.of(route.settings.table.path);
  return outlastOutage(context, report, async () => new TableSink(context, await openTarget(context, route.settings)));
}

/** A table moves on in its own lanes alone, from their starts. */
export function ownShare(sink: TableSink, starts: Positions, { records, endOffsets }: Slice): Slice {
  sink.beginAfter(starts);
  return { records, endOffsets: new Map([...endOffsets].filter(([laneId]) => starts.has(laneId))) };
}
