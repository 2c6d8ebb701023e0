/** Gives each change its place among its key's events. */
import { columnName } from "../../../engine/relation.js";
import { Op } from "../../../model/change-batch.js";
import type { Lineage } from "../../changes/fill.js";
import { Action } from "../../changes/row-sql.js";
import { survivesSql } from "../../changes/truncates.js";
import type { BatchContext } from "../../context.js";
import { truncatesIn } from "../../markers/lookup.js";
import { ORDER_COLUMNS } from "../../order/order.js";
import { allSql, hasRows, importNumbers, keyColumns, sameKey, tableColumns } from "../../sql-parts.js";
import { removalsIn } from "../../state/neighbours.js";
import {
  countSql,
  EVENT_COLUMNS,
  eventsIn,
  historyMarkers,
  type KnownEvents,
  knownEvents,
  markedDeletes,
  NOT_OF_A_VERSION,
  Origin,
} from "./events.js";
import { type HistoryEvent, KeyHistory, SLOT_STEP } from "./key-history.js";
import { type StoredHistory, withSettled } from "./stored-history.js";

export interface PlacedChanges extends Lineage {
  /** It has every version of the keys whose changes are not in order. */
  readonly past: StoredHistory;
  /**
   * `change`, `k`, `action`, the order, and whether its time `falls`. `slot` and `previous` hold where all of a key's
   * changes are `in_order`.
   */
  readonly steps: string;
  /** Enough of each key's events to derive all that changes, with `fresh` on those that are new or have moved. */
  readonly events: string;
  /** `id` and the table's columns, for at least those of `ids` that are not changes. */
  storedValues(ids: string): string;
  /** The keys of which `events` holds all, so that a version which it does not yield must go. */
  readonly wholeKeys: string | undefined;
  readonly stale: number;
  readonly superseded: number;
}

const CHANGE_EVENT = `k, ${ORDER_COLUMNS}, action, slot, change AS id, ${Origin.change} AS origin, ${NOT_OF_A_VERSION}`;

/** The keys of some changes: `key0`…, `k`, and the number of its `changes`. */
export function keysOf({ session, layout }: BatchContext, rows: string): Promise<string> {
  return session.createTable(
    `SELECT ${keyColumns(layout)}, min(change) AS k, count(*) AS changes FROM ${rows} GROUP BY ALL`,
  );
}

/** `recent` is the history of `keysOf(rows)`. */
export async function placeChanges(context: BatchContext, recent: StoredHistory, rows: string): Promise<PlacedChanges> {
  const { session, layout } = context;
  const steps = await session.createTable(await stepsSql(context, recent, rows));
  const disorderly = `(SELECT k FROM ${steps} WHERE NOT in_order)`;
  const lateKeys = `(FROM ${recent.keys} WHERE k IN ${disorderly})`;
  const hasLate = await hasRows(session, disorderly);
  const past = hasLate ? await withSettled(context, recent, lateKeys) : recent;
  const folded = hasLate ? await foldLate(context, past, steps, disorderly) : undefined;
  const orderly = (source: string): string => (folded ? `(FROM ${source} WHERE k NOT IN ${disorderly})` : source);
  const current = eventsIn(context, orderly(`(FROM ${past.versions} WHERE end_slot IS NULL)`));
  const storedValues = (ids: string): string =>
    `(SELECT id, ${tableColumns(layout)} FROM ${past.versions} ${folded ? `UNION ALL FROM ${folded.markedRows(ids)}` : ""})`;
  return {
    past,
    steps,
    events: `(SELECT *, false AS fresh FROM (${current.last} UNION ALL ${current.start})
      UNION ALL SELECT ${CHANGE_EVENT}, true FROM ${orderly(steps)}
      ${folded ? `UNION ALL FROM ${folded.events}` : ""})`,
    links: `(SELECT change, k, previous FROM ${orderly(steps)} ${folded ? `UNION ALL FROM ${folded.links}` : ""})`,
    storedValues,
    storedRows: async (ids, columns) =>
      `(SELECT ${["id", ...columns.map(columnName)].join(", ")} FROM ${storedValues(ids)} WHERE id IN ${ids})`,
    wholeKeys: folded && `(SELECT k FROM ${folded.events})`,
    stale: folded?.stale ?? 0,
    superseded: folded?.superseded ?? 0,
  };
}

/** The changes as they stand if each simply follows the one before, and `in_order`, which says whether it does. */
async function stepsSql(context: BatchContext, past: StoredHistory, rows: string): Promise<string> {
  const { keys, versions, pruner } = past;
  const { session, layout, order } = context;
  const removals = removalsIn(context);
  const stored = eventsIn(context, versions);
  const ends = [`${stored.last} WHERE end_slot IS NULL`, stored.end];
  if (removals.markers.length > 0) ends.push(markedDeletes(await historyMarkers(context, keys)));
  const known = await session.createTable(ends.join(" UNION ALL "));
  // Most keys have one stored end and one change, and windows are slow, so only the others go through one.
  // Another writer may have left a key with several current versions, or with one that is not its latest.
  const several = `k IN (SELECT k FROM ${known} GROUP BY k HAVING count(*) > 1)`;
  const tails = `(SELECT *, true AS is_tidy FROM ${known} WHERE NOT ${several}
    UNION ALL SELECT *, ${countSql("is_open")} OVER by_key = is_open::INTEGER FROM ${known} WHERE ${several}
    WINDOW by_key AS (PARTITION BY k) QUALIFY row_number() OVER (by_key ORDER BY slot DESC NULLS LAST, origin) = 1)`;
  const keyed = (where: string): string =>
    `(SELECT change, k, op, action, source_name, ${ORDER_COLUMNS} FROM ${rows} AS own
      JOIN (FROM ${keys} WHERE ${where}) AS keys ON ${sameKey(layout, "own", "keys")})`;
  const orderOf = (alias: string): string =>
    `{seq: ${alias}.seq, source_time: ${alias}.source_time, snapshot: ${alias}.snapshot}`;
  const chained = `(SELECT *, 1 AS turn, NULL AS earlier_change, NULL AS earlier_order FROM ${keyed("changes = 1")}
    UNION ALL SELECT *, row_number() OVER by_key, lag(change) OVER by_key, lag(${orderOf("own")}) OVER by_key
    FROM ${keyed("changes > 1")} AS own WINDOW by_key AS (PARTITION BY k ORDER BY change))`;
  const { kind } = layout.sequence;
  const lastSlot = `CASE WHEN is_open THEN tail.slot ELSE greatest(tail.slot, ${past.settled.lastSlot}) END`;
  const slot = kind === "columns" ? order.sortKeySql("own.seq") : `${lastSlot} + ${SLOT_STEP} * turn`;
  const truncateFiles = pruner.truncatesThatCount(removals.truncates);
  const truncates = truncateFiles.length > 0 ? await truncatesIn(context, truncateFiles) : undefined;
  const falls = kind === "arrival" ? "step.source_time IS NULL OR step.source_time < earlier.source_time" : "false";
  const inOrder = allSql([
    String(!order.replay),
    "is_tidy IS NOT FALSE",
    `(op <> ${Op.truncate} OR is_open IS TRUE)`,
    isPlainlyNewSql(context),
    ...(truncates ? [survivesSql(context, truncates)] : []),
  ]);
  return `
    SELECT change, k, op, action, source_name, ${ORDER_COLUMNS}, slot, previous, ${inOrder} AS in_order,
      ${falls} AS falls FROM (
      SELECT own.*, ${slot} AS slot, is_tidy, is_open, coalesce(earlier_change, tail.id) AS previous,
        coalesce(earlier_order, ${orderOf("tail")}) AS earlier
      FROM ${chained} AS own LEFT JOIN ${tails} AS tail USING (k)) AS step`;
}

/** A condition on a `step` and the `earlier` event. What is not plainly new may be a resend, or need its time raised. */
export function isPlainlyNewSql({ layout, order }: BatchContext): string {
  const isAfter = order.isAfterSql("step", "earlier");
  return {
    arrival: "true",
    columns: `(earlier.seq IS NULL OR ${isAfter})`,
    source: `step.op <> ${Op.loneTombstone} AND CASE WHEN step.source_time < earlier.source_time THEN false
      WHEN step.seq IS NULL THEN true
      WHEN earlier.seq IS NULL THEN (step.source_time > earlier.source_time) IS NOT FALSE
      ELSE ${isAfter} END`,
  }[layout.sequence.kind];
}

type LateEvents = Pick<PlacedChanges, "events" | "links" | "stale" | "superseded"> & Pick<KnownEvents, "markedRows">;

type ReadEvent = HistoryEvent & { readonly op: number; readonly hasStoredRows: boolean };

async function foldLate(context: BatchContext, past: StoredHistory, steps: string, keys: string): Promise<LateEvents> {
  const { session, layout, order } = context;
  const bySlot = layout.sequence.kind !== "columns";
  const known = await knownEvents(context, past.versions, `(FROM ${past.keys} WHERE k IN ${keys})`);
  const all = await session.createTable(`
    SELECT *, row_number() OVER ()::INTEGER AS event FROM (
      FROM ${known.events}
      UNION ALL BY NAME SELECT ${CHANGE_EVENT}, op, source_name FROM ${steps} WHERE k IN ${keys}
      UNION ALL BY NAME SELECT ${ORDER_COLUMNS}, ${Action.delete} AS action, ${Origin.truncate} AS origin,
        false AS is_open, source_name FROM ${await truncatesIn(context, removalsIn(context).truncates)} WHERE seq IS NOT NULL)`);
  const events = await session.rows<ReadEvent>(`
    SELECT event, event AS sequenced, k, action, origin, id, starts, ${bySlot ? "slot" : "0"}::DOUBLE AS slot, 0 AS fresh,
      ${order.rankedSql()}, op::INTEGER AS op, source_name AS source,
      k IN (SELECT k FROM ${past.rows}) AS hasStoredRows
    FROM ${all} AS events
    ORDER BY origin = ${Origin.change}, CASE WHEN origin = ${Origin.change} THEN id END,
      events.slot NULLS FIRST, rank, source_time`);

  const truncates = events.filter(({ origin }) => origin === Origin.truncate);
  const histories = new Map<number, KeyHistory>();
  const links: { change: number | null; k: number; previous: number | null }[] = [];
  let [stale, superseded] = [0, 0];
  for (const event of events) {
    if (event.origin === Origin.truncate) continue;
    const history = histories.get(event.k) ?? new KeyHistory(context, truncates, event.hasStoredRows);
    histories.set(event.k, history);
    if (event.origin !== Origin.change) {
      history.append(event);
      continue;
    }
    const placement = history.place(event, event.op);
    if (placement.kind === "stale") stale++;
    if (placement.kind !== "placed") continue;
    if (placement.supersedes) superseded++;
    links.push({ change: event.id, k: event.k, previous: placement.previous });
  }

  const changed = [...histories.values()].flatMap((history) => history.finish());
  const placed = await importNumbers(session, ["event", "sequenced", "time", "k", "slot", "starts", "fresh"], changed);
  return {
    events: `(SELECT ${EVENT_COLUMNS}, fresh FROM (
      SELECT known.* REPLACE (placed.k AS k, placed.starts AS starts, sequenced.seq AS seq,
          ${bySlot ? "placed.slot" : order.sortKeySql("known.seq")} AS slot, make_timestamp(time) AS source_time),
        fresh = 1 AS fresh
      FROM ${all} AS known JOIN ${placed} AS placed USING (event)
      JOIN ${all} AS sequenced ON sequenced.event = placed.sequenced))`,
    links: await importNumbers(session, ["change", "k", "previous"], links),
    markedRows: known.markedRows,
    stale,
    superseded,
  };
}
