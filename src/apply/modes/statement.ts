/** `sql` mode: one statement, or one call of a library user's callback, a batch. Import this file lazily. */

import type { TableDefinition } from "../../delta/definition.js";
import type { Relation } from "../../engine/relation.js";
import type { ChangeBatch } from "../../model/change-batch.js";
import { field, findField } from "../../model/data-type.js";
import { AlluviumError, hasKind } from "../../model/errors.js";
import { parseRowStatement } from "../../sql/parse/parse.js";
import { planStatement } from "../../statements/plan-statement.js";
import { type Changes, rejectionsOf } from "../changes/interpret.js";
import { inSetting } from "../layout/expressions.js";
import { includesName, passesThrough } from "../layout/shape.js";
import { plainType } from "../layout/type-paths.js";
import type { PlanOutcome, StatementWrite } from "../outcome.js";
import { allCounts } from "../proposal.js";
import { hasRows, oneRow } from "../sql-parts.js";
import { record } from "../state/record-effect.js";
import type { BatchContext } from "../work.js";
import { batchRelation, faultyRows, type Naming } from "./batch-relation.js";

const NO_WRITE: StatementWrite = { operation: "STREAMING UPDATE", parameters: {}, metrics: {} };

/** The failures that are a row's, and not the statement's. */
const ROW_FAULTS: ReadonlySet<string | undefined> = new Set([
  "DELTA_NOT_NULL_CONSTRAINT_VIOLATED",
  "DELTA_VIOLATE_CONSTRAINT_WITH_VALUES",
  "DELTA_EXCEED_CHAR_VARCHAR_LIMIT",
  "DELTA_CAST_OVERFLOW_IN_TABLE_WRITE",
]);

export async function planStatementBatch(
  work: BatchContext,
  batch: ChangeBatch,
  changes: Changes | undefined,
): Promise<PlanOutcome> {
  const { session, table, read, settings, batchWriter } = work;
  if (!changes) return planned(work, NO_WRITE, performance.now());
  const text = settings.apply.sql ?? "";
  const names: Naming = (column) =>
    batchWriter ? includesName(batchWriter.cdcColumns, column) : text.toLowerCase().includes(column);
  const faulty = faultyRows(work, changes, names);
  if (await hasRows(session, faulty)) return rejectionsOf(work, faulty);

  const began = performance.now();
  const rows = batchRelation(work, batch, changes, names);
  if (batchWriter) return planned(work, (await batchWriter.plan(session, table, read, rows)) ?? NO_WRITE, began);
  try {
    return await planned(work, await runStatement(work, text, rows), began);
  } catch (error) {
    if (!hasKind(error, "data", "unsupported")) throw error;
    if (ROW_FAULTS.has(error.errorClass)) return closeInOn(work, changes, error);
    const { kind, reason, errorClass, place, hint } = error;
    throw new AlluviumError(kind, reason, {
      errorClass,
      place: place ? `apply.sql, ${place}` : "apply.sql",
      hint,
      cause: error,
    });
  }
}

function runStatement(
  { session, table, read, runtime, layout }: BatchContext,
  text: string,
  rows: Relation,
): Promise<StatementWrite> {
  if (!read && layout.awaitsPartitioning) {
    throw new AlluviumError("data", "the first records do not give every column of table.partitionBy a type", {
      hint: "Declare them in table.columns, or create the table first.",
    });
  }
  const statement = inSetting("apply.sql", () => parseRowStatement(text));
  const definition = read ? undefined : layout.definition;
  const relations = new Map([["batch", rows]]);
  return planStatement(session, table, read, statement, { runtime, alias: "target", relations, definition });
}

/** Nothing leads from a statement's output back to a record, so the batch is halved until one record fails alone. */
async function closeInOn(
  { session }: BatchContext,
  { rows }: Changes,
  { errorClass, reason, hint }: AlluviumError,
): Promise<PlanOutcome> {
  const { first, last } = await oneRow<{ first: number; last: number }>(
    session,
    `SELECT min(record) AS first, max(record) AS last FROM ${rows}`,
  );
  if (first < last) return { kind: "cut", before: Math.ceil((first + last) / 2) };
  return { kind: "rejected", rejections: [{ record: first, reason: `[${errorClass}] ${reason}`, hint }] };
}

async function planned(work: BatchContext, write: StatementWrite, beganAt: number): Promise<PlanOutcome> {
  const { pending, stored } = await record(remembering(work, write.definition ?? work.read?.definition), {});
  await stored;
  const { rowsInserted = 0, rowsUpdated = 0, rowsDeleted = 0, bytesAdded = 0 } = write.staged?.counts ?? {};
  return {
    kind: "planned",
    proposal: pending.addTo(write),
    counts: allCounts({ inserted: rowsInserted, updated: rowsUpdated, deleted: rowsDeleted }),
    warnings: [...work.warnings],
    writeMs: performance.now() - beganAt,
    outputBytes: bytesAdded,
  };
}

/** A column that the table has takes its type from there, and is never recast: the statement owns the table. */
function remembering(work: BatchContext, definition: TableDefinition | undefined): BatchContext {
  const { layout, settings } = work;
  const { columns, inferred } = layout.shape;
  const isInput = (name: string): boolean =>
    !findField(definition?.schema ?? [], name) || !passesThrough(settings.apply, name);
  const memory = {
    keys: [],
    inputs: columns.filter(({ name }) => isInput(name)).map(({ name, type }) => field(name, plainType(type))),
    inferred: inferred.filter(([name = ""]) => isInput(name)),
    computed: [],
    awaitsPartitioning: false,
    awaitsRow: layout.shape.awaitsRow,
  };
  return { ...work, layout: { ...layout, memory } };
}
