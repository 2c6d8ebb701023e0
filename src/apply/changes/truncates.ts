/** Which rows a truncate may remove, in every mode that heeds one. */
import type { BatchContext } from "../context.js";
import type { Rejected } from "../outcome.js";
import { oneRow } from "../sql-parts.js";
import type { Changes } from "./interpret.js";

/** Rejects a truncate of which nothing tells whether it came before a snapshot. `stored` is the rows, so named. */
export async function refuseUnclearTruncate(
  { session, order }: BatchContext,
  { rows }: Changes,
  stored: string,
): Promise<Rejected | undefined> {
  if (!order.bySource) return undefined;
  const { record } = await oneRow<{ record: number | null }>(
    session,
    `SELECT min(truncating.record) AS record FROM ${stored}, ${rows} AS truncating
     WHERE stored.snapshot AND ${order.isAfterSql("stored", "truncating")}
       AND (stored.source_time IS NULL OR truncating.source_time IS NULL)`,
  );
  if (record === null) return undefined;
  const reason = "the truncate has a lower position than a snapshot, and no time tells which of them came first";
  return { kind: "rejected", rejections: [{ record, reason, hint: "Keep source.ts_ms in the records." }] };
}
