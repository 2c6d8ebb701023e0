import type { Relation } from "../../../engine/relation.js";
import { cdcColumnsAmong } from "../../../model/cdc-columns.js";
import { bareType, field, findField } from "../../../model/data-type.js";
import { AlluviumError, hasKind } from "../../../model/errors.js";
import { parseRowStatement } from "../../../sql/parse/parse.js";
import type { RowStatement } from "../../../sql/statements.js";
import { stageAliasedStatement } from "../../../statements/stage-statement.js";
import { isRowFault } from "../../../statements/trial/failing-records.js";
import { type Changes, rejectionsOf } from "../../changes/interpret.js";
import { Action } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import { NO_COUNTS } from "../../effect.js";
import { inSetting } from "../../layout/expressions.js";
import { passesThrough } from "../../layout/shape.js";
import type { PlanOutcome, StatementWrite } from "../../outcome.js";
import { hasRows } from "../../sql-parts.js";
import { recordState } from "../../state/pending-state.js";
import type { SchemaMemory } from "../../state/state.js";
import type { ModePlanner } from "../mode.js";
import { findBadRecords, statementOptions } from "./bad-records.js";
import { batchRelation, faultyRows } from "./batch-relation.js";
import { cdcUseOf, mentionsTruncates } from "./statement-names.js";

const NO_WRITE: StatementWrite = { operation: "STREAMING UPDATE", parameters: {}, metrics: {} };

const UNHEEDED_TRUNCATE =
  "The source table was truncated, but apply.sql does not test for 'truncate', so the rows may have stayed. DELETE " +
  "them, or use the mode upsert, which heeds truncates.";

export const statementPlanner: ModePlanner = {
  plan: planStatementBatch,
  planEmpty: (context) => proposeWrite(context, NO_WRITE, performance.now()),
};

async function planStatementBatch(context: BatchContext, changes: Changes): Promise<PlanOutcome> {
  const { session, table, snapshot, settings, batchWriter } = context;
  const statement = batchWriter ? undefined : inSetting("apply.sql", () => parseRowStatement(settings.apply.sql ?? ""));
  const asked = cdcColumnsAmong(batchWriter?.cdcColumns ?? []);
  const { named, read } = statement ? cdcUseOf(statement) : { named: asked, read: asked };
  const faulty = faultyRows(context, changes, read);
  if (await hasRows(session, faulty)) return rejectionsOf(context, faulty);

  if (
    statement &&
    !mentionsTruncates(statement) &&
    (await hasRows(session, `${changes.rows} WHERE action = ${Action.truncate}`))
  ) {
    context.warnings.add(UNHEEDED_TRUNCATE);
  }

  const began = performance.now();
  const rows = batchRelation(context, changes, named);
  if (!statement)
    return proposeWrite(context, (await batchWriter?.plan(session, table, snapshot, rows)) ?? NO_WRITE, began);
  try {
    return await proposeWrite(context, withoutConditions(await runStatement(context, statement, rows)), began);
  } catch (error) {
    if (!hasKind(error, "data", "unsupported")) throw error;
    if (isRowFault(error)) {
      return findBadRecords(context, changes, statement, batchRelation(context, changes, named, ["record"]), error);
    }
    const { kind, reason, errorClass, hint } = error;
    const place = error.place ? `apply.sql, ${error.place}` : "apply.sql";
    throw new AlluviumError(kind, reason, { errorClass, place, hint, cause: error });
  }
}

function runStatement(context: BatchContext, statement: RowStatement, rows: Relation): Promise<StatementWrite> {
  const { session, table, snapshot, layout } = context;
  if (!snapshot && layout.awaitsPartitioning) {
    throw new AlluviumError("data", "the first records do not give every column of table.partitionBy a type", {
      hint: "Declare them in table.columns, or create the table first.",
    });
  }
  const definition = snapshot ? undefined : layout.definition;
  return stageAliasedStatement(session, table, snapshot, statement, { ...statementOptions(context, rows), definition });
}

/** The history would quote them, and the config may have put a secret into the statement. */
function withoutConditions(write: StatementWrite): StatementWrite {
  const kept = Object.entries(write.parameters).filter(([name]) => !/predicate/i.test(name));
  return { ...write, parameters: Object.fromEntries(kept) };
}

async function proposeWrite(context: BatchContext, write: StatementWrite, beganAt: number): Promise<PlanOutcome> {
  const { pending, stored } = await recordState(context, memoryOf(context, write));
  await stored;
  const { rowsInserted = 0, rowsUpdated = 0, rowsDeleted = 0, bytesAdded = 0 } = write.staged?.counts ?? {};
  return {
    kind: "planned",
    proposal: pending.addTo(write),
    counts: { ...NO_COUNTS, inserted: rowsInserted, updated: rowsUpdated, deleted: rowsDeleted },
    warnings: [...context.warnings],
    writeMs: performance.now() - beganAt,
    outputBytes: bytesAdded,
  };
}

/** A column that the table has takes its type from there, and is never recast: the statement owns the table. */
function memoryOf(context: BatchContext, { definition = context.snapshot?.definition }: StatementWrite): SchemaMemory {
  const { columns, inferred, awaitsRow } = context.layout.shape;
  const isInput = (name: string): boolean =>
    !findField(definition?.schema ?? [], name) || !passesThrough(context, name);
  return {
    keys: [],
    inputs: columns.filter(({ name }) => isInput(name)).map(({ name, type }) => field(name, bareType(type))),
    inferred: inferred.filter(([name = ""]) => isInput(name)),
    computed: [],
    awaitsPartitioning: false,
    awaitsRow,
  };
}
