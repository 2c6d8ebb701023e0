import type { Changes } from "../../changes/interpret.js";
import type { BatchContext } from "../../context.js";
import type { Effect } from "../../effect.js";
import { hasRows, tableColumns } from "../../sql-parts.js";
import type { StoredOrder } from "./drop-stale.js";

/**
 * For keys that the table lacks. If each has one whole row and nothing to beat, as in a snapshot or a backfill, the
 * changes are the rows to add.
 */
export async function planNewRows(
  { session, layout, settings }: BatchContext,
  changes: Changes,
  keys: string,
  { prior, lastTruncate }: StoredOrder,
): Promise<Effect | undefined> {
  if (prior || lastTruncate || changes.hasPartial || settings.apply.softDelete) return undefined;
  if (await hasRows(session, `(FROM ${keys} WHERE changes > 1 OR last_upsert IS NULL)`)) return undefined;
  const sql = `SELECT ${tableColumns(layout)}, NULL::INTEGER AS file, NULL::BIGINT AS pos, true AS keep FROM ${changes.rows}`;
  return {
    kind: "effect",
    changes: { rows: { sql, schema: layout.definition.schema }, files: [] },
    counts: { inserted: changes.count },
    dependsOn: { keys },
  };
}
