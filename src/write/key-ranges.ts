/**
 * A sort holds all its rows, and spilling them doubles its cost. Stored rows can be read more than once, so they are
 * sorted one range of keys at a time. A sorted file is then read only in the row groups that the range touches.
 */
import { columnName } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { type DataType, isIntegral } from "../model/data-type.js";
import type { FilePlan } from "./file-plan.js";

/** A little under a whole number, so that a range seldom ends in a tiny row group. */
const ROW_GROUPS_PER_RANGE = 2.85;
/** A file in another order is read whole for each range. Past this many, the ranges grow and spill. */
const MOST_RANGES = 16;
const SAMPLE_ROWS = 8192;
/** Not floats: other writers leave NaN out of the statistics by which a range skips row groups. */
const RANGED: ReadonlySet<DataType["kind"]> = new Set(["string", "decimal", "date", "timestamp", "timestamp_ntz"]);

/** Conditions that share out all the rows, in the plan's order. Some may hold for no row. */
export async function keyRanges(session: Session, plan: FilePlan, sql: string, rowGroups: number): Promise<string[]> {
  const count = Math.min(MOST_RANGES, Math.ceil(rowGroups / ROW_GROUPS_PER_RANGE));
  const [term] = plan.order;
  if (count < 2 || term === undefined || !canBeRanged(plan, term)) return ["true"];

  // The planner takes a variable for a constant, and the bounds need not pass through text.
  const bounds = session.uniqueName();
  const shares = Array.from({ length: count - 1 }, (_, index) => (index + 1) / count);
  await session.run(
    `SET VARIABLE ${bounds} = (SELECT list_sort(list_distinct(quantile_disc(${term}, [${shares.join(", ")}])))
     FROM (SELECT ${term} FROM (${sql})) USING SAMPLE reservoir(${SAMPLE_ROWS} ROWS) REPEATABLE (1))`,
  );
  const { length } = await session.row<{ length: number }>(
    `SELECT CAST(coalesce(len(getvariable('${bounds}')), 0) AS INTEGER) AS length`,
  );
  if (length === 0) return ["true"];
  const below = (bound: number): string => `${term} < getvariable('${bounds}')[${bound}]`;
  const from = (bound: number): string => `${term} >= getvariable('${bounds}')[${bound}]`;
  const between = Array.from({ length: length - 1 }, (_, index) => `${from(index + 1)} AND ${below(index + 2)}`);
  return [below(1), ...between, `${from(length)} OR ${term} IS NULL`];
}

function canBeRanged({ definition }: FilePlan, term: string): boolean {
  const type = definition.schema.find((_, index) => columnName(index) === term)?.type;
  return type ? isIntegral(type) || RANGED.has(type.kind) : term === "file";
}
