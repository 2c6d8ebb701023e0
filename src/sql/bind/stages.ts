/**
 * A SELECT's expressions are first bound over its input, with a stand-in (a column with a negative number) for each
 * value that needs a step of its own. This class then lays those steps, and rewrites expressions to read from them.
 */
import { isDeepStrictEqual } from "node:util";
import { type DataType, field, LONG } from "../../model/data-type.js";
import { invariant, itemAt } from "../../model/errors.js";
import { call, column, isDeterministic, mapOperands, referencedColumns } from "../../model/expressions.js";
import type { AggregateCall, Expr, Plan, WindowCall } from "../../model/plan.js";
import { mapAggregateCall, mapOuterColumns, mapWindowCall } from "../../model/plans.js";
import { arithmetic } from "./arithmetic.js";
import { lack, reject } from "./errors.js";
import type { Input } from "./from.js";
import { type Generator, generate } from "./generators.js";
import { intLiteral, longLiteral } from "./literals.js";
import { filter, outputsOf, project } from "./steps.js";

export type Deferred =
  | { readonly kind: "aggregate"; readonly call: AggregateCall }
  | { readonly kind: "window"; readonly call: WindowCall }
  | { readonly kind: "alias"; readonly value: Expr }
  | { readonly kind: "grouping"; readonly groups: readonly Expr[] }
  | { readonly kind: "generated"; readonly position: number };

export interface Groups {
  readonly exprs: readonly Expr[];
  readonly sets?: readonly (readonly number[])[] | undefined;
}

/** An alias that is built from other aliases, each used twice, doubles in size with each of them. */
const MAX_INLINED_PARTS = 100_000;

export class Stages {
  plan: Plan;
  private readonly deferred: Deferred[] = [];
  /** What each stand-in has become, once its step is laid. */
  private readonly placed = new Map<Deferred, Expr>();
  private groups: Groups | undefined;

  constructor(private readonly input: Input) {
    this.plan = input.plan;
  }

  standIn(deferred: Deferred, type: DataType): Expr {
    const repeatable = partsOf(deferred).every(isDeterministic);
    const known = repeatable ? this.deferred.findIndex((other) => isDeepStrictEqual(other, deferred)) : -1;
    return column(-1 - (known >= 0 ? known : this.deferred.push(deferred) - 1), type);
  }

  get aggregates(): boolean {
    return this.deferred.some(({ kind }) => kind === "aggregate");
  }

  /** What the expression stands on, itself or through others. */
  needsOf(expr: Expr): Deferred[] {
    const needed = new Set(this.standInsOf(expr));
    for (const one of needed)
      for (const further of partsOf(one).flatMap((part) => this.standInsOf(part))) needed.add(further);
    return [...needed];
  }

  /** Writes aliases out, for a clause that comes before the select list. */
  inline(expr: Expr): Expr {
    let parts = 0;
    const expand = (part: Expr): Expr => {
      if (++parts > MAX_INLINED_PARTS)
        lack(`An expression of more than ${MAX_INLINED_PARTS} parts`, "Compute its aliases in a subquery.");
      const deferred = part.kind === "column" ? this.deferred[-1 - part.index] : undefined;
      return deferred?.kind === "alias" ? expand(deferred.value) : mapOperands(part, expand);
    };
    return expand(expr);
  }

  aggregate(groups: Groups): void {
    const deferred = this.deferred.filter((one) => one.kind === "aggregate");
    const calls = deferred.map((one) => mapAggregateCall(one.call, (arg) => this.beforeGrouping(arg)));
    const types = [...groups.exprs, ...calls].map(({ type }) => type);
    const schema = [...types, ...(groups.sets ? [LONG] : [])].map((type) => field("", type));
    this.plan = { kind: "aggregate", schema, input: this.plan, groups: groups.exprs, calls, sets: groups.sets };
    this.groups = groups;
    this.place(deferred, groups.exprs.length);
    for (const one of this.deferred) {
      if (one.kind === "grouping") this.placed.set(one, this.groupingBits(one.groups, column(types.length, LONG)));
    }
  }

  /** Before the windows and aliases are laid, as for HAVING. */
  filterEarly(condition: Expr): void {
    this.plan = filter(this.plan, this.lower(this.inlineOnce(condition)));
  }

  /** Lays the steps for the generator, windows and aliases. A window sees the generator's rows. */
  compute(generator: Generator | undefined): void {
    if (generator) {
      this.lay(this.needsOf(generator.items));
      const width = this.plan.schema.length;
      this.plan = generate(this.plan, { ...generator, items: this.lower(generator.items) });
      this.place(
        this.deferred.filter((one) => one.kind === "generated"),
        width,
      );
    }
    this.lay(this.deferred);
  }

  /** The expression, over the columns of the plan so far. */
  lower(expr: Expr): Expr {
    if (expr.kind === "literal") return expr;
    const group = this.groupOf(expr);
    if (group >= 0) return column(group, expr.type);
    if (expr.kind === "column") {
      const deferred = this.deferred[-1 - expr.index];
      if (!deferred) return this.groups ? this.ungrouped(expr.index) : expr;
      if (deferred.kind === "grouping" && !this.groups) this.groupingBits([], expr);
      return (
        this.placed.get(deferred) ??
        reject(
          "UNSUPPORTED_EXPR_FOR_OPERATOR",
          "a window function or a generator cannot be used here",
          "Test it in QUALIFY.",
        )
      );
    }
    const copy = mapOperands(expr, (operand) => this.lower(operand));
    const groups = this.groups?.exprs;
    if (copy.kind !== "subquery" || !groups) return copy;
    const renumber = (index: number): number => {
      const position = groups.findIndex((one) => one.kind === "column" && one.index === index);
      return position >= 0 ? position : this.ungrouped(index);
    };
    return { ...copy, plan: mapOuterColumns(copy.plan, renumber) };
  }

  private groupOf(expr: Expr): number {
    if (!this.groups?.exprs.some(({ kind }) => kind === expr.kind)) return -1;
    const written = expr.kind === "column" ? expr : this.inline(expr);
    return this.groups.exprs.findIndex((group) => isDeepStrictEqual(group, written));
  }

  private ungrouped(index: number): never {
    const name = this.input.columns.find((one) => one.index === index)?.name;
    const errorClass = this.groups?.exprs.length ? "MISSING_AGGREGATION" : "MISSING_GROUP_BY";
    return reject(
      errorClass,
      `the column ${name} is neither grouped by nor aggregated`,
      "Add it to GROUP BY, or wrap it in any_value().",
    );
  }

  private inlineOnce(expr: Expr): Expr {
    const written = this.inline(expr);
    if (isDeterministic(expr) && !isDeterministic(written))
      lack("The alias of a random value in an aggregate or in HAVING", "Compute it in a subquery.");
    return written;
  }

  private beforeGrouping(arg: Expr): Expr {
    const written = this.inlineOnce(arg);
    if (this.standInsOf(written).length > 0) {
      reject(
        "NESTED_AGGREGATE_FUNCTION",
        "an aggregate holds another, or a window function",
        "Compute the inner one in a subquery.",
      );
    }
    return written;
  }

  private groupingBits(wanted: readonly Expr[], all: Expr): Expr {
    const { groups } = this;
    if (!groups?.sets) reject("UNSUPPORTED_GROUPING_EXPRESSION", "grouping() needs ROLLUP, CUBE or GROUPING SETS");
    if (wanted.length === 0) return all;
    return wanted.reduce<Expr>((bits, group) => {
      const position = this.groupOf(this.inline(group));
      if (position < 0) reject("GROUPING_COLUMN_MISMATCH", "grouping() takes only what the query is grouped by");
      const shifted = call("shiftright", LONG, all, intLiteral(groups.exprs.length - 1 - position));
      return arithmetic(
        "add",
        arithmetic("multiply", bits, longLiteral(2n)),
        call("bit_and", LONG, shifted, longLiteral(1n)),
      );
    }, longLiteral(0n));
  }

  private standInsOf(expr: Expr): Deferred[] {
    return [...referencedColumns(expr)].flatMap((index) => this.deferred[-1 - index] ?? []);
  }

  private place(deferred: readonly Deferred[], first: number): void {
    for (const [offset, one] of deferred.entries()) {
      this.placed.set(one, column(first + offset, itemAt(this.plan.schema, first + offset).type));
    }
  }

  /** Each round takes all of one kind that have what they need, so most queries get one step of each. */
  private lay(wanted: readonly Deferred[]): void {
    const steps = wanted.filter((one) => (one.kind === "alias" || one.kind === "window") && !this.placed.has(one));
    const isReady = (one: Deferred): boolean =>
      partsOf(one).every((part) =>
        this.standInsOf(part).every((needed) => this.placed.has(needed) || needed.kind === "grouping"),
      );
    for (let waiting = steps; waiting.length > 0; waiting = waiting.filter((one) => !this.placed.has(one))) {
      const ready = waiting.filter(isReady);
      invariant(ready.length > 0, "a stand-in needs only earlier ones");
      const { plan } = this;
      const windows = ready.filter((one) => one.kind === "window");
      const aliases = ready.filter((one) => one.kind === "alias");
      if (windows.length > 0) {
        const calls = windows.map((one) => mapWindowCall(one.call, (part) => this.lower(part)));
        this.plan = {
          kind: "window",
          schema: [...plan.schema, ...calls.map(({ type }) => field("", type))],
          input: plan,
          calls,
        };
      } else {
        this.plan = project(plan, [
          ...outputsOf(plan),
          ...aliases.map(({ value }) => ({ name: "", value: this.lower(value) })),
        ]);
      }
      this.place(windows.length > 0 ? windows : aliases, plan.schema.length);
    }
  }
}

function partsOf(deferred: Deferred): readonly Expr[] {
  if (deferred.kind === "alias") return [deferred.value];
  if (deferred.kind === "grouping" || deferred.kind === "generated") return [];
  const { call: written } = deferred;
  const keys =
    deferred.kind === "window" ? [...deferred.call.partitionBy, ...deferred.call.orderBy.map(({ expr }) => expr)] : [];
  return [...written.args, ...(written.filter ? [written.filter] : []), ...keys];
}
