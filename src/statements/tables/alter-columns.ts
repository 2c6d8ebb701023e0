import { CURRENT_DEFAULT, checkConstraints, generationExpression, maxTextLength } from "../../delta/column-rules.js";
import type { TableDefinition } from "../../delta/definition.js";
import { isIdentityColumn } from "../../delta/identity.js";
import { isPortable } from "../../delta/portable.js";
import { MAPPING_ADVICE } from "../../delta/readers.js";
import type { Session } from "../../engine/session.js";
import { isNested } from "../../engine/sql-text.js";
import { type Field, type Schema, sameName, sameType, sparkName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { operandsOf } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { reject } from "../../sql/bind/errors.js";
import { bindExpressionText } from "../../sql/bind/text.js";
import { nameText, refusal } from "../../sql/refusal.js";
import type { ColumnChange, ColumnDefinition, WrittenType } from "../../sql/statements.js";
import type { Name } from "../../sql/syntax.js";
import { checkDefault, fieldOf, withMetadata, withType } from "./columns.js";
import { editField, editSiblings, hasColumn, inserted, positionIn } from "./schema-edits.js";

export function addColumn(schema: Schema, column: ColumnDefinition): Schema {
  const { name, at, place } = column;
  // The rows already there would read as null, whatever these say.
  if (column.default) {
    const hint = "Add the column, then ALTER COLUMN … SET DEFAULT.";
    throw refusal(
      "WRONG_COLUMN_DEFAULTS_FOR_DELTA_ALTER_TABLE_ADD_COLUMN_NOT_SUPPORTED",
      "a new column takes no default",
      at,
      hint,
    );
  }
  if (column.notNull || column.generated || column.identity) {
    const reason = `${nameText(name)} would be null in the rows already there, so it cannot be NOT NULL or generated`;
    throw refusal("DELTA_OPERATION_NOT_ALLOWED", reason, at, "Add a plain column.");
  }
  return editSiblings(schema, name, (siblings) => inserted(siblings, fieldOf(column), place));
}

function assertMapped({ columnMapping, properties }: TableDefinition, errorClass: string, doing: string): void {
  if (columnMapping !== "none") return;
  const hint = isPortable(properties) ? "The table is portable, so copy the rows to a new one." : MAPPING_ADVICE;
  reject(errorClass, `${doing} needs column mapping`, hint);
}

export function renameColumn(definition: TableDefinition, column: Name, name: string): Schema {
  const schema = editField(definition.schema, column, (found, others, index) =>
    inserted(others, { ...found, name }, index),
  );
  assertMapped(definition, "DELTA_UNSUPPORTED_RENAME_COLUMN", `renaming ${nameText(column)}`);
  assertNoDependents(definition, column);
  return schema;
}

export function dropColumns(definition: TableDefinition, columns: readonly Name[], ifExists: boolean): Schema {
  let { schema } = definition;
  for (const column of columns) {
    if (ifExists && !hasColumn(schema, column)) continue;
    schema = editField(schema, column, (_, others) => others);
    assertMapped(definition, "DELTA_UNSUPPORTED_DROP_COLUMN", `dropping ${nameText(column)}`);
    assertNoDependents(definition, column);
  }
  return schema;
}

export async function alterColumn(
  session: Session,
  definition: TableDefinition,
  schema: Schema,
  { column, edit }: ColumnChange,
): Promise<Schema> {
  const changed = (change: (found: Field) => Field): Schema =>
    editField(schema, column, (found, others, index) => inserted(others, change(found), index));
  switch (edit.kind) {
    case "type":
      return changed((found) => retyped(definition, column, found, edit.type));
    case "comment":
      return changed((found) => withMetadata(found, "comment", edit.comment));
    case "place":
      return editField(schema, column, (found, others) => inserted(others, found, edit.place));
    case "nullable":
      return changed((found) => ({ ...found, nullable: edit.nullable }));
    case "default": {
      if (column.length > 1)
        reject("UNSUPPORTED_FEATURE", `the nested field ${nameText(column)} cannot have a default`);
      const result = changed((found) => withMetadata(found, CURRENT_DEFAULT, edit.default?.text));
      if (edit.default)
        await checkDefault(session, itemAt(result, positionIn(result, itemAt(column, 0))), edit.default);
      return result;
    }
  }
}

/** Whether the type may widen is for `redefine` to say. */
function retyped(definition: TableDefinition, column: Name, found: Field, written: WrittenType): Field {
  const name = nameText(column);
  if (isNested(found.type)) {
    const hint = `Change the part that differs, such as ${name}.element or a field of it.`;
    reject("CANNOT_UPDATE_FIELD", `the type of ${name} cannot be replaced whole`, hint);
  }
  const field = withType(found, written);
  if ((maxTextLength(field) ?? Number.POSITIVE_INFINITY) < (maxTextLength(found) ?? Number.POSITIVE_INFINITY)) {
    reject("DELTA_UNSUPPORTED_ALTER_TABLE_CHANGE_COL_OP", `${name} cannot become shorter`);
  }
  if (sameType(found.type, field.type)) return field;
  if (generationExpression(found) !== undefined || isIdentityColumn(found)) {
    reject("DELTA_GENERATED_COLUMNS_DATA_TYPE_MISMATCH", `the generated column ${name} keeps its type`);
  }
  assertNoDependents(definition, column);
  return field;
}

/** The columns and fields that an expression reads. */
function pathsIn(expr: Expr, definition: TableDefinition): Name[] {
  const pathOf = (part: Expr): Name | undefined => {
    if (part.kind === "column") return [itemAt(definition.schema, part.index).name];
    if (part.kind !== "field" || part.operand.type.kind !== "struct") return undefined;
    const parent = pathOf(part.operand);
    return parent && [...parent, itemAt(part.operand.type.fields, part.index).name];
  };
  const path = pathOf(expr);
  return path ? [path] : operandsOf(expr).flatMap((operand) => pathsIn(operand, definition));
}

/** A stored expression names its columns and assumes their types, so neither may change under it. */
function assertNoDependents(definition: TableDefinition, column: Name): void {
  const reads = (text: string): boolean =>
    pathsIn(bindExpressionText(text, definition.schema), definition).some((path) =>
      path.every((part, index) => sameName(part, column[index] ?? part)),
    );
  const constraint = checkConstraints(definition).find(({ sql }) => reads(sql));
  if (constraint)
    reject(
      "DELTA_CONSTRAINT_DEPENDENT_COLUMN_CHANGE",
      `the constraint ${constraint.name} depends on ${nameText(column)}`,
      "Drop the constraint first, and add it again afterwards.",
    );
  const generated = definition.schema.find((field) => reads(generationExpression(field) ?? "NULL"));
  if (generated) {
    const reason = `the generated column ${sparkName(generated.name)} depends on ${nameText(column)}`;
    reject("DELTA_GENERATED_COLUMNS_DEPENDENT_COLUMN_CHANGE", reason, "Drop that column first.");
  }
}
