/** Opens the tables that a plan reads, telling each which rows are wanted. */

import type { Relation } from "../../engine/relation.js";
import type { Session } from "../../engine/session.js";
import {
  allOf,
  conjunctsOf,
  isDeterministic,
  mapColumns,
  mapOperands,
  referencedColumns,
  someExpr,
} from "../../model/expressions.js";
import type { Expr, Plan } from "../../model/plan.js";
import { mapStep } from "../../model/plans.js";
import { foldConstants } from "./constants.js";
import { renderPlan } from "./steps.js";

export async function planRelation(session: Session, plan: Plan): Promise<Relation> {
  const scans = new Scans();
  const opened = scans.inPlan(plan, []);
  await scans.open(session);
  return { sql: renderPlan(opened), schema: plan.schema };
}

/** Makes an expression that holds subqueries ready to render. */
export async function openSubqueries(session: Session, expr: Expr): Promise<Expr> {
  const scans = new Scans();
  const opened = scans.inExpr(expr);
  await scans.open(session);
  return opened;
}

function pushable(condition: Expr): Expr[] {
  const local = (part: Expr): boolean => !someExpr(part, ({ kind }) => kind === "subquery" || kind === "outer");
  return conjunctsOf(condition).filter((part) => local(part) && isDeterministic(part));
}

/** The filters that read only columns which pass through a step, in the numbering of its input. */
function passedThrough(filters: readonly Expr[], inputIndex: (index: number) => number | undefined): Expr[] {
  return filters
    .filter((filter) => [...referencedColumns(filter)].every((index) => inputIndex(index) !== undefined))
    .map((filter) => mapColumns(filter, (found) => ({ ...found, index: inputIndex(found.index) ?? found.index })));
}

/** Replaces each scan with a relation, whose SQL `open` fills in. */
class Scans {
  private readonly waiting: ((session: Session) => Promise<void>)[] = [];
  private readonly shared = new Map<Plan, Plan>();

  async open(session: Session): Promise<void> {
    for (const open of this.waiting) await open(session);
  }

  inExpr(expr: Expr): Expr {
    const copy = mapOperands(expr, (operand) => this.inExpr(operand));
    return copy.kind === "subquery" ? { ...copy, plan: this.inPlan(copy.plan, []) } : copy;
  }

  /** `filters` are conditions on the plan's columns that a later step applies. */
  inPlan(plan: Plan, filters: readonly Expr[]): Plan {
    if (plan.kind === "scan") {
      const relation = { kind: "relation" as const, schema: plan.schema, sql: "" };
      this.waiting.push(async (session) => {
        const filter = filters.length > 0 ? await foldConstants(session, allOf(filters)) : undefined;
        relation.sql = (await plan.open(filter)).sql;
      });
      return relation;
    }
    const known = this.shared.get(plan);
    if (known) return known;
    const inherited = filtersOfInputs(plan, filters);
    const copy = mapStep(
      plan,
      (expr) => this.inExpr(expr),
      (input) => this.inPlan(input, inherited.shift() ?? []),
    );
    if (plan.kind === "shared") this.shared.set(plan, copy);
    return copy;
  }
}

/** For each input, in order, the conditions that its rows must meet to matter. */
function filtersOfInputs(plan: Plan, filters: readonly Expr[]): (readonly Expr[])[] {
  const plainColumn =
    (exprs: readonly Expr[]) =>
    (index: number): number | undefined => {
      const expr = exprs[index];
      return expr?.kind === "column" ? expr.index : undefined;
    };
  switch (plan.kind) {
    case "filter":
      return [[...filters, ...pushable(plan.condition)]];
    case "distinct":
    case "sort":
      return [filters];
    case "set":
      return [filters, filters];
    case "project":
      return [passedThrough(filters, plainColumn(plan.exprs))];
    case "aggregate":
      return [plan.sets || plan.groups.length === 0 ? [] : passedThrough(filters, plainColumn(plan.groups))];
    case "generate":
      return [passedThrough(filters, (index) => (index < plan.input.schema.length ? index : undefined))];
    case "join": {
      // A side that is padded with nulls cannot take a later filter, and one that is kept whole cannot take ON.
      const { join, left } = plan;
      const on = pushable(plan.condition);
      const width = left.schema.length;
      const forLeft = {
        inner: [filters, on],
        semi: [filters, on],
        left: [filters],
        anti: [filters],
        right: [on],
        full: [],
      }[join];
      const forRight = { inner: [filters, on], semi: [on], left: [on], anti: [on], right: [filters], full: [] }[join];
      return [
        passedThrough(forLeft.flat(), (index) => (index < width ? index : undefined)),
        passedThrough(forRight.flat(), (index) => (index >= width ? index - width : undefined)),
      ];
    }
    default:
      return [];
  }
}
