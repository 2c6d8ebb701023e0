/** Aggregate and window functions. */

import { sqlType } from "../../engine/sql-text.js";
import { type DataType, typeName } from "../../model/data-type.js";
import { invariant } from "../../model/errors.js";
import type { AggregateCall } from "../../model/plan.js";
import { joinList, raise, using } from "./compose.js";
import { scriptedDecimal } from "./functions/arithmetic.js";
import { constantAt, typeAt } from "./functions/template.js";
import { hasInnerNulls, orderKey } from "./ordering.js";

interface Site extends AggregateCall {
  /** A DuckDB aggregate over the same rows, or those of them that also pass `only`. */
  over(name: string, args: readonly string[], only?: string): string;
  readonly windowed: boolean;
}

/** The arguments are columns or literals. */
type Template = (call: Site, ...args: string[]) => string;

const SAME =
  "bool_and bool_or bit_and bit_or bit_xor stddev_samp stddev_pop var_samp var_pop covar_samp covar_pop mode";
const SAME_IN_WINDOW = "row_number rank dense_rank percent_rank cume_dist ntile";

function fitted(sql: string, type: DataType, attempt: (value: string) => string, orNull: boolean): string {
  const message = `The sum {} overflows ${typeName(type)}. Cast the values to a wider type.`;
  return using([sql], (value) =>
    orNull ? attempt(value) : `coalesce(${attempt(value)}, ${raise("ARITHMETIC_OVERFLOW", message, value)})`,
  );
}

function sum(orNull: boolean): Template {
  return (call, value) => {
    const [total, { type }] = [call.over("sum", [value]), call];
    if (type.kind === "double") return total;
    return fitted(total, type, (wide) => `TRY_CAST(${wide} AS ${sqlType(type)})`, orNull);
  };
}

function average(orNull: boolean): Template {
  return (call, value) => {
    const [total, count] = [call.over("sum", [value]), call.over("count", [value])];
    if (call.type.kind === "double") return `${total} / ${count}`;
    return using([count], (rows) =>
      fitted(total, call.type, (wide) => scriptedDecimal("/", wide, rows, call.type), orNull),
    );
  };
}

function extreme(name: "min" | "max"): Template {
  return (call, value) =>
    hasInnerNulls(call.type) ? call.over(`arg_${name}`, [value, orderKey(value, call.type)]) : call.over(name, [value]);
}

function extremeBy(name: "min" | "max"): Template {
  return (call, value, key) => call.over(`arg_${name}_null`, [value, orderKey(key, typeAt(call, 1))]);
}

function edge(name: "first" | "last"): Template {
  return (call, value) =>
    call.windowed
      ? offset(`${name}_value`)(call, value)
      : call.over(name, [value], call.ignoreNulls ? `${value} IS NOT NULL` : undefined);
}

function offset(name: string): Template {
  return (call, ...args) => call.over(name, [args.join(", ") + (call.ignoreNulls ? " IGNORE NULLS" : "")]);
}

function collected(call: Site, value: string): string {
  return `coalesce(${call.over("list", [value], `${value} IS NOT NULL`)}, [])`;
}

/** After the value and the separator come the keys of WITHIN GROUP, each followed by its direction and null order. */
function listagg(call: Site, value: string, separator: string, ...order: string[]): string {
  const keys = order.flatMap((key, index) => {
    if (index % 3 !== 0) return [];
    const [descending, nullsFirst] = [constantAt(call, index + 3), constantAt(call, index + 4)];
    return [
      `${orderKey(key, typeAt(call, index + 2))} ${descending ? "DESC" : "ASC"} NULLS ${nullsFirst ? "FIRST" : "LAST"}`,
    ];
  });
  const ordered = keys.length > 0 ? `${value} ORDER BY ${keys.join(", ")}` : value;
  const items = call.over("list", [ordered], `${value} IS NOT NULL`);
  return joinList(items, `coalesce(${separator}, '')`);
}

export const AGGREGATE_TEMPLATES: Readonly<Record<string, Template>> = {
  ...Object.fromEntries(
    `${SAME} ${SAME_IN_WINDOW}`
      .split(" ")
      .map((name): [string, Template] => [name, (call, ...args) => call.over(name, args)]),
  ),
  count(call, ...values) {
    if (values.length === 1) return call.over("count", values);
    return call.over(
      "count",
      [`row(${values.join(", ")})`],
      values.map((value) => `${value} IS NOT NULL`).join(" AND "),
    );
  },
  count_if: (call, test) => call.over("count", [test], test),
  sum: sum(false),
  try_sum: sum(true),
  avg: average(false),
  try_avg: average(true),
  min: extreme("min"),
  max: extreme("max"),
  min_by: extremeBy("min"),
  max_by: extremeBy("max"),
  first: edge("first"),
  last: edge("last"),
  collect_list: collected,
  corr: (call, ...args) => `CASE WHEN ${call.over("regr_count", args)} > 1 THEN ${call.over("corr", args)} END`,
  percentile: (call, ...args) => call.over("quantile_cont", args),
  percentile_disc: (call, ...args) => call.over("quantile_disc", args),
  listagg,
  lag: offset("lag"),
  lead: offset("lead"),
  nth_value: offset("nth_value"),
};

/** `filter` is a column that holds the result of FILTER, and `window` is the text of OVER. */
export function renderAggregate(
  call: AggregateCall,
  args: readonly string[],
  filter?: string,
  window?: string,
): string {
  const template = AGGREGATE_TEMPLATES[call.name];
  invariant(template, `the engine knows the aggregate ${call.name}`);
  const over: Site["over"] = (name, values, only) => {
    const tests = [filter, only].filter((test) => test !== undefined);
    const where = tests.length > 0 ? ` FILTER (WHERE ${tests.join(" AND ")})` : "";
    return `${name}(${call.distinct ? "DISTINCT " : ""}${values.join(", ")})${where}${window === undefined ? "" : ` OVER (${window})`}`;
  };
  return `CAST(${template({ ...call, over, windowed: window !== undefined }, ...args)} AS ${sqlType(call.type)})`;
}
