/** A delete that overtook a truncate may have taken a row from before it. It is then owed one from after it. */
import { quoteText } from "../../../engine/sql-text.js";
import type { Changes } from "../../changes/interpret.js";
import { sameSourceSql } from "../../changes/source-tables.js";
import type { BatchContext } from "../../context.js";
import type { Effect } from "../../effect.js";
import type { Rejected } from "../../outcome.js";
import { hasRows, importNumbers } from "../../sql-parts.js";
import { planTruncate } from "../upsert/removal.js";
import type { Copy, Marker } from "./equal-rows.js";
import { digestSql, placedSql } from "./find-copies.js";
import { type Known, markersFrom, newMarkers, RowsByDigest } from "./markers.js";

export async function truncateCopies(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const { session, order } = context;
  const position = changes.least.sequence;
  if (!order.bySource || position === null) return planTruncate(context, changes);
  const later = await session.createTable(`
    SELECT marker.* FROM ${await markersFrom(context, position)} AS marker, ${changes.rows} AS truncating
    WHERE ${sameSourceSql("marker.source_name", "truncating.source_name")}
    QUALIFY bool_or(took < ${quoteText(position)}) OVER (PARTITION BY digest)`);
  if (!(await hasRows(session, later))) return planTruncate(context, changes);

  const byDigest = new RowsByDigest();
  const effect = await planTruncate(context, changes, async (spared) => {
    const copies = await session.createTable(`
      SELECT file, pos, ${placedSql(context)}, (-row_number() OVER ())::INTEGER AS id
      FROM (SELECT *, ${digestSql(context)} AS digest FROM ${spared}) WHERE digest IN (SELECT digest FROM ${later})`);
    for (const marker of await session.rows<Known<Marker>>(`FROM ${later}`)) byDigest.like(marker).recall(marker);
    for (const copy of await session.rows<Known<Copy>>(`FROM ${copies}`)) byDigest.like(copy).hold(copy);
    for (const rows of byDigest.values()) rows.settle(position);
    const taken = [...byDigest.values()].flatMap(({ removed }) => removed);
    return `(FROM ${copies} WHERE id IN ${await importNumbers(session, ["id"], taken)})`;
  });
  return effect.kind === "effect" ? { ...effect, markers: await newMarkers(context, byDigest, later) } : effect;
}
