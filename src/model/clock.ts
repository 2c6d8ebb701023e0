import { setTimeout } from "node:timers/promises";

/** The time and the chance that decisions depend on. They are passed in, so that a simulation can set them. */
export interface Clock {
  /** Milliseconds since 1970. */
  now(): number;
  /** Returns early, and does not throw, when the signal is given. */
  sleep(ms: number, signal?: AbortSignal): Promise<void>;
  /** From 0 up to 1, to spread waits out. */
  random(): number;
}

export const systemClock: Clock = {
  now: () => Date.now(),
  sleep: (ms, signal) => setTimeout(ms, undefined, { signal }).catch(() => undefined),
  random: () => Math.random(),
};
