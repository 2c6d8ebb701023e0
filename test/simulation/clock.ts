import type { Clock } from "../../src/model/clock.js";
import type { Dice } from "../support/dice.js";

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** The one time of a simulated world. It stands still while work is done, and is far from the machine's. */
export class Time {
  now = Date.UTC(2001, 0, 1);

  pass(ms: number) {
    this.now += Math.ceil(ms);
  }
}

/** One process's clock. Its waits end only in `wakeNext`, so a process that is not run stands still. */
export class SimulatedClock implements Clock {
  private readonly waits = new Set<{ dueAt: number; wake(): void }>();

  constructor(
    private readonly time: Time,
    private readonly dice: Dice,
  ) {}

  get hasWaits() {
    return this.waits.size > 0;
  }

  now() {
    return this.time.now;
  }

  random() {
    return this.dice.next();
  }

  async sleep(ms: number, signal?: AbortSignal) {
    // Only a commit, or its wait for a lease, has no signal. It holds a lock meanwhile, so its process never rests.
    if (!signal) return this.time.pass(ms);
    if (signal.aborted) return;
    await new Promise<void>((resolve) => {
      const wait = {
        dueAt: this.time.now + ms,
        wake: () => {
          this.waits.delete(wait);
          signal.removeEventListener("abort", wait.wake);
          resolve();
        },
      };
      this.waits.add(wait);
      signal.addEventListener("abort", wait.wake);
    });
  }

  /** Moves on to the earliest wait that is due by the deadline, and ends it. False if there is none. */
  wakeNext(deadline: number) {
    const [next] = [...this.waits].sort((left, right) => left.dueAt - right.dueAt);
    this.time.pass(Math.max(0, Math.min(next?.dueAt ?? deadline, deadline) - this.time.now));
    if (!next || next.dueAt > deadline) return false;
    next.wake();
    return true;
  }
}
