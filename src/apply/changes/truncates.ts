/** Which rows a truncate may remove, in every mode that heeds one. */
import { quoteText } from "../../engine/sql-text.js";
import type { BatchContext } from "../context.js";
import { storedColumn } from "../layout/layout.js";
import { SOURCE_TABLE } from "../layout/own-columns.js";
import type { Rejected } from "../outcome.js";
import { hasRows, oneRow } from "../sql-parts.js";
import type { Changes } from "./interpret.js";
import { isSameName, knownSources, sameSourceSql } from "./source-tables.js";

const SAME_TIME =
  "A truncate removed rows that have its own time, and no position tells which came first. If the topic has several " +
  "partitions, they may have been written after it. Compare the table with the database.";

type Sourced = { readonly source: string | null };

export function isSameSource(left: Sourced, right: Sourced): boolean {
  return left.source === null || right.source === null || isSameName(left.source, right.source);
}

/** A condition on `step`: none of these remembered truncates is ordered after it. */
export function survivesSql({ order }: BatchContext, truncates: string): string {
  return `NOT EXISTS (FROM ${truncates} AS known WHERE ${sameSourceSql("known.source_name", "step.source_name")}
    AND (NOT ${order.winsSql("step", "known")} OR ${order.wasTruncatedSql("step", "known")}))`;
}

/** A condition on `stored` and `truncating`. */
export function inScopeSql({ layout }: BatchContext): string {
  const column = storedColumn(layout, SOURCE_TABLE);
  return column ? sameSourceSql(`stored.${column}`, "truncating.source_name") : "true";
}

/** Rejects a truncate where the table cannot tell which rows it means. `stored` is the rows, so named. */
export async function refuseUnclearTruncate(
  context: BatchContext,
  { rows }: Changes,
  stored: string,
): Promise<Rejected | undefined> {
  const { session, layout, order, table } = context;
  const { record } = await oneRow<{ record: number }>(session, `SELECT record FROM ${rows}`);
  const reject = (reason: string, hint: string): Rejected => ({
    kind: "rejected",
    rejections: [{ record, reason, hint }],
  });
  const pairs = `${stored}, ${rows} AS truncating`;

  const sources = knownSources(context);
  const column = storedColumn(layout, SOURCE_TABLE);
  const unnamed = `${pairs} WHERE stored.${column} IS NULL OR truncating.source_name IS NULL`;
  if (sources.length > 1 && (!column || (await hasRows(session, unnamed)))) {
    const update = `UPDATE delta.\`${table.location}\` SET ${SOURCE_TABLE} = ${quoteText(`${sources[0]}`)}`;
    return reject(
      `both ${sources.slice(0, 2).join(" and ")} feed the table, and not all rows say which the truncate may remove`,
      column
        ? `Give the older rows their source tables, each as in: ${update} WHERE ${SOURCE_TABLE} IS NULL`
        : "Fill a new table whose apply.keys has a column that apply.set computes from _cdc_db, _cdc_schema or " +
            "_cdc_table. Or DELETE the truncated rows yourself, and set errors.deadLetter to get past the record.",
    );
  }

  const tied = `${pairs} WHERE ${inScopeSql(context)} AND stored.source_time = truncating.source_time`;
  if (!order.bySource && layout.sequence.isDated && (await hasRows(session, tied))) context.warnings.add(SAME_TIME);

  const undated = `${pairs} WHERE ${inScopeSql(context)} AND stored.snapshot
    AND ${order.isAfterSql("stored", "truncating")} AND (stored.source_time IS NULL OR truncating.source_time IS NULL)`;
  if (!order.bySource || !(await hasRows(session, undated))) return undefined;
  const reason = "the truncate has a lower position than a snapshot, and no time tells which of them came first";
  return reject(reason, "Keep source.ts_ms in the records.");
}

/**
 * Without positions, a change that arrives after a truncate stays. Its earlier time proves nothing, as it may have
 * waited for the truncate's lock, but it is worth a look.
 */
export function watchTruncateTimes(
  context: BatchContext,
  { truncates, least }: Pick<Changes, "truncates" | "least">,
): BatchContext {
  const { layout, order, state, warnings } = context;
  if (order.bySource || !layout.sequence.isDated || least.time === null) return context;
  if (truncates) return { ...context, state: { ...state, truncatedMicros: least.time } };
  if (least.time < (state.truncatedMicros ?? least.time)) {
    warnings.add(
      "A change arrived after a truncate, but has an earlier time. It was applied, though the truncate may have " +
        "removed its row at the source. Compare the table with the database; one partition for the table avoids this.",
    );
  }
  return context;
}
