import type { TableDefinition } from "../../delta/definition.js";
import { isIdentityColumn } from "../../delta/identity.js";
import { columnName, columnNames, type Relation } from "../../engine/relation.js";
import type { Session } from "../../engine/session.js";
import { itemAt } from "../../model/errors.js";
import { hasSubquery, referencedColumns } from "../../model/expressions.js";
import { renderCondition } from "../../sql/render/expression.js";
import type { Merge } from "../../sql/statements.js";
import type { BoundMerge } from "../merge/bind-merge.js";
import { bindMerge } from "../merge/merge.js";
import { clauseChoiceSql } from "../merge/merged-rows.js";
import { targetRows } from "../merge/target-rows.js";
import { deletedRowsSql, updatedRowsSql } from "../rows/new-row.js";
import type { WriteTarget } from "../rows/target.js";
import { keepsColumns, rowsOfRecords, sourceByRecord, type Trial } from "./trial.js";
import { lastingKeys, turnsOf } from "./turns.js";

export async function mergeTrial(target: WriteTarget, statement: Merge, batch: Relation): Promise<Trial | undefined> {
  const { session, definition } = target;
  const { plan, merge } = await bindMerge(target, statement);
  const keys = lastingKeys(merge);
  if (!keepsColumns(target, merge.definition) || keys.length === 0 || !readsOnlyItsMatches(merge)) return undefined;
  const source = await sourceByRecord(target, plan, batch, definition.schema.length);
  if (!source) return undefined;
  const matchable = await (await targetRows(target, merge)).matchable(source, new Set(definition.schema.keys()));
  const stored = await session.createTable(`SELECT ${columnNames(definition.schema).join(", ")} FROM (${matchable})`);
  return new MergeTrial(session, merge, source, stored, await turnsOf(session, source, keys));
}

/** A trial numbers no rows, so an identity column may only be carried over. */
function readsOnlyItsMatches({ on, clauses, definition }: BoundMerge): boolean {
  const isNumbered = (index: number): boolean => definition.schema.slice(index, index + 1).some(isIdentityColumn);
  const exprs = clauses.flatMap(({ condition, row }) => [
    ...(condition ? [condition] : []),
    ...(row?.values.filter((value, index) => value.kind !== "column" || value.index !== index) ?? []),
  ]);
  return (
    clauses.every(({ when }) => when !== "notMatchedBySource") &&
    [on, ...exprs].every((expr) => !hasSubquery(expr) && ![...referencedColumns(expr)].some(isNumbered))
  );
}

/** Runs the merge on `stored`, a copy of the rows that the batch may match. */
class MergeTrial implements Trial {
  private readonly pairs: string;

  constructor(
    private readonly session: Session,
    private readonly merge: BoundMerge,
    private readonly source: string,
    private readonly stored: string,
    readonly turns: Trial["turns"],
  ) {
    this.pairs = session.uniqueName();
  }

  async changesOf(records: readonly number[]): Promise<string | undefined> {
    const { session, pairs } = this;
    const { on, clauses, definition } = this.merge;
    const [matched, unmatched] = [clauseChoiceSql(clauses, "matched"), clauseChoiceSql(clauses, "notMatched")];
    await session.run(
      `CREATE OR REPLACE TEMP TABLE ${pairs} AS
       SELECT *, record AS file, CASE WHEN pos IS NULL THEN ${unmatched} ELSE ${matched} END AS clause
       FROM ${rowsOfRecords(this.source, records)}
         LEFT JOIN (SELECT *, rowid AS pos FROM ${this.stored}) ON ${renderCondition(on)}`,
    );
    // A clause that took no row is left out, or a constant in it could fail all the same.
    const used = await session.rows<{ clause: number }>(
      `SELECT DISTINCT clause FROM ${pairs} WHERE clause IS NOT NULL`,
    );
    const parts = used.map(({ clause }) => {
      const [{ row }, from] = [itemAt(clauses, clause), `${pairs} WHERE clause = ${clause}`];
      return row ? updatedRowsSql(row, from) : deletedRowsSql(definition.schema, from);
    });
    return parts.join(" UNION ALL ") || undefined;
  }

  async keep(changes: string): Promise<void> {
    const { session, stored } = this;
    await session.run(`DELETE FROM ${stored} WHERE rowid IN (SELECT pos FROM (${changes}))`);
    await session.run(
      `INSERT INTO ${stored} SELECT ${storedValues(this.merge.definition)} FROM (${changes}) WHERE keep`,
    );
  }
}

/** Delta stores an empty partition value as null. */
function storedValues({ schema, partitionColumns }: TableDefinition): string {
  const values = schema.map(({ name, type }, index) => {
    const mayBeEmpty = partitionColumns.includes(name) && (type.kind === "string" || type.kind === "binary");
    return mayBeEmpty ? `nullif(${columnName(index)}, '')` : columnName(index);
  });
  return values.join(", ");
}
