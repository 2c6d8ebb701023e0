import { insertionOf } from "../../../write/row-changes.js";
import { type Changes, rejectionsOf } from "../../changes/interpret.js";
import { faultSql, writesSql } from "../../changes/row-sql.js";
import { inputsOf } from "../../changes/unchanged.js";
import type { BatchContext } from "../../context.js";
import type { Effect } from "../../effect.js";
import type { Rejected } from "../../outcome.js";
import { oneRow, replaceColumns, tableColumns } from "../../sql-parts.js";

/** The changes, with a fault on each row that would store a placeholder: these modes know no previous value. */
export function withPlaceholderFaults(context: BatchContext, { rows, unchanged }: Changes): string {
  const inputs = new Set(inputsOf(context.layout, context.layout.sources.keys()));
  const rules = [...inputs].map((input) => unchanged.missingRule(input, writesSql(context)));
  return replaceColumns(rows, [["fault", faultSql(rules)]]);
}

export function planAppend(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  return insertRows(context, `(FROM ${withPlaceholderFaults(context, changes)} WHERE ${writesSql(context)})`);
}

/** Adds these changes' rows, unless one has a fault. */
export async function insertRows(context: BatchContext, rows: string, keys?: string): Promise<Effect | Rejected> {
  const { session, layout } = context;
  const tally = `SELECT count(*)::INTEGER AS inserted, count(fault) > 0 AS hasFaults FROM ${rows}`;
  const { inserted, hasFaults } = await oneRow<{ inserted: number; hasFaults: boolean }>(session, tally);
  if (hasFaults) return rejectionsOf(context, rows);
  const added = { sql: `SELECT ${tableColumns(layout)} FROM ${rows}`, schema: layout.definition.schema };
  return { kind: "effect", changes: insertionOf(added), counts: { inserted }, dependsOn: keys ? { keys } : "nothing" };
}
