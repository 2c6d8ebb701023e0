/** A SELECT, with the ORDER BY that belongs to it. */
import { isDeepStrictEqual } from "node:util";
import { LONG, sameName } from "../../model/data-type.js";
import { column, mapOperands } from "../../model/expressions.js";
import type { Expr, Plan, SortKey } from "../../model/plan.js";
import type { Expression, Select, SelectItem, SortItem } from "../syntax.js";
import { bindSortKey } from "./aggregate-calls.js";
import { type Environment, type Substitute, scopeIn } from "./environment.js";
import { located, reject } from "./errors.js";
import { bindCondition, bindExpression } from "./expression.js";
import { bindSource, type Input, NO_INPUT } from "./from.js";
import { bindGenerator, type Generator } from "./generators.js";
import { bindGrouping, itemByPosition } from "./grouping.js";
import { labelOf } from "./labels.js";
import { expandStar } from "./names.js";
import type { Scope, ScopeAlias } from "./scope.js";
import { type Groups, Stages } from "./stages.js";
import { filter, project } from "./steps.js";

/** A column of the select list. Once another expression has used it, it is computed in a step of its own. */
class Item implements ScopeAlias {
  constructor(
    readonly name: string,
    public expr: Expr,
    readonly at: Expression["at"],
    private readonly stages: Stages,
  ) {}

  value(): Expr {
    const { expr } = this;
    if (expr.kind !== "column" && expr.kind !== "literal")
      this.expr = this.stages.standIn({ kind: "alias", value: expr }, expr.type);
    return this.expr;
  }
}

/** `outputs` are what positions, ALL and bare names stand for. */
export function bindOrder(orderBy: readonly SortItem[], outputs: readonly ScopeAlias[], scope: Scope): SortKey[] {
  const isAll = ({ expression }: SortItem): boolean =>
    expression.kind === "column" &&
    sameName(expression.name.join("."), "all") &&
    ![...outputs, ...scope.columns].some(({ name }) => sameName(name, "all"));
  const bind = (key: Expression): Expr =>
    itemByPosition(key, outputs, "ORDER_BY")?.value() ?? bindExpression(key, { ...scope, leadingAliases: outputs });
  return orderBy.flatMap((item) =>
    located(item.expression.at, () =>
      isAll(item) ? outputs.map((output) => bindSortKey(item, () => output.value())) : [bindSortKey(item, bind)],
    ),
  );
}

export function sorted(input: Plan, keys: readonly SortKey[], rewrite: (key: Expr) => Expr = (key) => key): Plan {
  if (keys.length === 0) return input;
  return { kind: "sort", schema: input.schema, input, keys: keys.map((key) => ({ ...key, expr: rewrite(key.expr) })) };
}

export function bindSelect(
  select: Select,
  orderBy: readonly SortItem[],
  environment: Environment,
  substitute?: Substitute,
): Plan {
  const source = select.from ? bindSource(select.from, environment) : NO_INPUT;
  const scope = scopeIn(environment, source.columns);
  const aggregate = (): never =>
    reject("INVALID_WHERE_CONDITION", "WHERE cannot hold an aggregate", "Test it in HAVING.");
  const plan = select.where ? filter(source.plan, bindCondition(select.where, { ...scope, aggregate })) : source.plan;
  return new SelectBinder(select, { ...source, plan }, scope).bind(orderBy, substitute);
}

class SelectBinder {
  private readonly stages: Stages;
  private readonly scope: Scope;
  private readonly items: Item[] = [];
  /** The items named with AS, which later ones may use. */
  private readonly aliases: Item[] = [];
  private generator: Generator | undefined;

  constructor(
    private readonly select: Select,
    input: Input,
    scope: Scope,
  ) {
    const stages = new Stages(input);
    this.stages = stages;
    this.scope = {
      ...scope,
      aliases: this.aliases,
      namedWindows: select.windows,
      aggregate: (call) => stages.standIn({ kind: "aggregate", call }, call.type),
      window: (call) => stages.standIn({ kind: "window", call }, call.type),
      grouping: (groups) => stages.standIn({ kind: "grouping", groups }, LONG),
    };
  }

  bind(orderBy: readonly SortItem[], substitute?: Substitute): Plan {
    const { select, stages, scope, items } = this;
    for (const { expression: written, aliases } of select.items) {
      const expression = substitute?.(written, items.length, scope.columns) ?? written;
      located(written.at, () => this.addItem({ expression, aliases }));
    }
    const groups =
      select.groupBy &&
      bindGrouping(
        select.groupBy,
        items.map(({ expr }) => expr),
        scope,
        stages,
      );
    const having = select.having && bindCondition(select.having, this.havingScope(groups));
    const qualify = select.qualify && bindCondition(select.qualify, scope);
    const keys = bindOrder(orderBy, items, { ...scope, aliases: [] });
    // A subquery is run as a join, which would undo a sort that came before it.
    if (keys.length > 0) for (const item of items) item.value();

    if (groups || having || stages.aggregates) stages.aggregate(groups ?? { exprs: [] });
    if (having) stages.filterEarly(having);
    stages.compute(this.generator);
    const rows = qualify ? filter(stages.plan, stages.lower(qualify)) : stages.plan;
    const outputs = items.map(({ name, expr, at }) => ({ name, value: located(at, () => stages.lower(expr)) }));
    if (!select.distinct)
      return project(
        sorted(rows, keys, (key) => stages.lower(key)),
        outputs,
      );
    const input = project(rows, outputs);
    return sorted({ kind: "distinct", schema: input.schema, input }, keys, (key) =>
      this.overOutputs(stages.inline(key)),
    );
  }

  private addItem({ expression, aliases }: SelectItem): void {
    const { stages, scope } = this;
    const add = (name: string, value: Expr): void => {
      const item = new Item(name, value, expression.at, stages);
      this.items.push(item);
      if (aliases.length > 0) this.aliases.push(item);
    };
    const generator = expression.kind === "call" ? bindGenerator(expression, aliases, scope) : undefined;
    if (generator) {
      if (this.generator)
        reject(
          "UNSUPPORTED_GENERATOR.MULTI_GENERATOR",
          "a select list can have one generator",
          "Use LATERAL VIEW for the others.",
        );
      this.generator = generator;
      for (const [position, { name, type }] of generator.columns.entries())
        add(name, stages.standIn({ kind: "generated", position }, type));
    } else if (expression.kind === "star") {
      if (!this.select.from) reject("INVALID_USAGE_OF_STAR_OR_REGEX", "* needs a FROM clause");
      for (const { name, value } of expandStar(expression.qualifier, expression.except, scope)) add(name, value);
    } else {
      if (aliases.length > 1) reject("MULTI_ALIAS_WITHOUT_GENERATOR", "only a generator can have several names");
      add(aliases[0] ?? labelOf(expression), bindExpression(expression, scope));
    }
  }

  /** An alias hides a column of its name, unless the query is grouped by that column. */
  private havingScope(groups: Groups | undefined): Scope {
    const grouped = this.scope.columns.filter(({ index }) =>
      groups?.exprs.some((group) => group.kind === "column" && group.index === index),
    );
    const leadingAliases = this.aliases.filter((alias) => !grouped.some(({ name }) => sameName(name, alias.name)));
    return { ...this.scope, leadingAliases, aliases: [], window: undefined };
  }

  /** After DISTINCT, only the select list is left to sort by. */
  private overOutputs(key: Expr): Expr {
    const position = this.items.findIndex(({ expr }) => isDeepStrictEqual(this.stages.inline(expr), key));
    if (position >= 0) return column(position, key.type);
    if (key.kind === "column" || key.kind === "subquery") {
      reject(
        "UNRESOLVED_COLUMN.WITH_SUGGESTION",
        "with DISTINCT, ORDER BY can use only what is selected",
        "Add the key to the select list.",
      );
    }
    return mapOperands(key, (operand) => this.overOutputs(operand));
  }
}
