import { setImmediate } from "node:timers/promises";
import { systemClock } from "../../src/model/clock.js";
import { Dice } from "../support/dice.js";

const START_MS = 1e12;

/** A time that moves only while every instance waits for its store or its turn, so the machine's speed does not count. */
export class Lockstep {
  now = START_MS;
  private readonly instances = new Set<Set<{ dueAt: number; wake(): void }>>();

  get elapsedMs() {
    return this.now - START_MS;
  }

  /** One instance's clock. Time waits for the instance until it leaves. */
  join() {
    const waits = new Set<{ dueAt: number; wake(): void }>();
    const dice = new Dice(String(this.instances.size));
    this.instances.add(waits);
    const wait = (ms: number) =>
      new Promise<void>((wake) => {
        waits.add({ dueAt: this.now + Math.ceil(ms), wake });
        void this.advance();
      });
    return {
      now: () => this.now,
      random: () => dice.next(),
      // A wait with a signal is a tick or a poll, beside which the instance may be at work.
      sleep: (ms: number, signal?: AbortSignal) => (signal ? systemClock.sleep(ms, signal) : wait(ms)),
      leave: () => this.instances.delete(waits) && this.advance(),
    };
  }

  private async advance() {
    await setImmediate();
    const all = [...this.instances];
    if (all.length === 0 || all.some((waits) => waits.size === 0)) return;
    this.now = Math.min(...all.flatMap((waits) => [...waits].map(({ dueAt }) => dueAt)));
    for (const waits of all) for (const wait of waits) if (wait.dueAt === this.now && waits.delete(wait)) wait.wake();
    void this.advance();
  }
}
