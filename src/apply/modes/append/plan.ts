import { allRows } from "../../../columns/take.js";
import { noPlaces } from "../../../engine/places.js";
import { type ChangeBatch, Op } from "../../../model/change-batch.js";
import { NewRows } from "../../../write/new-rows.js";
import { insertionOf } from "../../../write/row-changes.js";
import { type Changes, rejectionsOf } from "../../changes/interpret.js";
import { plainBatchOf } from "../../changes/plain-batch.js";
import { faultSql, writesSql } from "../../changes/row-sql.js";
import { inputsOf } from "../../changes/unchanged.js";
import type { BatchContext } from "../../context.js";
import { type ArrayEffect, type Effect, encoderOf } from "../../effect.js";
import type { Rejected } from "../../outcome.js";
import { oneRow, replaceColumns, tableColumns } from "../../sql-parts.js";
import type { ModePlanner } from "../mode.js";

export const appendPlanner: ModePlanner = { plan: planAppend, planInArrays };

/** The changes, with a fault on each row that would store a placeholder: these modes know no previous value. */
export function withPlaceholderFaults(context: BatchContext, { rows, unchanged }: Changes): string {
  const inputs = new Set(inputsOf(context.layout, context.layout.sources.keys()));
  const rules = [...inputs].map((input) => unchanged.missingRule(input, writesSql(context)));
  return replaceColumns(rows, [["fault", faultSql(rules)]]);
}

function planAppend(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  return insertRows(context, `(FROM ${withPlaceholderFaults(context, changes)} WHERE ${writesSql(context)})`);
}

async function planInArrays(context: BatchContext, changes: ChangeBatch): Promise<ArrayEffect | undefined> {
  const batch = !changes.hasUnchanged && plainBatchOf(context, changes);
  if (!batch) return undefined;
  const { columns, ops } = batch;
  const keeps = ops.map((op) => Number(op !== Op.moveOut));
  return {
    kind: "effect",
    changes: {
      rows: new NewRows(encoderOf(context), columns, allRows(ops.length), keeps),
      places: noPlaces(ops.length),
      files: [],
    },
    counts: { inserted: keeps.reduce((sum, keep) => sum + keep, 0) },
    dependsOn: "nothing",
  };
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
