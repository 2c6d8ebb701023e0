/** An aggregate's query over one batch's columns, and the table that holds its result. */
import { canWiden } from "../../../delta/type-widening.js";
import {
  bareType,
  field,
  findField,
  indexOfField,
  type Schema,
  sameType,
  typeName,
  VOID,
} from "../../../model/data-type.js";
import { AlluviumError, invariant, itemAt } from "../../../model/errors.js";
import { isDeterministic, readsClock } from "../../../model/expressions.js";
import type { Expr } from "../../../model/plan.js";
import { isOrderable } from "../../../sql/bind/coercion.js";
import { reject } from "../../../sql/bind/errors.js";
import { bindCondition, bindExpression } from "../../../sql/bind/expression.js";
import { scopeOf } from "../../../sql/bind/scope.js";
import { columnsReadIn } from "../../../sql/names-in.js";
import type { BatchContext } from "../../context.js";
import { BARE_CALLS } from "../../layout/expressions.js";
import type { Layout } from "../../layout/layout.js";
import { includesName } from "../../layout/shape.js";
import { growField, pickWider, redefineTable } from "../../layout/table-columns.js";
import { type BoundMeasure, bindMeasure, counter, type Tally } from "./measures.js";
import { type AggregateQuery, groupName, measureName } from "./query.js";

export const ROWS = counter("rows", "true");

export interface BoundAggregate {
  /** The names that no record has had, which follow the batch's columns and are null. */
  readonly unknown: readonly string[];
  readonly where: Expr | undefined;
  /** Each with the table's column that holds it. */
  readonly groups: readonly { readonly expr: Expr; readonly column: string }[];
  readonly measures: readonly BoundMeasure[];
  readonly tallies: readonly Tally[];
  /** Over the groups and then the measures. */
  readonly outputs: readonly { readonly name: string; readonly expr: Expr }[];
}

export const termName = (index: number): string => `term${index}`;

export function bindAggregate({ settings }: BatchContext, query: AggregateQuery, batch: Schema): BoundAggregate {
  const read = columnsReadIn([query.where, query.groups, query.measures]).map((name) =>
    name.length > 1 && includesName([query.alias], itemAt(name, 0)) ? itemAt(name, 1) : (name[0] ?? ""),
  );
  const unknown = [...new Set(read)].filter((name) => !findField(batch, name) && !BARE_CALLS.has(name));
  const rows = scopeOf([{ alias: query.alias, schema: [...batch, ...unknown.map((name) => field(name, VOID))] }]);
  const groups = query.groups.map((syntax, index) => {
    const expr = repeatable(bindExpression(syntax, rows));
    if (!isOrderable(expr.type))
      reject("GROUP_EXPRESSION_TYPE_IS_NOT_ORDERABLE", `a ${typeName(expr.type)} cannot be grouped by`);
    // A partition column cannot tell an empty string from null.
    const shown = query.outputs.find(
      ({ group, name }) => group === index && !includesName(settings.table.partitionBy, name),
    );
    return { expr, column: shown?.name ?? groupName(index) };
  });
  const measures = query.measures.map((measure, index) =>
    bindMeasure(measure, index, repeatable(bindExpression(measure.operand, rows)), termName(index)),
  );
  const results = [
    ...groups.map(({ expr }, index) => field(groupName(index), expr.type)),
    ...measures.map(({ type }, index) => field(measureName(index), type)),
  ];
  return {
    unknown,
    where: query.where && repeatable(bindCondition(query.where, rows)),
    groups,
    measures,
    tallies: [ROWS, ...measures.flatMap(({ tallies }) => tallies)],
    outputs: query.outputs.map(({ name, expression }) => ({ name, expr: bindOutput(name, expression, results) })),
  };
}

function bindOutput(name: string, expression: AggregateQuery["groups"][number], results: Schema): Expr {
  try {
    return bindExpression(expression, scopeOf([{ schema: results }]));
  } catch (error) {
    if (!(error instanceof AlluviumError) || !error.errorClass?.startsWith("UNRESOLVED_COLUMN")) throw error;
    const details = { errorClass: "MISSING_AGGREGATION", place: error.place, hint: "Add it to GROUP BY." };
    throw new AlluviumError("data", `${name} reads a column that is neither grouped by nor aggregated`, details);
  }
}

function repeatable(expr: Expr): Expr {
  if (isDeterministic(expr) && !readsClock(expr)) return expr;
  return reject(
    "INVALID_NON_DETERMINISTIC_EXPRESSIONS",
    "a row could not be taken out as it was put in, since the query reads the clock or chance",
  );
}

/** The result's table, keyed by its groups. A column that has no type yet is not in it. */
export function resultLayout(context: BatchContext, { outputs, groups, tallies }: BoundAggregate): Layout {
  const current = context.snapshot?.definition;
  const shown = outputs.map(({ name, expr }) => field(name, expr.type));
  const hidden = groups.flatMap(({ column, expr }) => (findField(shown, column) ? [] : field(column, expr.type)));
  const wanted = [...shown, ...hidden, ...tallies.map(({ name, type }) => field(name, type))]
    .filter(({ type }) => type.kind !== "void")
    .map((column) => {
      const grown = growField(current?.schema ?? [], column, pickWider);
      const [from, to] = [bareType(column.type), bareType(grown.type)];
      if (sameType(from, to) || canWiden(from, to)) return grown;
      throw new AlluviumError(
        "data",
        `${column.name} is ${typeName(to)} in the table, but the query now gives ${typeName(from)}`,
        {
          place: "apply.sql",
          hint: "Declare the records' types in table.columns, and fill a new table.",
        },
      );
    });
  const table = redefineTable(context, current, wanted);
  invariant(table, "an aggregate's table has a count of rows");
  const { schema } = table.definition;
  const keys = groups.flatMap(({ column: name }, index) => {
    const column = indexOfField(schema, name);
    return column < 0 ? [] : { name: `key${index}`, column, type: itemAt(schema, column).type };
  });
  const { layout } = context;
  const inputs = layout.shape.columns.map(({ name, type }) => field(name, bareType(type)));
  const memory = { ...layout.memory, inputs, computed: [], awaitsPartitioning: table.awaitsPartitioning };
  return { ...layout, ...table, keys, memory, sources: schema.map(() => ({ kind: "own" })) };
}
