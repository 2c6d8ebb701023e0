import { hasKind } from "../model/errors.js";
import { type Backoff, OUTAGE_BACKOFF, retry } from "../model/retry.js";
import type { PipelineContext } from "./context.js";
import type { TableReport } from "./reports.js";

/** A single run has to end, so it gives up after about half a minute. */
const FAILURES_IN_A_SINGLE_RUN = 11;

/** How long a stopped table rests before its next try: not long at first, since a fix may be at hand. */
export const STOPPED_BACKOFF: Backoff = { firstMs: 1000, longestMs: 30_000 };

/** Does work that is safe to repeat, waiting out an outage of the store or the schema registry. */
export function outlastOutage<T>(
  { once, signal, runtime }: PipelineContext,
  report: TableReport,
  work: () => Promise<T>,
): Promise<T> {
  const shouldRetry = (error: unknown, failures: number): boolean => {
    if (!hasKind(error, "transient") || signal.aborted || (once && failures > FAILURES_IN_A_SINGLE_RUN)) return false;
    report.beginWaiting(work, error);
    return true;
  };
  return retry({ clock: runtime.clock, backoff: OUTAGE_BACKOFF, signal, shouldRetry }, work).finally(() =>
    report.endWaiting(work),
  );
}

/** Whether a clean stop merely cut a wait short. That loses nothing, and is no failure. */
export function isCutShort({ signal }: Pick<PipelineContext, "signal">, error: unknown): boolean {
  return signal.aborted && hasKind(error, "transient");
}
