/** Binding names a function and rendering looks that name up. These tests hold the two together. */

import { readFileSync } from "node:fs";
import { globSync } from "tinyglobby";
import { expect, test } from "vitest";
import { hasKind } from "../../src/model/errors.js";
import { someExpr } from "../../src/model/expressions.js";
import type { Expr } from "../../src/model/plan.js";
import { arithmetic } from "../../src/sql/bind/arithmetic.js";
import { AGGREGATES, WINDOW_FUNCTIONS } from "../../src/sql/bind/functions/aggregates.js";
import { SCALARS } from "../../src/sql/bind/functions/library.js";
import { bindExpressionText } from "../../src/sql/bind/text.js";
import { AGGREGATE_TEMPLATES } from "../../src/sql/render/aggregates.js";
import { TEMPLATES } from "../../src/sql/render/functions/calls.js";

const bind = (text: string) => bindExpressionText(text, []);
const VALUES = [
  "1",
  "1.5",
  "0.5D",
  "true",
  "'day'",
  "'a INT'",
  "'UTF-8'",
  "'99'",
  "X'00'",
  "NULL",
  "DATE'2020-01-01'",
  "now()",
  "INTERVAL 1 DAY",
  "INTERVAL 1 YEAR",
  "array(1)",
  "array('a')",
  "array(array(1))",
  "array(struct(1, 2))",
  "map(1, 2)",
  "struct(1)",
  "parse_json('1')",
  "'$'",
].map(bind);
/** Calls that only their own syntax leads to. */
const SPECIAL = [
  "~1",
  "1 | 1",
  "1 ^ 1",
  "exists(array(1), x -> x > 0)",
  "forall(array(1), x -> x > 0)",
  "extract(DOW_ISO FROM now())",
  "extract(YEAROFWEEK FROM now())",
].map(bind);

/** What a function binds to, for each pair of sample values as its first argument and as all the others. */
function bindings<T>(bindCall: (args: Expr[]) => T): T[] {
  const bound: T[] = [];
  arities: for (let arity = 0; arity <= 6; arity++) {
    for (const first of VALUES.slice(0, arity > 0 ? undefined : 1)) {
      for (const rest of VALUES.slice(0, arity > 1 ? undefined : 1)) {
        try {
          bound.push(bindCall(Array.from({ length: arity }, (_, index) => (index === 0 ? first : rest))));
        } catch (error) {
          if (!hasKind(error, "data", "unsupported")) throw error;
          if (error.errorClass?.startsWith("WRONG_NUM_ARGS")) continue arities;
        }
      }
    }
  }
  return bound;
}

function callsIn(exprs: readonly Expr[]): string[] {
  const names = new Set<string>();
  for (const expr of exprs) someExpr(expr, (part) => part.kind === "call" && !names.add(part.name));
  return [...names];
}

test("each function that the binder can name has a template, and each template is named", () => {
  const scalars = Object.entries(SCALARS).map(([name, define]) => ({
    name,
    exprs: bindings((args) => define(name, args)),
  }));
  expect(scalars.filter(({ exprs }) => exprs.length === 0).map(({ name }) => name)).toEqual([]);
  const operators = (["add", "subtract", "multiply", "divide", "div", "mod"] as const).flatMap((operator) =>
    bindings(([left = VALUES[0], right = VALUES[0]]) => arithmetic(operator, left, right)),
  );
  const source = globSync("src/**/*.ts").map((file) => readFileSync(file, "utf8"));
  const spelt = [...source.join().matchAll(/(?<![.\w])call\(\s*"(\w+)"/g)].map(([, name]) => name);
  const named = new Set([...callsIn([...scalars.flatMap(({ exprs }) => exprs), ...operators, ...SPECIAL]), ...spelt]);
  expect([...named].sort()).toEqual([...TEMPLATES.keys()].sort());
});

test("so it is with aggregates and window functions", () => {
  const order = [{ expr: VALUES[0], descending: false, nullsFirst: true }];
  const named = Object.entries({ ...AGGREGATES, ...WINDOW_FUNCTIONS }).flatMap(([name, define]) => {
    const bound = [[], order].flatMap((keys) => bindings((args) => define(name, args, keys).name ?? name));
    expect(bound, name).not.toEqual([]);
    return bound;
  });
  expect([...new Set(named)].sort()).toEqual(Object.keys(AGGREGATE_TEMPLATES).sort());
});

test("a date times a number is refused by name", () => {
  expect(() => bind("DATE'2020-01-01' * 2")).toThrow("DATATYPE_MISMATCH.BINARY_OP_DIFF_TYPES");
});
