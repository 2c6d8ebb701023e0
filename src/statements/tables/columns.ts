/** Column definitions, and the checks on the expressions that a table stores. */

import {
  CHAR_VARCHAR_TYPE,
  CONSTRAINT_PREFIX,
  CURRENT_DEFAULT,
  GENERATION_EXPRESSION,
  generationExpression,
} from "../../delta/column-rules.js";
import { identityMetadata, isIdentityColumn } from "../../delta/identity.js";
import type { Session } from "../../engine/session.js";
import { type Field, foldName, type Schema, sameType, sparkName, typeName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { isDeterministic, readsClock, referencedColumns } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { bindCondition, bindExpression } from "../../sql/bind/expression.js";
import { scopeOf } from "../../sql/bind/scope.js";
import { reclassed, refusal } from "../../sql/refusal.js";
import { renderExpression } from "../../sql/render/expression.js";
import type { ColumnDefinition, ConstraintClause, StoredExpression, WrittenType } from "../../sql/statements.js";
import { storeValue } from "../rows/store-value.js";

/** A copy with this entry of the field's metadata set, or taken out. */
export function withMetadata(field: Field, key: string, value: string | undefined): Field {
  const others = Object.entries(field.metadata).filter(([name]) => name !== key);
  return { ...field, metadata: Object.fromEntries(value === undefined ? others : [...others, [key, value]]) };
}

export function withType(field: Field, { type, text, limitsLength }: WrittenType): Field {
  return withMetadata({ ...field, type }, CHAR_VARCHAR_TYPE, limitsLength ? text : undefined);
}

export function fieldOf(column: ColumnDefinition): Field {
  const entries = [
    ["comment", column.comment],
    [CURRENT_DEFAULT, column.default?.text],
    [GENERATION_EXPRESSION, column.generated?.text],
  ];
  const metadata = {
    ...Object.fromEntries(entries.filter(([, value]) => value !== undefined)),
    ...numberingOf(column),
  };
  const name = itemAt(column.name, column.name.length - 1);
  return withType({ name, type: column.type.type, nullable: !column.notNull, metadata }, column.type);
}

function numberingOf({ identity, generated, type, at }: ColumnDefinition): Field["metadata"] {
  if (!identity) return {};
  if (type.type.kind !== "long") {
    const reason = `an identity column is a BIGINT, not ${typeName(type.type)}`;
    throw refusal("DELTA_IDENTITY_COLUMNS_UNSUPPORTED_DATA_TYPE", reason, at);
  }
  if (identity.step === 0n) throw refusal("DELTA_IDENTITY_COLUMNS_ILLEGAL_STEP", "an identity cannot step by 0", at);
  if (!generated) return identityMetadata(identity);
  throw refusal("DELTA_IDENTITY_COLUMNS_WITH_GENERATED_EXPRESSION", "an identity column takes no expression", at);
}

/** Evaluates a default once, so that a value that does not fit fails now and not at some later write. */
export async function checkDefault(session: Session, field: Field, { expression }: StoredExpression): Promise<void> {
  if (generationExpression(field) !== undefined || isIdentityColumn(field)) {
    const reason = `${sparkName(field.name)} cannot be generated and have a default`;
    throw refusal("GENERATED_COLUMN_WITH_DEFAULT_VALUE", reason, expression.at, "Keep one.");
  }
  try {
    const value = storeValue(bindExpression(expression, scopeOf([])), field.type, [field.name], { fields: "position" });
    await session.rows(`SELECT CAST(${renderExpression(value)} AS VARCHAR)`);
  } catch (error) {
    throw reclassed(error, () => "INVALID_DEFAULT_VALUE");
  }
}

function isRepeatable(expr: Expr): boolean {
  return isDeterministic(expr) && !readsClock(expr);
}

export function checkGenerated(schema: Schema, field: Field, { expression }: StoredExpression): void {
  const expr = bindExpression(expression, scopeOf([{ schema }]));
  const name = sparkName(field.name);
  if (!isRepeatable(expr)) {
    const reason = `the generated column ${name} must follow from the row alone`;
    throw refusal("DELTA_NON_DETERMINISTIC_EXPRESSION_IN_GENERATED_COLUMN", reason, expression.at);
  }
  const inputs = [...referencedColumns(expr)].map((index) => itemAt(schema, index));
  if (inputs.some((input) => generationExpression(input) !== undefined || isIdentityColumn(input))) {
    const reason = `the generated column ${name} cannot be made from a generated column`;
    throw refusal("DELTA_INVALID_GENERATED_COLUMN_REFERENCES", reason, expression.at);
  }
  if (!sameType(expr.type, field.type)) {
    const reason = `${name} is ${typeName(field.type)}, and its expression is ${typeName(expr.type)}`;
    throw refusal("DELTA_GENERATED_COLUMNS_EXPR_TYPE_MISMATCH", reason, expression.at, "Cast the expression.");
  }
}

export function boundConstraint(schema: Schema, { name, check }: ConstraintClause): Expr {
  const { expression } = check;
  if (!/^\w+$/.test(name)) {
    throw refusal("DELTA_INVALID_CONSTRAINT_NAME", "a constraint's name takes letters, digits and _", expression.at);
  }
  const expr = bindCondition(expression, scopeOf([{ schema }]));
  if (isDeterministic(expr)) return expr;
  throw refusal("NON_DETERMINISTIC_CHECK_CONSTRAINT", `the constraint ${name} cannot be random`, expression.at);
}

export function constraintKey(name: string): string {
  return CONSTRAINT_PREFIX + foldName(name);
}

export function constraintExists({ name, check }: ConstraintClause): Error {
  const reason = `there is already a constraint called ${name}`;
  return refusal(
    "DELTA_CONSTRAINT_ALREADY_EXISTS",
    reason,
    check.expression.at,
    "Drop it first, or choose another name.",
  );
}
