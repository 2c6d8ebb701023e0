/** Leads from a row that the table refuses back to the records at fault. */

import type { Relation } from "../../../engine/relation.js";
import type { Rejection } from "../../../model/change-batch.js";
import type { AlluviumError } from "../../../model/errors.js";
import type { RowStatement } from "../../../sql/statements.js";
import { catalogBeside, type StatementOptions } from "../../../statements/stage-statement.js";
import { failingRecords } from "../../../statements/trial/failing-records.js";
import type { Changes } from "../../changes/interpret.js";
import type { BatchContext } from "../../context.js";
import type { Cut, Rejected } from "../../outcome.js";
import { halveBatch, rejectionOf } from "./halve.js";

export function statementOptions({ runtime }: BatchContext, batch: Relation): StatementOptions {
  return { runtime, alias: "target", relations: new Map([["batch", batch]]) };
}

/** Where a trial finds none, the batch is halved until one record fails alone. `batch` has the column `record`. */
export async function findBadRecords(
  context: BatchContext,
  changes: Changes,
  statement: RowStatement,
  batch: Relation,
  error: AlluviumError,
): Promise<Cut | Rejected> {
  const halved = await halveBatch(context, changes, error);
  const rejections = halved.kind === "cut" ? await tryEachRecord(context, statement, batch) : [];
  return rejections.length > 0 ? { kind: "rejected", rejections } : halved;
}

async function tryEachRecord(context: BatchContext, statement: RowStatement, batch: Relation): Promise<Rejection[]> {
  const { session, table, snapshot } = context;
  if (!snapshot) return [];
  const { definition, files } = snapshot;
  const catalog = catalogBeside(session, table, statementOptions(context, batch));
  catalog.pin(table, snapshot);
  const failures = await failingRecords({ session, catalog, table, definition, files }, statement, batch);
  return [...failures].sort(([left], [right]) => left - right).map(([record, error]) => rejectionOf(record, error));
}
