import { columnName } from "../../engine/relation.js";
import type { Plan } from "../../model/plan.js";
import { bindQuery } from "../../sql/bind/query.js";
import { planRelation } from "../../sql/render/plan.js";
import { queryOf, selectAll, withTables } from "../../sql/shorthand.js";
import type { MatchKind, Merge } from "../../sql/statements.js";
import { mergeMetrics } from "../../write/staged.js";
import { predicateParameter } from "../rows/row-filter.js";
import type { PlannedChanges, WriteTarget } from "../rows/target.js";
import { type BoundMerge, checkClauses, MergeBinder } from "./bind-merge.js";
import { mergedRows } from "./merged-rows.js";
import { targetRows } from "./target-rows.js";

/** `plan` is the source's. */
export async function bindMerge(target: WriteTarget, statement: Merge): Promise<{ plan: Plan; merge: BoundMerge }> {
  checkClauses(statement);
  const query = withTables(statement.with, queryOf(selectAll(statement.source, statement.source.at)));
  const plan = await bindQuery(query, target.catalog);
  return { plan, merge: await new MergeBinder(target, statement, plan.schema).bind() };
}

export async function planMerge(target: WriteTarget, statement: Merge): Promise<PlannedChanges> {
  const { session, definition } = target;
  const { plan, merge } = await bindMerge(target, statement);

  // The source is evaluated here, once, however often the merge reads it.
  const columns = plan.schema.map(
    (_, index) => `${columnName(index)} AS ${columnName(definition.schema.length + index)}`,
  );
  const { sql } = await planRelation(session, plan);
  const held = session.uniqueName();
  const sourceRows = await session.run(`CREATE TEMP TABLE ${held} AS SELECT ${columns.join(", ")} FROM (${sql})`);

  const stored = await targetRows(target, merge);
  const { rows, counts } = await mergedRows(session, merge, `(SELECT *, rowid AS source_row FROM ${held})`, stored);
  const taken = (when: MatchKind, deletes: boolean): number =>
    statement.clauses.reduce(
      (sum, clause, index) =>
        clause.when === when && (clause.action.kind === "delete") === deletes ? sum + (counts[index] ?? 0) : sum,
      0,
    );
  return {
    operation: "MERGE",
    parameters: {
      ...predicateParameter(statement.on),
      matchedPredicates: clauseParameter(statement, "matched"),
      notMatchedPredicates: clauseParameter(statement, "notMatched"),
      notMatchedBySourcePredicates: clauseParameter(statement, "notMatchedBySource"),
    },
    definition: merge.definition,
    changes: { rows, files: stored.reads.files },
    reads: stored.reads,
    metrics: (written) => ({
      numSourceRows: sourceRows,
      numTargetRowsMatchedUpdated: taken("matched", false),
      numTargetRowsMatchedDeleted: taken("matched", true),
      numTargetRowsNotMatchedBySourceUpdated: taken("notMatchedBySource", false),
      numTargetRowsNotMatchedBySourceDeleted: taken("notMatchedBySource", true),
      ...mergeMetrics(written),
    }),
  };
}

function clauseParameter({ clauses }: Merge, when: MatchKind): string {
  const verb = when === "notMatched" ? "insert" : "update";
  return JSON.stringify(
    clauses
      .filter((clause) => clause.when === when)
      .map(({ condition, action }) => ({
        predicate: condition?.text,
        actionType: action.kind === "delete" ? "delete" : verb,
      })),
  );
}
