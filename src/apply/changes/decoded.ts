/** The decoder's rows, as the changes that the modes know. */
import { columnName } from "../../engine/relation.js";
import { type ChangeBatch, Op } from "../../model/change-batch.js";
import type { BatchContext } from "../context.js";
import { inputName } from "../layout/formula.js";
import { sourceNameSql } from "./source-tables.js";

export function hasOp({ rows }: ChangeBatch, op: number): boolean {
  return rows.getChild("op")?.toArray().includes(op);
}

/**
 * The record's columns become `i0`…. Of drops and creates only `recreations` are left, as truncates. A change gains
 * `source_name`, and `moves_to`: the change that followed it, which for the old half of a key change is the new half.
 */
export async function decodedChanges(
  context: BatchContext,
  batch: ChangeBatch,
  imported: string,
  recreations: readonly number[],
): Promise<string> {
  // Every statement of a batch binds these steps again, so the usual batch has only one.
  const isKept = `op NOT IN (${Op.drop}, ${Op.create}) OR change IN (${[-1, ...recreations].join(", ")})`;
  const kept =
    hasOp(batch, Op.drop) || hasOp(batch, Op.create)
      ? `(SELECT * REPLACE (CASE op WHEN ${Op.create} THEN ${Op.truncate} ELSE op END AS op) FROM ${imported} WHERE ${isKept})`
      : imported;
  const [moves, ordered] = movesSeveralRows(batch)
    ? ["", await context.session.createTable(oldKeysFirstSql(kept))]
    : [", change + 1 AS moves_to", kept];
  const renamed = context.layout.shape.columns.map((_, index) => `${columnName(index)} AS ${inputName(index)}`);
  return `(SELECT * REPLACE (snapshot IS TRUE AS snapshot) ${renamed.length > 0 ? `RENAME (${renamed.join(", ")})` : ""},
    ${sourceNameSql(context, batch)} AS source_name ${moves} FROM ${ordered})`;
}

export function movesSeveralRows(batch: ChangeBatch): boolean {
  if (!hasOp(batch, Op.moveOut)) return false;
  const [ops, records] = ["op", "record"].map((name) => batch.rows.getChild(name)?.toArray());
  return ops.some((op: number, change: number) => op === Op.moveOut && records[change - 1] === records[change]);
}

/** The rows of one record change together, so all leave their old keys before any takes its new one. */
function oldKeysFirstSql(changes: string): string {
  return `
    SELECT own.* EXCLUDE (turn) REPLACE (turn AS change), lead(turn) OVER (ORDER BY own.change) AS moves_to
    FROM (
      SELECT *, (min(change) OVER by_record + row_number() OVER (by_record ORDER BY op <> ${Op.moveOut}, change) - 1)::INTEGER AS turn
      FROM ${changes} WINDOW by_record AS (PARTITION BY record)) AS own`;
}
