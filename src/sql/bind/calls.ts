/** Finds what kind of function a call names, and binds it. */
import { closest } from "fastest-levenshtein";
import { BYTE } from "../../model/data-type.js";
import { AlluviumError, itemAt } from "../../model/errors.js";
import { hasSubquery } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import type { Call, Expression } from "../syntax.js";
import { type Bind, bindAggregateCall, bindArguments } from "./aggregate-calls.js";
import { castTo } from "./cast.js";
import { lack, reject } from "./errors.js";
import { AGGREGATES, WINDOW_FUNCTIONS } from "./functions/aggregates.js";
import { GENERATORS } from "./functions/generators.js";
import { HIGHER_ORDER, type HigherOrderFunction, type Lambda, zip } from "./functions/higher-order.js";
import { functionNames, lookUp, mainName, SCALARS } from "./functions/library.js";
import { ARRAY, checkArity, fitArguments, repeated } from "./functions/signature.js";
import { ownName } from "./labels.js";
import { expandStar } from "./names.js";
import { makeStruct, type NamedExpr } from "./nested.js";
import type { Scope } from "./scope.js";

export function bindCall(syntax: Call, scope: Scope, bind: Bind): Expr {
  const name = mainName(syntax.name);
  const aggregate = lookUp(AGGREGATES, name) ?? lookUp(WINDOW_FUNCTIONS, name);
  if (aggregate) return bindAggregateCall({ ...syntax, name }, aggregate, scope, bind);
  const bound = bindScalar(name, syntax, scope, bind);
  if (syntax.over !== undefined) reject("UNSUPPORTED_EXPR_FOR_WINDOW", `${syntax.name} cannot be used over a window`);
  if (syntax.distinct || syntax.filter || syntax.ignoreNulls || syntax.withinGroup) {
    reject(
      "INVALID_SQL_SYNTAX.FUNCTION_WITH_UNSUPPORTED_SYNTAX",
      `${syntax.name} is not an aggregate, so it takes only its arguments`,
    );
  }
  return bound;
}

function bindScalar(name: string, syntax: Call, scope: Scope, bind: Bind): Expr {
  const [scalar, higherOrder] = [lookUp(SCALARS, name), lookUp(HIGHER_ORDER, name)];
  if (higherOrder && (!scalar || syntax.args.some((arg) => arg.kind === "lambda")))
    return bindHigherOrder({ ...syntax, name }, higherOrder, scope, bind);
  if (scalar) return scalar(name, bindArguments(syntax.args, scope, bind));
  if (name === "make_interval")
    lack("make_interval other than after + or -", "Use make_dt_interval or make_ym_interval.");
  if (name === "struct") return makeStruct(namedArguments(syntax, scope, bind, (index) => `col${index + 1}`));
  if (name === "arrays_zip") {
    const named = namedArguments(syntax, scope, bind, String);
    const arrays = fitArguments(
      name,
      [ARRAY, repeated(ARRAY)],
      named.map(({ value }) => value),
    );
    return zip(arrays, (...items) => makeStruct(named.map((arg, index) => ({ ...arg, value: itemAt(items, index) }))));
  }
  if (name === "grouping" || name === "grouping_id") {
    if (!scope.grouping) reject("UNSUPPORTED_GROUPING_EXPRESSION", `${name} needs ROLLUP, CUBE or GROUPING SETS`);
    if (name === "grouping") checkArity(name, syntax.args.length, 1, 1);
    const bits = scope.grouping(bindArguments(syntax.args, scope, bind));
    return name === "grouping" ? castTo(bits, BYTE) : bits;
  }
  if (lookUp(GENERATORS, name)) {
    reject(
      "UNSUPPORTED_GENERATOR.NESTED_IN_EXPRESSIONS",
      `${name} gives rows`,
      "Make it a whole select item, or use LATERAL VIEW.",
    );
  }
  throw new AlluviumError("unsupported", `the function ${syntax.name} is not supported`, {
    errorClass: "UNRESOLVED_ROUTINE",
    hint: `The nearest name is ${closest(syntax.name, functionNames())}; docs/sql-functions.md lists them all.`,
  });
}

function namedArguments({ args }: Call, scope: Scope, bind: Bind, unnamed: (index: number) => string): NamedExpr[] {
  return args
    .flatMap((arg): { name: string | undefined; value: Expr }[] =>
      arg.kind === "star"
        ? expandStar(arg.qualifier, arg.except, scope)
        : [{ name: ownName(arg), value: bind(arg.kind === "named" ? arg.operand : arg, scope) }],
    )
    .map(({ name, value }, index) => ({ name: name ?? unnamed(index), value }));
}

function bindHigherOrder({ name, args }: Call, definition: HigherOrderFunction, scope: Scope, bind: Bind): Expr {
  const { parameters, lambdas } = definition;
  checkArity(name, args.length, parameters.length + 1, parameters.length + lambdas.length);
  const lambdaOf = (syntax: Expression, index: number): Lambda => {
    const { parameters: names, body } = syntax.kind === "lambda" ? syntax : { parameters: undefined, body: syntax };
    const arities = itemAt(lambdas, index);
    if (names && !arities.includes(names.length)) {
      reject(
        "INVALID_LAMBDA_FUNCTION_CALL.NUM_ARGS_MISMATCH",
        `the lambda of ${name} takes ${arities.join(" or ")} parameters`,
      );
    }
    return (...values) => {
      const own = (names ?? []).map((parameter, at) => ({ name: parameter, value: () => itemAt(values, at) }));
      const result = bind(body, { ...scope, parameters: [...own, ...(scope.parameters ?? [])] });
      return hasSubquery(result) ? lack("A subquery in a lambda") : result;
    };
  };
  const values = fitArguments(name, parameters, bindArguments(args.slice(0, parameters.length), scope, bind));
  const bodies = args.slice(parameters.length).map(lambdaOf);
  return definition.build([itemAt(bodies, 0), ...bodies.slice(1)], ...values);
}
