/** The SQL that turns a record's columns, `i0`…, into the table's, `c0`…. */
import { columnName } from "../../engine/relation.js";
import { conform, nullOf, quoteText, sqlType } from "../../engine/sql-text.js";
import { Op } from "../../model/change-batch.js";
import { foldName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { BatchContext } from "../context.js";
import { type Formula, inputName } from "../layout/formula.js";
import type { Layout } from "../layout/layout.js";
import { DELETED, POSITION, SNAPSHOT, SOURCE_TABLE, SOURCE_TIME } from "../layout/own-columns.js";
import { includesName } from "../layout/shape.js";
import { replaceColumns } from "../sql-parts.js";

/** What a change does, once the conditions in the settings have had their say. */
export const Action = { upsert: 0, delete: 1, truncate: 2, skip: 3 } as const;

export const IS_UPSERT = `action = ${Action.upsert}`;
export const IS_DELETE = `action = ${Action.delete}`;

/** A condition: the formula reads a column whose value is not at hand, and must not be evaluated. */
export type Blindness = (formula: Formula) => string;

/** Why a record is bad, where `condition` holds. `reason` is SQL. */
export interface FaultRule {
  readonly condition: string;
  readonly reason: string;
  readonly hint: string;
}

export const NO_FAULT = "NULL::STRUCT(reason VARCHAR, hint VARCHAR)";

export function faultSql(rules: readonly FaultRule[]): string {
  const branches = rules
    .filter(({ condition }) => condition !== "false")
    .map(({ condition, reason, hint }) => `WHEN ${condition} THEN {reason: ${reason}, hint: ${quoteText(hint)}}`);
  return branches.length > 0 ? `CASE ${branches.join(" ")} END` : NO_FAULT;
}

export function constraintRules({ rules: { violation } }: Layout, checked: string): FaultRule[] {
  if (!violation) return [];
  const condition = `CASE WHEN ${checked} THEN (${violation}) IS NOT NULL END`;
  return [{ condition, reason: violation, hint: "Mend the row, or change the table's constraint." }];
}

export function actionSql({ layout, mode }: BatchContext, blind: Blindness, mayTruncate: boolean): string {
  const { deleteWhen, truncateWhen, keepWhere } = layout.conditions;
  const branch = (formula: Formula | undefined, test: string, action: number): string =>
    formula ? `WHEN CASE WHEN NOT ${blind(formula)} THEN (${formula.sql}) ${test} END THEN ${action} ` : "";
  // A row that was never counted must not be taken out.
  return `CASE WHEN op = ${Op.truncate} THEN ${Action.truncate}
    ${mode.countsRows ? branch(mayTruncate ? truncateWhen : undefined, "IS TRUE", Action.truncate) + branch(keepWhere, "IS NOT TRUE", Action.skip) : ""}
    WHEN op IN (${Op.moveOut}, ${Op.loneTombstone}, ${Op.oldKey})
      THEN ${mode.keepsEveryRecord ? Action.skip : Action.delete}
    ${branch(mayTruncate ? truncateWhen : undefined, "IS TRUE", Action.truncate)}
    WHEN op IN (${Op.delete}, ${Op.departure}) THEN ${Action.delete}
    ${branch(deleteWhen, "IS TRUE", Action.delete)}
    ${branch(keepWhere, "IS NOT TRUE", mode.usesKeys ? Action.delete : Action.skip)}
    ELSE ${Action.upsert} END`;
}

/** A condition: the change's row is stored. A delete's holds made-up values, on which an expression could fail. */
export function writesSql({ mode }: BatchContext): string {
  return mode.usesKeys ? IS_UPSERT : `action IN (${Action.upsert}, ${Action.delete})`;
}

export function isKeyColumn({ keys }: Layout, column: number): boolean {
  return keys.some((key) => key.column === column);
}

export function isSequenceColumn({ sequence }: Layout, column: number): boolean {
  return sequence.parts.some((part) => part.column === column);
}

function neededSql({ layout }: BatchContext, column: number, writes: string): string {
  if (isSequenceColumn(layout, column)) return "true";
  return isKeyColumn(layout, column) ? `action <> ${Action.truncate}` : writes;
}

/** A column's value, as far as the record gives it. Those that rest on the sequence or on other columns come later. */
export function valueSql(context: BatchContext, column: number, blind: Blindness): string {
  const { definition, sources, shape, rules } = context.layout;
  const { name, type } = itemAt(definition.schema, column);
  const source = itemAt(sources, column);
  switch (source.kind) {
    case "input":
      return conform(inputName(source.input), itemAt(shape.columns, source.input).type, type);
    case "formula": {
      const needed = neededSql(context, column, writesSql(context));
      return `CASE WHEN ${needed} AND NOT ${blind(source.formula)} THEN ${source.formula.storedAs(type)} END`;
    }
    case "default":
      return rules.defaults.get(column) ?? nullOf(type);
    case "own":
      return `CAST(${OWN_VALUES.get(foldName(name)) ?? "NULL"} AS ${sqlType(type)})`;
  }
}

const OWN_VALUES: ReadonlyMap<string, string> = new Map([
  [POSITION, '"position"'],
  [SOURCE_TIME, "source_time"],
  [SNAPSHOT, "snapshot"],
  [SOURCE_TABLE, "source_name"],
  [DELETED, IS_DELETE],
]);

/** The text partition columns, in which Delta cannot tell an empty string from null. */
export function textPartitions({ layout: { definition }, settings }: BatchContext): number[] {
  const names = [...definition.partitionColumns, ...settings.table.partitionBy];
  return definition.schema.flatMap(({ name, type }, column) =>
    type.kind === "string" && includesName(names, name) ? [column] : [],
  );
}

export function withoutEmptyPartitions(context: BatchContext, source: string): string {
  const columns = textPartitions(context).map((at) => [columnName(at), `nullif(${columnName(at)}, '')`] as const);
  return replaceColumns(source, columns);
}

/** A value that the record brings is kept, for the table's constraints to judge. */
export function withGenerated(context: BatchContext, source: string, writes: string): string {
  const columns = [...context.layout.rules.generated].map(([column, sql]) => {
    const name = columnName(column);
    return [name, `coalesce(${name}, CASE WHEN ${neededSql(context, column, writes)} THEN ${sql} END)`] as const;
  });
  return replaceColumns(source, columns);
}

/** For rows whose own columns have been changed. */
export function regenerate({ rules }: Layout, source: string): string {
  const columns = [...rules.generated].map(([column, sql]) => [columnName(column), sql] as const);
  return replaceColumns(source, columns);
}
