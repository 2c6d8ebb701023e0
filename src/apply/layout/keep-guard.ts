import type { RecordShape } from "../../model/change-batch.js";
import { AlluviumError, hasKind } from "../../model/errors.js";
import type { TableContext } from "../context.js";
import { hasRows } from "../sql-parts.js";
import { includesName } from "./shape.js";

/**
 * Refuses a `keepWhere` that no row can pass for want of a column, where the table has rows to lose. They cannot have
 * been stored under this condition, so the refusal does not depend on where batches were cut.
 */
export async function checkKeepWhere(context: TableContext, shape: RecordShape): Promise<void> {
  const { expressions, runtime, settings, mode, table, snapshot } = context;
  const { exceptColumns, rename, set } = settings.apply;
  if (!mode.ordersChanges || !snapshot?.files.length) return;
  // Records may have these although the table has never told of them.
  const vouchedFor = [...exceptColumns, ...rename.values(), ...set.keys()];
  for (const { unknown, reads, cdcColumns, sql } of expressions?.keepWhereParts(shape.columns) ?? []) {
    const isVouchedFor = unknown.some((name) => includesName(vouchedFor, name.split(".")[0] ?? name));
    if (unknown.length === 0 || reads.length + cdcColumns.length > 0 || isVouchedFor) continue;
    const fails = await runtime.engine
      .withSession((session) => hasRows(session, `(SELECT 1) WHERE (${sql}) IS NOT TRUE`))
      // An expression that fails makes its record bad, which removes nothing.
      .catch((error: unknown) => (hasKind(error, "data") ? false : Promise.reject(error)));
    if (!fails) continue;
    const reason = `${table.location} has no column ${unknown.join(" or ")}, so every upsert would remove its key's row`;
    throw new AlluviumError("config", reason, {
      place: "apply.keepWhere",
      hint: "Check the name. If the column is yet to come, declare it in table.columns.",
    });
  }
}
