import type { Snapshot } from "../delta/snapshot.js";
import type { Clock } from "../model/clock.js";
import { type Proposal, type Transactions, txnVersion, unchangedSince } from "../write/proposal.js";

const SHORTEST_LEASE_MS = 5000;
/** A lease that seems to last longer comes from a wrong clock, and is ignored. */
const LONGEST_LEASE_MS = 600_000;

/**
 * Keeps instances that change the same keys from starving each other: the winner of one race is always first into the
 * next. One that keeps losing takes a lease, as a `txn` whose version is the time at which it lapses, and the others
 * hold their batches back until then or until its own is in. Only fairness depends on this, never a row.
 */
export class Lease {
  private readonly appId: string;
  private claimedUntil: bigint | undefined;

  constructor(
    pipeline: string,
    private readonly clock: Clock,
  ) {
    this.appId = `_alluvium:turn:${pipeline}`;
  }

  isAnothers(snapshot: Snapshot | undefined): boolean {
    const leftMs = Number(txnVersion(snapshot, this.appId) ?? 0) - this.clock.now();
    return !this.isOurs(snapshot) && leftMs > 0 && leftMs <= LONGEST_LEASE_MS;
  }

  /** Nothing, while another instance holds it. `attemptMs` is how long the last lost attempt took. */
  claim(snapshot: Snapshot | undefined, attemptMs: number): Proposal | undefined {
    if (!snapshot || this.isAnothers(snapshot)) return undefined;
    const durationMs = Math.min(LONGEST_LEASE_MS / 2, SHORTEST_LEASE_MS + 3 * attemptMs);
    this.claimedUntil = BigInt(Math.ceil(this.clock.now() + durationMs));
    const sets = new Map([[this.appId, this.claimedUntil]]);
    return {
      operation: "CLAIM TURN",
      parameters: {},
      metrics: {},
      expects: unchangedSince(snapshot, [this.appId]),
      sets,
    };
  }

  /** A batch gives way to a lease that is taken while it is planned, and ends our own. */
  transactionsFor(snapshot: Snapshot | undefined): Transactions {
    return {
      expects: unchangedSince(snapshot, [this.appId]),
      sets: new Map(this.isOurs(snapshot) ? [[this.appId, 0n]] : []),
    };
  }

  private isOurs(snapshot: Snapshot | undefined): boolean {
    return this.claimedUntil !== undefined && txnVersion(snapshot, this.appId) === this.claimedUntil;
  }
}
