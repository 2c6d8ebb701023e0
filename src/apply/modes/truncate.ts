import type { AddFile } from "../../delta/actions.js";
import { liveRecordsOf } from "../../delta/statistics.js";
import { itemAt } from "../../model/errors.js";
import type { Changes } from "../changes/interpret.js";
import { Horizon, LOG_RESTART_WARNING, ORDER_COLUMNS, restartsSql, storedOrder, winsSql } from "../order.js";
import { adding, hasRows } from "../sql-parts.js";
import { floorIn, markedOrder, remembersDeletes } from "../state/markers.js";
import { scanStored } from "../stored-rows.js";
import { type BatchContext, type Effect, NO_EFFECT } from "../work.js";

export function beatsSql(work: BatchContext, later: string, earlier: string): string {
  return `(${winsSql(work, later, earlier)} OR ${restartsSql(work, later, earlier)})`;
}

export function truncateMarker(work: BatchContext, { rows }: Changes): string | undefined {
  return remembersDeletes(work) ? `(SELECT ${markedOrder(work)} FROM ${rows})` : undefined;
}

/** In `upsert` mode: removes the rows that the truncate beats, unless a newer truncate came first. */
export async function planTruncate(work: BatchContext, changes: Changes): Promise<Effect> {
  const { session, state, read } = work;
  const truncate = `(SELECT ${ORDER_COLUMNS} FROM ${changes.rows}) AS truncating`;
  const floor = `${await floorIn(work, state.truncates)} AS floor`;
  if (await hasRows(session, `${truncate}, ${floor} WHERE NOT ${beatsSql(work, "truncating", "floor")}`)) {
    return { ...NO_EFFECT, counts: { stale: 1 } };
  }
  // Most files hold nothing newer than the truncate. Leaving them unread lets it win its race with other instances.
  const horizon = new Horizon(work, changes.leastSequence);
  const older = (read?.files ?? []).filter((file) => !horizon.mayBeat(file) && liveRecordsOf(file) !== undefined);
  const unread = new Set(older);
  const files = (read?.files ?? []).filter((file) => !unread.has(file));
  const stored = `${adding(await scanStored(work, files), storedOrder(work))} AS stored`;
  const restarts = `${restartsSql(work, "truncating", "stored")} AND NOT ${winsSql(work, "truncating", "stored")}`;
  if (await hasRows(session, `${stored}, ${truncate} WHERE ${restarts}`)) work.warnings.add(LOG_RESTART_WARNING);
  const judged = `(SELECT stored.*, ${beatsSql(work, "truncating", "stored")} AS goes FROM ${stored}, ${truncate})`;
  return { ...(await removalOf(work, judged, files, older)), truncate: truncateMarker(work, changes) };
}

/** Removes the rows of a scan of `files` for which `goes` holds, and all those of `whole`. */
export async function removalOf(
  work: BatchContext,
  judged: string,
  files: readonly AddFile[],
  whole: readonly AddFile[] = [],
): Promise<Effect> {
  const tallies = await work.session.rows<{ file: number; going: number; emptied: boolean }>(`
    SELECT file, count(*) FILTER (goes)::DOUBLE AS going, bool_and(goes) AS emptied FROM ${judged} GROUP BY file`);
  const emptied = tallies.filter((tally) => tally.emptied).map(({ file }) => itemAt(files, file));
  const thinned = tallies.filter((tally) => tally.going > 0 && !tally.emptied).map(({ file }) => file);
  const sql = `SELECT *, false AS keep FROM ${judged} WHERE goes AND file IN (${thinned.join(", ")})`;
  const rows = thinned.length > 0 ? { sql, schema: work.layout.definition.schema } : undefined;
  const removed = [...tallies.map(({ going }) => going), ...whole.map((file) => liveRecordsOf(file) ?? 0)];
  return {
    kind: "effect",
    changes: { rows, files, dropFiles: [...emptied, ...whole] },
    counts: { deleted: removed.reduce((sum, count) => sum + count, 0) },
    dependsOn: "table",
  };
}
