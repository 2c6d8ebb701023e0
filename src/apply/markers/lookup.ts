/** A plan's view of the delete markers. */
import { BOOLEAN, field, STRING, TIMESTAMP, VOID } from "../../model/data-type.js";
import type { BatchContext } from "../context.js";
import { sameKey } from "../sql-parts.js";
import type { MarkerFiles } from "../state/state.js";
import { type MarkerColumn, readMarkers } from "./marker-files.js";

/** A new delete marker's order. A sequence with no type yet is left out, so as not to clash with later files. */
export function markedOrder({ layout }: BatchContext): string {
  return `${layout.sequence.type ? "seq, " : ""}source_time, snapshot`;
}

function orderColumns({ layout }: BatchContext): MarkerColumn[] {
  return [field("seq", layout.sequence.type ?? VOID), field("source_time", TIMESTAMP), field("snapshot", BOOLEAN)];
}

/** The delete markers in these files for the keys in `keys`: `k`, `version`, the order, and the columns asked for. */
export async function markersOf(
  context: BatchContext,
  files: MarkerFiles,
  keys: string,
  more: readonly MarkerColumn[] = [],
): Promise<string> {
  const markers = await readMarkers(context, files, [...context.layout.keys, ...orderColumns(context), ...more]);
  return `(SELECT k, marker.* FROM ${markers} AS marker
    JOIN ${keys} AS wanted ON ${sameKey(context.layout, "marker", "wanted")})`;
}

/** The truncates in these files: `version`, the order and `source_name`. */
export function truncatesIn(context: BatchContext, files: MarkerFiles): Promise<string> {
  return readMarkers(context, files, [...orderColumns(context), field("source_name", STRING)]);
}

/** The truncate of each source table that a change must beat. One without a sequence stops nothing but a replay. */
export async function lastTruncateIn(context: BatchContext, files: MarkerFiles): Promise<string> {
  const counts = context.order.replay ? "true" : "seq IS NOT NULL";
  return `(FROM ${await truncatesIn(context, files)} WHERE ${counts}
    QUALIFY row_number() OVER (PARTITION BY source_name ORDER BY version DESC) = 1)`;
}
