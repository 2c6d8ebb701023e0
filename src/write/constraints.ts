import { checkConstraints, generationExpression, maxTextLength } from "../delta/column-rules.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import { isIdentityColumn } from "../delta/identity.js";
import { columnName } from "../engine/relation.js";
import { quoteText, rebuildList, structField } from "../engine/sql-text.js";
import { type DataType, type Field, sparkName } from "../model/data-type.js";
import { AlluviumError, itemAt } from "../model/errors.js";
import { referencedColumns } from "../model/expressions.js";
import type { Expr } from "../model/plan.js";
import { bindStored, computedColumns } from "./computed-columns.js";

/** Both are SQL. The message starts with its error class in brackets. */
interface Rule {
  /** Whether it reads an identity column. */
  readonly needsNumbers?: boolean;
  readonly broken: string;
  readonly message: string;
}

const SHOWN_VALUE_CHARACTERS = 100;

const rendered = new WeakMap<TableDefinition, Promise<Rule[]>>();

/**
 * An expression over `c0`… that gives the message of the first constraint that a row breaks, or NULL.
 * Undefined for a table without constraints. `violationError` turns the message into an error. For rows that are yet to be
 * numbered, it leaves out the constraints on identity columns.
 */
export async function violationSql(
  definition: TableDefinition,
  { isNumbered = true } = {},
): Promise<string | undefined> {
  const all = rendered.get(definition) ?? rulesOfTable(definition);
  rendered.set(definition, all);
  const rules = (await all).filter(({ needsNumbers }) => isNumbered || !needsNumbers);
  if (rules.length === 0) return undefined;
  return `CASE ${rules.map(({ broken, message }) => `WHEN ${broken} THEN ${message}`).join(" ")} END`;
}

export function violationError(message: string, place: string): AlluviumError {
  const [, errorClass, reason = message] = /^\[(\w+)\] ([\s\S]*)$/.exec(message) ?? [];
  return new AlluviumError("data", reason, { errorClass, place, hint: "Mend the row, or change the constraint." });
}

async function rulesOfTable(definition: TableDefinition): Promise<Rule[]> {
  const partitions = new Set(partitionFields(definition));
  // Delta stores an empty partition value as null, and constraints see it so.
  const valueSql = (index: number): string => {
    const field = itemAt(definition.schema, index);
    if (!partitions.has(field)) return columnName(index);
    const empty = { string: "''", binary: "CAST('' AS BLOB)" }[field.type.kind as string];
    return empty ? `nullif(${columnName(index)}, ${empty})` : columnName(index);
  };
  return [
    ...definition.schema.flatMap((field, index) => fieldRules(valueSql(index), field, sparkName(field.name), 0)),
    ...(await expressionRules(definition, valueSql)),
  ];
}

/** As in Delta, a null struct breaks the NOT NULL of its fields. */
function fieldRules(sql: string, field: Field, path: string, depth: number): Rule[] {
  const maxLength = maxTextLength(field);
  const tooLong = `[DELTA_EXCEED_CHAR_VARCHAR_LIMIT] a value of column ${path} is longer than its ${maxLength} characters`;
  return [
    ...(field.nullable ? [] : [{ ...notNull(sql, path), needsNumbers: isIdentityColumn(field) }]),
    ...(maxLength === undefined ? [] : [{ broken: `length(${sql}) > ${maxLength}`, message: quoteText(tooLong) }]),
    ...nestedRules(sql, field.type, path, depth),
  ];
}

function nestedRules(sql: string, type: DataType, path: string, depth: number): Rule[] {
  const ofItems = (list: string, itemType: DataType, nullable: boolean, step: string): Rule[] => {
    const rulesOf = (item: string): Rule[] => [
      ...(nullable ? [] : [notNull(item, `${path}.${step}`)]),
      ...nestedRules(item, itemType, `${path}.${step}`, depth + 1).map(({ broken, message }) => ({
        broken: `${item} IS NOT NULL AND ${broken}`,
        message,
      })),
    ];
    return rulesOf("item").map(({ message }, index) => ({
      broken: `list_bool_or(${rebuildList(list, depth, (item) => `(${itemAt(rulesOf(item), index).broken})`)})`,
      message,
    }));
  };
  switch (type.kind) {
    case "struct":
      return type.fields.flatMap((member) =>
        fieldRules(structField(sql, member.name), member, `${path}.${sparkName(member.name)}`, depth),
      );
    case "array":
      return ofItems(sql, type.element, type.containsNull, "element");
    case "map":
      return [
        ...ofItems(`map_keys(${sql})`, type.key, true, "key"),
        ...ofItems(`map_values(${sql})`, type.value, type.valueContainsNull, "value"),
      ];
    default:
      return [];
  }
}

function notNull(sql: string, path: string): Rule {
  const message = `[DELTA_NOT_NULL_CONSTRAINT_VIOLATED] NOT NULL constraint violated for column ${path}`;
  return { broken: `${sql} IS NULL`, message: quoteText(message) };
}

async function expressionRules(definition: TableDefinition, valueSql: (index: number) => string): Promise<Rule[]> {
  const { schema } = definition;
  const checks = checkConstraints(definition);
  if (checks.length === 0 && schema.every((field) => generationExpression(field) === undefined)) return [];
  const [{ bindConditionText }, { renderExpression }, { generated }] = await Promise.all([
    import("../sql/bind/text.js"),
    import("../sql/render/expression.js"),
    computedColumns(definition),
  ]);

  const messageSql = (constraint: string, expr: Expr, more: readonly number[]): string => {
    const values = [...new Set([...more, ...referencedColumns(expr)])].flatMap((index, at) => [
      quoteText(`${at === 0 ? " with" : ","} ${sparkName(itemAt(schema, index).name)} = `),
      `coalesce(left(CAST(${valueSql(index)} AS VARCHAR), ${SHOWN_VALUE_CHARACTERS}), 'NULL')`,
    ]);
    const opening = `[DELTA_VIOLATE_CONSTRAINT_WITH_VALUES] CHECK constraint ${constraint} violated by a row`;
    return `concat(${[quoteText(opening), ...values].join(", ")})`;
  };
  return [
    ...checks.map(({ name, sql }) => {
      const expr = bindStored(`constraint ${name}`, sql, () => bindConditionText(sql, schema));
      // Unlike standard SQL, Delta refuses a null result.
      return {
        broken: `(${renderExpression(expr, valueSql)}) IS NOT TRUE`,
        message: messageSql(`${name} (${sql})`, expr, []),
        needsNumbers: [...referencedColumns(expr)].some((index) => isIdentityColumn(itemAt(schema, index))),
      };
    }),
    ...[...generated].map(([index, expr]) => {
      const field = itemAt(schema, index);
      return {
        broken: `${columnName(index)} IS DISTINCT FROM (${renderExpression(expr)})`,
        message: messageSql(`Generated Column (${sparkName(field.name)} <=> ${generationExpression(field)})`, expr, [
          index,
        ]),
      };
    }),
  ];
}
