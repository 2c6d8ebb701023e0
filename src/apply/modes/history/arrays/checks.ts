/** Proves that each change of a batch simply ends the version before it. */
import type { AddFile } from "../../../../delta/actions.js";
import { NOT_STORED } from "../../../../engine/places.js";
import { columnName } from "../../../../engine/relation.js";
import { Action } from "../../../changes/row-sql.js";
import type { BatchContext } from "../../../context.js";
import { allSql, hasRows, oneRow } from "../../../sql-parts.js";
import { removalsIn } from "../../../state/neighbours.js";
import { digestSql, eventsIn, historyMarkers, markedDeletes, trackedColumns, versionsIn } from "../events.js";
import { isPlainlyNewSql } from "../place.js";
import { isAlteredSql, readRows } from "../stored-history.js";

/** Whether each change follows the one before it in the batch, and differs from it. */
export async function isOrderly(context: BatchContext, steps: string): Promise<boolean> {
  const repeats = allSql([
    ...["step", "earlier"].map((alias) => `${alias}.action = ${Action.upsert}`),
    ...trackedColumns(context)
      .map(columnName)
      .map((name) => `step.${name} IS NOT DISTINCT FROM earlier.${name}`),
  ]);
  const pairs = `${steps} AS earlier JOIN (FROM ${steps} WHERE turn > 1) AS step ON step.previous = earlier.change`;
  // The comparison is wrapped so that the engine does not join the two sides on it.
  return !(await hasRows(
    context.session,
    `${pairs} WHERE CASE WHEN ${isPlainlyNewSql(context)} THEN ${repeats} ELSE true END`,
  ));
}

/**
 * The highest slot of all that is known of the batch's keys. Nothing, unless each key's first change follows all of that
 * and differs from the key's open version. `open` are those versions, each with its `step`; `closed` are the files of
 * closed versions that statistics do not rule out.
 */
export async function lastSlotBefore(
  context: BatchContext,
  steps: string,
  open: string,
  closed: readonly AddFile[],
): Promise<bigint | undefined> {
  const follows = isPlainlyNewSql(context);
  const verdicts = [
    `SELECT last_slot AS slot, ${follows} AND NOT ${isAlteredSql(context)}
       AND (step.action <> ${Action.upsert} OR step.digest <> ${digestSql(context)}) AS holds
     FROM ${open} AS earlier`,
  ];
  const firsts = `(FROM ${steps} WHERE turn = 1)`;
  const ends: string[] = [];
  if (removalsIn(context).markers.length > 0) ends.push(markedDeletes(await historyMarkers(context, firsts)));
  if (closed.length > 0) {
    const rows = await readRows(context, `(FROM ${firsts} WHERE file = ${NOT_STORED})`, closed);
    ends.push(eventsIn(context, versionsIn(context, rows)).end);
  }
  if (ends.length > 0) {
    verdicts.push(`SELECT earlier.slot, ${follows} AND (earlier.slot < own.last_slot) IS NOT FALSE
      FROM (${ends.join(" UNION ALL ")}) AS earlier JOIN ${firsts} AS step USING (k)
      LEFT JOIN (SELECT k, last_slot FROM ${open}) AS own USING (k)`);
  }
  const { slot, doubts } = await oneRow<{ slot: bigint; doubts: bigint }>(
    context.session,
    `SELECT coalesce(max(slot), 0) AS slot, count(*) FILTER (holds IS NOT TRUE) AS doubts
     FROM (${verdicts.join(" UNION ALL ")})`,
  );
  return doubts > 0n ? undefined : slot;
}
