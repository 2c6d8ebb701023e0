import { bindExpression } from "../../sql/bind/expression.js";
import { columnsHint, nameText, refusal } from "../../sql/refusal.js";
import { openSubqueries } from "../../sql/render/plan.js";
import type { Delete, Update } from "../../sql/statements.js";
import { assertNotAppendOnly } from "../../write/writer.js";
import { assignedPath, type BoundAssignment, isDefaultKeyword } from "./assignments.js";
import { rewriteMetrics } from "./metrics.js";
import { newRow, updatedRowsSql } from "./new-row.js";
import { conditionOf, deletionOf, predicateParameter, qualifierOf, selectRows, targetScope } from "./row-filter.js";
import type { PlannedChanges, WriteTarget } from "./target.js";

export async function planUpdate(target: WriteTarget, statement: Update): Promise<PlannedChanges> {
  assertNotAppendOnly(target.table, target.definition);
  const { session, definition } = target;
  const { schema } = definition;
  const { where } = statement;
  const values = statement.assignments.map(({ value }) => value);
  const scope = await targetScope(target, statement, where ? [...values, where.expression] : values);
  const assignments: BoundAssignment[] = [];
  for (const { at, column, value } of statement.assignments) {
    const path = assignedPath(schema, qualifierOf(statement.target), column, at);
    if (!path) {
      const hint = columnsHint(schema);
      throw refusal("UNRESOLVED_COLUMN.WITH_SUGGESTION", `the table has no column ${nameText(column)}`, at, hint);
    }
    const bound = isDefaultKeyword(value, schema)
      ? "default"
      : await openSubqueries(session, bindExpression(value, scope));
    assignments.push({ at, path, value: bound });
  }
  const row = await newRow(definition, assignments, "name", schema);
  const { reads, from } = await selectRows(target, conditionOf(where, scope));
  const rows = await session.materialize({ sql: updatedRowsSql(row, from), schema });
  return {
    operation: "UPDATE",
    parameters: predicateParameter(where),
    definition,
    changes: { rows, files: reads.files },
    reads,
    metrics: (counts) => ({ numUpdatedRows: counts.rowsUpdated, ...rewriteMetrics(counts) }),
  };
}

export async function planDelete(target: WriteTarget, statement: Delete): Promise<PlannedChanges> {
  assertNotAppendOnly(target.table, target.definition);
  const { where } = statement;
  const scope = await targetScope(target, statement, where ? [where.expression] : []);
  return {
    operation: "DELETE",
    parameters: predicateParameter(where),
    definition: target.definition,
    ...(await deletionOf(target, conditionOf(where, scope))),
    metrics: (counts) => ({ numDeletedRows: counts.rowsDeleted, ...rewriteMetrics(counts) }),
  };
}
