/** A statement that is tried on each record of a batch alone, in the engine, with no file written. */

import { isDeepStrictEqual } from "node:util";
import type { TableDefinition } from "../../delta/definition.js";
import { columnName, type Relation } from "../../engine/relation.js";
import type { Plan } from "../../model/plan.js";
import { planRelation } from "../../sql/render/plan.js";
import type { WriteTarget } from "../rows/target.js";
import { byRecord } from "./by-record.js";

export interface Trial {
  /** Every record that gives the statement a row. Those of one turn depend only on those of earlier turns. */
  readonly turns: readonly (readonly number[])[];
  /**
   * A query of the `RowChanges` that some records of one turn come to, with the record's number as `file`.
   * Nothing, if there are none.
   */
  changesOf(records: readonly number[]): Promise<string | undefined>;
  /** Makes later turns see these changes. */
  keep(changes: string): Promise<void>;
}

/**
 * Stores what a statement's source gives for each record alone, with `record` and the columns numbered from `first`.
 * Nothing, where that cannot be told.
 */
export async function sourceByRecord(
  { session, catalog, table }: WriteTarget,
  source: Plan,
  batch: Relation,
  first: number,
): Promise<string | undefined> {
  const plan = catalog.hasScanned(table) ? undefined : byRecord(source, batch);
  if (!plan) return undefined;
  const { sql } = await planRelation(session, plan);
  const columns = source.schema.map((_, index) => `${columnName(index)} AS ${columnName(first + index)}`);
  const record = `CAST(${columnName(source.schema.length)} AS INTEGER) AS record`;
  return session.createTable(`SELECT ${[...columns, record].join(", ")} FROM (${sql})`);
}

export function rowsOfRecords(source: string, records: readonly number[]): string {
  const numbers = `SELECT CAST(unnest(string_split('${records.join(",")}', ',')) AS INTEGER)`;
  return `(FROM ${source} WHERE record IN (${numbers}))`;
}

/** Whether a statement leaves the table's columns as they are. */
export function keepsColumns({ definition }: WriteTarget, after: TableDefinition): boolean {
  return isDeepStrictEqual(definition.schema, after.schema);
}
