import { basename } from "node:path";
import { AlluviumError } from "../../src/model/errors.js";
import type { Store } from "../../src/storage/store.js";
import type { Stores } from "../../src/storage/stores.js";
import type { Dice } from "../support/dice.js";
import { SECOND, type Time } from "./clock.js";
import { type Disk, kindOf, operationOf } from "./disk.js";

export interface Faults {
  /** The chance, at each write, of each kind of fault. */
  rates(): { readonly crash: number; readonly lostReply: number; readonly refusal: number };
  /** What happens, if anything, while the process stands still just before this commit. */
  rivalAt(operation: string, dice: Dice): (() => Promise<void>) | undefined;
  note(event: string): void;
}

export const NO_FAULTS = { crash: 0, lostReply: 0, refusal: 0 };

export function isSimulated(error: Error) {
  return error.message.includes("simulated");
}

/**
 * One process's view of the disk. A write may land with its reply lost, may find its table closed to it for a while,
 * or may be the process's last deed, landing or not. Each kind of file in each table throws its own dice.
 */
export class FaultyStores implements Stores {
  private readonly crashing = new AbortController();
  readonly crashed = this.crashing.signal;
  private frozen: Promise<void> | undefined;
  private readonly refusedUntil = new Map<string, number>();
  private readonly diceByStep = new Map<string, Dice>();

  constructor(
    private readonly disk: Disk,
    private readonly time: Time,
    private readonly dice: Dice,
    private readonly faults: Faults,
    /** Wraps every request, so that the process knows when it is at rest. */
    private readonly track: <T>(work: () => Promise<T>) => Promise<T>,
  ) {}

  async open(location: string): Promise<Store> {
    const store = this.disk.open(location);
    const request = <T>(work: () => Promise<T>) => this.track(() => this.whenAwake().then(work));
    const write = <T>(path: string, land: () => Promise<T>, body?: Uint8Array) =>
      request(() => this.write(location, kindOf(location, path), land, body));
    return {
      location: store.location,
      read: (path, range) => request(() => store.read(path, range)),
      stat: (path) => request(() => store.stat(path)),
      checkOut: (paths) => request(() => store.checkOut(paths)),
      stagingPath: (path) => request(() => store.stagingPath(path)),
      async *list(folder, options) {
        const files = store.list(folder, options);
        for (let next = await request(() => files.next()); !next.done; next = await request(() => files.next()))
          yield next.value;
      },
      createIfAbsent: (path, body) => write(path, () => store.createIfAbsent(path, body), body),
      put: (path, body) => write(path, () => store.put(path, body)),
      publish: (localPath, path) => write(path, () => store.publish(localPath, path)),
      remove: (paths) => request(() => this.write(location, "removal", () => store.remove(paths))),
      distrustCache: () => store.distrustCache(),
    };
  }

  private async write<T>(location: string, kind: string, land: () => Promise<T>, body?: Uint8Array) {
    const { faults, time } = this;
    const operation = kind === "commit" ? operationOf(body) : "";
    const dice = this.diceFor(`${basename(location)} ${kind} ${operation}`);
    while (this.frozen) await this.frozen;
    const rival = kind === "commit" ? faults.rivalAt(operation, dice.fork("rival")) : undefined;
    if (rival) this.frozen = rival().finally(() => (this.frozen = undefined));
    await this.whenAwake();

    const rates = faults.rates();
    if (dice.chance(rates.refusal) && !this.refusedUntil.has(location))
      this.refusedUntil.set(location, time.now + dice.between(1, 15) * SECOND);
    if (time.now < this.refusedUntil.get(location)) throw new AlluviumError("storage", "simulated refusal");
    if (dice.chance(rates.crash)) {
      const landsFirst = dice.chance(0.5);
      faults.note(`crash at ${kind}`);
      if (landsFirst) await land();
      this.crashing.abort(new AlluviumError("storage", "simulated crash"));
      this.crashed.throwIfAborted();
    }
    const reply = await land();
    if (!dice.chance(rates.lostReply)) return reply;
    faults.note(`lost reply to ${kind}`);
    // A client that retries by itself then finds its own file there.
    if (dice.chance(0.7)) return reply === "created" ? ("exists" as T) : reply;
    throw new AlluviumError("transient", "simulated timeout");
  }

  private async whenAwake() {
    while (this.frozen) await this.frozen;
    this.crashed.throwIfAborted();
  }

  private diceFor(step: string) {
    if (!this.diceByStep.has(step)) this.diceByStep.set(step, this.dice.fork(step));
    const dice = this.diceByStep.get(step);
    return dice.fork(String(dice.next()));
  }
}
