/** The newest database time that a table has applied, kept in its log so that freshness outlives a restart. */

import type { Snapshot } from "../delta/snapshot.js";
import { columnRange, leafColumn } from "../delta/statistics.js";
import { type Transactions, txnVersion } from "../write/proposal.js";

const sourceTimeId = (pipeline: string): string => `_alluvium:source-time:${pipeline}`;

/** Release 0.1.0 stored none, so there the newest row stands in. */
export function storedSourceTimeMs(snapshot: Snapshot, pipeline: string): number | undefined {
  return Number(txnVersion(snapshot, sourceTimeId(pipeline)) ?? newestRowTimeMs(snapshot)) || undefined;
}

/** It is never set past `nowMs`, or one record from a wrong clock would make the table look fresh for good. */
export function advanceSourceTime(
  snapshot: Snapshot | undefined,
  pipeline: string,
  epochMs: number | undefined,
  nowMs: number,
): Transactions {
  const appId = sourceTimeId(pipeline);
  const newest = Math.floor(Math.min(epochMs ?? 0, nowMs));
  return newest > (txnVersion(snapshot, appId) ?? 0n) ? { sets: new Map([[appId, BigInt(newest)]]) } : {};
}

function newestRowTimeMs({ definition, files }: Snapshot): number {
  const column = leafColumn(definition, ["_cdc_source_time"]);
  const bounds = column ? files.map((file) => Number(columnRange(file, column).max ?? 0)) : [];
  return Math.floor(bounds.reduce((newest, micros) => Math.max(newest, micros), 0) / 1000);
}
