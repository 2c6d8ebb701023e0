/** A row is known by all its values, and a change by those and its log position. */
import { type Changes, rejectionsOf } from "../../changes/interpret.js";
import { IS_UPSERT, writesSql } from "../../changes/row-sql.js";
import { sameSourceSql } from "../../changes/source-tables.js";
import type { BatchContext } from "../../context.js";
import type { Effect } from "../../effect.js";
import { lastTruncateIn } from "../../markers/lookup.js";
import type { Rejected } from "../../outcome.js";
import { hasRows, importNumbers, tableColumns } from "../../sql-parts.js";
import { withPlaceholderFaults } from "../append/plan.js";
import type { ModePlanner } from "../mode.js";
import type { Copy, Marker } from "./equal-rows.js";
import { digestSql, placedSql, storedCopies } from "./find-copies.js";
import { type Known, markersFrom, newMarkers, RowsByDigest } from "./markers.js";
import { refuseSecondSnapshot } from "./second-snapshot.js";
import { truncateCopies } from "./truncate.js";

const UNMATCHED =
  "A change takes out a row that the table does not hold. That is harmless if its insert is still on its way in " +
  "another partition. Otherwise the stored row has other values than the source's, as after a new column with a " +
  "default, and it stays.";

const UNNUMBERED =
  "A change was left out as a resend, since it has the values and the log position of an earlier one. But equal rows " +
  "of one COPY or compressed transaction look the same. To tell them apart, set the connector's " +
  "provide.transaction.metadata to true.";

export const keylessPlanner: ModePlanner = {
  plan: (context, changes) => (changes.truncates ? truncateCopies : planCopies)(context, changes),
};

async function planCopies(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const { session, layout } = context;
  const written = `(FROM ${withPlaceholderFaults(context, changes)} WHERE ${writesSql(context)})`;
  if (await hasRows(session, `${written} WHERE fault IS NOT NULL`)) return rejectionsOf(context, written);
  const refusal = await refuseSecondSnapshot(context, written);
  if (refusal) return refusal;
  const steps = await session.createTable(`
    SELECT *, ${digestSql(context)} AS digest, ${await isTruncatedSql(context)} AS is_truncated FROM ${written} AS step`);
  const { files, copies } = await storedCopies(context, steps);

  const byDigest = new RowsByDigest();
  const markers = await markersFrom(context, changes.least.sequence ?? "");
  for (const marker of await session.rows<Known<Marker>>(`FROM ${markers} SEMI JOIN ${steps} USING (digest)`)) {
    byDigest.like(marker).recall(marker);
  }
  const placed = placedSql(context);
  for (const copy of await session.rows<Known<Copy>>(`SELECT id, ${placed} FROM ${copies} ORDER BY seq, id`)) {
    byDigest.like(copy).hold(copy);
  }
  let stale = 0;
  for (const step of await session.rows<Known<Copy> & { readonly adds: boolean; readonly is_truncated: boolean }>(
    `SELECT change AS id, ${placed}, ${IS_UPSERT} AS adds, is_truncated FROM ${steps} ORDER BY change`,
  )) {
    const rows = byDigest.like(step);
    if (!step.is_truncated && (step.adds ? rows.add(step) : rows.delete(step))) continue;
    stale++;
    if (!step.is_truncated && !step.position?.includes("#")) context.warnings.add(UNNUMBERED);
  }
  const all = [...byDigest.values()];
  for (const rows of all) rows.settle();
  if (all.some(({ newDebts }) => newDebts > 0)) context.warnings.add(UNMATCHED);

  const added = all.flatMap(({ remaining }) => remaining.filter(({ id }) => id >= 0));
  const taken = all.flatMap(({ removed }) => removed);
  const gone = taken.filter(({ id }) => id < 0);
  const ids = await importNumbers(session, ["id"], [...added, ...gone]);
  const sql = `
    SELECT ${tableColumns(layout)}, NULL::INTEGER AS file, NULL::BIGINT AS pos, true AS keep FROM ${steps} WHERE change IN ${ids}
    UNION ALL SELECT ${tableColumns(layout)}, file, pos, false FROM ${copies} WHERE id IN ${ids}`;
  return {
    kind: "effect",
    changes: { rows: { sql: `SELECT * FROM (${sql})`, schema: layout.definition.schema }, files },
    counts: {
      inserted: added.length,
      deleted: gone.length,
      superseded: taken.length - gone.length,
      stale,
    },
    dependsOn: "table",
    markers: await newMarkers(context, byDigest, steps),
  };
}

/** A condition on `step`: a truncate that came earlier is ordered after it. */
async function isTruncatedSql(context: BatchContext): Promise<string> {
  const { order, state } = context;
  if (!order.bySource || state.truncates.length === 0) return "false";
  const truncates = await lastTruncateIn(context, state.truncates);
  return `EXISTS (FROM ${truncates} AS known WHERE ${sameSourceSql("known.source_name", "step.source_name")}
    AND ${order.isAfterSql("known", "step")}
    AND ((step.source_time > known.source_time) IS NOT TRUE OR ${order.heldUpSql("step", "known")}))`;
}
