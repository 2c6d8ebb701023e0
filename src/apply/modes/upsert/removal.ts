/** Takes rows out of an `upsert` table other than by key. */

import type { AddFile } from "../../../delta/actions.js";
import { liveRecordsOf } from "../../../delta/statistics.js";
import { itemAt } from "../../../model/errors.js";
import type { Changes } from "../../changes/interpret.js";
import { regenerate } from "../../changes/row-sql.js";
import { sameSourceSql } from "../../changes/source-tables.js";
import { inScopeSql, refuseUnclearTruncate } from "../../changes/truncates.js";
import type { BatchContext } from "../../context.js";
import { type Effect, NO_EFFECT } from "../../effect.js";
import { storedColumn } from "../../layout/layout.js";
import { DELETED, SOURCE_TABLE } from "../../layout/own-columns.js";
import { lastTruncateIn, markedOrder } from "../../markers/lookup.js";
import { ORDER_COLUMNS } from "../../order/order.js";
import { prunerFor } from "../../order/pruner.js";
import type { Rejected } from "../../outcome.js";
import { addColumns, hasRows, oneRow, replaceColumns } from "../../sql-parts.js";
import { removalsIn } from "../../state/neighbours.js";
import { scanStored } from "../../stored-rows.js";

/** Under `arrival` nothing can come late, except a dead letter that is replayed. */
export function remembersDeletes({ layout, settings }: BatchContext): boolean {
  return layout.sequence.kind !== "arrival" || settings.errors.deadLetter !== undefined;
}

/**
 * Removes the rows that the truncate beats, unless a newer truncate came first. Of the rows that it spares, `pickMore`
 * may give the `file` and `pos` of some that go as well.
 */
export async function planTruncate(
  context: BatchContext,
  changes: Changes,
  pickMore?: (spared: string) => Promise<string>,
): Promise<Effect | Rejected> {
  const { session, snapshot, layout, order } = context;
  const truncate = `(SELECT ${ORDER_COLUMNS}, source_name FROM ${changes.rows}) AS truncating`;
  // Most files hold nothing newer than the truncate. Leaving them unread lets it win its race with other instances.
  const pruner = prunerFor(context, changes.least);
  const isOlder = (file: AddFile): boolean =>
    !storedColumn(layout, SOURCE_TABLE) &&
    !pruner.mayBeat(file) &&
    !(layout.sequence.isDated && changes.least.time !== null && pruner.mayBeAsLate(file));
  const older = (snapshot?.files ?? []).filter((file) => isOlder(file) && liveRecordsOf(file) !== undefined);
  const unread = new Set(older);
  const files = (snapshot?.files ?? []).filter((file) => !unread.has(file));
  const stored = `${addColumns(await scanStored(context, files), order.storedOrder())} AS stored`;
  const refusal = await refuseUnclearTruncate(context, changes, stored);
  if (refusal) return refusal;
  const overtaken = `${truncate}, ${await lastTruncateIn(context, removalsIn(context).truncates)} AS known
    WHERE ${sameSourceSql("known.source_name", "truncating.source_name")} AND NOT ${order.beatsSql("truncating", "known")}`;
  if (await hasRows(session, overtaken)) return { ...NO_EFFECT, counts: { stale: 1 } };

  const goes = `${inScopeSql(context)} AND ${order.removesSql("truncating", "stored")}`;
  if (await hasRows(session, `${stored}, ${truncate} WHERE ${goes} AND ${order.restartsSql("truncating", "stored")}`)) {
    order.noteRestart(changes.least.time ?? 0);
  }
  const more = await pickMore?.(`(SELECT stored.* FROM ${stored}, ${truncate} WHERE (${goes}) IS NOT TRUE)`);
  const isPicked = more ? ` OR (stored.file, stored.pos) IN (SELECT file, pos FROM ${more})` : "";
  const judged = `(SELECT stored.*, ${goes}${isPicked} AS goes FROM ${stored}, ${truncate})`;
  const marker = remembersDeletes(context)
    ? `(SELECT ${markedOrder(context)}, source_name FROM ${changes.rows})`
    : undefined;
  return { ...(await removeRows(context, judged, files, older)), truncate: marker };
}

export async function sweepRows(context: BatchContext, judged: string): Promise<Effect> {
  const { session, layout, settings, snapshot } = context;
  const files = snapshot?.files ?? [];
  if (!settings.apply.softDelete) return removeRows(context, judged, files);
  const flagged = replaceColumns(`(FROM ${judged} WHERE goes)`, [[`${storedColumn(layout, DELETED)}`, "true"]]);
  const sql = `SELECT *, true AS keep FROM ${regenerate(layout, flagged)}`;
  const rows = await session.materialize({ sql, schema: layout.definition.schema });
  const counts = await oneRow<{ deleted: number }>(session, `SELECT count(*)::DOUBLE AS deleted FROM (${rows.sql})`);
  return { kind: "effect", changes: { rows, files }, counts, dependsOn: "table" };
}

/** Removes the rows of a scan of `files` for which `goes` holds, and all those of `whole`. */
async function removeRows(
  context: BatchContext,
  judged: string,
  files: readonly AddFile[],
  whole: readonly AddFile[] = [],
): Promise<Effect> {
  const tallies = await context.session.rows<{ file: number; going: number; emptied: boolean }>(`
    SELECT file, count(*) FILTER (goes)::DOUBLE AS going, bool_and(goes) AS emptied FROM ${judged} GROUP BY file`);
  const emptied = tallies.filter((tally) => tally.emptied).map(({ file }) => itemAt(files, file));
  const thinned = tallies.filter((tally) => tally.going > 0 && !tally.emptied).map(({ file }) => file);
  const sql = `SELECT *, false AS keep FROM ${judged} WHERE goes AND file IN (${thinned.join(", ")})`;
  const rows = thinned.length > 0 ? { sql, schema: context.layout.definition.schema } : undefined;
  const removed = [...tallies.map(({ going }) => going), ...whole.map((file) => liveRecordsOf(file) ?? 0)];
  return {
    kind: "effect",
    changes: { rows, files, dropFiles: [...emptied, ...whole] },
    counts: { deleted: removed.reduce((sum, count) => sum + count, 0) },
    dependsOn: "table",
  };
}
