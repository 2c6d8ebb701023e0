import { BOOLEAN, STRING, VOID } from "../../../model/data-type.js";
import { itemAt } from "../../../model/errors.js";
import { call, isNull, literal, not } from "../../../model/expressions.js";
import type { Expr } from "../../../model/plan.js";
import { parseDataType } from "../../parse/parse.js";
import { unifiedCall, unify, writtenCast } from "../cast.js";
import { mismatch } from "../errors.js";
import { catalogName } from "../labels.js";
import { intLiteral, textLiteral } from "../literals.js";
import { share, when } from "../nested.js";
import { compare, like } from "../predicates.js";
import {
  ANY,
  define,
  each,
  literalValue,
  ORDERED,
  optional,
  repeated,
  type SqlFunction,
  type SqlFunctions,
} from "./signature.js";

export function caseOf(
  conditions: readonly Expr[],
  results: readonly Expr[],
  otherwise: Expr = literal(VOID, null),
): Expr {
  const { type, exprs } = unify("CASE", [...results, otherwise]);
  const branches = conditions.map((condition, index) => {
    if (condition.type.kind !== "boolean" && condition.type.kind !== "void")
      mismatch("UNEXPECTED_INPUT_TYPE", "WHEN", [condition]);
    return { when: writtenCast(condition, BOOLEAN, "ansi"), result: itemAt(exprs, index) };
  });
  return { kind: "case", type, branches, otherwise: itemAt(exprs, results.length) };
}

export function coalesce(...args: readonly Expr[]): Expr {
  return unifiedCall("coalesce", args);
}

export function nullIf(value: Expr, unwanted: Expr): Expr {
  return share(value, (once) => when(compare("=", once, unwanted), literal(once.type, null), once));
}

function extreme(name: string): SqlFunction {
  return define([ORDERED, ORDERED, repeated(ORDERED)], (...args) => unifiedCall(name, args, {}));
}

/** A CASE whose branches each compare the same value with another. */
export function caseOn(operator: "=" | "<=>", value: Expr, tests: Expr[], results: Expr[], otherwise?: Expr): Expr {
  return share(value, (once) => {
    const conditions = tests.map((test) => compare(operator, once, test));
    return caseOf(conditions, results, otherwise);
  });
}

function likeFunction(operator: "like" | "ilike"): SqlFunction {
  return define([ANY, ANY, optional(STRING)], (text, pattern, mark?: Expr) =>
    like(operator, text, pattern, mark && String(literalValue(mark, "An escape character"))),
  );
}

/** The function casts to the type of its own name. */
const shortCast: SqlFunction = (name, args) =>
  define([ANY], (value) => writtenCast(value, parseDataType(name), "ansi"))(name, args);

export const CONDITIONALS: SqlFunctions = {
  if: define([ANY, ANY, ANY], (condition, result, otherwise) => caseOf([condition], [result], otherwise)),
  coalesce: define([ANY, repeated(ANY)], coalesce),
  ...each("nvl ifnull", define([ANY, ANY], coalesce)),
  nvl2: define([ANY, ANY, ANY], (value, result, otherwise) => caseOf([not(isNull(value))], [result], otherwise)),
  nullif: define([ANY, ANY], nullIf),
  nullifzero: define([ANY], (value) => nullIf(value, intLiteral(0))),
  zeroifnull: define([ANY], (value) => coalesce(value, intLiteral(0))),
  isnull: define([ANY], isNull),
  isnotnull: define([ANY], (value) => not(isNull(value))),
  equal_null: define([ANY, ANY], (left, right) => compare("<=>", left, right)),
  greatest: extreme("greatest"),
  least: extreme("least"),
  like: likeFunction("like"),
  ilike: likeFunction("ilike"),
  raise_error: define([STRING], VOID),
  assert_true: define([BOOLEAN, optional(STRING, textLiteral("An assertion is not true."))], (condition, message) =>
    when(condition, literal(VOID, null), call("raise_error", VOID, message)),
  ),
  typeof: define([ANY], ({ type }) => textLiteral(catalogName(type))),
  ...each("boolean tinyint smallint int bigint float double decimal string binary date timestamp", shortCast),
};
