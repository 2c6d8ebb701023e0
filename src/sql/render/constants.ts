import { columnName } from "../../engine/relation.js";
import type { Session } from "../../engine/session.js";
import { isNested } from "../../engine/sql-text.js";
import { type DataType, field, typeName } from "../../model/data-type.js";
import { hasKind, itemAt } from "../../model/errors.js";
import { isConstant, literal, mapOperands, operandsOf } from "../../model/expressions.js";
import { groupBy } from "../../model/groups.js";
import type { Expr, LiteralValue } from "../../model/plan.js";
import { daysOf } from "./literal.js";
import { renderPlan } from "./steps.js";

/** Replaces the parts that are constant, such as `current_date() - 7`, with literals that statistics can be held against. */
export async function foldConstants(session: Session, expr: Expr): Promise<Expr> {
  const constants = constantParts(expr);
  if (constants.length === 0) return expr;
  const literals = new Map<Expr, Expr>();
  try {
    for (const parts of groupBy(constants, ({ type }) => typeName(type)).values()) {
      const values = await evaluate(session, parts);
      for (const [index, part] of parts.entries()) literals.set(part, literal(part.type, values[index] ?? null));
    }
  } catch (error) {
    // The statement reports this itself, if a row ever reaches that part.
    if (hasKind(error, "data", "unsupported")) return expr;
    throw error;
  }
  const replace = (part: Expr): Expr => literals.get(part) ?? mapOperands(part, replace);
  return replace(expr);
}

/** The constants share one type. */
async function evaluate(session: Session, constants: readonly Expr[]): Promise<LiteralValue[]> {
  const { type } = itemAt(constants, 0);
  const sql = renderPlan({ kind: "values", schema: [field("value", type)], rows: constants.map((part) => [part]) });
  const rows = await session.rows<{ value: LiteralValue }>(
    `SELECT ${exactValue(columnName(0), type)} AS value FROM (${sql})`,
  );
  return rows.map(({ value }) => value);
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
