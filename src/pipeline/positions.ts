/** A pipeline's progress, as the `txn` actions of its table hold it. */

import type { Snapshot } from "../delta/snapshot.js";
import type { LanePosition } from "../model/record.js";
import { type Transactions, txnVersion } from "../write/proposal.js";
import type { Positions } from "./batch-builder.js";

/** A `txn` cannot be removed, so this stands for no fingerprint. */
export const NO_FINGERPRINT = 0n;

const fingerprintId = (pipeline: string, laneId: string): string => `_alluvium:fingerprint:${pipeline}:${laneId}`;

/** Its version counts the commits of backfills. */
export const backfillAppId = (pipeline: string): string => `_alluvium:backfill:${pipeline}`;

/** The id of the newest batch, or -1. */
export function lastBatchId(snapshot: Snapshot | undefined, pipeline: string): number {
  return Number(txnVersion(snapshot, pipeline) ?? -1);
}

export function lastBatchTimeMs(snapshot: Snapshot, pipeline: string): number | undefined {
  return snapshot.transactions.get(pipeline)?.lastUpdated;
}

export function storedPositions(snapshot: Snapshot | undefined, pipeline: string): Positions {
  const prefix = `${pipeline}:`;
  const positions = new Map<string, LanePosition>();
  for (const [appId, { version }] of snapshot?.transactions ?? []) {
    if (!appId.startsWith(prefix)) continue;
    const laneId = appId.slice(prefix.length);
    const fingerprint = txnVersion(snapshot, fingerprintId(pipeline, laneId));
    positions.set(laneId, { offset: Number(version), fingerprint: fingerprint || undefined });
  }
  return positions;
}

/** The positions in `wanted` that lie beyond those in `stored`. */
export function positionsAhead(wanted: Positions, stored: Positions): Positions {
  return new Map(
    [...wanted].filter(([id, { offset }]) => offset > (stored.get(id)?.offset ?? Number.NEGATIVE_INFINITY)),
  );
}

/**
 * Moves these lanes, on condition that they still stand where the table had them. That fence is what makes a batch
 * count once: of two writers that read the same records, only the first can commit.
 */
export function fencedMoves(pipeline: string, moves: Positions, stored: Positions): Transactions {
  const expects = new Map<string, bigint | undefined>();
  const sets = new Map<string, bigint>();
  for (const [laneId, { offset, fingerprint }] of moves) {
    const from = stored.get(laneId);
    expects.set(`${pipeline}:${laneId}`, from && BigInt(from.offset));
    sets.set(`${pipeline}:${laneId}`, BigInt(offset));
    // A lane with no fingerprint keeps the one that it has.
    if (fingerprint !== undefined && fingerprint !== from?.fingerprint)
      sets.set(fingerprintId(pipeline, laneId), fingerprint);
  }
  return { expects, sets };
}
