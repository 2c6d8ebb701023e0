import type { TableDefinition } from "../../delta/definition.js";
import type { Expr } from "../../model/plan.js";
import { computedColumns } from "../../write/computed-columns.js";
import { violationSql } from "../../write/constraints.js";

/** A table's own expressions, as SQL over `c0`…. The maps are by column. */
export interface TableRules {
  readonly violation: string | undefined;
  readonly generated: ReadonlyMap<number, string>;
  readonly defaults: ReadonlyMap<number, string>;
}

/** `refusals` are more expressions that give a message for a bad row. */
export async function tableRules(definition: TableDefinition, refusals: readonly string[]): Promise<TableRules> {
  const [broken, { generated, defaults }] = await Promise.all([
    violationSql(definition, { isNumbered: false }),
    computedColumns(definition),
  ]);
  const violation = refusals.length > 0 ? `coalesce(${[...refusals, broken ?? "NULL"].join(", ")})` : broken;
  return { violation, generated: await renderEach(generated), defaults: await renderEach(defaults) };
}

async function renderEach(exprs: ReadonlyMap<number, Expr>): Promise<Map<number, string>> {
  if (exprs.size === 0) return new Map();
  const { renderExpression } = await import("../../sql/render/expression.js");
  return new Map([...exprs].map(([column, expr]) => [column, renderExpression(expr)]));
}
