import type { Clock } from "./clock.js";

/** Waits that double from the first up to the longest. */
export interface Backoff {
  readonly firstMs: number;
  readonly longestMs: number;
}

export const OUTAGE_BACKOFF: Backoff = { firstMs: 100, longestMs: 5000 };

export interface RetryPolicy {
  readonly clock: Clock;
  readonly backoff: Backoff;
  /** Cuts a wait short. */
  readonly signal?: AbortSignal | undefined;
  /** Asked after each failure, the first of which is number 1. */
  shouldRetry(error: unknown, failures: number): boolean;
}

/** Waits after this many failures in a row. Jitter keeps instances from trying again in step. */
export function backOff(clock: Clock, backoff: Backoff, failures: number, signal?: AbortSignal): Promise<void> {
  const ceilingMs = Math.min(backoff.longestMs, backoff.firstMs * 2 ** (failures - 1));
  return clock.sleep((ceilingMs * (1 + clock.random())) / 2, signal);
}

export async function retry<T>(
  { clock, backoff, signal, shouldRetry }: RetryPolicy,
  work: () => Promise<T>,
): Promise<T> {
  for (let failures = 1; ; failures++) {
    try {
      return await work();
    } catch (error) {
      if (!shouldRetry(error, failures)) throw error;
      await backOff(clock, backoff, failures, signal);
    }
  }
}
