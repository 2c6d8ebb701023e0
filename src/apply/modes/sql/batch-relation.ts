/** The rows that a statement or a callback gets as `batch`. */

import { columnName, type Relation } from "../../../engine/relation.js";
import { quoteText } from "../../../engine/sql-text.js";
import {
  arrayOf,
  BOOLEAN,
  bareType,
  type Field,
  field,
  findField,
  INTEGER,
  STRING,
  TIMESTAMP,
  VOID,
} from "../../../model/data-type.js";
import type { Changes } from "../../changes/interpret.js";
import { Action, faultSql, IS_UPSERT } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import { POSITION, SNAPSHOT, SOURCE_TIME } from "../../layout/own-columns.js";
import { includesName } from "../../layout/shape.js";
import { replaceColumns, selectList } from "../../sql-parts.js";
import { withPlaceholderFaults } from "../append/plan.js";

const OP = "_cdc_op";
const UNCHANGED = "_cdc_unchanged";

/** Whether the reader of the batch asks for this `_cdc_` column. */
export type Naming = (column: string) => boolean;

/** A statement that cannot tell a delete or an unchanged value from an ordinary one would store it as such. */
export function faultyRows(context: BatchContext, changes: Changes, names: Naming): string {
  const rows = names(UNCHANGED) ? changes.rows : withPlaceholderFaults(context, changes);
  const remedy = context.batchWriter ? `Ask for ${OP} in cdcColumns` : `Test ${OP} in apply.sql`;
  const unseen = {
    condition: names(OP) ? "false" : `NOT ${IS_UPSERT} AND action <> ${Action.skip}`,
    reason: quoteText("the record deletes or truncates, but would look like an upsert in the batch"),
    hint: `${remedy}: it is 'upsert', 'delete' or 'truncate'.`,
  };
  if (changes.unchanged.occurs && !changes.unchanged.needsPrevious && !names(UNCHANGED)) {
    context.warnings.add(
      `Columns that an update leaves out are null in batch. Test ${UNCHANGED} to keep their values.`,
    );
  }
  return `(FROM ${replaceColumns(rows, [["fault", `coalesce(${faultSql([unseen])}, fault)`]])} WHERE fault IS NOT NULL)`;
}

/** A `_cdc_` column is there only if the statement names it, so that `*` stands for the record's own columns. */
export function batchRelation(context: BatchContext, { batch, rows }: Changes, names: Naming): Relation {
  const { layout, settings } = context;
  const inputNames = `[${layout.shape.columns.map(({ name }) => quoteText(name)).join(", ")}]::VARCHAR[]`;
  const unchanged = batch.hasUnchanged ? `list_transform(unchanged, lambda input: (${inputNames})[input + 1])` : "NULL";
  const own: [Field, string][] = [
    [
      field(OP, STRING),
      `CASE action WHEN ${Action.upsert} THEN 'upsert' WHEN ${Action.delete} THEN 'delete' ELSE 'truncate' END`,
    ],
    [field("_cdc_arrival", INTEGER), "change"],
    [field(POSITION, STRING), '"position"'],
    [field(SOURCE_TIME, TIMESTAMP), "source_time"],
    [field(SNAPSHOT, BOOLEAN), "snapshot"],
    [field(UNCHANGED, arrayOf(STRING)), `coalesce(${unchanged}, [])::VARCHAR[]`],
  ];
  const { schema } = layout.definition;
  const untyped = [...(batch.nullColumns ?? []), ...settings.apply.set.keys()].filter(
    (name, index, all) =>
      !findField(schema, name) && !includesName([...settings.apply.exceptColumns, ...all.slice(0, index)], name),
  );
  const columns: [Field, string][] = [
    ...schema.map(({ name, type }, index): [Field, string] => [field(name, bareType(type)), columnName(index)]),
    ...untyped.map((name): [Field, string] => [field(name, VOID), "NULL::INTEGER"]),
    ...own.filter(([{ name }]) => names(name)),
  ];
  const list = selectList(columns.map(([, sql], index) => [columnName(index), sql]));
  return {
    sql: `SELECT ${list} FROM ${rows} WHERE action <> ${Action.skip}`,
    schema: columns.map(([column]) => column),
  };
}
