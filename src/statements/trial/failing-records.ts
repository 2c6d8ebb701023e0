/** Finds the records of a batch whose rows the table would refuse, had a statement run once for each record. */

import type { Relation } from "../../engine/relation.js";
import { type AlluviumError, hasKind, itemAt } from "../../model/errors.js";
import type { RowStatement } from "../../sql/statements.js";
import { violationError, violationSql } from "../../write/constraints.js";
import type { WriteTarget } from "../rows/target.js";
import { insertTrial } from "./insert-trial.js";
import { mergeTrial } from "./merge-trial.js";
import type { Trial } from "./trial.js";

/** The failures that are a row's, and not the statement's. */
const ROW_FAULTS: ReadonlySet<string | undefined> = new Set([
  "DELTA_NOT_NULL_CONSTRAINT_VIOLATED",
  "DELTA_VIOLATE_CONSTRAINT_WITH_VALUES",
  "DELTA_EXCEED_CHAR_VARCHAR_LIMIT",
  "DELTA_CAST_OVERFLOW_IN_TABLE_WRITE",
  "CAST_OVERFLOW_IN_TABLE_INSERT",
]);

/** A key with many changes takes as many turns. Where they find little, halving the batch is the quicker way. */
const TURNS_FOR_A_FIND = 16;

export function isRowFault({ errorClass }: AlluviumError): boolean {
  return ROW_FAULTS.has(errorClass);
}

/**
 * By record. Each is bad for certain, but there may be more, and there are none where the statement cannot be tried.
 * `batch` is the relation that the catalog has, with the working column `record`.
 */
export async function failingRecords(
  target: WriteTarget,
  statement: RowStatement,
  batch: Relation,
): Promise<ReadonlyMap<number, AlluviumError>> {
  const failures = new Map<number, AlluviumError>();
  try {
    const trial = await trialOf(target, statement, batch);
    if (trial) await new Search(target, trial, failures).run();
  } catch (error) {
    // The statement itself reports this, if it meets it too.
    if (!hasKind(error, "data", "unsupported")) throw error;
  }
  return failures;
}

async function trialOf(target: WriteTarget, statement: RowStatement, batch: Relation): Promise<Trial | undefined> {
  if (statement.kind === "insert") return insertTrial(target, statement, batch);
  return statement.kind === "merge" ? mergeTrial(target, statement, batch) : undefined;
}

class Search {
  private readonly changes: string;

  constructor(
    private readonly target: WriteTarget,
    private readonly trial: Trial,
    private readonly failures: Map<number, AlluviumError>,
  ) {
    this.changes = target.session.uniqueName();
  }

  async run(): Promise<void> {
    for (const [turn, records] of this.trial.turns.entries()) {
      if (turn >= TURNS_FOR_A_FIND * (this.failures.size + 1)) return;
      if (records.length > 0) await this.search(records);
    }
  }

  /** An overflow fails the whole query, so its record is found by halving. */
  private async search(records: readonly number[]): Promise<void> {
    try {
      await this.attempt(records);
    } catch (error) {
      if (!hasKind(error, "data") || !isRowFault(error)) throw error;
      if (records.length === 1) {
        this.failures.set(itemAt(records, 0), error);
        return;
      }
      await this.search(records.slice(0, records.length >> 1));
      await this.search(records.slice(records.length >> 1));
    }
  }

  private async attempt(records: readonly number[]): Promise<void> {
    const { session, table, definition } = this.target;
    const rows = await this.trial.changesOf(records);
    if (!rows) return;
    const violation = (await violationSql(definition, { isNumbered: false })) ?? "CAST(NULL AS VARCHAR)";
    await session.run(
      `CREATE OR REPLACE TEMP TABLE ${this.changes} AS SELECT *, CASE WHEN keep THEN ${violation} END AS violation FROM (${rows})`,
    );
    const refused = `FROM ${this.changes} WHERE violation IS NOT NULL`;
    const found = await session.rows<{ record: number; message: string }>(
      `SELECT file AS record, min(violation) AS message ${refused} GROUP BY file`,
    );
    for (const { record, message } of found) this.failures.set(record, violationError(message, table.location));
    await this.trial.keep(`FROM ${this.changes} WHERE file NOT IN (SELECT file ${refused})`);
  }
}
