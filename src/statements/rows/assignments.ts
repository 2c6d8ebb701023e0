import {
  type DataType,
  type Field,
  findField,
  foldName,
  type Schema,
  sameName,
  structOf,
} from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { Expr } from "../../model/plan.js";
import { nameText, refusal } from "../../sql/refusal.js";
import type { Expression, Name, TextPlace } from "../../sql/syntax.js";

export interface BoundAssignment {
  readonly at: TextPlace;
  /** From a column of the table down to a field. */
  readonly path: Name;
  readonly value: Expr | "default";
  /** As under `UPDATE SET *`: fields that the value lacks keep what they hold. */
  readonly keepsOtherFields?: boolean;
}

/** As in Spark, a column in scope that is called `default` comes first. */
export function isDefaultKeyword(syntax: Expression, inScope: readonly { readonly name: string }[]): boolean {
  return (
    syntax.kind === "column" &&
    sameName(nameText(syntax.name), "default") &&
    !inScope.some(({ name }) => sameName(name, "default"))
  );
}

function startsWith(path: Name, prefix: Name): boolean {
  return prefix.every((part, index) => sameName(part, path[index] ?? ""));
}

export function checkConflicts(assignments: readonly BoundAssignment[]): void {
  const byColumn = new Map<string, Name[]>();
  for (const { path, at } of assignments) {
    const key = foldName(itemAt(path, 0));
    const earlier = byColumn.get(key) ?? [];
    const rival = earlier.find((other) => startsWith(path, other) || startsWith(other, path));
    if (rival) {
      const reason = `${nameText(path)} is assigned after ${nameText(rival)}`;
      throw refusal("DELTA_CONFLICT_SET_COLUMN", reason, at, "Assign each column or field once.");
    }
    byColumn.set(key, [...earlier, path]);
  }
}

/** The column or field that the left side of an assignment names, if the table has it. */
export function assignedPath(schema: Schema, qualifier: Name, name: Name, at: TextPlace): Name | undefined {
  return readingsOf(qualifier, name).find((path) => {
    let type: DataType = structOf(schema);
    for (const [depth, part] of path.entries()) {
      if (type.kind === "array" || type.kind === "map") {
        const reason = `${nameText(path)} lies inside ${nameText(path.slice(0, depth))}, which is not a struct`;
        throw refusal("DELTA_UNSUPPORTED_FIELD_UPDATE_NON_STRUCT", reason, at, "Assign the whole column.");
      }
      const member: Field | undefined = type.kind === "struct" ? findField(type.fields, part) : undefined;
      if (!member) return false;
      type = member.type;
    }
    return true;
  });
}

/** `t.a` may be the column `a` of the table `t`, or else the field `a` of a column `t`. */
export function readingsOf(qualifier: Name, name: Name): Name[] {
  const endings = qualifier.map((_, start) => qualifier.slice(start));
  const qualifying = endings.filter((prefix) => prefix.length < name.length && startsWith(name, prefix));
  return [...qualifying.map((prefix) => name.slice(prefix.length)), name];
}
