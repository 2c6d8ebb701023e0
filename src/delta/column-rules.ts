import { type Field, sparkName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import type { TableDefinition } from "./definition.js";
import { allFields } from "./schema.js";

export const CONSTRAINT_PREFIX = "delta.constraints.";
export const GENERATION_EXPRESSION = "delta.generationExpression";
export const CURRENT_DEFAULT = "CURRENT_DEFAULT";
export const INVARIANTS = "delta.invariants";
export const CHAR_VARCHAR_TYPE = "__CHAR_VARCHAR_TYPE_STRING";

/** Spark SQL that must be true of every new row: null fails too. */
export interface CheckConstraint {
  readonly name: string;
  readonly sql: string;
}

function textAt(field: Field, key: string): string | undefined {
  const value = field.metadata[key];
  return typeof value === "string" ? value : undefined;
}

function invariantOf(field: Field): CheckConstraint[] {
  const text = textAt(field, INVARIANTS);
  if (text === undefined) return [];
  try {
    const sql: string = JSON.parse(text).expression.expression.trim();
    return [{ name: `EXPRESSION(${sql})`, sql }];
  } catch (cause) {
    throw new AlluviumError("damaged", `the invariant of the column ${sparkName(field.name)} cannot be read`, {
      cause,
    });
  }
}

/** CHECK constraints, and the column invariants that came before them. */
export function checkConstraints({ properties, schema }: TableDefinition): CheckConstraint[] {
  const named = Object.entries(properties)
    .filter(([key]) => key.toLowerCase().startsWith(CONSTRAINT_PREFIX))
    .map(([key, sql]) => ({ name: key.slice(CONSTRAINT_PREFIX.length), sql }));
  return [...named, ...allFields(schema).flatMap(invariantOf)];
}

export function generationExpression(field: Field): string | undefined {
  return textAt(field, GENERATION_EXPRESSION);
}

export function defaultExpression(field: Field): string | undefined {
  return textAt(field, CURRENT_DEFAULT);
}

/** The `n` of a column declared as CHAR(n) or VARCHAR(n). */
export function maxTextLength(field: Field): number | undefined {
  const length = /^(?:var)?char\((\d+)\)$/i.exec(textAt(field, CHAR_VARCHAR_TYPE) ?? "")?.[1];
  return length === undefined ? undefined : Number(length);
}
