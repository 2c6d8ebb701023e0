/** The rows that a WHERE clause selects. */

import type { AddFile } from "../../delta/actions.js";
import type { Reads } from "../../delta/conflicts.js";
import { partitionValueOf } from "../../delta/partition-values.js";
import { parseScalar } from "../../delta/scalars.js";
import { columnName } from "../../engine/relation.js";
import { scanTable } from "../../engine/scan.js";
import { BOOLEAN, type Field } from "../../model/data-type.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import { hasSubquery, isDeterministic, literal, referencedColumns } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { bindCondition } from "../../sql/bind/expression.js";
import { allowSubqueries } from "../../sql/bind/query.js";
import { type Scope, scopeOf } from "../../sql/bind/scope.js";
import { renderCondition, renderExpression } from "../../sql/render/expression.js";
import { openSubqueries } from "../../sql/render/plan.js";
import type { Delete, StoredExpression, TargetClause, Update } from "../../sql/statements.js";
import type { Expression, Name } from "../../sql/syntax.js";
import type { RowChanges } from "../../write/row-changes.js";
import { deletedRowsSql } from "./new-row.js";
import { type Candidates, candidatesFor, skippingFilter, type WriteTarget } from "./target.js";

/** Any ending of this may stand before the name of one of the target's columns. */
export function qualifierOf({ alias, name }: TargetClause): Name {
  return alias === undefined ? name : [alias];
}

/** The target's columns, for these expressions and the subqueries in them. */
export function targetScope(
  { definition, catalog }: WriteTarget,
  statement: Update | Delete,
  syntaxes: readonly Expression[],
): Promise<Scope> {
  const scope = scopeOf([{ alias: qualifierOf(statement.target), schema: definition.schema }]);
  return allowSubqueries(scope, syntaxes, catalog.under(statement.with));
}

export function conditionOf(where: StoredExpression | undefined, scope: Scope): Expr {
  return where ? bindCondition(where.expression, scope) : literal(BOOLEAN, true);
}

export function predicateParameter(where: StoredExpression | undefined): { predicate: string } {
  return { predicate: JSON.stringify(where ? [where.text] : []) };
}

/** `from` is what follows FROM in a query of those rows. */
export async function selectRows(target: WriteTarget, condition: Expr): Promise<{ reads: Candidates; from: string }> {
  const { session, table, definition } = target;
  const reads = candidatesFor(target, await skippingFilter(session, condition));
  const { sql } = await scanTable(session, table.view(definition), reads.files);
  const where = renderCondition(await openSubqueries(session, condition));
  return { reads, from: `(${sql}) WHERE ${where}` };
}

/** Removes the rows that pass the condition: whole files, unread, where it names only partition columns. */
export async function deletionOf(
  target: WriteTarget,
  condition: Expr,
  schema = target.definition.schema,
): Promise<{ changes: RowChanges; reads: Reads }> {
  const { session, definition } = target;
  const columns = [...referencedColumns(condition)];
  const byPartition = columns.every((index) =>
    definition.partitionColumns.includes(itemAt(definition.schema, index).name),
  );
  if (byPartition && isDeterministic(condition) && !hasSubquery(condition)) {
    const reads = candidatesFor(target, await skippingFilter(session, condition));
    return { changes: { files: [], dropFiles: await partitionsWhere(target, reads.files, condition) }, reads };
  }
  const { reads, from } = await selectRows(target, condition);
  const rows = await session.materialize({ sql: deletedRowsSql(schema, from), schema });
  return { changes: { files: reads.files, rows }, reads };
}

/** The files whose partition values pass a condition that reads only partition columns. */
export async function partitionsWhere(
  { session, definition }: Pick<WriteTarget, "session" | "definition">,
  files: readonly AddFile[],
  condition: Expr,
): Promise<AddFile[]> {
  if (files.length === 0) return [];
  const columns = [...referencedColumns(condition)];
  const valueSql = (file: AddFile, field: Field): string => {
    const text = partitionValueOf(definition, file, field);
    const value =
      text === null ? null : field.type.kind === "binary" ? Buffer.from(text) : parseScalar(text, field.type);
    if (value !== undefined) return renderExpression(literal(field.type, value));
    throw new AlluviumError("damaged", `'${text}' is not a value of the partition column ${field.name}`, {
      place: file.path,
    });
  };
  const ofFile = files.map((file) =>
    columns.map((index) => `, ${valueSql(file, itemAt(definition.schema, index))}`).join(""),
  );
  const partitions = [...new Set(ofFile)];
  const rows = await session.rows<{ part: number }>(
    `SELECT part FROM (VALUES ${partitions.map((values, index) => `(${index}${values})`).join(", ")})
     AS partitions(${["part", ...columns.map(columnName)].join(", ")}) WHERE ${renderCondition(condition)}`,
  );
  const chosen = new Set(rows.map(({ part }) => partitions[part]));
  return files.filter((_, index) => chosen.has(ofFile[index]));
}
