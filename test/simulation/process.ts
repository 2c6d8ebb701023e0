import { setImmediate } from "node:timers/promises";
import pLimit from "p-limit";
import { vi } from "vitest";
import type { Engine } from "../../src/engine/engine.js";
import type { Runtime } from "../../src/table/runtime.js";
import { Table } from "../../src/table/table.js";
import type { Dice } from "../support/dice.js";
import { MINUTE, SECOND, SimulatedClock, type Time } from "./clock.js";
import type { Disk } from "./disk.js";
import { type Faults, FaultyStores, isSimulated } from "./faulty-stores.js";

/** Far more than any run needs. It is simulated time, so a slow machine cannot use it up. */
export const PATIENCE_MS = 5 * MINUTE;
/** Decoding a checkpoint takes some turns of the event loop, and asks nothing of the store or the engine. */
const QUIET_TURNS = 16;

export interface Machine {
  /** Processes share its engine, only because opening one is slow. */
  readonly host: Runtime;
  readonly disk: Disk;
  readonly time: Time;
}

/** A process that remembers nothing of the others, and moves only while it is run. */
export class Process {
  readonly runtime: Runtime;
  hasEnded = false;
  private failure: Error | undefined;
  private launch: (() => void) | undefined;
  private readonly stopping = new AbortController();
  private readonly clock: SimulatedClock;
  private readonly stores: FaultyStores;
  private readonly tables = new Map<string, Promise<Table>>();
  private readonly busy = new Set<Promise<unknown>>();
  private begun = 0;

  constructor(
    { host, disk, time }: Machine,
    dice: Dice,
    faults: Faults,
    main: (runtime: Runtime, signal: AbortSignal) => Promise<unknown>,
  ) {
    const clock = new SimulatedClock(time, dice.fork("clock"));
    const stores = new FaultyStores(disk, time, dice.fork("stores"), faults, (work) => this.track(work));
    const table = (location: string) => {
      const open = async () => new Table(await stores.open(location), host.logger, clock);
      if (!this.tables.has(location)) this.tables.set(location, open());
      return this.tables.get(location);
    };
    this.clock = clock;
    this.stores = stores;
    this.runtime = { ...host, engine: this.engineOn(host.engine), stores, clock, table };
    this.launch = () =>
      void main(this.runtime, AbortSignal.any([this.stopping.signal, stores.crashed]))
        .catch((error) => isSimulated(error) || this.fail(error))
        .finally(() => (this.hasEnded = true));
  }

  /** The run in hand throws this. */
  fail(error: Error) {
    this.failure ??= error;
    this.stopping.abort();
  }

  /** Lets it work for this long, and until it is at rest. One that crashes is run to its end. */
  async run(ms: number) {
    await this.advance(ms);
    if (this.stores.crashed.aborted || this.failure) await this.runToEnd();
  }

  async runToEnd() {
    await this.advance(PATIENCE_MS);
    if (this.failure) throw this.failure;
    if (!this.hasEnded) throw new Error("no progress: a process does not end");
  }

  /** As a signal does. */
  stop() {
    this.stopping.abort();
    return this.runToEnd();
  }

  private async advance(ms: number) {
    this.launch?.();
    this.launch = undefined;
    // Time that passes while it is frozen does not count.
    for (let left = ms; ; ) {
      await this.rest();
      const before = this.clock.now();
      if (this.hasEnded || !this.clock.wakeNext(before + left)) return;
      left -= this.clock.now() - before;
    }
  }

  /** Waits until only the passing of time can give it more to do. */
  private async rest() {
    for (let seen = -1; seen !== this.begun || !(this.hasEnded || this.clock.hasWaits); ) {
      seen = this.begun;
      await Promise.allSettled(this.busy);
      for (const table of this.tables.values()) await (await table).finish();
      await vi.dynamicImportSettled();
      for (let turn = 0; turn < QUIET_TURNS; turn++) await setImmediate();
    }
  }

  private track<T>(work: () => Promise<T>) {
    const running = work().finally(() => this.busy.delete(running));
    this.busy.add(running);
    this.begun++;
    return running;
  }

  /** A compaction starts at a simulated time, so that the seed, and not the machine, decides what it races with. */
  private engineOn(shared: Engine): Engine {
    const background = pLimit(1);
    const withSession = (work) => this.track(() => shared.withSession(work));
    const inBackground = (work) =>
      background(async () => {
        await this.clock.sleep(SECOND, this.stopping.signal);
        return withSession(work);
      });
    return Object.assign(Object.create(shared), { withSession, inBackground });
  }
}
