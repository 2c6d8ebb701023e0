import { checkConstraints, generationExpression } from "../../delta/column-rules.js";
import type { TableDefinition } from "../../delta/definition.js";
import { sameName, sparkName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { operandsOf } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { reject } from "../../sql/bind/errors.js";
import { bindExpressionText } from "../../sql/bind/text.js";
import { nameText } from "../../sql/refusal.js";
import type { Name } from "../../sql/syntax.js";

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
export function assertNoDependents(definition: TableDefinition, column: Name): void {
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
