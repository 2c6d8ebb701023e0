import { importArrow } from "../../engine/arrow.js";
import { columnName } from "../../engine/relation.js";
import type { Session } from "../../engine/session.js";
import { type ChangeBatch, Op, type Rejection, type SkipJudge, type SkipVerdict } from "../../model/change-batch.js";
import { hasKind } from "../../model/errors.js";
import type { Runtime } from "../../table/runtime.js";
import type { Expressions } from "../layout/expressions.js";
import { inputName } from "../layout/formula.js";
import { addColumns } from "../sql-parts.js";

const HINT = "Mend the record, or have the expression allow for such a value, as TRY_CAST does.";

/** Nothing, without `skipWhen`. */
export function skipJudgeOf(expressions: Expressions | undefined, runtime: Runtime): SkipJudge | undefined {
  if (!expressions?.hasSkipWhen) return undefined;
  // Few batches need have the columns that mark a record to skip, so only those that none has had are suspect.
  let unmet: readonly string[] | undefined;
  return {
    reads: (column) => expressions.decidesSkips(column),
    async judge(batch) {
      const { sql, unknown } = expressions.skipWhen(batch.shape.columns);
      unmet = unknown.filter((name) => unmet?.includes(name) ?? true);
      const warnings = unmet.map(
        (name) =>
          `apply.skipWhen names ${name}, which no record has given a value yet, so it counts as null. Check the name.`,
      );
      return { ...(await runtime.engine.withSession((session) => judge(session, sql, batch))), warnings };
    },
  };
}

/** A failure on one row fails the whole statement, so the records at fault are found by halving. */
async function judge(session: Session, sql: string, batch: ChangeBatch): Promise<Omit<SkipVerdict, "warnings">> {
  const inputs = batch.shape.columns.map((_, index) => [inputName(index), columnName(index)] as const);
  const rows = addColumns(await importArrow(session, batch.rows), inputs);
  const skipped: SkipVerdict["skipped"][number][] = [];
  const rejections: Rejection[] = [];
  const search = async (from: number, to: number): Promise<void> => {
    const some = `(FROM ${rows} WHERE record >= ${from} AND record < ${to} AND op NOT IN (${Op.moveOut}, ${Op.oldKey}))`;
    try {
      const found = await session.rows<{ record: number; places: string | null }>(`
        SELECT record, CASE WHEN NOT bool_and(skips) THEN string_agg(skips::INTEGER, '' ORDER BY change) END AS places
        FROM (SELECT record, change, (${sql}) IS TRUE AS skips FROM ${some}) GROUP BY record HAVING bool_or(skips)`);
      for (const { record, places } of found) {
        skipped.push({ record, rows: places ? [...places.matchAll(/1/g)].map(({ index }) => index) : undefined });
      }
    } catch (error) {
      if (!hasKind(error, "data")) throw error;
      const middle = (from + to) >>> 1;
      if (to - from === 1)
        rejections.push({ record: from, reason: `apply.skipWhen failed: ${error.message}`, hint: HINT });
      else await search(from, middle).then(() => search(middle, to));
    }
  };
  await search(0, batch.rows.getChild("record")?.get(batch.rows.numRows - 1) + 1);
  return { skipped, rejections };
}
