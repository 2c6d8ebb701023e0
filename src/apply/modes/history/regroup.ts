/** Derives versions from any list of events, by grouping the upserts whose tracked values are the same. */
import { columnName } from "../../../engine/relation.js";
import { IS_DELETE, IS_UPSERT } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import { allSql, oneRow, tableColumns } from "../../sql-parts.js";
import type { EventValues } from "./event-values.js";
import { countSql, digestSql, Origin, TRACKED_ID, trackedColumns } from "./events.js";
import type { PlacedChanges } from "./place.js";
import { placeOf, type Spans, type VersionTally } from "./spans.js";

/** For the keys in `keys` alone. */
export async function regroupVersions(
  context: BatchContext,
  placed: PlacedChanges,
  values: EventValues,
  keys: string,
): Promise<Spans> {
  const { past } = placed;
  const chained = await chainEvents(context, `(FROM ${placed.events} WHERE k IN (FROM ${keys}))`, values.comparable);
  const events = context.layout.sequence.kind === "arrival" ? await withRisingBounds(context, chained) : chained;
  const lost = `(FROM ${past.versions} WHERE ${placed.wholeKeys ? `k IN ${placed.wholeKeys}` : "false"}
    AND id NOT IN (SELECT stored_id FROM ${events} WHERE ends_version AND stored_id IS NOT NULL))`;
  const rows = await values.ofEvents(`(SELECT id FROM ${events} WHERE ends_version AND differs)`);
  const written = `SELECT ${tableColumns(context.layout, "vals")}, ${placeOf("latest")},
      ${placeOf("latest", "first_", "first_")}, ${placeOf("latest", "end_", "end_")}, stored.file, stored.pos
    FROM ${rows} AS vals JOIN ${events} AS latest USING (id)
    LEFT JOIN ${past.versions} AS stored ON stored.id = stored_id
    WHERE ends_version AND differs`;
  const marked = `SELECT k, id, action, ${placeOf("own")} FROM ${events} AS own WHERE needs_marker`;
  const rewritten = "ends_version AND differs AND stored_id IS NOT NULL";
  const tally = await oneRow<VersionTally>(
    context.session,
    `SELECT count(*) FILTER (ends_version AND stored_id IS NULL)::INTEGER AS inserted,
       count(*) FILTER (${rewritten} AND NOT is_deleted)::INTEGER AS updated,
       (count(*) FILTER (${rewritten} AND is_deleted) + (SELECT count(*) FROM ${lost}))::INTEGER AS deleted,
       count(*) FILTER (needs_marker)::INTEGER AS markers
     FROM ${events}`,
  );
  return { ...tally, written, lost, marked };
}

/**
 * No version may start or end before the one that it follows began. Under `arrival` that start is all that is stored of
 * the past, so it is all that can count, wherever batches are cut.
 */
function withRisingBounds({ session }: BatchContext, events: string): Promise<string> {
  return session.createTable(`
    SELECT * EXCLUDE (life, began) REPLACE (began AS first_source_time,
      CASE WHEN end_slot IS NOT NULL THEN greatest(end_source_time, began) END AS end_source_time)
    FROM (
      SELECT *, max(first_source_time) FILTER (${IS_UPSERT}) OVER (PARTITION BY k, life ORDER BY slot) AS began
      FROM (SELECT *, ${countSql(IS_DELETE)} OVER (PARTITION BY k ORDER BY slot) AS life FROM ${events}))`);
}

/**
 * The events as a table, with the order of the version's first event (`first_…`) and of the next (`end_…`), and:
 * - `ends_version`: it is a version's last upsert. `stored_id`: the row that the version is stored in, if any.
 * - `differs`: the version is not stored as it now stands. `is_deleted`: a new delete has ended it.
 * - `needs_marker`: no version tells of it any more, and no delete marker does yet.
 *
 * Windows are slow over text and structs, so these see only numbers, and the rest is joined on afterwards.
 */
async function chainEvents(context: BatchContext, source: string, values: string): Promise<string> {
  const { session } = context;
  const tracked = trackedColumns(context).map(columnName);
  const events = await session.createTable(`
    SELECT events.*, digest FROM ${source} AS events
    LEFT JOIN (SELECT id AS digested, ${digestSql(context)} AS digest FROM ${values}) ON digested = ${TRACKED_ID}`);
  const ordered = await session.createTable(`
    SELECT rowid AS event, k, ${TRACKED_ID} AS id, fresh, lead(rowid) OVER by_slot AS next, row_number() OVER by_slot AS place,
      lag(CASE WHEN ${IS_UPSERT} THEN ${TRACKED_ID} END) OVER by_slot AS earlier_id,
      CASE WHEN ${IS_UPSERT} AND earlier_id IS NOT NULL THEN version = lag(version) OVER by_slot
        ELSE false END AS was_joined,
      digest = lag(digest) OVER by_slot AS looks_same
    FROM ${events} WINDOW by_slot AS (PARTITION BY k ORDER BY slot NULLS FIRST)`);
  // Two stored events are of one version if they were before, so only pairs with a new one are compared.
  // The comparison is wrapped so that the engine does not join the two sides on it.
  const same = allSql(tracked.map((name) => `own.${name} IS NOT DISTINCT FROM earlier.${name}`));
  const continuing = await session.createTable(`
    SELECT event, k FROM ${ordered} WHERE was_joined
    UNION ALL
    SELECT event, k FROM ${values} AS own
    JOIN (FROM ${ordered} WHERE was_joined IS NULL AND looks_same) AS pair ON own.id = pair.id
    JOIN ${values} AS earlier ON earlier.id = earlier_id WHERE CASE WHEN pair.id IS NOT NULL THEN ${same} END`);
  const runs = `(
    SELECT event, lead(continues) OVER by_place AS is_continued, bool_or(fresh) OVER by_place AS has_fresh,
      first_value(event) OVER by_place AS first
    FROM (SELECT *, ${countSql("NOT continues")} OVER (PARTITION BY k ORDER BY place) AS run
      FROM (SELECT *, event IN (SELECT event FROM ${continuing}) AS continues
        FROM ${ordered} WHERE k IN (SELECT k FROM ${continuing})))
    WINDOW by_place AS (PARTITION BY k, run ORDER BY place))`;
  return session.createTable(`
    SELECT own.k, own.id, own.action, ${placeOf("own")},
      ${placeOf("opener", "first_")}, ${placeOf("closer", "end_")},
      own.${IS_UPSERT} AND is_continued IS NULL AS ends_version, opener.starts AS stored_id,
      (stored_id IS NULL OR own.fresh OR has_fresh OR closer.fresh
        OR (own.is_open AND next IS NOT NULL)) IS TRUE AS differs,
      (closer.fresh AND closer.${IS_DELETE}) IS TRUE AS is_deleted,
      CASE WHEN own.${IS_UPSERT} THEN NOT ends_version ELSE earlier_id IS NULL END
        AND (own.fresh OR own.origin IN (${Origin.last}, ${Origin.end})) AS needs_marker
    FROM ${ordered} JOIN ${events} AS own ON own.rowid = event LEFT JOIN ${runs} USING (event)
    LEFT JOIN ${events} AS opener ON opener.rowid = coalesce(first, event)
    LEFT JOIN ${events} AS closer ON closer.rowid = next`);
}
