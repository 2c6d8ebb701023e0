import type { Relation } from "../../engine/relation.js";
import type { Insert } from "../../sql/statements.js";
import { bindInsert } from "../rows/insert.js";
import { updatedRowsSql } from "../rows/new-row.js";
import type { WriteTarget } from "../rows/target.js";
import { keepsColumns, rowsOfRecords, sourceByRecord, type Trial } from "./trial.js";

/** No record of an INSERT depends on another, so all share one turn. */
export async function insertTrial(target: WriteTarget, statement: Insert, batch: Relation): Promise<Trial | undefined> {
  if (statement.overwrite || statement.replaceWhere) return undefined;
  const { definition, plan, row } = await bindInsert(target, statement);
  const source = keepsColumns(target, definition) && (await sourceByRecord(target, plan, batch, 0));
  if (!source) return undefined;
  const { record } = await target.session.words<"record">(`SELECT DISTINCT record FROM ${source} ORDER BY record`);
  return {
    turns: [[...record]],
    changesOf: async (records) =>
      updatedRowsSql(row, `(SELECT *, record AS file, NULL AS pos FROM ${rowsOfRecords(source, records)})`),
    keep: async () => undefined,
  };
}
