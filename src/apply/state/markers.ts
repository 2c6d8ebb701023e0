/** A plan's view of the markers. */

import { orderColumns } from "../order.js";
import { keyColumns, sameKey } from "../sql-parts.js";
import type { BatchContext } from "../work.js";
import { type MarkerColumn, readMarkers } from "./marker-files.js";
import type { MarkerFile } from "./state.js";

/** Under `arrival` nothing can come late, except a dead letter that is replayed. */
export function remembersDeletes({ layout, settings }: BatchContext): boolean {
  return (
    layout.sequence.kind !== "arrival" || (settings.errors.deadLetter !== undefined && settings.apply.mode === "upsert")
  );
}

/** A new marker's order. A sequence with no type yet is left out, so as not to clash with later files. */
export function markedOrder({ layout }: BatchContext): string {
  return `${layout.sequence.type ? "seq, " : ""}source_time, snapshot`;
}

export function markedKeyAndOrder(work: BatchContext): string {
  return `${keyColumns(work.layout)}, ${markedOrder(work)}`;
}

/** The markers in these files for the keys in `keys`: `k`, `version`, the order, and the columns asked for. */
export async function markersOf(
  { session, states, layout }: BatchContext,
  files: readonly MarkerFile[],
  keys: string,
  more: readonly MarkerColumn[] = [],
): Promise<string> {
  const markers = await readMarkers(session, states, files, [...layout.keys, ...orderColumns(layout), ...more]);
  return `(SELECT k, marker.* FROM ${markers} AS marker
    JOIN ${keys} AS wanted ON ${sameKey(layout, "marker", "wanted")})`;
}

/** The truncates in these files: `version` and the order. */
export function truncatesIn({ session, states, layout }: BatchContext, files: readonly MarkerFile[]): Promise<string> {
  return readMarkers(session, states, files, orderColumns(layout));
}

/** The one truncate that a change must beat. One without a sequence stops nothing but a replay. */
export async function floorIn(work: BatchContext, files: readonly MarkerFile[]): Promise<string> {
  const counts = work.replay ? "true" : "seq IS NOT NULL";
  return `(FROM ${await truncatesIn(work, files)} WHERE ${counts} ORDER BY version DESC LIMIT 1)`;
}
