/** Stale changes are dropped, and the last of the rest decides what becomes of a key. */

import type { LocatedRows } from "../../../engine/locate.js";
import { columnName } from "../../../engine/relation.js";
import type { Lineage } from "../../changes/fill.js";
import type { Changes } from "../../changes/interpret.js";
import { departedRows } from "../../changes/key-changes.js";
import { wholeRows } from "../../changes/loans.js";
import { resolvePartialRows } from "../../changes/partial-rows.js";
import { IS_DELETE, IS_UPSERT, regenerate } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import type { Effect } from "../../effect.js";
import { storedColumn } from "../../layout/layout.js";
import { DELETED, POSITION, SEQUENCE, SNAPSHOT, SOURCE_TABLE, SOURCE_TIME } from "../../layout/own-columns.js";
import { markedOrder } from "../../markers/lookup.js";
import type { Rejected } from "../../outcome.js";
import { keyColumns, oneRow, selectList, tableColumns } from "../../sql-parts.js";
import { locate, readMatches } from "../../stored-rows.js";
import type { ModePlanner } from "../mode.js";
import { planInArrays } from "./arrays/plan.js";
import { type AcceptedChanges, dropStale, loadStoredOrder } from "./drop-stale.js";
import { planTruncate, remembersDeletes, sweepRows } from "./removal.js";

const SUMMARY = `count(*) AS changes, max(change) AS last,
  max(change) FILTER (${IS_UPSERT}) AS last_upsert, max(change) FILTER (${IS_DELETE}) AS last_delete`;

interface UpsertTally {
  readonly keys: number;
  readonly inserted: number;
  readonly updated: number;
  readonly deleted: number;
  readonly hasDeletes: boolean;
  readonly hasDuplicates: boolean;
}

export const upsertPlanner: ModePlanner = {
  planInArrays,
  plan: (context, changes) => (changes.truncates ? planTruncate(context, changes) : planUpsert(context, changes)),
  sweep: { endedSql: (context) => `${deletedFlag(context)} IS TRUE`, end: sweepRows },
};

function deletedFlag({ settings, layout }: BatchContext): string {
  return (settings.apply.softDelete && storedColumn(layout, DELETED)) || "NULL";
}

async function planUpsert(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const { session, layout, settings } = context;
  const keys = await session.createTable(
    `SELECT ${keyColumns(layout)}, min(change) AS k, ${SUMMARY} FROM ${changes.rows} GROUP BY ALL`,
  );
  const located = await locate(context, keys);
  const stored = await loadStoredOrder(context, changes, keys, located);
  const resolved = await resolvePartialRows(context, changes, async (rows): Promise<AcceptedChanges & Lineage> => {
    const fresh = await dropStale(context, rows, keys, stored);
    return { ...fresh, ...lineageOf(context, fresh.accepted, located) };
  });
  if (resolved.kind === "rejected") return resolved;

  const { stale, accepted, amended, loans } = resolved;
  const rows = amended ? await session.createTable(amendedSql(context, resolved.rows, amended)) : resolved.rows;
  const summary = stale === 0 && !changes.hasPartial ? keys : `(SELECT k, ${SUMMARY} FROM ${accepted} GROUP BY k)`;
  const ends = await session.createTable(`
    SELECT k, last, last_upsert, last_delete, last IS NOT DISTINCT FROM last_upsert AS lives, file, pos
    FROM ${summary} LEFT JOIN (${located.matches}) USING (k)`);
  const tally = await tallyOf(context, ends);
  const { inserted, updated, deleted } = tally;
  // Of several stored rows with one key, one is updated and the others go.
  const isFirst = tally.hasDuplicates ? "row_number() OVER (PARTITION BY k ORDER BY file, pos) = 1" : "true";
  const marked = `(SELECT *, ${isFirst} AS is_first FROM ${ends})`;
  const whole = await wholeRows(context, { rows, loans }, `(SELECT unnest([last, last_upsert]) FROM ${ends})`);
  const sql = settings.apply.softDelete
    ? `SELECT * FROM ${await session.createTable(await softRowsSql(context, whole, marked, located))}`
    : `SELECT ${tableColumns(layout)}, file, pos, lives AND is_first AS keep
       FROM ${whole} JOIN ${marked} ON change = last WHERE lives OR file IS NOT NULL`;
  // A delete is marked even if an insert follows it, as it would be had the batch ended between the two.
  const markers = `(SELECT ${keyColumns(layout)}, ${markedOrder(context)} FROM ${rows}
    WHERE change IN (SELECT last_delete FROM ${ends}))`;
  return {
    kind: "effect",
    changes: {
      rows: { sql, schema: layout.definition.schema },
      places: settings.apply.softDelete ? undefined : ends,
      files: located.files,
    },
    counts: { inserted, updated, deleted, stale, superseded: changes.count - stale - tally.keys },
    dependsOn: { keys },
    markers: tally.hasDeletes && remembersDeletes(context) ? markers : undefined,
    departures: await departedRows(context, changes, resolved),
  };
}

/** The changes, with the order in `amended` in place of their own. */
function amendedSql({ layout, order }: BatchContext, rows: string, amended: string): string {
  const parts = [
    ["seq", order.bySource ? POSITION : SEQUENCE],
    ["source_time", SOURCE_TIME],
    ["snapshot", SNAPSHOT],
  ] as const;
  const values = parts.flatMap(([part, column]) =>
    [part, storedColumn(layout, column) ?? []].flat().map((name) => [name, `amended.${part}`] as const),
  );
  return `SELECT own.* REPLACE (${selectList(values)}) FROM ${rows} AS own JOIN ${amended} AS amended USING (change)
    UNION ALL FROM ${rows} ANTI JOIN ${amended} USING (change)`;
}

async function tallyOf({ session, settings }: BatchContext, ends: string): Promise<UpsertTally> {
  const adds = settings.apply.softDelete ? "last_upsert IS NOT NULL" : "lives";
  return oneRow<UpsertTally>(
    session,
    `SELECT count(DISTINCT k)::INTEGER AS keys, count(*) > keys AS hasDuplicates, count(last_delete) > 0 AS hasDeletes,
       count(*) FILTER (${adds} AND file IS NULL)::INTEGER AS inserted,
       count(file) FILTER (lives)::INTEGER AS updated, count(file) FILTER (NOT lives)::INTEGER AS deleted
     FROM ${ends}`,
  );
}

/** A key's stored row has the id `-1 - k`. A soft-deleted row is nobody's previous row. */
function lineageOf(context: BatchContext, accepted: string, located: LocatedRows): Lineage {
  return {
    links: `(SELECT change, k, lag(change, 1, -1 - k) OVER (PARTITION BY k ORDER BY change) AS previous
      FROM ${accepted})`,
    async storedRows(ids: string, columns: readonly number[]): Promise<string> {
      const wanted = `(SELECT -1 - k AS id, file, pos FROM (${located.matches}) WHERE -1 - k IN ${ids})`;
      const sequence = context.order.sortKeySql(context.order.storedSequenceSql());
      return `(SELECT ${["id", ...columns.map(columnName)].join(", ")} FROM ${await readMatches(context, located, wanted)}
        WHERE ${deletedFlag(context)} IS NOT TRUE
        QUALIFY row_number() OVER (PARTITION BY id ORDER BY ${sequence} DESC NULLS LAST, file DESC, pos DESC) = 1)`;
    },
  };
}

/** A deleted row keeps the values of its last upsert, or else its stored ones, and takes the delete's order. */
async function softRowsSql(context: BatchContext, rows: string, ends: string, located: LocatedRows): Promise<string> {
  const { layout } = context;
  const flag = storedColumn(layout, DELETED);
  const columns = selectList(
    layout.sources.map(({ kind }, index) => {
      const name = columnName(index);
      // A tombstone or a repair does not name the source table.
      if (name === storedColumn(layout, SOURCE_TABLE)) return [name, `coalesce(latest.${name}, kept.${name})`];
      return [name, name === flag ? "NOT lives" : `${kind === "own" ? "latest" : "kept"}.${name}`];
    }),
  );
  const stored = await readMatches(context, located, `(FROM ${ends} WHERE last_upsert IS NULL)`);
  const all = `(
    SELECT ${columns}, file, pos, is_first AS keep
    FROM ${ends} JOIN ${rows} AS kept ON kept.change = last_upsert JOIN ${rows} AS latest ON latest.change = last
    UNION ALL
    SELECT ${columns}, file, pos, true FROM ${stored} AS kept JOIN ${rows} AS latest ON latest.change = last)`;
  return `FROM ${regenerate(layout, all)}`;
}
