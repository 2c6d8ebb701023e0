/** The GROUP BY clause. */

import { isDeepStrictEqual } from "node:util";
import type { Expr } from "../../model/plan.js";
import { refusal } from "../refusal.js";
import type { Expression, Grouping } from "../syntax.js";
import { lack } from "./errors.js";
import { bindExpression } from "./expression.js";
import type { Scope } from "./scope.js";
import type { Groups, Stages } from "./stages.js";

const MAX_CUBE_KEYS = 12;

/** The item that a bare integer in GROUP BY or ORDER BY stands for. */
export function itemByPosition<Item>(
  syntax: Expression,
  items: readonly Item[],
  clause: "GROUP_BY" | "ORDER_BY",
): Item | undefined {
  if (syntax.kind !== "number" || syntax.suffix || !/^-?\d+$/.test(syntax.text)) return undefined;
  const item = items[Number(syntax.text) - 1];
  if (item) return item;
  const reason = `there is no select item ${syntax.text}`;
  throw refusal(`${clause}_POS_OUT_OF_RANGE`, reason, syntax.at, `Use 1 to ${items.length}.`);
}

/** `items` are the values of the select list. */
export function bindGrouping(grouping: Grouping, items: readonly Expr[], scope: Scope, stages: Stages): Groups {
  const isComputed = (expr: Expr): boolean => stages.needsOf(expr).some(({ kind }) => kind !== "alias");
  if (grouping.kind === "all") {
    // A constant is a key too: with one, no rows make no group.
    return { exprs: items.filter((item) => !isComputed(item)).map((item) => stages.inline(item)) };
  }
  const exprs: Expr[] = [];
  const positionOf = (syntax: Expression): number => {
    const item = itemByPosition(syntax, items, "GROUP_BY");
    const expr = stages.inline(item ?? bindExpression(syntax, scope));
    if (isComputed(expr)) {
      const reason = "a query cannot be grouped by an aggregate or a window function";
      throw refusal(item ? "GROUP_BY_POS_AGGREGATE" : "GROUP_BY_AGGREGATE", reason, syntax.at);
    }
    const known = exprs.findIndex((other) => isDeepStrictEqual(other, expr));
    return known >= 0 ? known : exprs.push(expr) - 1;
  };
  if (grouping.kind === "sets") return { sets: grouping.sets.map((set) => set.map(positionOf)), exprs };
  const keys = grouping.keys.map(positionOf);
  if (grouping.kind === "plain") return { exprs };
  if (grouping.kind === "rollup") return { exprs, sets: [...keys.map((_, index) => keys.slice(0, index + 1)), []] };
  if (keys.length > MAX_CUBE_KEYS)
    lack(`A CUBE of more than ${MAX_CUBE_KEYS} keys`, "List the GROUPING SETS that you need.");
  return { exprs, sets: keys.reduce<number[][]>((sets, key) => sets.flatMap((set) => [[...set, key], set]), [[]]) };
}
