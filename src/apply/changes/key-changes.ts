/**
 * PostgreSQL sends a change of key as a departure and an insert, which may arrive in either order. An insert that leaves
 * values unchanged takes them from the old key's row, so a departure leaves that row behind in a marker.
 */
import { columnName } from "../../engine/relation.js";
import { Op } from "../../model/change-batch.js";
import { STRING } from "../../model/data-type.js";
import type { BatchContext } from "../context.js";
import { markersOf } from "../markers/lookup.js";
import { markedValue, valueColumns } from "../markers/values.js";
import type { Cut } from "../outcome.js";
import { addColumns, hasRows, keyColumns, oneRow, sameKey } from "../sql-parts.js";
import { locate, readMatches } from "../stored-rows.js";
import { hasOp } from "./decoded.js";
import type { Lineage } from "./fill.js";
import type { Changes } from "./interpret.js";
import { type FilledRows, wholeRows } from "./loans.js";
import { IS_UPSERT } from "./row-sql.js";

/** Puts the ids of old keys' rows below those of the rows that the modes have located. */
const FIRST_ID = -(2 ** 30);

const EARLY_INSERT =
  "A row with a new key arrived before the delete of its old key, and took its unchanged large values from that key's " +
  "row. They are out of date if that row had changes still on their way. `alluvium verify` tells, and " +
  "REPLICA IDENTITY FULL on the source table avoids it.";

/** A condition: a departure and an old key are the two halves of one change. */
function areHalves(departure: string, oldKey: string): string {
  return `coalesce(${departure}."position" = ${oldKey}."position",
    ${departure}.source_time IS NOT DISTINCT FROM ${oldKey}.source_time)`;
}

/** Pairs each `old_key` with the batch's `earlier` changes to that key. */
function withEarlierChanges({ layout }: BatchContext, rows: string, oldKeys: string): string {
  return `${oldKeys} AS old_key JOIN ${rows} AS earlier
    ON ${sameKey(layout, "old_key", "earlier")} AND earlier.record < old_key.record`;
}

/** An old key's row is looked up in the table, so any change to it but its own departure is committed first. */
export async function cutBeforeOldKey(context: BatchContext, rows: string, oldKeys: string): Promise<Cut | undefined> {
  const { before } = await oneRow<{ before: number | null }>(
    context.session,
    `SELECT min(old_key.record) AS before FROM ${withEarlierChanges(context, rows, oldKeys)}
     WHERE earlier.op <> ${Op.departure} OR NOT ${areHalves("earlier", "old_key")}`,
  );
  return before === null ? undefined : { kind: "cut", before };
}

/** The departures whose inserts follow in the batch: the number of each as `change`, and its insert's as `moves_to`. */
export function departuresAhead(context: BatchContext, rows: string, oldKeys: string): string {
  return `(SELECT earlier.change, old_key.moves_to FROM ${withEarlierChanges(context, rows, oldKeys)})`;
}

/** For each insert whose old key's row is stored: its number as `change`, that row's `id` and these columns, and whether it `is_marked`. */
export async function oldKeysRows(
  context: BatchContext,
  rows: string,
  oldKeys: string,
  columns: readonly number[],
): Promise<string> {
  const { session, layout, mode, order, state } = context;
  const keys = await session.createTable(`SELECT ${keyColumns(layout)}, min(change) AS k FROM ${oldKeys} GROUP BY ALL`);
  const wanted = `(SELECT own.*, k FROM ${oldKeys} AS own JOIN ${keys} AS keys ON ${sameKey(layout, "own", "keys")})`;
  const values = columns.map((column) => markedValue(layout, column));
  const departed = await markersOf(context, state.departures ?? [], keys, [
    { name: '"position"', type: STRING },
    ...values,
  ]);
  const located = await locate(context, keys);
  const stored = await readMatches(context, located, `(SELECT k, file, pos FROM (${located.matches}))`);
  const live = `(FROM ${stored} WHERE NOT (${mode.sweep?.endedSql(context) ?? "false"}))`;
  const fromMarker = values.map(({ name, column }) => `, marker.${name} AS ${columnName(column)}`);
  const fromRow = columns.map((column) => `, stored.${columnName(column)}`);
  const found = await session.createTable(`
    SELECT moves_to AS change, ${FIRST_ID} - moves_to AS id, * EXCLUDE (moves_to) FROM (
      SELECT moves_to, version ${fromMarker.join("")} FROM ${wanted} AS old_key JOIN ${departed} AS marker USING (k)
      WHERE ${areHalves("marker", "old_key")}
      UNION ALL
      SELECT moves_to, -1 ${fromRow.join("")}
      FROM ${wanted} AS old_key JOIN ${addColumns(live, order.storedOrder())} AS stored USING (k)
      WHERE ${order.bySource ? order.beatsSql("old_key", "stored") : "true"})
    QUALIFY row_number() OVER (PARTITION BY moves_to ORDER BY version DESC) = 1`);
  const isEarly = `version < 0 AND change NOT IN (SELECT moves_to FROM ${departuresAhead(context, rows, oldKeys)})`;
  if (await hasRows(session, `${found} WHERE ${isEarly}`)) context.warnings.add(EARLY_INSERT);
  return `(SELECT * EXCLUDE (version), version >= 0 AS is_marked FROM ${found})`;
}

/** The rows that the batch's departures remove, as markers. */
export async function departedRows(
  context: BatchContext,
  { batch }: Changes,
  { rows, loans, links, storedRows }: Lineage & FilledRows,
): Promise<string | undefined> {
  if (!hasOp(batch, Op.departure)) return undefined;
  const { layout } = context;
  const columns = valueColumns(layout);
  const departures = `(SELECT ${keyColumns(layout)}, "position", source_time, previous
    FROM ${rows} JOIN ${links} USING (change) WHERE op = ${Op.departure})`;
  const ids = `(SELECT previous FROM ${departures})`;
  const stored = await storedRows(ids, columns);
  const whole = await wholeRows(context, { rows, loans }, ids);
  const written = `SELECT ${["change AS id", ...columns.map(columnName)].join(", ")} FROM ${whole} WHERE ${IS_UPSERT}`;
  const values = columns.map((column) => `, ${columnName(column)} AS ${markedValue(layout, column).name}`);
  return `(SELECT ${keyColumns(layout)}, "position", source_time ${values.join("")}
    FROM ${departures} JOIN (${written} UNION ALL FROM ${stored}) ON id = previous)`;
}
