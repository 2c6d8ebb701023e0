import type { Clock } from "../model/clock.js";
import { AlluviumError } from "../model/errors.js";
import type { Logger } from "../model/logger.js";
import type { Store } from "../storage/store.js";

/** No pipeline's folder has a dot in its name. */
const LEASE_PATH = "_alluvium/lease.txt";
const READ_INTERVAL_MS = 1000;
const SHORTEST_LEASE_MS = 5000;
const LONGEST_LEASE_MS = 300_000;

/**
 * Keeps a fast writer from starving a slow one, for the winner of one race is always first into the next. A process
 * that keeps losing writes down until when the others should hold their commits back. That is a file beside the log,
 * since a commit would lose the race too. Only fairness depends on it, never a row, so a failure here stops nothing.
 */
export class Lease {
  /** When the lease lapses, as last read or written. */
  private untilMs = 0;
  private claimedUntilMs: number | undefined;
  private readAtMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  /** As of a second ago, at most. */
  async isAnothers(): Promise<boolean> {
    if (Math.abs(this.clock.now() - this.readAtMs) >= READ_INTERVAL_MS) await this.read();
    const leftMs = this.untilMs - this.clock.now();
    // One that seems to last much longer than any can comes from a wrong clock.
    return this.untilMs !== this.claimedUntilMs && leftMs > 0 && leftMs <= 2 * LONGEST_LEASE_MS;
  }

  /** Waits out the lease that was last read, but not its renewal: the holder may be losing to someone else. */
  async giveWay(signal: AbortSignal | undefined): Promise<void> {
    const { untilMs } = this;
    while (this.clock.now() < untilMs && (await this.isAnothers())) {
      // Its holder may be dead, and a clean stop loses nothing.
      if (signal?.aborted) throw new AlluviumError("transient", "another writer holds the table's lease");
      await this.clock.sleep(READ_INTERVAL_MS);
    }
  }

  /** Takes or renews the lease, unless another holds it. It covers the others' attempts in hand, and two of our own. */
  async claim(attemptMs: number): Promise<void> {
    const durationMs = Math.min(LONGEST_LEASE_MS, SHORTEST_LEASE_MS + 3 * attemptMs);
    if (await this.isAnothers()) return;
    if (this.untilMs === this.claimedUntilMs && this.untilMs - this.clock.now() > (2 * durationMs) / 3) return;
    this.claimedUntilMs = Math.ceil(this.clock.now() + durationMs);
    await this.write(this.claimedUntilMs);
  }

  async giveBack(): Promise<void> {
    if (this.untilMs === this.claimedUntilMs) await this.write(0);
  }

  private async read(): Promise<void> {
    this.readAtMs = this.clock.now();
    try {
      this.untilMs = Number((await this.store.read(LEASE_PATH))?.toString() ?? 0);
    } catch (error) {
      this.logger.debug({ error }, "Could not read the table's lease");
    }
  }

  private async write(untilMs: number): Promise<void> {
    this.untilMs = untilMs;
    try {
      await this.store.put(LEASE_PATH, Buffer.from(String(untilMs)));
    } catch (error) {
      this.logger.warn({ error }, "Could not write the table's lease, by which writers take turns");
    }
  }
}
