/** Joins a MERGE's source and target, and gives each row to the first clause that takes it. */
import { columnName, type Relation } from "../../engine/relation.js";
import type { Session } from "../../engine/session.js";
import { referencedColumns } from "../../model/expressions.js";
import { reject } from "../../sql/bind/errors.js";
import { renderCondition, renderExpression } from "../../sql/render/expression.js";
import type { MatchKind } from "../../sql/statements.js";
import { deletedRowsSql, insertedRowsSql, updatedRowsSql } from "../rows/new-row.js";
import type { BoundClause, BoundMerge } from "./bind-merge.js";
import type { TargetRows } from "./target-rows.js";

export interface MergedRows {
  readonly rows: Relation | undefined;
  /** How many rows each clause took. */
  readonly counts: readonly number[];
}

/** `source` names a table of the source's columns, numbered after the target's, and `source_row`. */
export async function mergedRows(
  session: Session,
  merge: BoundMerge,
  source: string,
  target: TargetRows,
): Promise<MergedRows> {
  const { on, clauses, definition } = merge;
  const ofKind = (when: MatchKind): BoundClause[] => clauses.filter((clause) => clause.when === when);
  const valueColumns = (when: MatchKind): Set<number> => new Set(ofKind(when).flatMap(({ inputs }) => inputs));
  /** The first clause of this kind that takes the row, and the columns that their new rows are made from. */
  const selection = (when: MatchKind): string =>
    [`${clauseChoiceSql(clauses, when)} AS clause`, ...[...valueColumns(when)].map(columnName)].join(", ");

  const matched = ofKind("matched");
  const tests = [on, ...matched.flatMap(({ condition }) => condition ?? [])];
  const needed = new Set([...tests.flatMap((test) => [...referencedColumns(test)]), ...valueColumns("matched")]);
  const stored = `(${await target.matchable(source, needed)}) AS stored`;
  const byKind = new Map<MatchKind, string>();
  const take = async (when: MatchKind, sql: string): Promise<void> => {
    byKind.set(when, await session.createTable(`SELECT * FROM (${sql}) WHERE clause IS NOT NULL`));
  };
  let unmatched = `${source} ANTI JOIN ${stored} ON ${renderCondition(on)}`;
  if (clauses.some(({ when }) => when !== "notMatched")) {
    const pairs = await session.createTable(
      `SELECT ${selection("matched")}, file, pos, source_row FROM ${stored} JOIN ${source} ON ${renderCondition(on)}`,
    );
    byKind.set("matched", await unambiguous(session, pairs, matched));
    unmatched = `${source} ANTI JOIN ${pairs} USING (source_row)`;
    if (ofKind("notMatchedBySource").length > 0) {
      const left = `SELECT * FROM (${await target.sweepable()}) ANTI JOIN ${pairs} USING (file, pos)`;
      await take("notMatchedBySource", `SELECT ${selection("notMatchedBySource")}, file, pos FROM (${left})`);
    }
  }
  if (ofKind("notMatched").length > 0) {
    await take("notMatched", `SELECT ${selection("notMatched")} FROM (SELECT * FROM ${unmatched})`);
  }

  // Each clause's values are worked out for its own rows alone, so a cast cannot fail on a row that it never gets.
  const parts = clauses.map(({ when, row }, index) => {
    const from = `${byKind.get(when)} WHERE clause = ${index}`;
    if (!row) return deletedRowsSql(definition.schema, from);
    return when === "notMatched" ? insertedRowsSql(row, from) : updatedRowsSql(row, from);
  });
  const tallies = await session.rows<{ clause: number; total: bigint }>(
    [...byKind.values()]
      .map((input) => `SELECT clause, count(*) AS total FROM ${input} GROUP BY clause`)
      .join(" UNION ALL "),
  );
  const counts = clauses.map((_, index) => Number(tallies.find(({ clause }) => clause === index)?.total ?? 0));
  // A clause that took no row is left out, or a constant in it could fail all the same.
  const used = parts.filter((_, index) => counts[index] !== 0);
  const sql = used.join(" UNION ALL ");
  return { rows: sql ? await session.materialize({ sql, schema: definition.schema }) : undefined, counts };
}

/** The number of the first clause of this kind that takes a row, or null. */
export function clauseChoiceSql(clauses: readonly BoundClause[], when: MatchKind): string {
  const branches = clauses.flatMap((clause, index) =>
    clause.when === when
      ? [`WHEN ${clause.condition ? renderExpression(clause.condition) : "true"} THEN ${index}`]
      : [],
  );
  return branches.length > 0 ? `CASE ${branches.join(" ")} END` : "CAST(NULL AS INTEGER)";
}

/** The pairs, with no target row twice. */
async function unambiguous(session: Session, pairs: string, matched: readonly BoundClause[]): Promise<string> {
  const [first] = matched;
  if (!first) return pairs;
  if (!first.condition && !first.row) return `(SELECT DISTINCT clause, file, pos FROM ${pairs})`;
  const [{ contested } = { contested: 0n }] = await session.rows<{ contested: bigint }>(
    `SELECT count(*) AS contested FROM (SELECT 1 FROM ${pairs} WHERE clause IS NOT NULL GROUP BY file, pos HAVING count(*) > 1)`,
  );
  if (contested === 0n) return pairs;
  const rows = contested === 1n ? "one target row" : `each of ${contested} target rows`;
  reject(
    "DELTA_MULTIPLE_SOURCE_ROW_MATCHING_TARGET_ROW_IN_MERGE",
    `several source rows would change ${rows}`,
    "Keep one source row for each key, as with QUALIFY row_number() OVER (PARTITION BY key ORDER BY time DESC) = 1.",
  );
}
