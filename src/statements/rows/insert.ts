import { defaultExpression, generationExpression } from "../../delta/column-rules.js";
import type { TableDefinition } from "../../delta/definition.js";
import type { Relation } from "../../engine/relation.js";
import {
  BOOLEAN,
  type DataType,
  type Field,
  findField,
  type Schema,
  sameName,
  sparkName,
} from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { allOf, column } from "../../model/expressions.js";
import type { Expr, Plan } from "../../model/plan.js";
import type { Substitute } from "../../sql/bind/environment.js";
import { bindExpression } from "../../sql/bind/expression.js";
import { bindQuery } from "../../sql/bind/query.js";
import { scopeOf } from "../../sql/bind/scope.js";
import { parseExpression } from "../../sql/parse/parse.js";
import { columnsHint, reclassed, refusal } from "../../sql/refusal.js";
import { renderExpression } from "../../sql/render/expression.js";
import { planRelation } from "../../sql/render/plan.js";
import { withTables } from "../../sql/shorthand.js";
import type { Insert } from "../../sql/statements.js";
import type { Expression } from "../../sql/syntax.js";
import { type BoundAssignment, isDefaultKeyword } from "./assignments.js";
import { evolved } from "./evolution.js";
import { rewriteMetrics, writeMetrics } from "./metrics.js";
import { insertedRowsSql, type NewRow, newRow } from "./new-row.js";
import { conditionOf, deletionOf } from "./row-filter.js";
import { storeValue } from "./store-value.js";
import type { PlannedChanges, WriteTarget } from "./target.js";

export async function planInsert(target: WriteTarget, statement: Insert): Promise<PlannedChanges> {
  const { overwrite, replaceWhere, at } = statement;
  if (overwrite && replaceWhere) throw refusal("PARSE_SYNTAX_ERROR", "REPLACE WHERE goes with INSERT INTO", at);
  const fixed = partitionValues(target.definition, statement);
  const { definition, rows } = await insertedRows(target, statement).catch((error: unknown) => {
    throw reclassed(error, (name) =>
      name === "DELTA_CAST_OVERFLOW_IN_TABLE_WRITE" ? "CAST_OVERFLOW_IN_TABLE_INSERT" : undefined,
    );
  });
  const parameters = { mode: "Append", partitionBy: JSON.stringify(definition.partitionColumns) };
  if (!overwrite && !replaceWhere) {
    return { operation: "WRITE", parameters, definition, changes: { rows, files: [] }, metrics: writeMetrics };
  }

  const replaced = replaceWhere ? await replacedRows(target, statement, rows) : allOf(fixed.map(({ test }) => test));
  const { changes, reads } = await deletionOf(target, replaced, definition.schema);
  const sql = changes.rows ? `${rows.sql} UNION ALL ${changes.rows.sql}` : rows.sql;
  return {
    operation: "WRITE",
    parameters: { ...parameters, mode: "Overwrite", ...(replaceWhere && { predicate: replaceWhere.text }) },
    definition,
    changes: { ...changes, rows: { ...rows, sql } },
    reads,
    metrics: (counts) => ({ ...writeMetrics(counts), ...rewriteMetrics(counts), numDeletedRows: counts.rowsDeleted }),
  };
}

interface FixedValue extends BoundAssignment {
  /** Holds for the stored rows of this partition. */
  readonly test: Expr;
}

function partitionValues({ schema, partitionColumns }: TableDefinition, { partition, at }: Insert): FixedValue[] {
  return partition.flatMap(({ column: name, value: written }) => {
    const field = findField(schema, name);
    if (!field || !partitionColumns.includes(field.name)) {
      throw refusal("NON_PARTITION_COLUMN", `${sparkName(name)} is not a partition column`, at);
    }
    if (!written) return [];
    const path = [field.name];
    // Delta stores an empty partition value as null.
    const isEmpty = written.expression.kind === "string" && written.expression.value === "";
    const given: Expression = isEmpty ? { kind: "null", at } : written.expression;
    const value = storeValue(bindExpression(given, scopeOf([])), field.type, path, { fields: "name" });
    const left = column(schema.indexOf(field), field.type);
    return [{ at, path, value, test: { kind: "compare", type: BOOLEAN, operator: "<=>", left, right: value } }];
  });
}

async function insertedRows(
  target: WriteTarget,
  statement: Insert,
): Promise<{ definition: TableDefinition; rows: Relation }> {
  const { session } = target;
  const { definition, plan, row } = await bindInsert(target, statement);
  const source = await planRelation(session, plan);
  const rows = await session.materialize({ sql: insertedRowsSql(row, `(${source.sql})`), schema: definition.schema });
  return { definition, rows };
}

/** `row` is made from the columns of `plan`. */
export async function bindInsert(
  { catalog, definition: stored }: WriteTarget,
  statement: Insert,
): Promise<{ definition: TableDefinition; plan: Plan; row: NewRow }> {
  const fixed = partitionValues(stored, statement);
  const { at, columns, schemaEvolution } = statement;
  const open = stored.schema.filter(({ name }) => !fixed.some(({ path }) => path[0] === name));
  const listed = columns === "byName" ? [] : (columns ?? open.map(({ name }) => name));
  const defaults = defaultsOf(listed.map((name) => findField(stored.schema, name)));
  const plan = await bindQuery(withTables(statement.with, statement.query), catalog, defaults);

  const sourceNames = plan.schema.map(({ name }) => name);
  const extra = schemaEvolution && !columns ? sourceNames.slice(listed.length) : [];
  const names = columns === "byName" ? sourceNames : [...listed, ...extra];
  if (names.length !== sourceNames.length) {
    const reason = `INSERT fills ${names.length} columns (${names.map(sparkName).join(", ")}) and is given ${sourceNames.length}`;
    const isWider = !columns && sourceNames.length > names.length;
    throw refusal(
      isWider ? "DELTA_METADATA_MISMATCH" : "DELTA_INSERT_COLUMN_ARITY_MISMATCH",
      reason,
      at,
      "List the columns, or write BY NAME.",
    );
  }
  const repeated = names.find((name, index) => names.findIndex((other) => sameName(name, other)) < index);
  if (repeated !== undefined) throw refusal("COLUMN_ALREADY_EXISTS", `INSERT fills ${sparkName(repeated)} twice`, at);
  const incoming = plan.schema.map((field, index) => {
    const name = itemAt(names, index);
    const type = columns === "byName" ? field.type : namedAs(field.type, findField(stored.schema, name)?.type);
    return { ...field, name, type };
  });
  const definition = schemaEvolution ? evolved(stored, incoming) : stored;
  const { schema } = definition;
  const assignments = plan.schema.map(({ type }, index): BoundAssignment => {
    const { name, type: renamed } = itemAt(incoming, index);
    assertColumn(schema, name, statement);
    const wanted = (columns !== "byName" && !schemaEvolution && findField(schema, name)?.type) || renamed;
    return { at, path: [name], value: storeValue(column(index, type), wanted, [name], { fields: "position" }) };
  });
  const row = await newRow(definition, [...fixed, ...assignments], schemaEvolution ? "evolved" : "name");
  return { definition, plan, row };
}

function assertColumn(schema: Schema, name: string, { columns, at }: Insert): void {
  if (findField(schema, name)) return;
  const hint = `${columnsHint(schema)} WITH SCHEMA EVOLUTION adds one.`;
  const errorClass = columns === "byName" ? "DELTA_METADATA_MISMATCH" : "UNRESOLVED_COLUMN.WITH_SUGGESTION";
  throw refusal(errorClass, `the table has no column ${sparkName(name)}`, at, hint);
}

/** The type with the names that the stored type has at the same positions. */
function namedAs(type: DataType, stored: DataType | undefined): DataType {
  if (type.kind === "array" && stored?.kind === "array")
    return { ...type, element: namedAs(type.element, stored.element) };
  if (type.kind === "map" && stored?.kind === "map") {
    return { ...type, key: namedAs(type.key, stored.key), value: namedAs(type.value, stored.value) };
  }
  if (type.kind !== "struct" || stored?.kind !== "struct") return type;
  const fields = type.fields.map((member, index) => {
    const twin = stored.fields[index];
    return { ...member, name: twin?.name ?? member.name, type: namedAs(member.type, twin?.type) };
  });
  return { ...type, fields };
}

/** Replaces DEFAULT, which may stand for a whole value of a VALUES row or of the outermost SELECT. */
function defaultsOf(fields: readonly (Field | undefined)[]): Substitute {
  return (value, position, inScope) => {
    const field = fields[position];
    if (!field || !isDefaultKeyword(value, inScope)) return value;
    if (generationExpression(field) !== undefined) {
      const reason = `the generated column ${sparkName(field.name)} has no default`;
      throw refusal("UNSUPPORTED_FEATURE", reason, value.at, "List the other columns, and leave this one out.");
    }
    const text = defaultExpression(field);
    if (text === undefined) return { kind: "null", at: value.at };
    return { kind: "cast", at: value.at, operand: parseExpression(text), type: field.type, orNull: false };
  };
}

/** The condition of REPLACE WHERE, which every new row must pass as well. */
async function replacedRows(target: WriteTarget, statement: Insert, rows: Relation): Promise<Expr> {
  const { replaceWhere, at } = statement;
  const condition = conditionOf(replaceWhere, scopeOf([{ schema: target.definition.schema }]));
  const strays = await target.session.rows(
    `SELECT 1 FROM (${rows.sql}) WHERE (${renderExpression(condition)}) IS NOT TRUE LIMIT 1`,
  );
  if (strays.length === 0) return condition;
  const reason = `some of the new rows do not pass REPLACE WHERE ${replaceWhere?.text}`;
  throw refusal("DELTA_REPLACE_WHERE_MISMATCH", reason, at, "Filter the query by the same condition.");
}
