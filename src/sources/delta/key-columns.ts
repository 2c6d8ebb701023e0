import { MODES } from "../../apply/modes/modes.js";
import { columnName } from "../../engine/relation.js";
import { cdcColumnsAmong, tellsDeletes } from "../../model/cdc-columns.js";
import { field, indexOfField, type Schema, sameName } from "../../model/data-type.js";
import type { ApplySettings } from "../../model/settings.js";
import { columnsReadIn } from "../../sql/names-in.js";

/**
 * The source's columns, by their names in SQL, from which the pipeline makes its key: while these stay the same, so
 * does the key. Nothing, where it has no key or they cannot all be found.
 */
export async function keyColumnsIn(schema: Schema, apply: ApplySettings): Promise<string[] | undefined> {
  const guessed = tellsDeletes(apply.cdcColumns) ? (apply.statementKeys ?? []) : [];
  const keys = MODES[apply.mode].keepsEveryRecord ? [] : apply.keys.length > 0 ? apply.keys : guessed;
  const inputs = (await Promise.all(keys.map((key) => inputsOf(key, apply)))).flat();
  const renamed = schema.map(({ name, type }) =>
    field(apply.rename.get(name) ?? entryFor(apply.rename, name) ?? name, type),
  );
  const indexes = inputs.map((input) => indexOfField(renamed, input));
  return indexes.length === 0 || indexes.includes(-1) ? undefined : indexes.map(columnName);
}

async function inputsOf(key: string, { set }: ApplySettings): Promise<string[]> {
  const expression = entryFor(set, key);
  if (expression === undefined) return [key];
  const { parseExpression } = await import("../../sql/parse/parse.js");
  const names = columnsReadIn(parseExpression(expression)).map(([name = ""]) => name);
  return names.filter((name) => cdcColumnsAmong([name]).length === 0);
}

function entryFor(entries: ReadonlyMap<string, string>, name: string): string | undefined {
  return [...entries].find(([given]) => sameName(given, name))?.[1];
}
