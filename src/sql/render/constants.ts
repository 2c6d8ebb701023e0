import type { Session } from "../../engine/session.js";
import { isNested } from "../../engine/sql-text.js";
import type { DataType } from "../../model/data-type.js";
import { hasKind } from "../../model/errors.js";
import { isConstant, literal, mapOperands, operandsOf } from "../../model/expressions.js";
import type { Expr, LiteralValue } from "../../model/plan.js";
import { renderExpression } from "./expression.js";
import { daysOf } from "./literal.js";

/** Replaces the parts that are constant, such as `current_date() - 7`, with literals that statistics can be held against. */
export async function foldConstants(session: Session, expr: Expr): Promise<Expr> {
  const constants = constantParts(expr);
  if (constants.length === 0) return expr;
  let row: Record<string, LiteralValue> | undefined;
  try {
    const values = constants.map((part, index) => `${exactValue(renderExpression(part), part.type)} AS v${index}`);
    [row] = await session.rows<Record<string, LiteralValue>>(`SELECT ${values.join(", ")}`);
  } catch (error) {
    // The statement reports this itself, if a row ever reaches that part.
    if (hasKind(error, "data")) return expr;
    throw error;
  }
  const literals = new Map(constants.map((part, index) => [part, literal(part.type, row?.[`v${index}`] ?? null)]));
  const replace = (part: Expr): Expr => literals.get(part) ?? mapOperands(part, replace);
  return replace(expr);
}

function constantParts(expr: Expr): Expr[] {
  if (expr.kind === "literal" || expr.kind === "lambda") return [];
  const foldable = !isNested(expr.type) && expr.type.kind !== "interval" && isConstant(expr);
  return foldable ? [expr] : operandsOf(expr).flatMap(constantParts);
}

/** SQL for the value in the form that a literal holds it. */
function exactValue(sql: string, type: DataType): string {
  switch (type.kind) {
    case "byte":
    case "short":
    case "integer":
      return `CAST(${sql} AS BIGINT)`;
    case "decimal":
      return `CAST(replace(CAST(${sql} AS VARCHAR), '.', '') AS HUGEINT)`;
    case "date":
      return daysOf(sql);
    case "timestamp":
    case "timestamp_ntz":
      return `epoch_us(${sql})`;
    default:
      return sql;
  }
}
