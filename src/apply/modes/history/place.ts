/** Gives each change its place among its key's events. */
import { columnName } from "../../../engine/relation.js";
import { Op } from "../../../model/change-batch.js";
import type { Lineage } from "../../changes/fill.js";
import { Action } from "../../changes/row-sql.js";
import { type Horizon, ORDER_COLUMNS, STANDING_SQL, winsSql } from "../../order.js";
import { allSql, hasRows, importNumbers, sameKey, tableColumns } from "../../sql-parts.js";
import { truncatesIn } from "../../state/markers.js";
import type { BatchContext } from "../../work.js";
import {
  EVENT_COLUMNS,
  eventsIn,
  historyMarkers,
  knownEvents,
  markedDeletes,
  NOT_OF_A_VERSION,
  Origin,
} from "./events.js";
import { type Event, SLOT_STEP, Timeline } from "./timeline.js";

/** What is stored for a batch's keys. */
export interface Past {
  /** `key0`…, `k`, and the number of its `changes`. */
  readonly keys: string;
  readonly matches: string;
  readonly versions: string;
  readonly horizon: Horizon;
}

export interface Placed extends Lineage {
  /** `change`, `k`, `action` and the order. `slot` and `previous` hold where all of a key's changes are `in_order`. */
  readonly steps: string;
  /** Enough of each key's events to derive all that changes, with `fresh` on those that are new or have moved. */
  readonly events: string;
  /** `id` and the table's columns, for the events that are not changes. */
  readonly storedValues: string;
  /** The keys of which `events` holds all, so that a version which it does not yield must go. */
  readonly wholeKeys: string | undefined;
  readonly stale: number;
  readonly superseded: number;
}

const CHANGE_EVENT = `k, ${ORDER_COLUMNS}, action, slot, change AS id, ${Origin.change} AS origin, ${NOT_OF_A_VERSION}`;

export async function place(work: BatchContext, past: Past, rows: string): Promise<Placed> {
  const { session, layout } = work;
  const steps = await session.createTable(await stepsSql(work, past, rows));
  const disorderly = `(SELECT k FROM ${steps} WHERE NOT in_order)`;
  const folded = (await hasRows(session, disorderly)) ? await fold(work, past, steps, disorderly) : undefined;
  const orderly = (source: string): string => (folded ? `(FROM ${source} WHERE k NOT IN ${disorderly})` : source);
  const current = eventsIn(work, orderly(`(FROM ${past.versions} WHERE end_slot IS NULL)`));
  const values = (source: string): string => `SELECT id, ${tableColumns(layout)} FROM ${source}`;
  const storedValues = `(${values(past.versions)} ${folded ? `UNION ALL ${values(folded.markedRows)}` : ""})`;
  return {
    steps,
    events: `(SELECT *, false AS fresh FROM (${current.last} UNION ALL ${current.start})
      UNION ALL SELECT ${CHANGE_EVENT}, true FROM ${orderly(steps)}
      ${folded ? `UNION ALL FROM ${folded.events}` : ""})`,
    links: `(SELECT change, k, previous FROM ${orderly(steps)} ${folded ? `UNION ALL FROM ${folded.links}` : ""})`,
    storedValues,
    storedRows: async (ids, columns) =>
      `(SELECT ${["id", ...columns.map(columnName)].join(", ")} FROM ${storedValues} WHERE id IN ${ids})`,
    wholeKeys: folded && `(SELECT k FROM ${folded.events})`,
    stale: folded?.stale ?? 0,
    superseded: folded?.superseded ?? 0,
  };
}

/** The changes as they stand if each simply follows the one before, and `in_order`, which says whether it does. */
async function stepsSql(work: BatchContext, { keys, versions, horizon }: Past, rows: string): Promise<string> {
  const { session, layout, state, replay } = work;
  const stored = eventsIn(work, versions);
  const ends = [`${stored.last} WHERE end_slot IS NULL`, stored.end];
  if (state.markers.length > 0) ends.push(markedDeletes(await historyMarkers(work, keys)));
  const known = await session.createTable(ends.join(" UNION ALL "));
  // Most keys have one stored end and one change, and windows are slow, so only the others go through one.
  // Another writer may have left a key with several current versions, or with one that is not its latest.
  const several = `k IN (SELECT k FROM ${known} GROUP BY k HAVING count(*) > 1)`;
  const tails = `(SELECT *, true AS is_tidy FROM ${known} WHERE NOT ${several}
    UNION ALL SELECT *, count(*) FILTER (is_open) OVER by_key = is_open::INTEGER FROM ${known} WHERE ${several}
    WINDOW by_key AS (PARTITION BY k) QUALIFY row_number() OVER (by_key ORDER BY slot DESC NULLS LAST, origin) = 1)`;
  const keyed = (where: string): string =>
    `(SELECT change, k, op, action, ${ORDER_COLUMNS} FROM ${rows} AS own
      JOIN (FROM ${keys} WHERE ${where}) AS keys ON ${sameKey(layout, "own", "keys")})`;
  const orderOf = (alias: string): string =>
    `{seq: ${alias}.seq, source_time: ${alias}.source_time, snapshot: ${alias}.snapshot}`;
  const chained = `(SELECT *, 1 AS turn, NULL AS earlier_change, NULL AS earlier_order FROM ${keyed("changes = 1")}
    UNION ALL SELECT *, row_number() OVER by_key, lag(change) OVER by_key, lag(${orderOf("own")}) OVER by_key
    FROM ${keyed("changes > 1")} AS own WINDOW by_key AS (PARTITION BY k ORDER BY change))`;
  const slot = layout.sequence.kind === "columns" ? "own.seq" : `coalesce(tail.slot, 0) + ${SLOT_STEP} * turn`;
  const truncateFiles = horizon.markersThatCount(state.truncates);
  const truncates = truncateFiles.length > 0 ? await truncatesIn(work, truncateFiles) : undefined;
  const inOrder = allSql([
    String(!replay),
    "is_tidy IS NOT FALSE",
    `(op <> ${Op.truncate} OR is_open IS TRUE)`,
    `${winsSql(work, "step", "earlier")} AND (step.seq = earlier.seq) IS NOT TRUE`,
    ...(truncates ? [`NOT EXISTS (FROM ${truncates} AS floor WHERE NOT ${winsSql(work, "step", "floor")})`] : []),
  ]);
  return `
    SELECT change, k, op, action, ${ORDER_COLUMNS}, slot, previous, ${inOrder} AS in_order FROM (
      SELECT own.*, ${slot} AS slot, is_tidy, is_open, coalesce(earlier_change, tail.id) AS previous,
        coalesce(earlier_order, ${orderOf("tail")}) AS earlier
      FROM ${chained} AS own LEFT JOIN ${tails} AS tail USING (k)) AS step`;
}

interface Folded extends Pick<Placed, "events" | "links" | "stale" | "superseded"> {
  readonly markedRows: string;
}

type ReadEvent = Event & { readonly isTruncate: boolean; readonly hasStoredRows: boolean };

async function fold(work: BatchContext, past: Past, steps: string, disorderly: string): Promise<Folded> {
  const { session, layout, state } = work;
  const bySlot = layout.sequence.kind !== "columns";
  const known = await knownEvents(work, past.versions, `(FROM ${past.keys} WHERE k IN ${disorderly})`);
  const all = await session.createTable(`
    SELECT *, row_number() OVER ()::INTEGER AS event FROM (
      FROM ${known.events}
      UNION ALL BY NAME SELECT ${CHANGE_EVENT}, op FROM ${steps} WHERE k IN ${disorderly}
      UNION ALL BY NAME SELECT ${ORDER_COLUMNS}, ${Action.delete} AS action, ${Origin.truncate} AS origin,
        false AS is_open FROM ${await truncatesIn(work, state.truncates)} WHERE seq IS NOT NULL)`);
  const read = await session.rows<ReadEvent>(`
    SELECT event, k, action, origin, id, starts, ${bySlot ? "slot" : "0"}::DOUBLE AS slot, 0 AS fresh, ${STANDING_SQL},
      op IS NOT DISTINCT FROM ${Op.truncate} AS isTruncate, k IN (SELECT k FROM (${past.matches})) AS hasStoredRows
    FROM ${all} AS events
    ORDER BY origin = ${Origin.change}, CASE WHEN origin = ${Origin.change} THEN id END,
      events.slot NULLS FIRST, seq, source_time`);

  const truncates = read.filter(({ origin }) => origin === Origin.truncate);
  const timelines = new Map<number, Timeline>();
  const links: { change: number | null; k: number; previous: number | null }[] = [];
  let [stale, superseded] = [0, 0];
  for (const event of read) {
    if (event.origin === Origin.truncate) continue;
    const timeline = timelines.get(event.k) ?? new Timeline(work, truncates, event.hasStoredRows);
    timelines.set(event.k, timeline);
    if (event.origin !== Origin.change) {
      timeline.events.push(event);
      continue;
    }
    const placement = timeline.place(event, event.isTruncate);
    if (placement.kind === "stale") stale++;
    if (placement.kind !== "placed") continue;
    if (placement.supersedes) superseded++;
    links.push({ change: event.id, k: event.k, previous: placement.previous });
  }

  const changed = [...timelines.values()].flatMap(({ events }) => (events.some(({ fresh }) => fresh) ? events : []));
  const placed = await importNumbers(session, ["event", "k", "slot", "starts", "fresh"], changed);
  return {
    events: `(SELECT ${EVENT_COLUMNS}, fresh FROM (
      SELECT known.* REPLACE (placed.k AS k, ${bySlot ? "placed.slot" : "seq"} AS slot, placed.starts AS starts),
        fresh = 1 AS fresh
      FROM ${all} AS known JOIN ${placed} AS placed USING (event)))`,
    links: await importNumbers(session, ["change", "k", "previous"], links),
    markedRows: known.markedRows,
    stale,
    superseded,
  };
}
