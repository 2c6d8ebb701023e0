import { sqlType } from "../../../engine/sql-text.js";
import { invariant } from "../../../model/errors.js";
import type { CallExpr } from "../../../model/plan.js";
import { using } from "../compose.js";
import { ARITHMETIC } from "./arithmetic.js";
import { ARRAYS } from "./arrays.js";
import { CONDITIONALS } from "./conditionals.js";
import { ENCODINGS } from "./encodings.js";
import { JSON_FUNCTIONS } from "./json.js";
import { MAPS } from "./maps.js";
import { MATH } from "./math.js";
import { REGEXES } from "./regexes.js";
import { STRINGS } from "./strings.js";
import type { CallSite, Template } from "./template.js";
import { TIMES } from "./times.js";

export const TEMPLATES: ReadonlyMap<string, Template> = new Map(
  [ARITHMETIC, ARRAYS, CONDITIONALS, ENCODINGS, JSON_FUNCTIONS, MAPS, MATH, REGEXES, STRINGS, TIMES].flatMap(
    Object.entries,
  ),
);

export function renderCall(call: CallExpr, args: readonly string[], apply: CallSite["apply"]): string {
  const template = TEMPLATES.get(call.name);
  invariant(template, `the engine knows the function ${call.name}`);
  const fill = (...values: string[]): string => template({ ...call, apply }, ...values);
  const hasLambda = args.length < call.args.length;
  const sql = !hasLambda && usesEachOnce(fill, args.length) ? fill(...args) : using(args, fill);
  return `CAST(${sql} AS ${sqlType(call.type)})`;
}

/** Whether arguments can be written in place: none is repeated, run for each item of a list, or has its errors caught. */
function usesEachOnce(fill: (...values: string[]) => string, count: number): boolean {
  const sql = fill(...Array.from({ length: count }, (_, index) => `argument_${index}`));
  const uses = sql.match(/argument_\d+/g) ?? [];
  return new Set(uses).size === uses.length && !/lambda |try\(/.test(sql);
}
