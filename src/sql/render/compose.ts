/** The pieces that rendered SQL is put together from: lambdas, values evaluated once, errors and scripts. */

import type { ScriptName } from "../../engine/scripted/scripts.js";
import { quoteText } from "../../engine/sql-text.js";
import { AlluviumError } from "../../model/errors.js";

/** DuckDB's time and memory to bind a lambda double with each lambda around it. */
const MAX_LAMBDA_DEPTH = 14;

const NAME = String.raw`[\w."]+`;
const TEXT = "'[^']*'";
const ATOM = new RegExp(
  String.raw`^(?:${NAME}|${TEXT}|CAST\((?:NULL|-?\d+|${TEXT}) AS [\w(),]+\)|(?:struct_extract\()+${NAME}(?:, ${TEXT}\))+)$`,
);

type Body = (...names: string[]) => string;

/** Rendering is synchronous, so one counter serves. Naming by depth keeps an inner lambda from hiding an outer one. */
let depth = 0;

export function lambdaDepth(): number {
  return depth;
}

export function lambda(arity: number, body: Body): string {
  if (depth >= MAX_LAMBDA_DEPTH) {
    throw new AlluviumError("unsupported", `lambdas and collections nest more than ${MAX_LAMBDA_DEPTH} deep`, {
      hint: "Compute the inner parts as columns of a subquery.",
    });
  }
  depth++;
  try {
    const names = Array.from({ length: arity }, (_, index) => `v${depth}_${index}`);
    return `lambda ${names.join(", ")}: ${body(...names)}`;
  } finally {
    depth--;
  }
}

/** Evaluates each value once, and gives the body names that it may repeat freely. */
export function using(values: readonly string[], body: Body): string {
  const computed = values.filter((value) => !ATOM.test(value));
  if (computed.length === 0) return body(...values);
  const named = lambda(computed.length, (...names) =>
    body(...values.map((value) => (ATOM.test(value) ? value : (names.shift() ?? value)))),
  );
  return `invoke(${named}, ${computed.join(", ")})`;
}

export function transform(list: string, body: (item: string) => string): string {
  return `list_transform(${list}, ${lambda(1, body)})`;
}

export function keep(list: string, test: (item: string) => string): string {
  return `list_filter(${list}, ${lambda(1, test)})`;
}

export function withoutNulls(list: string): string {
  return keep(list, (item) => `${item} IS NOT NULL`);
}

/** Skips null items. */
export function joinList(list: string, separator: string): string {
  const joined = (items: string, between: string): string =>
    `coalesce(list_aggr(${items}, 'string_agg', ${between}), '')`;
  return using([list, separator], (items, between) => {
    if (between.startsWith("'")) return strict([items], joined(items, between));
    // DuckDB takes only a constant separator.
    const prefixed = joined(
      transform(items, (item) => `${between} || ${item}`),
      "''",
    );
    return strict([items], `substring(${prefixed}, length(${between}) + 1)`);
  });
}

/** Joins the text of each item, skipping nulls. */
export function joinEach(list: string, separator: string, text: (item: string) => string): string {
  return joinList(transform(list, text), separator);
}

/** The result, or null if any of the values is. */
export function strict(values: readonly string[], result: string): string {
  return `CASE WHEN ${values.map((value) => `${value} IS NOT NULL`).join(" AND ")} THEN ${result} END`;
}

/**
 * Fails the statement, with each `{}` in the message replaced by a value. If a value is null it gives null instead,
 * so `coalesce(attempt, raise(…, input))` fails only for an input that is there.
 */
export function raise(errorClass: string, message: string, ...values: readonly string[]): string {
  const parts = `[${errorClass}] ${message}`.split("{}").map((text, index) => {
    const value = values[index];
    return value === undefined
      ? quoteText(index > values.length ? `{}${text}` : text)
      : `${quoteText(text)} || left(CAST(${value} AS VARCHAR), 200)`;
  });
  return `error(${parts.join(" || ")})`;
}

/** SQL for a script's result, a VARCHAR. Arguments are passed as text, and any null makes the result null. */
export function scripted(name: ScriptName, ...args: readonly (string | number)[]): string {
  return `script('${name}', ${args.map((arg) => `CAST(${arg} AS VARCHAR)`).join(", ")})`;
}
