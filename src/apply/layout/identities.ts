/** What a pipeline does about a table's identity columns. The writer numbers the new rows. */
import { identityOf, isIdentityColumn } from "../../delta/identity.js";
import { columnName } from "../../engine/relation.js";
import { quoteText } from "../../engine/sql-text.js";
import { listText } from "../../model/advice-text.js";
import { type Field, indexOfField, type Schema, sparkName } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import type { RowChanges } from "../../write/row-changes.js";
import type { BatchContext, TableContext } from "../context.js";
import { scanStored } from "../stored-rows.js";
import { inputName } from "./formula.js";
import { includesName, passesThrough } from "./shape.js";

const EXPLICIT_INSERT = "DELTA_IDENTITY_COLUMNS_EXPLICIT_INSERT_NOT_SUPPORTED";

/** Whether only the table gives the column its values. In a history, each version needs a number of its own. */
export function isNumberedByTable({ mode, settings }: TableContext, keys: readonly string[], column: Field): boolean {
  const identity = identityOf(column);
  if (!identity || (identity.allowsExplicit && (!mode.keepsVersions || includesName(keys, column.name)))) return false;
  if (!includesName([...keys, ...settings.apply.set.keys()], column.name)) return true;
  throw new AlluviumError("config", `the table numbers its identity column ${sparkName(column.name)} by itself`, {
    errorClass: EXPLICIT_INSERT,
    place: includesName(keys, column.name) ? "apply.keys" : "apply.set",
    hint: "Use another column. To keep the source's values, write to a table in which this one is a plain BIGINT.",
  });
}

/** SQL that gives a message where a record has a value for one of these columns, and is null otherwise. */
export function explicitValueSql(context: TableContext, inputs: Schema, numbered: Schema): string[] {
  return numbered.flatMap(({ name }) => {
    const input = indexOfField(inputs, name);
    if (input < 0 || !passesThrough(context, name)) return [];
    const setting = listText("apply.exceptColumns", [...context.settings.apply.exceptColumns, name]);
    const message = `[${EXPLICIT_INSERT}] the record has a value for ${sparkName(name)}, which the table numbers by itself; ${setting} leaves it out`;
    return `CASE WHEN ${inputName(input)} IS NOT NULL THEN ${quoteText(message)} END`;
  });
}

/** An updated row keeps its number, and a new row that was copied from a stored one does not. */
export async function withStoredIdentities(context: BatchContext, changes: RowChanges): Promise<RowChanges> {
  const { session, layout } = context;
  const { rows, files } = changes;
  const values = layout.definition.schema.flatMap((column, index) => {
    if (!isIdentityColumn(column)) return [];
    const name = columnName(index);
    const given = layout.sources[index]?.kind === "default" ? "NULL" : `changed.${name}`;
    return `coalesce(${given}, stored.${name}) AS ${name}`;
  });
  if (!rows || values.length === 0) return changes;
  const holders = await session.rows<{ file: number }>(
    `SELECT DISTINCT file FROM (${rows.sql}) WHERE keep AND file IS NOT NULL ORDER BY file`,
  );
  const stored = await scanStored(
    context,
    files,
    holders.map(({ file }) => file),
  );
  const sql = `SELECT changed.* REPLACE (${values.join(", ")}) FROM (${rows.sql}) AS changed
    LEFT JOIN ${stored} AS stored ON stored.file = changed.file AND stored.pos = changed.pos`;
  return { ...changes, rows: await session.materialize({ ...rows, sql }) };
}
