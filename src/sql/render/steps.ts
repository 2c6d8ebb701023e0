/** Plans as DuckDB SQL. Their scans must have been opened. */

import { columnName, columnNames } from "../../engine/relation.js";
import { structField } from "../../engine/sql-text.js";
import { invariant, itemAt } from "../../model/errors.js";
import { isConstant } from "../../model/expressions.js";
import type { AggregateCall, Expr, FrameBound, Plan, WindowCall } from "../../model/plan.js";
import { renderAggregate } from "./aggregates.js";
import { elementOf } from "./functions/template.js";
import { renderValues } from "./long-lists.js";
import { renderSortKey } from "./ordering.js";
import { type RenderContext, render, rendererIn, renderTest } from "./scalar.js";

type Step<Kind extends Plan["kind"]> = Extract<Plan, { kind: Kind }>;

const JOINS = {
  inner: "JOIN",
  left: "LEFT JOIN",
  right: "RIGHT JOIN",
  full: "FULL JOIN",
  semi: "SEMI JOIN",
  anti: "ANTI JOIN",
};

/** `outer` is given for a subquery of an expression that is not itself part of a plan. */
export function renderPlan(plan: Plan, outer?: RenderContext): string {
  return new QueryWriter(outer ? 1 : 0, outer, new Map()).whole(plan);
}

/** DuckDB has no rows without columns. */
function selectList(items: readonly string[]): string {
  return items.join(", ") || "0 AS nothing";
}

/** Writes one query. Each level of subquery names its columns differently, so that none hides an outer one. */
class QueryWriter {
  private readonly context: RenderContext;

  constructor(
    private readonly level: number,
    outer: RenderContext | undefined,
    /** The common tables of the whole statement, in an order in which each follows those that it reads. */
    private readonly shared: Map<Plan, { name: string; sql: string }>,
  ) {
    this.context = {
      column: (index, depth) => {
        if (depth === 0) return this.name(index);
        invariant(outer, "an outer column is used in a subquery");
        return outer.column(index, depth - 1);
      },
      subquery: (expr, around) => new QueryWriter(level + 1, around, shared).select(expr.plan),
    };
  }

  whole(plan: Plan): string {
    const select = this.select(plan);
    const tables = [...this.shared.values()].map(({ name, sql }) => `${name} AS MATERIALIZED (${sql})`);
    return tables.length > 0 ? `SELECT * FROM (WITH ${tables.join(", ")} ${select})` : select;
  }

  private name(index: number): string {
    return this.level === 0 ? columnName(index) : `q${this.level}_${index}`;
  }

  private names(count: number, first = 0): string[] {
    return Array.from({ length: count }, (_, index) => this.name(first + index));
  }

  private named(values: readonly string[]): string {
    return selectList(values.map((value, index) => `${value} AS ${this.name(index)}`));
  }

  private value(expr: Expr): string {
    return render(expr, this.context);
  }

  private select(plan: Plan): string {
    invariant(plan.kind !== "scan", "a scan is opened before it is rendered");
    const from = (input: Plan): string => `FROM (${this.select(input)})`;
    switch (plan.kind) {
      case "relation":
        return `SELECT ${this.named(columnNames(plan.schema))} FROM (${plan.sql})`;
      case "shared":
        return `SELECT ${this.named(columnNames(plan.schema))} FROM ${this.commonTable(plan)}`;
      case "values":
        return renderValues(plan.rows, this.names(plan.schema.length), rendererIn(this.context));
      case "range":
        return `SELECT ${this.named(["range"])} FROM range(${[plan.start, plan.end, plan.step].map((end) => this.value(end)).join(", ")})`;
      case "project":
        return `SELECT ${this.named(plan.exprs.map((expr) => this.value(expr)))} ${from(plan.input)}`;
      case "filter":
        return `SELECT * ${from(plan.input)} WHERE ${renderTest(plan.condition, this.context)}`;
      case "join":
        return this.join(plan);
      case "aggregate":
        return this.aggregate(plan);
      case "window":
        return this.window(plan);
      case "generate":
        return this.generate(plan);
      case "distinct":
        return `SELECT DISTINCT * ${from(plan.input)}`;
      case "sort": {
        const keys = plan.keys
          .filter((key) => key.expr.kind !== "literal")
          .map((key) => renderSortKey(this.value(key.expr), key));
        return `SELECT * ${from(plan.input)}${keys.length > 0 ? ` ORDER BY ${keys.join(", ")}` : ""}`;
      }
      case "limit": {
        const count = plan.count ? ` LIMIT ${this.value(plan.count)}` : "";
        return `SELECT * ${from(plan.input)}${count}${plan.offset ? ` OFFSET ${this.value(plan.offset)}` : ""}`;
      }
      case "set":
        return `(${this.select(plan.left)}) ${plan.operator.toUpperCase()}${plan.all ? " ALL" : ""} (${this.select(plan.right)})`;
    }
  }

  private commonTable(plan: Step<"shared">): string {
    let table = this.shared.get(plan);
    if (!table) {
      const sql = new QueryWriter(0, undefined, this.shared).select(plan.input);
      table = { name: `shared${this.shared.size}`, sql };
      this.shared.set(plan, table);
    }
    return table.name;
  }

  private join({ left, right, join, condition, schema }: Step<"join">): string {
    const rightNames = this.names(right.schema.length, left.schema.length).join(", ") || "nothing_right";
    const sides = `(${this.select(left)}) AS l ${JOINS[join]} (${this.select(right)}) AS r(${rightNames})`;
    return `SELECT ${selectList(this.names(schema.length))} FROM ${sides} ON ${renderTest(condition, this.context)}`;
  }

  /**
   * Computes operands as working columns, once each. An argument is computed only for rows that pass its FILTER, which
   * may be there to keep it from failing.
   */
  private operands(input: Plan): {
    of(expr: Expr, filter?: string): string;
    test(call: AggregateCall): string | undefined;
    from(): string;
  } {
    const [filters, values]: [string[], string[]] = [[], []];
    const add = (list: string[], prefix: string, sql: string): string => {
      list.push(`${sql} AS ${prefix}${list.length}`);
      return `${prefix}${list.length - 1}`;
    };
    return {
      test: (call) => call.filter && add(filters, "passes", this.value(call.filter)),
      of: (expr, filter) => {
        const sql = this.value(expr);
        return add(values, "operand", filter === undefined ? sql : `CASE WHEN ${filter} THEN ${sql} END`);
      },
      from: () =>
        [filters, values].reduce(
          (inner, list) => (list.length > 0 ? `FROM (SELECT *, ${list.join(", ")} ${inner})` : inner),
          `FROM (${this.select(input)})`,
        ),
    };
  }

  private call(call: AggregateCall, operands: ReturnType<QueryWriter["operands"]>, window?: string): string {
    const filter = operands.test(call);
    // After the first, a constant is a setting, which DuckDB wants to see in place.
    const args = call.args.map((arg, index) =>
      isConstant(arg) && (index > 0 || window !== undefined) ? this.value(arg) : operands.of(arg, filter),
    );
    return renderAggregate(call, args, filter, window);
  }

  private aggregate({ input, groups, calls, sets }: Step<"aggregate">): string {
    const operands = this.operands(input);
    const keys = groups.map((group) => operands.of(group));
    const results = [...keys, ...calls.map((call) => this.call(call, operands))];
    if (sets) results.push(keys.length > 0 ? `CAST(grouping(${keys.join(", ")}) AS BIGINT)` : "CAST(0 AS BIGINT)");
    const listed = (positions: readonly number[]): string => `(${positions.map((at) => itemAt(keys, at)).join(", ")})`;
    const grouping = sets ? `GROUPING SETS (${sets.map(listed).join(", ")})` : keys.join(", ") || "()";
    return `SELECT ${this.named(results)} ${operands.from()} GROUP BY ${grouping}`;
  }

  private window({ input, calls }: Step<"window">): string {
    const operands = this.operands(input);
    const results = calls.map((call) => this.call(call, operands, this.windowClause(call)));
    return `SELECT ${this.named([...this.names(input.schema.length), ...results])} ${operands.from()}`;
  }

  private windowClause({ partitionBy, orderBy, frame }: WindowCall): string {
    const bound = (edge: FrameBound): string =>
      edge.kind === "current" ? "CURRENT ROW" : `${edge.offset ? this.value(edge.offset) : "UNBOUNDED"} ${edge.kind}`;
    const keys = orderBy.map((key) => renderSortKey(this.value(key.expr), key));
    return [
      partitionBy.length > 0 ? `PARTITION BY ${partitionBy.map((key) => this.value(key)).join(", ")}` : "",
      keys.length > 0 ? `ORDER BY ${keys.join(", ")}` : "",
      frame ? `${frame.unit} BETWEEN ${bound(frame.start)} AND ${bound(frame.end)}` : "",
    ].join(" ");
  }

  private generate({ input, items, keepEmpty }: Step<"generate">): string {
    const item = elementOf(items.type);
    invariant(item.kind === "struct", "a generator gives structs");
    const list = keepEmpty ? "CASE WHEN len(items) > 0 THEN items ELSE [NULL] END" : "items";
    const own = this.names(input.schema.length);
    const lists = `SELECT *, ${this.value(items)} AS items FROM (${this.select(input)})`;
    const fields = item.fields.map((member) => structField("item", member.name));
    return `SELECT ${this.named([...own, ...fields])} FROM (SELECT ${[...own, `unnest(${list}) AS item`].join(", ")} FROM (${lists}))`;
  }
}
