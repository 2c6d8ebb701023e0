/** Calls of aggregates and window functions, which the enclosing SELECT computes in steps of their own. */
import { isIntegral, sameName } from "../../model/data-type.js";
import { call, isConstant, referencedColumns, someExpr } from "../../model/expressions.js";
import { DAY_TO_SECOND, FIELD_SIZE } from "../../model/interval.js";
import type { AggregateCall, Expr, FrameBound, SortKey, WindowFrame } from "../../model/plan.js";
import type * as Syntax from "../syntax.js";
import { arithmetic } from "./arithmetic.js";
import { castTo } from "./cast.js";
import { isNumeric, isTime } from "./coercion.js";
import { lack, reject } from "./errors.js";
import { type AggregateFunction, WINDOW_FUNCTIONS } from "./functions/aggregates.js";
import { lookUp } from "./functions/library.js";
import { intLiteral, longLiteral } from "./literals.js";
import { expandStar } from "./names.js";
import { asCondition, requireOrderable } from "./predicates.js";
import type { Scope } from "./scope.js";

export type Bind = (syntax: Syntax.Expression, scope: Scope) => Expr;
type WindowedCall = Syntax.Call & Required<Pick<Syntax.Call, "over">>;

const SKIP_NULLS = ["first", "last", "lag", "lead", "nth_value"];

export function bindSortKey(
  { expression, descending, nullsFirst }: Syntax.SortItem,
  bind: (syntax: Syntax.Expression) => Expr,
): SortKey {
  const expr = bind(expression);
  requireOrderable("ORDER BY", expr.type);
  return { expr, descending, nullsFirst };
}

/** `*` stands for the columns, as in `hash(*)`. */
export function bindArguments(args: readonly Syntax.Expression[], scope: Scope, bind: Bind): Expr[] {
  return args.flatMap((arg) =>
    arg.kind === "star" ? expandStar(arg.qualifier, arg.except, scope).map(({ value }) => value) : [bind(arg, scope)],
  );
}

function bindCall(syntax: Syntax.Call, definition: AggregateFunction, scope: Scope, bind: Bind): AggregateCall {
  const { name } = syntax;
  const [first] = syntax.args;
  const countsRows =
    name === "count" &&
    syntax.args.length === 1 &&
    first?.kind === "star" &&
    !syntax.distinct &&
    first.qualifier.length === 0;
  const args = countsRows ? [intLiteral(1)] : bindArguments(syntax.args, scope, bind);
  const order = syntax.withinGroup?.map((item) => bindSortKey(item, (key) => bind(key, scope))) ?? [];
  const written = { name, args, distinct: syntax.distinct ?? false, ignoreNulls: syntax.ignoreNulls ?? false };
  const bound = {
    ...written,
    ...definition(name, args, order),
    filter: syntax.filter && asCondition(bind(syntax.filter, scope)),
  };
  if (syntax.ignoreNulls && !SKIP_NULLS.includes(bound.name))
    reject("INVALID_SQL_SYNTAX.FUNCTION_WITH_UNSUPPORTED_SYNTAX", `${name} does not take IGNORE NULLS`);
  return bound;
}

export function bindAggregateCall(syntax: Syntax.Call, definition: AggregateFunction, scope: Scope, bind: Bind): Expr {
  const { name, over } = syntax;
  if (over !== undefined) return bindWindowCall({ ...syntax, over }, definition, scope, bind);
  if (lookUp(WINDOW_FUNCTIONS, name)) reject("WINDOW_FUNCTION_WITHOUT_OVER_CLAUSE", `${name} needs an OVER clause`);
  if (!scope.aggregate)
    reject(
      "MISSING_GROUP_BY",
      `the aggregate ${name} cannot be used here`,
      "Compute it in a subquery, or test it in HAVING.",
    );
  const aggregate = (): never =>
    reject("NESTED_AGGREGATE_FUNCTION", `${name} holds another aggregate`, "Compute the inner one in a subquery.");
  const aliases = [...(scope.leadingAliases ?? []), ...(scope.aliases ?? [])];
  const inner: Scope = {
    ...scope,
    parameters: [],
    leadingAliases: [],
    aliases,
    aggregate,
    window: undefined,
    grouping: undefined,
  };
  const bound = bindCall(syntax, definition, inner, bind);
  const readsOuter = bound.args.some((arg) => someExpr(arg, (part) => part.kind === "outer"));
  if (readsOuter && bound.args.every((arg) => referencedColumns(arg).size === 0))
    lack("An aggregate of an outer query's columns");
  return scope.aggregate(bound);
}

function bindWindowCall(syntax: WindowedCall, definition: AggregateFunction, scope: Scope, bind: Bind): Expr {
  const { name, over } = syntax;
  if (!scope.window)
    reject(
      "UNSUPPORTED_EXPR_FOR_OPERATOR",
      `the window function ${name} cannot be used here`,
      "Compute it in a subquery, or test it in QUALIFY.",
    );
  const window =
    typeof over !== "string"
      ? over
      : (scope.namedWindows?.find((named) => sameName(named.name, over))?.window ??
        reject("MISSING_WINDOW_SPECIFICATION", `there is no window named ${over}`, "Define it in a WINDOW clause."));
  if (syntax.distinct)
    reject(
      "DISTINCT_WINDOW_FUNCTION_UNSUPPORTED",
      "a window function cannot take DISTINCT",
      "Use size(collect_set(…) OVER …).",
    );
  if (syntax.filter || syntax.withinGroup) lack("FILTER or WITHIN GROUP over a window", "Put a CASE in the argument.");
  if (lookUp(WINDOW_FUNCTIONS, name) && window.orderBy.length === 0) {
    reject(
      "WINDOW_FUNCTION_FRAME_NOT_ORDERED",
      `${name} needs its window to be ordered`,
      "Add ORDER BY inside OVER (…).",
    );
  }
  const inner: Scope = { ...scope, parameters: [] };
  const value = (expression: Syntax.Expression): Expr => bind(expression, inner);
  const orderBy = window.orderBy.map((item) => bindSortKey(item, value));
  const frame = window.frame && bindFrame(window.frame, orderBy, value);
  return scope.window({
    ...bindCall(syntax, definition, inner, bind),
    partitionBy: window.partitionBy.map(value),
    orderBy,
    frame,
  });
}

function bindFrame(
  { unit, start, end }: NonNullable<Syntax.Window["frame"]>,
  orderBy: readonly SortKey[],
  bind: (syntax: Syntax.Expression) => Expr,
): WindowFrame {
  const invalid = (reason: string): never => reject("DATATYPE_MISMATCH.SPECIFIED_WINDOW_FRAME_INVALID_BOUND", reason);
  const offsetOf = (offset: Expr): Expr => {
    if (!isConstant(offset)) invalid("the bounds of a frame must be constants");
    if (unit === "rows") return isIntegral(offset.type) ? offset : invalid("a ROWS frame counts in integers");
    const key =
      (orderBy.length === 1 && orderBy[0]?.expr.type) || invalid("a RANGE frame with offsets needs one ORDER BY key");
    if (isNumeric(key) && isNumeric(offset.type)) return castTo(offset, key);
    if (key.kind === "date" && isIntegral(offset.type))
      return call("interval_of", DAY_TO_SECOND, arithmetic("multiply", offset, longLiteral(FIELD_SIZE.day)));
    return isTime(key) && offset.type.kind === "interval"
      ? offset
      : invalid("the offset of a RANGE frame does not fit its key");
  };
  const bound = (edge: Syntax.FrameBoundClause): FrameBound => {
    if ("offset" in edge) return { kind: edge.kind, offset: offsetOf(bind(edge.offset)) };
    return {
      kind: edge.kind === "currentRow" ? "current" : edge.kind === "unboundedPreceding" ? "preceding" : "following",
    };
  };
  if (start.kind === "unboundedFollowing" || end.kind === "unboundedPreceding")
    invalid("the frame ends before it starts");
  return { unit, start: bound(start), end: bound(end) };
}
