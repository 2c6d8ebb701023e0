import { field, type Schema, sameName } from "../model/data-type.js";
import type { LoadedTarget } from "./apply-settings.js";
import { placeWithin } from "./problems.js";

/**
 * Checks the syntax of each setting that holds SQL, and gives the declared columns. Names and types in expressions
 * are bound once the first records show what columns there are.
 */
export async function parseSqlSettings(loaded: LoadedTarget): Promise<Schema> {
  const { columns } = loaded.values.table;
  const { deleteWhen, truncateWhen, keepWhere, set, sql } = loaded.values.apply;
  const expressions = [
    ...Object.entries({ deleteWhen, truncateWhen, keepWhere }).map(([key, text]) => ({ path: `apply.${key}`, text })),
    ...[...set].map(([name, text]) => ({ path: placeWithin("apply.set", name), text })),
  ];
  // The parser is slow to load, and many configs need none.
  if (!sql && columns.size === 0 && !expressions.some(({ text }) => text)) return [];
  const { parseDataType, parseExpression, parseRowStatement } = await import("../sql/parse/parse.js");

  for (const { path, text } of expressions) if (text) loaded.attempt(path, () => parseExpression(text));
  const written = sql ? loaded.attempt("apply.sql", () => parseRowStatement(sql).target.name.join(".")) : undefined;
  if (written !== undefined && !sameName(written, "target")) {
    loaded.error("apply.sql", `writes to ${written}. Write to target, which is the table at table.path.`);
  }
  return [...columns].flatMap(([name, text]) => {
    const path = placeWithin("table.columns", name);
    const type = loaded.attempt(path, () => parseDataType(text));
    if (type?.kind === "void" || type?.kind === "interval") loaded.error(path, `a table cannot store ${text}.`);
    return type ? field(name, type) : [];
  });
}
