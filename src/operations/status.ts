import type { Snapshot } from "../delta/snapshot.js";
import { messageOf } from "../model/errors.js";
import type { FileHealth } from "../model/progress.js";
import { DeadLetters } from "../pipeline/dead-letters/dead-letters.js";
import { lastBatchId, lastBatchTimeMs } from "../pipeline/positions.js";
import { storedSourceTimeMs } from "../pipeline/source-time.js";
import type { LaneExtent } from "../sources/source.js";
import { traitsOf } from "../sources/source-kinds.js";
import { fileHealthOf } from "../table/file-health.js";
import { waitingSql } from "./letters.js";
import { type PipelineTable, resumePositions } from "./pipeline-tables.js";

export interface LaneStatus {
  readonly lane: string;
  /** The last offset applied. */
  readonly applied: number | undefined;
  /** The offsets that the source holds, where it answered. */
  readonly first: number | undefined;
  readonly last: number | undefined;
}

export interface StoredStatus {
  readonly version?: number;
  readonly batchId?: number;
  readonly lastBatchAt?: string;
  /** The newest database time applied. */
  readonly sourceTime?: string;
  readonly offsets: readonly LaneStatus[];
  readonly lag?: number;
  /** Other tables have records in the same lanes, and `lag` counts those too. */
  readonly sharesLanes?: true;
  readonly deadLetters?: { readonly total: number; readonly waiting: number };
  readonly files?: FileHealth;
  /** Why the table could not be read. */
  readonly error?: string;
}

/** Reads only. `extents` is absent where the source is out of reach. */
export async function statusOf(
  target: PipelineTable,
  extents: ReadonlyMap<string, LaneExtent> | undefined,
): Promise<StoredStatus> {
  try {
    const snapshot = await target.table.refresh();
    const offsets = lanesOf(target, snapshot, extents);
    const behind = offsets.map(({ applied, first = 0, last = -1 }) => Math.max(0, last - (applied ?? first - 1)));
    return {
      ...(snapshot && progressOf(snapshot, target.scope.settings.name)),
      offsets,
      lag:
        extents && traitsOf(target.scope.settings.source).offsetsCountRecords
          ? behind.reduce((sum, records) => sum + records, 0)
          : undefined,
      ...(sharesLanes(target) && { sharesLanes: true }),
      deadLetters: await deadLettersOf(target, snapshot),
      files: snapshot && fileHealthOf(snapshot),
    };
  } catch (error) {
    return { offsets: [], error: messageOf(error) };
  }
}

export function lanesOf(
  target: PipelineTable,
  snapshot: Snapshot | undefined,
  extents: ReadonlyMap<string, LaneExtent> | undefined,
): LaneStatus[] {
  const positions = resumePositions(target, snapshot);
  const lanes = new Set([...positions.keys(), ...(target.routing ? [] : (extents?.keys() ?? []))]);
  return [...lanes].sort(new Intl.Collator("en", { numeric: true }).compare).map((lane) => {
    const extent = extents?.get(lane);
    return { lane, applied: positions.get(lane)?.offset, first: extent && extent.after + 1, last: extent?.through };
  });
}

function sharesLanes({ routing }: PipelineTable): boolean {
  if (!routing?.route) return false;
  const own = routing.routes.lanesOf(routing.route);
  return [...routing.routes.starts.values()].some(
    (lanes) => lanes !== own && [...own.keys()].some((id) => lanes.has(id)),
  );
}

function progressOf(snapshot: Snapshot, pipeline: string): Partial<StoredStatus> {
  const batchId = lastBatchId(snapshot, pipeline);
  const isoTime = (epochMs: number | undefined): string | undefined =>
    epochMs ? new Date(epochMs).toISOString() : undefined;
  return {
    version: snapshot.version,
    batchId: batchId < 0 ? undefined : batchId,
    lastBatchAt: isoTime(lastBatchTimeMs(snapshot, pipeline)),
    sourceTime: isoTime(storedSourceTimeMs(snapshot, pipeline)),
  };
}

async function deadLettersOf(
  target: PipelineTable,
  snapshot: Snapshot | undefined,
): Promise<StoredStatus["deadLetters"]> {
  const { scope, settings } = target;
  const letters = await DeadLetters.open(scope, settings);
  if (!letters) return undefined;
  const waiting = `count(*) FILTER (${waitingSql(snapshot, scope.settings.name)})`;
  const list = `count(*)::DOUBLE AS total, (${waiting})::DOUBLE AS waiting`;
  const [counts = { total: 0, waiting: 0 }] = await letters.select<{ total: number; waiting: number }>(list, "true");
  return counts;
}
