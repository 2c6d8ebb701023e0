/** Rewrites a query of a batch, so that it gives at once what it would give for each record alone. */

import { columnName, columnNames, type Relation } from "../../engine/relation.js";
import { field, INTEGER } from "../../model/data-type.js";
import { column, hasSubquery, mapColumns } from "../../model/expressions.js";
import type { Expr, Plan } from "../../model/plan.js";
import { mapStep } from "../../model/plans.js";
import { outputsOf, project } from "../../sql/bind/steps.js";

type Step<Kind extends Plan["kind"]> = Extract<Plan, { kind: Kind }>;

const RECORD = field("record", INTEGER);

/**
 * The plan with the record's number as one more, last column. Nothing, where a step does not allow that.
 * `batch` has the working column `record`.
 */
export function byRecord(plan: Plan, batch: Relation): Plan | undefined {
  if (partsOf(plan).exprs.some(hasSubquery)) return undefined;
  const schema = [...plan.schema, RECORD];
  if (plan.kind === "relation" && plan.sql === batch.sql) {
    const columns = [...columnNames(plan.schema), `record AS ${columnName(plan.schema.length)}`];
    return { kind: "relation", schema, sql: `SELECT ${columns.join(", ")} FROM (${batch.sql})` };
  }
  if (plan.kind === "join") return joinByRecord(plan, batch);
  if (plan.kind === "set") {
    const [left, right] = [byRecord(plan.left, batch), byRecord(plan.right, batch)];
    return left && right && { ...plan, schema, left, right };
  }
  const input = "input" in plan ? byRecord(plan.input, batch) : undefined;
  return input && stepByRecord(plan, input);
}

function stepByRecord(plan: Plan, input: Plan): Plan | undefined {
  const place = input.schema.length - 1;
  const record = column(place, INTEGER);
  const schema = [...plan.schema, RECORD];
  switch (plan.kind) {
    case "filter":
    case "distinct":
    case "sort":
    case "shared":
      return { ...plan, schema, input };
    case "project":
      return { ...plan, schema, input, exprs: [...plan.exprs, record] };
    case "generate":
      return withRecordLast({ ...plan, input }, place);
    case "window": {
      const calls = plan.calls.map((call) => ({ ...call, partitionBy: [...call.partitionBy, record] }));
      return withRecordLast({ ...plan, input, calls }, place);
    }
    case "aggregate":
      // Without groups, it gives a row even for a record that a filter has left out.
      if (plan.sets || plan.groups.length === 0) return undefined;
      return withRecordLast({ ...plan, input, groups: [...plan.groups, record] }, plan.groups.length);
    default:
      return undefined;
  }
}

/** For a join of the batch to another table. */
function joinByRecord(plan: Step<"join">, batch: Relation): Plan | undefined {
  if (plan.join === "right" || plan.join === "full" || reads(plan.right, batch)) return undefined;
  const left = byRecord(plan.left, batch);
  const place = plan.left.schema.length;
  const shifted = mapColumns(plan.condition, (one) => (one.index < place ? one : { ...one, index: one.index + 1 }));
  return left && withRecordLast({ ...plan, left, condition: shifted }, place);
}

/** `step` gives the record's number at this place, which its schema does not show yet. */
function withRecordLast(step: Plan, place: number): Plan {
  const input = { ...step, schema: step.schema.toSpliced(place, 0, RECORD) };
  const outputs = outputsOf(input);
  return project(input, [...outputs.toSpliced(place, 1), ...outputs.slice(place, place + 1)]);
}

/** A subquery counts as reading it. */
function reads(plan: Plan, batch: Relation): boolean {
  if (plan.kind === "relation") return plan.sql === batch.sql;
  const { exprs, inputs } = partsOf(plan);
  return exprs.some(hasSubquery) || inputs.some((input) => reads(input, batch));
}

function partsOf(plan: Plan): { exprs: Expr[]; inputs: Plan[] } {
  const [exprs, inputs]: [Expr[], Plan[]] = [[], []];
  const into =
    <Part>(parts: Part[]) =>
    (part: Part): Part => {
      parts.push(part);
      return part;
    };
  mapStep(plan, into(exprs), into(inputs));
  return { exprs, inputs };
}
