import { reject } from "../sql/bind/errors.js";
import { nameText } from "../sql/refusal.js";
import type { Statement } from "../sql/statements.js";
import { type ScriptContext, withCatalog } from "./script-context.js";

export async function createView(
  context: ScriptContext,
  statement: Extract<Statement, { kind: "createView" }>,
): Promise<void> {
  const { name, query, columns, ifPresent, at } = statement;
  const { names } = context;
  const before = names.get(name);
  if (before && ifPresent === "keep") return;
  if (before && ifPresent === "fail")
    reject("TEMP_TABLE_OR_VIEW_ALREADY_EXISTS", `${nameText(name)} already exists`, "Write CREATE OR REPLACE.");
  // Bound under its own name, so that a view that would read itself is caught here.
  names.set(name, { kind: "view", query, columns });
  await withCatalog(context, (catalog) => catalog.resolve({ kind: "table", at, name }));
}

export function dropView({ names }: ScriptContext, { name, ifExists }: Extract<Statement, { kind: "dropView" }>): void {
  if (names.get(name)?.kind === "view") names.set(name, undefined);
  else if (!ifExists) {
    reject("TABLE_OR_VIEW_NOT_FOUND", `there is no view ${nameText(name)}`, "A view lasts for one call.");
  }
}
