/** The usual case, which needs no window: each change ends the version before it, and each upsert opens one. */
import { IS_DELETE, IS_UPSERT } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import { oneRow, tableColumns } from "../../sql-parts.js";
import type { EventValues } from "./event-values.js";
import { digestSql, edgeOrderSql } from "./events.js";
import { placeOf, type Spans, type VersionTally } from "./spans.js";
import type { StoredHistory } from "./stored-history.js";

/** A table of the other keys: those with a change that is out of order or time, or that may leave the tracked values alone. */
export function unusualKeys(context: BatchContext, steps: string, values: string): Promise<string> {
  // The comparison is wrapped so that the engine does not join the two sides on it.
  return context.session.createTable(`
    WITH digests AS MATERIALIZED (SELECT id, ${digestSql(context)} AS digest FROM ${values})
    SELECT k FROM ${steps} WHERE NOT in_order OR falls
    UNION
    SELECT k FROM ${steps} JOIN digests AS own ON own.id = change JOIN digests AS earlier ON earlier.id = previous
    WHERE CASE WHEN ${IS_UPSERT} THEN own.digest = earlier.digest END`);
}

/** `steps` are those of the usual keys, so a `previous` that is stored is the key's one open version. */
export async function extendVersions(
  context: BatchContext,
  { versions }: StoredHistory,
  steps: string,
  values: EventValues,
): Promise<Spans> {
  const { session, layout } = context;
  const open = `(SELECT id, ${tableColumns(layout)}, file, pos, first_slot, last_slot AS slot,
    ${edgeOrderSql(context, "first", "first_")}, ${edgeOrderSql(context, "last")} FROM ${versions})`;
  const closed = `SELECT ${tableColumns(layout, "own")}, ${placeOf("own")}, ${placeOf("own", "first_", "first_")},
      ${placeOf("closer", "end_")}, file, pos
    FROM ${open} AS own JOIN (FROM ${steps} WHERE previous < 0) AS closer ON closer.previous = own.id`;
  const upserts = await values.ofChanges(`(SELECT change FROM ${steps})`);
  const opened = `SELECT ${tableColumns(layout, "vals")}, ${placeOf("own")}, ${placeOf("own", "first_")},
      ${placeOf("closer", "end_")}, NULL, NULL
    FROM ${upserts} AS vals JOIN (FROM ${steps} WHERE ${IS_UPSERT}) AS own ON own.change = vals.id
    LEFT JOIN (FROM ${steps} WHERE previous >= 0) AS closer ON closer.previous = own.change`;
  // No version tells of a delete that ends none.
  const marked = `SELECT k, change AS id, action, ${placeOf("own")} FROM ${steps} AS own
    WHERE ${IS_DELETE} AND (previous IS NULL OR previous IN (SELECT change FROM ${steps} WHERE ${IS_DELETE}))`;
  const tally = await oneRow<VersionTally>(
    session,
    `SELECT count(*) FILTER (${IS_UPSERT})::INTEGER AS inserted,
       count(*) FILTER (${IS_UPSERT} AND previous < 0)::INTEGER AS updated,
       count(*) FILTER (${IS_DELETE} AND previous < 0)::INTEGER AS deleted,
       (SELECT count(*) FROM (${marked}))::INTEGER AS markers
     FROM ${steps}`,
  );
  return { ...tally, written: `${closed} UNION ALL ${opened}`, marked };
}
