import type { Snapshot } from "../delta/snapshot.js";
import type { Table } from "../table/table.js";

const LOSSES_BEFORE_A_LEASE = 3;

/** One piece of work's tries to commit, over all its plans. */
export class Turn {
  private losses = 0;
  private attemptBeganMs: number;
  private longestAttemptMs = 0;

  constructor(
    private readonly table: Table,
    private readonly signal: AbortSignal | undefined,
  ) {
    this.attemptBeganMs = table.clock.now();
  }

  /** A process that is asked to stop finishes its work, but does not fight for it. */
  get isGivenUp(): boolean {
    return this.losses >= LOSSES_BEFORE_A_LEASE && (this.signal?.aborted ?? false);
  }

  async noteLoss(): Promise<void> {
    const now = this.table.clock.now();
    this.longestAttemptMs = Math.max(this.longestAttemptMs, now - this.attemptBeganMs);
    this.attemptBeganMs = now;
    if (++this.losses >= LOSSES_BEFORE_A_LEASE && !this.isGivenUp) await this.table.lease.claim(this.longestAttemptMs);
  }
}

/** Gives way to a writer that holds the table's lease, and then runs `work` on the latest snapshot. */
export async function takeTurn<T>(
  table: Table,
  signal: AbortSignal | undefined,
  work: (snapshot: Snapshot | undefined, turn: Turn) => Promise<T>,
): Promise<T> {
  const { lease } = table;
  // Side by side, so that the lease adds no round trip. A process that has not committed yet is in nobody's way.
  const [snapshot, mustWait] = await Promise.all([table.refresh(), table.hasCommitted && lease.isAnothers()]);
  if (mustWait) await lease.giveWay(signal);
  try {
    return await work(mustWait ? await table.refresh() : snapshot, new Turn(table, signal));
  } finally {
    await lease.giveBack();
  }
}
