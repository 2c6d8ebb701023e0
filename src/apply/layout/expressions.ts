/** The Spark SQL in a pipeline's settings. Import this file lazily: it loads the SQL front end. */

import { cdcColumnsAmong, typeOfCdcColumn } from "../../model/cdc-columns.js";
import { type DataType, field, findField, foldName, type Schema, structOf } from "../../model/data-type.js";
import { AlluviumError, hasKind, invariant, itemAt } from "../../model/errors.js";
import { isDeterministic, readsClock, referencedColumns } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import type { TargetSettings } from "../../model/settings.js";
import { bindCondition, bindExpression } from "../../sql/bind/expression.js";
import { scopeOf } from "../../sql/bind/scope.js";
import { columnsReadIn } from "../../sql/names-in.js";
import { parseExpression } from "../../sql/parse/parse.js";
import { renderExpression } from "../../sql/render/expression.js";
import type { Expression, Name } from "../../sql/syntax.js";
import { cdcColumnSql } from "../changes/cdc-sql.js";
import { fitToType } from "./fitting.js";
import { type Formula, inputName } from "./formula.js";

const CONDITIONS = ["deleteWhen", "truncateWhen", "keepWhere"] as const;
export type ConditionName = (typeof CONDITIONS)[number];

/** Functions that Spark lets stand without brackets. */
export const BARE_CALLS: ReadonlySet<string> = new Set(["current_date", "current_timestamp", "current_user"]);

export interface Formulas {
  readonly conditions: Partial<Record<ConditionName, Formula>>;
  readonly set: ReadonlyMap<string, Formula>;
}

type ColumnSyntax = Extract<Expression, { kind: "column" }>;

export class Expressions {
  private readonly conditions: readonly (readonly [ConditionName, Expression])[];
  private readonly set: readonly (readonly [string, Expression])[];
  private readonly skip: Expression | undefined;
  private readonly mentioned = new Set<string>();
  private readonly skipInputs: ReadonlySet<string>;

  constructor(private readonly settings: TargetSettings) {
    const parse = (setting: string, text: string): Expression => {
      const syntax = inSetting(setting, () => parseExpression(text));
      return replaceNames(syntax, (column) => {
        this.mentioned.add(inputNamedBy(column.name));
        return column;
      });
    };
    this.conditions = CONDITIONS.flatMap((name) => {
      const text = settings.apply[name];
      return text === undefined ? [] : [[name, parse(`apply.${name}`, text)] as const];
    });
    this.set = [...settings.apply.set].map(([name, text]) => [name, parse(`apply.set.${name}`, text)]);
    const { skipWhen } = settings.apply;
    this.skip = skipWhen === undefined ? undefined : inSetting("apply.skipWhen", () => parseExpression(skipWhen));
    this.skipInputs = new Set(columnsReadIn(this.skip).map(inputNamedBy));
  }

  get hasSkipWhen(): boolean {
    return this.skip !== undefined;
  }

  decidesSkips(column: string): boolean {
    return this.skipInputs.has(foldName(column)) || this.skipInputs.has("_cdc_before");
  }

  skipWhen(inputs: Schema): Formula {
    invariant(this.skip, "there is a skipWhen");
    return this.formulaOf("apply.skipWhen", this.skip, inputs, bindRepeatableCondition);
  }

  mentions(column: string): boolean {
    return this.mentioned.has(foldName(column));
  }

  bind(inputs: Schema): Formulas {
    const conditions = this.conditions.map(([name, syntax]) => [
      name,
      this.formulaOf(`apply.${name}`, syntax, inputs, bindRepeatableCondition),
    ]);
    const set = this.set.map(
      ([name, syntax]) => [name, this.formulaOf(`apply.set.${name}`, syntax, inputs, bindExpression)] as const,
    );
    return { conditions: Object.fromEntries(conditions), set: new Map(set) };
  }

  /** The conditions that `keepWhere` joins with AND, less those that need a type which these columns do not give. */
  keepWhereParts(inputs: Schema): Formula[] {
    const parts = this.conditions.flatMap(([name, syntax]) => (name === "keepWhere" ? conjunctsOf(syntax) : []));
    return parts.flatMap((part) => {
      try {
        return [this.formulaOf("apply.keepWhere", part, inputs, bindRepeatableCondition)];
      } catch (error) {
        if (hasKind(error, "config")) return [];
        throw error;
      }
    });
  }

  /** A column that no record has given a value yet is null, as it will be in these records once one has. */
  private formulaOf(setting: string, syntax: Expression, inputs: Schema, bind: typeof bindExpression): Formula {
    const { table, apply } = this.settings;
    const declared = table.columns.filter(({ name }) => ![...apply.set.keys()].map(foldName).includes(foldName(name)));
    const own = cdcColumnsAmong(columnsReadIn(syntax).map(([name = ""]) => name));
    const scope = [...inputs, ...own.map((name) => field(name, typeOfCdcColumn(name, inputs)))];
    const nameOf = (index: number): string =>
      index < inputs.length ? inputName(index) : cdcColumnSql(itemAt(own, index - inputs.length));
    const unknown: string[] = [];
    const resolved = replaceNames(syntax, (column) => {
      const known = typeOfName(scope, column.name);
      if ((known && known.kind !== "void") || BARE_CALLS.has(foldName(column.name.join(".")))) return column;
      const operand = { kind: "null", at: column.at } as const;
      const type = typeOfName([...declared, field("_cdc_before", structOf(declared))], column.name);
      if (type) return { kind: "cast", at: column.at, operand, type, orNull: false };
      unknown.push(column.name.join("."));
      return operand;
    });
    const hint =
      unknown.length > 0
        ? `No record has given ${unknown.join(", ")} a value yet: check the name, or give its type in table.columns.`
        : undefined;
    const expr = inSetting(setting, () => bind(resolved, scopeOf([{ schema: scope }])), hint);
    const sql = renderExpression(expr, nameOf);
    return {
      setting,
      type: expr.type,
      reads: [...referencedColumns(expr)].filter((index) => index < inputs.length),
      cdcColumns: own,
      unknown,
      isRepeatable: isDeterministic(expr) && !readsClock(expr),
      sql,
      storedAs: (type) => inSetting(setting, () => renderExpression(fitToType(expr, type), nameOf)),
    };
  }
}

/** A field of the before image is one of the records' columns too. */
function inputNamedBy([first = "", second]: Name): string {
  const name = foldName(first);
  return name === "_cdc_before" && second !== undefined ? foldName(second) : name;
}

function conjunctsOf(syntax: Expression): Expression[] {
  return syntax.kind === "logical" && syntax.operator === "and" ? syntax.operands.flatMap(conjunctsOf) : [syntax];
}

function bindRepeatableCondition(...args: Parameters<typeof bindCondition>): Expr {
  const condition = bindCondition(...args);
  if (isDeterministic(condition)) return condition;
  throw new AlluviumError("config", "the condition is random, so a record would not always give the same result", {
    hint: "To sample rows, test a hash of the key.",
  });
}

/** Makes a fault in SQL a fault in the setting that holds it. */
export function inSetting<T>(setting: string, work: () => T, hint?: string): T {
  try {
    return work();
  } catch (cause) {
    if (!(cause instanceof AlluviumError) || cause.kind === "bug") throw cause;
    const place = cause.place ? `${setting}, ${cause.place}` : setting;
    throw new AlluviumError("config", cause.reason, {
      errorClass: cause.errorClass,
      place,
      hint: hint ?? cause.hint,
      cause,
    });
  }
}

function typeOfName(schema: Schema, name: Name): DataType | undefined {
  const member = (type: DataType | undefined, part: string): DataType | undefined => {
    if (type?.kind === "struct") return findField(type.fields, part)?.type;
    if (type?.kind === "map") return type.value;
    if (type?.kind !== "array") return type;
    const element = member(type.element, part);
    return element && { ...type, element };
  };
  return name.reduce(member, structOf(schema));
}

/** Replaces each name that is not a lambda's parameter. A part of what has become null is null too. */
function replaceNames(syntax: Expression, replace: (column: ColumnSyntax) => Expression): Expression {
  const visit = (value: unknown, parameters: readonly string[]): unknown => {
    if (Array.isArray(value)) return value.map((item) => visit(item, parameters));
    if (typeof value !== "object" || value === null) return value;
    const node = value as Expression;
    if (node.kind === "column") return parameters.includes(foldName(node.name[0] ?? "")) ? node : replace(node);
    const inScope = node.kind === "lambda" ? [...parameters, ...node.parameters.map(foldName)] : parameters;
    const parts = Object.entries(node).map(([key, part]) => [key, visit(part, inScope)]);
    const copy: Expression = Object.fromEntries(parts);
    return (copy.kind === "field" || copy.kind === "subscript") && copy.operand.kind === "null" ? copy.operand : copy;
  };
  return visit(syntax, []) as Expression;
}
