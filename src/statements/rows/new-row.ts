import type { TableDefinition } from "../../delta/definition.js";
import { identityOf } from "../../delta/identity.js";
import { columnName } from "../../engine/relation.js";
import { type Field, type Schema, sameName, sparkName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { column, literal } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { located } from "../../sql/bind/errors.js";
import { fieldOf, makeStruct } from "../../sql/bind/nested.js";
import { refusal } from "../../sql/refusal.js";
import { renderExpression } from "../../sql/render/expression.js";
import { computedColumns } from "../../write/computed-columns.js";
import { type BoundAssignment, checkConflicts } from "./assignments.js";
import { type StoreRules, storeValue } from "./store-value.js";

/** A whole row of a table. */
export interface NewRow {
  /** One for each column. */
  readonly values: readonly Expr[];
  /** The generated columns that nothing assigns, which are worked out from `values`. */
  readonly generated: ReadonlyMap<number, Expr>;
}

/** `stored` is the schema of the row being updated, whose columns come first in the input. Without it the row is new. */
export async function newRow(
  definition: TableDefinition,
  assignments: readonly BoundAssignment[],
  fields: StoreRules["fields"],
  stored?: Schema,
): Promise<NewRow> {
  checkConflicts(assignments);
  const computed = await computedColumns(definition);
  const generated = new Map(computed.generated);
  const values = definition.schema.map((field, index) => {
    const none = literal(field.type, null);
    const own = assignments
      .filter(({ path }) => sameName(itemAt(path, 0), field.name))
      .map((one) =>
        one.value === "default" && one.path.length === 1
          ? { ...one, value: computed.defaults.get(index) ?? one.value }
          : one,
      );
    checkIdentity(field, own, stored !== undefined);
    if (own.some(({ value }) => value !== "default")) generated.delete(index);
    if (generated.has(index)) return none;
    if (!stored) return assigned(field, computed.defaults.get(index) ?? none, own, 1, fields);
    const before = stored[index];
    const old = before ? storeValue(column(index, before.type), field.type, [field.name], { fields: "evolved" }) : none;
    return assigned(field, old, own, 1, fields);
  });
  return { values, generated };
}

/** The writer numbers a new row whose identity column is left null. */
function checkIdentity(field: Field, [assignment]: readonly BoundAssignment[], isUpdate: boolean): void {
  const identity = identityOf(field);
  if (!identity || !assignment) return;
  const [name, { at, value }] = [sparkName(field.name), assignment];
  const hint = `List the other columns, or in a MERGE write * EXCEPT (${name}).`;
  if (isUpdate) {
    throw refusal("DELTA_IDENTITY_COLUMNS_UPDATE_NOT_SUPPORTED", `the identity column ${name} cannot change`, at, hint);
  }
  if (identity.allowsExplicit || value === "default") return;
  const reason = `${name} is GENERATED ALWAYS AS IDENTITY, so it takes no value`;
  throw refusal("DELTA_IDENTITY_COLUMNS_EXPLICIT_INSERT_NOT_SUPPORTED", reason, at, hint);
}

function assigned(
  field: Field,
  old: Expr,
  assignments: readonly BoundAssignment[],
  depth: number,
  fields: StoreRules["fields"],
): Expr {
  const [first] = assignments;
  if (!first) return old;
  const { at, path, value, keepsOtherFields } = first;
  if (path.length === depth) {
    if (value === "default") return literal(field.type, null);
    return located(at, () =>
      storeValue(value, field.type, path, { fields, stored: keepsOtherFields ? old : undefined }),
    );
  }
  const members = field.type.kind === "struct" ? field.type.fields : [];
  return makeStruct(
    members.map((member, index) => {
      const own = assignments.filter((one) => sameName(itemAt(one.path, depth), member.name));
      return { name: member.name, value: assigned(member, fieldOf(old, index), own, depth + 1, fields) };
    }),
  );
}

function selectList(values: readonly Expr[]): string {
  return values.map((value, index) => `${renderExpression(value)} AS ${columnName(index)}`).join(", ");
}

/** `from` is all that follows FROM. */
function rowsSql({ values, generated }: NewRow, from: string, working: string): string {
  const sql = `SELECT ${selectList(values)}, ${working} FROM ${from}`;
  if (generated.size === 0) return sql;
  const completed = values.map(({ type }, index) => generated.get(index) ?? column(index, type));
  return `SELECT ${selectList(completed)}, file, pos, keep FROM (${sql})`;
}

// These three give the columns of `RowChanges`.

export function insertedRowsSql(row: NewRow, from: string): string {
  return rowsSql(row, from, "CAST(NULL AS INTEGER) AS file, CAST(NULL AS BIGINT) AS pos, true AS keep");
}

export function updatedRowsSql(row: NewRow, from: string): string {
  return rowsSql(row, from, "file, pos, true AS keep");
}

export function deletedRowsSql(schema: Schema, from: string): string {
  const values = schema.map(({ type }) => literal(type, null));
  return rowsSql({ values, generated: new Map() }, from, "file, pos, false AS keep");
}
