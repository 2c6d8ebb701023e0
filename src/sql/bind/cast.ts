import { isDeepStrictEqual } from "node:util";
import { typesWithin } from "../../delta/schema.js";
import { tenTo } from "../../engine/scripted/decimals.js";
import { type DataType, isIntegral, typeName } from "../../model/data-type.js";
import { call, literal } from "../../model/expressions.js";
import type { CastMode, Expr, Literal } from "../../model/plan.js";
import { isPlainCast } from "../render/cast.js";
import { canImplicitlyCast, isAtomic, isNumeric, partsAgree, type Widening, widestType } from "./coercion.js";
import { mismatch, reject } from "./errors.js";

/** Whether CAST may be written between the types. */
export function canCast(from: DataType, to: DataType): boolean {
  if (from.kind === "void" || (from.kind === "variant" && to.kind === "variant")) return true;
  if (to.kind === "void") return false;
  if (from.kind === "variant") return [...typesWithin(to)].every(isHeldByVariants);
  if (to.kind === "variant") return isAtomic(from) && isHeldByVariants(from);
  if (to.kind === "string") return true;
  if (!isAtomic(from) || !isAtomic(to)) return partsAgree(from, to, canCast);
  if (from.kind === "interval" && (isIntegral(to) || to.kind === "decimal")) return true;
  const isCounted = (type: DataType): boolean => type.kind === "boolean" || type.kind === "timestamp";
  return canImplicitlyCast(from, to) || (isNumeric(from) && isCounted(to)) || (isCounted(from) && isNumeric(to));
}

function isHeldByVariants(type: DataType): boolean {
  return type.kind === "map" ? type.key.kind === "string" : type.kind !== "interval" && type.kind !== "void";
}

/** A cast as written: the result is no longer a literal, which matters to the precision of decimal arithmetic. */
export function writtenCast(operand: Expr, type: DataType, mode: CastMode, column?: string): Expr {
  if (!canCast(operand.type, type)) {
    const target = column === undefined ? typeName(type) : `${typeName(type)}, the type of the column ${column}`;
    reject("DATATYPE_MISMATCH.CAST_WITHOUT_SUGGESTION", `${typeName(operand.type)} cannot be cast to ${target}`);
  }
  if (operand.kind === "literal" && operand.value === null) return literal(type, null);
  return operand.kind !== "literal" && isSame(operand.type, type)
    ? operand
    : { kind: "cast", type, operand, mode, column };
}

function isSame(left: DataType, right: DataType): boolean {
  return left.kind === "interval" ? isDeepStrictEqual(left, right) : typeName(left) === typeName(right);
}

/** A widened literal stays a literal, for file skipping and for functions that need a constant. */
function widened({ type, value }: Literal, to: DataType): Literal | undefined {
  if (typeof value !== "bigint" || !isNumeric(type) || !isPlainCast(type, to)) return undefined;
  const scale = type.kind === "decimal" ? type.scale : 0;
  if (to.kind === "decimal") return literal(to, value * tenTo(to.scale - scale));
  if (to.kind === "double") return literal(to, Number(`${value}e-${scale}`));
  return isIntegral(to) ? literal(to, value) : undefined;
}

export function castTo(expr: Expr, to: DataType, mode: CastMode = "ansi", column?: string): Expr {
  if (isSame(expr.type, to)) return expr;
  return (expr.kind === "literal" && widened(expr, to)) || writtenCast(expr, to, mode, column);
}

/** The cast of a value that is written to a table's column. Structs pair by position. */
export function storeCast(expr: Expr, to: DataType, column?: string): Expr {
  return castTo(expr, to, "store", column);
}

/** Casts them all to their widest type. `what` names the construct in an error. */
export function unify(what: string, exprs: readonly Expr[], rules?: Widening): { type: DataType; exprs: Expr[] } {
  const types = exprs.map((expr) => expr.type);
  const type = widestType(types, rules) ?? mismatch("DATA_DIFF_TYPES", what, exprs.slice(0, 10));
  return { type, exprs: exprs.map((expr) => castTo(expr, type)) };
}

/** The engine's function of this name, in the widest type of its arguments. */
export function unifiedCall(name: string, args: readonly Expr[], rules?: Widening): Expr {
  const { type, exprs } = unify(name, args, rules);
  return call(name, type, ...exprs);
}
