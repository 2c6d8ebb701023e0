import { insertionOf } from "../../write/row-changes.js";
import { type Changes, rejectionsOf } from "../changes/interpret.js";
import { faultSql, writesSql } from "../changes/row-sql.js";
import { inputsOf } from "../changes/unchanged.js";
import type { Rejected } from "../outcome.js";
import { oneRow, replacing, tableColumns } from "../sql-parts.js";
import type { BatchContext, Effect } from "../work.js";

/** The changes, with a fault on each row that would store a placeholder: these modes know no previous value. */
export function withPlaceholderFaults(work: BatchContext, { rows, unchanged }: Changes): string {
  const inputs = new Set(inputsOf(work.layout, work.layout.sources.keys()));
  return replacing(rows, [
    ["fault", faultSql([...inputs].map((input) => unchanged.missingRule(input, writesSql(work))))],
  ]);
}

export async function planAppend(work: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const { session, layout } = work;
  const rows = `(FROM ${withPlaceholderFaults(work, changes)} WHERE ${writesSql(work)})`;
  const { inserted, hasFaults } = await oneRow<{ inserted: number; hasFaults: boolean }>(
    session,
    `SELECT count(*)::INTEGER AS inserted, count(fault) > 0 AS hasFaults FROM ${rows}`,
  );
  if (hasFaults) return rejectionsOf(work, rows);
  const added = { sql: `SELECT ${tableColumns(layout)} FROM ${rows}`, schema: layout.definition.schema };
  return { kind: "effect", changes: insertionOf(added), counts: { inserted }, dependsOn: "nothing" };
}
