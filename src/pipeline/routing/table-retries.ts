import { setMaxListeners } from "node:events";
import pLimit from "p-limit";
import { backOff } from "../../model/retry.js";
import type { Positions } from "../batch-builder.js";
import type { PipelineContext } from "../context.js";
import { isCutShort, STOPPED_BACKOFF } from "../outage.js";
import { catchUp } from "./catch-up.js";
import type { RoutedTable } from "./routed-table.js";

/** Tries a reading's stopped tables again, one at a time, until one has caught up. */
export class TableRetries {
  /** A table has caught up, and can join the next reading. */
  succeeded = false;
  private hasBegun = false;
  private readonly closing = new AbortController();
  private readonly context: PipelineContext;
  private readonly oneAtATime = pLimit(1);
  private readonly tries: Promise<void>[] = [];

  constructor(
    context: PipelineContext,
    private readonly reached: () => Positions,
  ) {
    this.context = { ...context, signal: AbortSignal.any([context.signal, this.closing.signal]) };
    setMaxListeners(0, this.context.signal);
  }

  add(table: RoutedTable): void {
    if (!this.context.once) this.tries.push(this.keepTrying(table));
  }

  /** The reading has its lanes. Before that, a table would seem to have nothing to catch up with. */
  begin(): void {
    this.hasBegun = true;
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.all(this.tries);
  }

  private async keepTrying(table: RoutedTable): Promise<void> {
    const { signal, runtime } = this.context;
    for (let failures = 1; ; failures++) {
      await backOff(runtime.clock, STOPPED_BACKOFF, failures, signal);
      try {
        const isMended = await this.oneAtATime(
          async () => this.hasBegun && !signal.aborted && catchUp(this.context, table.route, this.reached()),
        );
        if (signal.aborted) return;
        if (!isMended) continue;
        table.report.recover();
        this.succeeded = true;
        return;
      } catch (error) {
        if (!isCutShort(this.context, error)) table.report.stop(error);
      }
    }
  }
}
