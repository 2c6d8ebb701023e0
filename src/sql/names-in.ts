import { foldName } from "../model/data-type.js";
import type { Expression, Name } from "./syntax.js";

/** Calls `visit` with each node of a statement, a query or an expression. */
export function visitSyntax(syntax: unknown, visit: (node: Readonly<Record<string, unknown>>) => void): void {
  if (typeof syntax !== "object" || syntax === null) return;
  if (!Array.isArray(syntax)) visit(syntax as Readonly<Record<string, unknown>>);
  for (const part of Object.values(syntax)) visitSyntax(part, visit);
}

/** The names by which it reads columns, in lower case. Aliases, strings and comments are none of them. */
export function columnsReadIn(syntax: unknown): Name[] {
  const names: Name[] = [];
  visitSyntax(syntax, (node) => {
    const expression = node as Expression;
    if (expression.kind === "column") names.push(expression.name.map(foldName));
    if (expression.kind === "star" && "qualifier" in node) names.push(expression.qualifier.map(foldName));
  });
  return names;
}
