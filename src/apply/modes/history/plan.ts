import { columnName } from "../../../engine/relation.js";
import { nullOf, quoteText } from "../../../engine/sql-text.js";
import { Op } from "../../../model/change-batch.js";
import { boundSql, type Changes } from "../../changes/interpret.js";
import { departedRows } from "../../changes/key-changes.js";
import { resolvePartialRows } from "../../changes/partial-rows.js";
import { Action } from "../../changes/row-sql.js";
import { inScopeSql, refuseUnclearTruncate } from "../../changes/truncates.js";
import type { BatchContext } from "../../context.js";
import { type Effect, NO_EFFECT } from "../../effect.js";
import { storedColumn } from "../../layout/layout.js";
import { END_AT, START_AT } from "../../layout/own-columns.js";
import { markedOrder } from "../../markers/lookup.js";
import { ORDER_COLUMNS } from "../../order/order.js";
import type { Rejected } from "../../outcome.js";
import { addColumns, selectList } from "../../sql-parts.js";
import { scanStored } from "../../stored-rows.js";
import type { ModePlanner } from "../mode.js";
import { planInArrays } from "./arrays/plan.js";
import { edgeOrderSql } from "./events.js";
import { keysOf, placeChanges } from "./place.js";
import { loadHistory } from "./stored-history.js";
import { deriveVersions } from "./versions.js";

export const historyPlanner: ModePlanner = {
  planInArrays,
  plan: (context, changes) => (changes.truncates ? planTruncate(context, changes) : planVersions(context, changes)),
  faultRules(context) {
    const { sequenceBy } = context.settings.apply;
    const lacking = typeof sequenceBy === "string" ? "database time" : `value for ${sequenceBy.join(" or ")}`;
    const reason = quoteText(`the record has no ${lacking}, which history needs for ${START_AT}`);
    const hint = "Set apply.sequenceBy to columns that every record has.";
    // A tombstone without a time ends a version where it began.
    const needsOne = typeof sequenceBy === "string" ? `op <> ${Op.loneTombstone}` : "true";
    return [{ condition: `${boundSql(context, "")} IS NULL AND ${needsOne}`, reason, hint }];
  },
  apartSql: isClosedSql,
  sweep: {
    endedSql: isClosedSql,
    end: (context, judged, at) => closeVersions(context, `(FROM ${judged} WHERE goes)`, at),
  },
};

function isClosedSql({ layout }: BatchContext): string {
  return `${storedColumn(layout, END_AT) ?? "NULL"} IS NOT NULL`;
}

async function planTruncate(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const { layout, order, snapshot } = context;
  const truncate = `(SELECT ${ORDER_COLUMNS}, source_name FROM ${changes.rows})`;
  const scan = await scanStored(context, snapshot?.files ?? []);
  const versions = `${addColumns(scan, order.storedOrder())} AS stored`;
  const refusal = await refuseUnclearTruncate(context, changes, versions);
  if (refusal) return refusal;
  const removes = order.removesSql("truncating", "stored");
  const isOpen = `${storedColumn(layout, END_AT)} IS NULL`;
  // A tie counts even where the truncate beats what ended the version. Times rise, so such a version ended no earlier.
  const mayTie = order.bySource ? "stored.source_time >= truncating.source_time" : "false";
  // Under `arrival` the past is never changed. Otherwise a truncate may belong inside a version that ended after it.
  const [stored, reaches] =
    layout.sequence.kind === "arrival"
      ? [versions, `${isOpen} AND ${removes}`]
      : [
          `(SELECT *, ${edgeOrderSql(context, "end")} FROM ${scan}) AS stored`,
          `${isOpen} OR NOT ${removes} OR ${mayTie}`,
        ];
  const reached = `(SELECT stored.* FROM ${stored}, ${truncate} AS truncating
    WHERE ${inScopeSql(context)} AND (${reaches}))`;
  const effect = await closeVersions(context, reached, truncate);
  if (layout.sequence.kind === "arrival") return effect;
  return { ...effect, truncate: `(SELECT ${markedOrder(context)}, source_name FROM ${changes.rows})` };
}

/** Gives the key of each of these stored rows a delete with the order in `at`, if that ends a version. */
async function closeVersions(context: BatchContext, stored: string, at: string): Promise<Effect> {
  const { session, layout } = context;
  if (layout.keys.length === 0) return { ...NO_EFFECT, dependsOn: "table" };
  const keys = selectList(layout.keys.map(({ name, column }) => [name, columnName(column)]));
  const deletes = await session.createTable(`
    SELECT *, (row_number() OVER () - 1)::INTEGER AS change, ${Op.truncate} AS op, ${Action.delete} AS action
    FROM (SELECT DISTINCT ${keys} FROM ${stored}), ${at}`);
  const blank = selectList(layout.definition.schema.map(({ type }, column) => [columnName(column), nullOf(type)]));
  const past = await loadHistory(context, await keysOf(context, deletes));
  const placed = await placeChanges(context, past, deletes);
  const effect = await deriveVersions(context, placed, {
    rows: `(SELECT 0 AS change, ${blank} WHERE false)`,
    loans: [],
  });
  return { ...effect, counts: { ...effect.counts, stale: 0 }, dependsOn: "table" };
}

async function planVersions(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const past = await loadHistory(context, await keysOf(context, changes.rows), changes.least);
  const resolved = await resolvePartialRows(context, changes, (rows) => placeChanges(context, past, rows));
  if (resolved.kind === "rejected") return resolved;
  const effect = await deriveVersions(context, resolved, resolved);
  return { ...effect, departures: await departedRows(context, changes, resolved) };
}
