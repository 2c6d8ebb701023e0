/** The FROM clause. */
import { field, INTEGER, LONG, type Schema, sameName } from "../../model/data-type.js";
import { invariant } from "../../model/errors.js";
import { allOf, column } from "../../model/expressions.js";
import type { Expr, Plan } from "../../model/plan.js";
import type { Alias, FromItem, Name } from "../syntax.js";
import type { TableFunction } from "./catalog.js";
import { commonName, type Environment, scopeIn } from "./environment.js";
import { lack, located, reject } from "./errors.js";
import { bindCondition, bindExpression } from "./expression.js";
import { coalesce } from "./functions/conditionals.js";
import { fitArguments, optional } from "./functions/signature.js";
import { bindGenerator, type Generator, generate } from "./generators.js";
import { longLiteral } from "./literals.js";
import { compare } from "./predicates.js";
import type { ScopeColumn } from "./scope.js";
import { ONE_ROW, outputsOf, project } from "./steps.js";

type Join = Extract<FromItem, { kind: "join" }>;

export interface Input {
  readonly plan: Plan;
  /** In the order of `*`, which need not be the plan's. */
  readonly columns: readonly ScopeColumn[];
}

export const NO_INPUT: Input = { plan: ONE_ROW, columns: [] };

export function columnsOf(schema: Schema, qualifier: Name, first = 0): ScopeColumn[] {
  return schema.map(({ name, type }, index) => ({ name, qualifier, index: first + index, type }));
}

export function renamed(schema: Schema, names: readonly string[] | undefined): Schema {
  if (names && names.length !== schema.length) {
    reject("ASSIGNMENT_ARITY_MISMATCH", `${names.length} names are given for ${schema.length} columns`);
  }
  return schema.map(({ name, type }, index) => field(names?.[index] ?? name, type));
}

function aliased(plan: Plan, alias: Alias | undefined, name: Name = []): Input {
  return { plan, columns: columnsOf(renamed(plan.schema, alias?.columns), alias ? [alias.name] : name) };
}

export function bindSource(source: FromItem, environment: Environment): Input {
  return located(source.at, () => {
    switch (source.kind) {
      case "table": {
        const plan = environment.tables.get(source) ?? environment.commonTables.get(commonName(source) ?? "");
        invariant(plan, "every table is resolved before binding");
        if (source.asOf && !environment.tables.has(source))
          reject("UNSUPPORTED_FEATURE.TIME_TRAVEL", "a common table has no versions");
        return aliased(plan, source.alias, source.name);
      }
      case "derived":
        if (source.lateral) lack("A LATERAL subquery", "Use a join, a correlated subquery or LATERAL VIEW.");
        return aliased(environment.bindQuery(source.query, environment), source.alias);
      case "tableFunction":
        return (
          withGenerator(NO_INPUT, source, environment) ??
          aliased(environment.tables.get(source) ?? bindRange(source), source.alias)
        );
      case "lateralView": {
        const input = bindSource(source.input, environment);
        const generator =
          bindGenerator(source.generator, source.columns, scopeIn(environment, input.columns)) ??
          reject(
            "UNSUPPORTED_GENERATOR.NOT_GENERATOR",
            `${source.generator.name} does not give rows`,
            "Use explode, posexplode, inline, stack or json_tuple.",
          );
        return generated(input, { ...generator, keepEmpty: generator.keepEmpty || source.outer }, source.alias);
      }
      case "join":
        return bindJoin(source, environment);
    }
  });
}

function bindRange({ args }: TableFunction): Plan {
  const written = args.map((arg) => bindExpression(arg, { columns: [] }));
  // The fourth argument is a number of partitions, which changes no row.
  const [first, second, step = longLiteral(1n)] = fitArguments(
    "range",
    [LONG, optional(LONG), optional(LONG), optional(INTEGER)],
    written,
  );
  invariant(first, "range has an argument");
  if (step.kind === "literal" && step.value === 0n) reject("FAILED_FUNCTION_CALL", "the step of range cannot be 0");
  return {
    kind: "range",
    schema: [field("id", LONG)],
    start: second ? first : longLiteral(0n),
    end: second ?? first,
    step,
  };
}

function generated(input: Input, generator: Generator, alias: string | undefined): Input {
  const added = columnsOf(generator.columns, alias === undefined ? [] : [alias], input.plan.schema.length);
  return { plan: generate(input.plan, generator), columns: [...input.columns, ...added] };
}

function withGenerator(input: Input, source: TableFunction, environment: Environment): Input | undefined {
  const generator = bindGenerator(source, source.alias?.columns ?? [], scopeIn(environment, input.columns));
  return generator && generated(input, generator, source.alias?.name);
}

function bindJoin(join: Join, environment: Environment): Input {
  const left = bindSource(join.left, environment);
  if (join.right.kind === "tableFunction" && join.right.lateral) {
    if (join.on || join.using || join.natural || (join.type !== "cross" && join.type !== "inner")) {
      lack("This join to a LATERAL function", "Use a comma or LATERAL VIEW [OUTER], and WHERE.");
    }
    const input = withGenerator(left, join.right, environment);
    if (input) return input;
  }
  const right = bindSource(join.right, environment);
  const rightColumns = right.columns.map((one) => ({ ...one, index: one.index + left.plan.schema.length }));
  const columns = [...left.columns, ...rightColumns];
  const keys = (join.natural ? commonNames(left.columns, rightColumns) : (join.using ?? [])).map(
    (name) => [usingColumn(left.columns, name, "left"), usingColumn(rightColumns, name, "right")] as const,
  );
  const condition = join.on
    ? bindCondition(join.on, scopeIn(environment, columns))
    : allOf(keys.map(([ours, theirs]) => compare("=", valueIn(ours), valueIn(theirs))));
  const onlyLeft = join.type === "semi" || join.type === "anti";
  const schema = onlyLeft ? left.plan.schema : [...left.plan.schema, ...right.plan.schema];
  const plan: Plan = {
    kind: "join",
    schema,
    join: join.type === "cross" ? "inner" : join.type,
    left: left.plan,
    right: right.plan,
    condition,
  };
  return mergeKeys({ plan, columns: onlyLeft ? left.columns : columns }, keys, join.type);
}

function valueIn({ index, type }: ScopeColumn): Expr {
  return column(index, type);
}

function commonNames(left: readonly ScopeColumn[], right: readonly ScopeColumn[]): string[] {
  const names = (columns: readonly ScopeColumn[]): string[] =>
    columns.filter((one) => !one.qualifiedOnly).map(({ name }) => name);
  return names(left).filter((name) => names(right).some((other) => sameName(name, other)));
}

function usingColumn(columns: readonly ScopeColumn[], name: string, side: string): ScopeColumn {
  const found = columns.find((one) => !one.qualifiedOnly && sameName(one.name, name));
  return (
    found ?? reject("UNRESOLVED_USING_COLUMN_FOR_JOIN", `the ${side} side of the join has no column named ${name}`)
  );
}

/** Each pair of USING columns becomes one, and those come first. */
function mergeKeys(
  { plan, columns }: Input,
  keys: readonly (readonly [ScopeColumn, ScopeColumn])[],
  type: Join["type"],
): Input {
  const paired = new Set(keys.flat());
  const others = columns.map((one) => (paired.has(one) ? { ...one, qualifiedOnly: true } : one));
  if (type !== "full" || keys.length === 0) {
    return {
      plan,
      columns: [...keys.map(([left, right]) => ({ ...(type === "right" ? right : left), qualifier: [] })), ...others],
    };
  }
  const merged = keys.map(([left, right]) => ({ name: left.name, value: coalesce(valueIn(left), valueIn(right)) }));
  const extended = project(plan, [...outputsOf(plan), ...merged]);
  return {
    plan: extended,
    columns: [...columnsOf(extended.schema.slice(plan.schema.length), [], plan.schema.length), ...others],
  };
}
