/** The rows that a statement or a callback gets as `batch`. */

import { columnName, type Relation } from "../../../engine/relation.js";
import { quoteText } from "../../../engine/sql-text.js";
import { type CdcColumn, tellsDeletes, typeOfCdcColumn } from "../../../model/cdc-columns.js";
import { Op } from "../../../model/change-batch.js";
import { bareType, type Field, field, findField, VOID } from "../../../model/data-type.js";
import { cdcColumnSql } from "../../changes/cdc-sql.js";
import type { Changes } from "../../changes/interpret.js";
import { Action, faultSql, IS_UPSERT } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import { includesName } from "../../layout/shape.js";
import { replaceColumns, selectList } from "../../sql-parts.js";
import { withPlaceholderFaults } from "../append/plan.js";

/** What `apply` knows better than the decoder does. */
const APPLIED: Partial<Record<CdcColumn, string>> = {
  _cdc_op: `CASE action WHEN ${Action.upsert} THEN 'upsert' WHEN ${Action.delete} THEN 'delete' ELSE 'truncate' END`,
  _cdc_arrival: "change",
};

/** A reader that cannot tell a delete or an unchanged value from an ordinary one would store it as such. */
export function faultyRows(context: BatchContext, changes: Changes, read: readonly CdcColumn[]): string {
  const readsUnchanged = read.includes("_cdc_unchanged");
  const rows = readsUnchanged ? changes.rows : withPlaceholderFaults(context, changes);
  const remedy = context.batchWriter ? "Ask for _cdc_op in cdcColumns" : "Test _cdc_op in apply.sql";
  // `_cdc_kind` is what the record says, and knows nothing of `deleteWhen`.
  const isSeen = read.includes("_cdc_op") ? "true" : tellsDeletes(read) ? `op <> ${Op.upsert}` : "false";
  const unseen = {
    condition: `NOT (${isSeen}) AND NOT ${IS_UPSERT} AND action <> ${Action.skip}`,
    reason: quoteText("the record deletes or truncates, but would look like an upsert in the batch"),
    hint: `${remedy}: it is 'upsert', 'delete' or 'truncate'.`,
  };
  if (changes.unchanged.occurs && !changes.unchanged.needsPrevious && !readsUnchanged) {
    context.warnings.add(
      "Columns that an update leaves out are null in batch. Test _cdc_unchanged to keep their values.",
    );
  }
  return `(FROM ${replaceColumns(rows, [["fault", `coalesce(${faultSql([unseen])}, fault)`]])} WHERE fault IS NOT NULL)`;
}

/** A `_cdc_` column is there only if the statement names it, so that `*` stands for the record's own columns. */
export function batchRelation(
  context: BatchContext,
  { batch, rows }: Changes,
  named: readonly CdcColumn[],
  workingColumns: readonly string[] = [],
): Relation {
  const { layout, settings } = context;
  const own = named.map((name): [Field, string] => {
    const type = typeOfCdcColumn(name, layout.shape.columns);
    return [field(name, type), type.kind === "void" ? "NULL::INTEGER" : (APPLIED[name] ?? cdcColumnSql(name))];
  });
  const { schema } = layout.definition;
  const untyped = [...(batch.nullColumns ?? []), ...settings.apply.set.keys()].filter(
    (name, index, all) =>
      !findField(schema, name) && !includesName([...settings.apply.exceptColumns, ...all.slice(0, index)], name),
  );
  const columns: [Field, string][] = [
    ...schema.map(({ name, type }, index): [Field, string] => [field(name, bareType(type)), columnName(index)]),
    ...untyped.map((name): [Field, string] => [field(name, VOID), "NULL::INTEGER"]),
    ...own,
  ];
  const list = selectList(columns.map(([, sql], index) => [columnName(index), sql]));
  return {
    sql: `SELECT ${[list, ...workingColumns].join(", ")} FROM ${rows} WHERE action <> ${Action.skip}`,
    schema: columns.map(([column]) => column),
  };
}
