/** The library's arguments as syntax, so that its calls and SQL text take one path from here on. */
import { AlluviumError } from "../model/errors.js";
import { parseExpression, parseName } from "../sql/parse/parse.js";
import type { Assignment, StoredExpression } from "../sql/statements.js";
import type { TableSource, TextPlace } from "../sql/syntax.js";

/** Column names, each with a Spark SQL expression: `{ qty: "s.qty + 1", state: "'open'" }`. */
export type Assignments = Readonly<Record<string, string>>;

export const START: TextPlace = { line: 1, column: 1 };
export const TARGET = "target";
export const SOURCE = "source";

export function written(text: string): StoredExpression {
  if (typeof text !== "string") {
    throw new AlluviumError("config", `expected Spark SQL text, not ${typeof text}`, {
      hint: 'Write a value as SQL, such as "42".',
    });
  }
  return { expression: parseExpression(text), text };
}

export function optional(text: string | undefined): StoredExpression | undefined {
  return text === undefined ? undefined : written(text);
}

export function assignmentsOf(values: Assignments): Assignment[] {
  const entries = Object.entries(values);
  if (entries.length === 0) throw new AlluviumError("config", "no column is assigned", { hint: "Name at least one." });
  return entries.map(([name, value]) => ({ at: START, column: parseName(name), value: written(value).expression }));
}

export function tableNamed(name: string, alias?: string): TableSource {
  return { kind: "table", at: START, name: [name], alias: alias === undefined ? undefined : { name: alias } };
}
