/** Resolves an expression's names and works out its types. */

import { BOOLEAN, VOID } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { allOf, anyOf, isNull, literal, not } from "../../model/expressions.js";
import type { Expr, Plan } from "../../model/plan.js";
import type { BinaryOperator, Expression, Query } from "../syntax.js";
import { arithmetic } from "./arithmetic.js";
import { bindCall } from "./calls.js";
import { writtenCast } from "./cast.js";
import { located, reject } from "./errors.js";
import { caseOf, caseOn } from "./functions/conditionals.js";
import { bitwise, SHIFT } from "./functions/math.js";
import { fitArguments, NUMBER_OR_INTERVAL, preserving, WHOLE_NUMBER } from "./functions/signature.js";
import { concat } from "./functions/strings.js";
import { addCalendarInterval } from "./functions/times.js";
import {
  bindInterval,
  bindIntervalRange,
  bindNumber,
  bindTypedLiteral,
  booleanLiteral,
  textLiteral,
} from "./literals.js";
import { resolveName } from "./names.js";
import { itemOf, memberOf, share } from "./nested.js";
import { asBoolean, asCondition, compare, inList, inQuery, like } from "./predicates.js";
import type { Scope } from "./scope.js";

export function bindExpression(syntax: Expression, scope: Scope): Expr {
  return located(syntax.at, () => {
    const bound = bindNode(syntax, scope);
    return "negated" in syntax && syntax.negated ? not(bound) : bound;
  });
}

export function bindCondition(syntax: Expression, scope: Scope): Expr {
  return located(syntax.at, () => asCondition(bindExpression(syntax, scope)));
}

type Operator = (left: Expr, right: Expr) => Expr;

const OPERATORS: Readonly<Record<BinaryOperator, Operator>> = {
  "+": (left, right) => arithmetic("add", left, right),
  "-": (left, right) => arithmetic("subtract", left, right),
  "*": (left, right) => arithmetic("multiply", left, right),
  "/": (left, right) => arithmetic("divide", left, right),
  "%": (left, right) => arithmetic("mod", left, right),
  div: (left, right) => arithmetic("div", left, right),
  "||": concat,
  "&": (left, right) => bitwise("bit_and", left, right),
  "|": (left, right) => bitwise("bit_or", left, right),
  "^": (left, right) => bitwise("bit_xor", left, right),
  "<<": (...args) => SHIFT("shiftleft", args),
  ">>": (...args) => SHIFT("shiftright", args),
  ">>>": (...args) => SHIFT("shiftrightunsigned", args),
  "=": (left, right) => compare("=", left, right),
  "<>": (left, right) => not(compare("=", left, right)),
  "<": (left, right) => compare("<", left, right),
  "<=": (left, right) => compare("<=", left, right),
  ">": (left, right) => compare(">", left, right),
  ">=": (left, right) => compare(">=", left, right),
  "<=>": (left, right) => compare("<=>", left, right),
};

const UNARY_OPERATORS = {
  "-": (operand: Expr): Expr => preserving([NUMBER_OR_INTERVAL])("negative", [operand]),
  "+": (operand: Expr): Expr => itemAt(fitArguments("+", [NUMBER_OR_INTERVAL], [operand]), 0),
  "~": (operand: Expr): Expr => preserving([WHOLE_NUMBER])("bit_not", [operand]),
  not: (operand: Expr): Expr => not(asBoolean("NOT", operand)),
};

function bindSubquery(query: Query, scope: Scope): Plan {
  if (!scope.subquery)
    reject("UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY", "a subquery cannot be used here", "Join to it instead.");
  return scope.subquery(query, scope);
}

function bindNode(syntax: Expression, scope: Scope): Expr {
  const bind = (operand: Expression): Expr => bindExpression(operand, scope);
  switch (syntax.kind) {
    case "null":
      return literal(VOID, null);
    case "boolean":
      return booleanLiteral(syntax.value);
    case "string":
      return textLiteral(syntax.value);
    case "number":
      return bindNumber(syntax.text, syntax.suffix);
    case "typedLiteral":
      return bindTypedLiteral(syntax);
    case "interval":
      return bindInterval(syntax.parts);
    case "intervalRange":
      return bindIntervalRange(syntax);
    case "column":
      return resolveName(syntax.name, scope);
    case "field":
      return memberOf(bind(syntax.operand), syntax.name);
    case "subscript":
      return itemOf(bind(syntax.operand), bind(syntax.index));
    case "unary":
      return UNARY_OPERATORS[syntax.operator](bind(syntax.operand));
    case "binary": {
      const { operator, left, right } = syntax;
      if ((operator === "+" || operator === "-") && right.kind === "call" && right.name === "make_interval") {
        return addCalendarInterval(operator === "+" ? "add" : "subtract", bind(left), right.args.map(bind));
      }
      return OPERATORS[operator](bind(left), bind(right));
    }
    case "logical":
      return (syntax.operator === "and" ? allOf : anyOf)(
        syntax.operands.map((operand) => asBoolean(syntax.operator.toUpperCase(), bind(operand))),
      );
    case "is":
      if (syntax.test === "null") return isNull(bind(syntax.operand));
      return compare("<=>", asBoolean("IS", bind(syntax.operand)), booleanLiteral(syntax.test === "true"));
    case "between": {
      const [value, low, high] = [bind(syntax.operand), bind(syntax.low), bind(syntax.high)];
      return share(value, (once) => allOf([compare(">=", once, low), compare("<=", once, high)]));
    }
    case "inList":
      return inList(bind(syntax.operand), syntax.items.map(bind));
    case "inQuery":
      return inQuery(bind(syntax.operand), bindSubquery(syntax.query, scope));
    case "like":
      return like(syntax.operator, bind(syntax.operand), bind(syntax.pattern), syntax.escape);
    case "case": {
      const tests = syntax.branches.map(({ when }) => bind(when));
      const results = syntax.branches.map(({ result }) => bind(result));
      const otherwise = syntax.otherwise && bind(syntax.otherwise);
      if (!syntax.operand) return caseOf(tests, results, otherwise);
      return caseOn("=", bind(syntax.operand), tests, results, otherwise);
    }
    case "cast":
      return writtenCast(bind(syntax.operand), syntax.type, syntax.orNull ? "try" : "ansi");
    case "call":
      return bindCall(syntax, scope, bindExpression);
    case "exists":
      return { kind: "subquery", type: BOOLEAN, test: "exists", plan: bindSubquery(syntax.query, scope), operands: [] };
    case "subquery": {
      const plan = bindSubquery(syntax.query, scope);
      if (plan.schema.length !== 1) {
        reject(
          "INVALID_SUBQUERY_EXPRESSION.SCALAR_SUBQUERY_RETURN_MORE_THAN_ONE_OUTPUT_COLUMN",
          "a subquery used as a value must have one column",
        );
      }
      return { kind: "subquery", type: itemAt(plan.schema, 0).type, test: "scalar", plan, operands: [] };
    }
    case "star":
      return reject("INVALID_USAGE_OF_STAR_OR_REGEX", "* cannot be used here");
    case "lambda":
      return reject("INVALID_LAMBDA_FUNCTION_CALL.NON_HIGHER_ORDER_FUNCTION", "a lambda cannot be used here");
    case "named":
      return reject("PARSE_SYNTAX_ERROR", "AS can name only an argument of struct(…)");
  }
}
