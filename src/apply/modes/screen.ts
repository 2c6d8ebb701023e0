/** Finds the stale changes of an upsert batch. */
import type { LocatedRows } from "../../engine/locate.js";
import type { Changes } from "../changes/interpret.js";
import {
  Horizon,
  judge,
  LOG_RESTART_WARNING,
  ORDER_COLUMNS,
  type Standing,
  sequenceIsInRow,
  storedOrder,
  winsSql,
} from "../order.js";
import { allSql, hasRows, importNumbers, sameKey, selectList } from "../sql-parts.js";
import { floorIn, markersOf } from "../state/markers.js";
import type { BatchContext } from "../work.js";

/** What the batch's changes must beat. Each is left out where it cannot matter. */
export interface Opposition {
  /** `k` and the order of the key's row, or else of its last delete. */
  readonly prior?: string | undefined;
  readonly floor?: string | undefined;
}

export interface Screened {
  /** The changes that are applied, with `k`. */
  readonly accepted: string;
  readonly stale: number;
}

const FLOOR = -2;
const PRIOR = -1;

interface Step extends Standing {
  /** Or FLOOR, or PRIOR. */
  readonly change: number;
  readonly k: number;
  readonly heldRank: number | null;
}

export async function oppositionTo(
  work: BatchContext,
  changes: Changes,
  keys: string,
  located: LocatedRows,
): Promise<Opposition> {
  const { session, state, layout, replay } = work;
  if (!layout.sequence.type && !replay) return {};
  // A partial row may inherit the stored sequence, and then that is what the next change must beat.
  const horizon = new Horizon(work, changes.hasPartial && sequenceIsInRow(work) ? undefined : changes.leastSequence);
  const suspects = new Set(located.files.filter((file) => horizon.mayBeat(file)));
  const markerFiles = horizon.markersThatCount(state.markers);
  const truncateFiles = horizon.markersThatCount(state.truncates);

  const priors: string[] = [];
  if (suspects.size > 0) {
    const { sql } = await located.rowsIn((file) => suspects.has(file));
    // Another writer may have left several rows with one key.
    priors.push(`SELECT k, ${selectList(storedOrder(work))} FROM (${sql}) JOIN (${located.matches}) USING (file, pos)
      QUALIFY row_number() OVER (PARTITION BY k ORDER BY seq DESC NULLS LAST) = 1`);
  }
  if (markerFiles.length > 0) {
    const rowless = `(FROM ${keys} ANTI JOIN (${located.matches}) USING (k))`;
    priors.push(`SELECT k, ${ORDER_COLUMNS} FROM ${await markersOf(work, markerFiles, rowless)}
      QUALIFY row_number() OVER (PARTITION BY k ORDER BY version DESC) = 1`);
  }
  return {
    prior:
      priors.length > 0 ? await session.createTable(priors.map((sql) => `(${sql})`).join(" UNION ALL ")) : undefined,
    floor:
      truncateFiles.length > 0 ? await session.createTable(`FROM ${await floorIn(work, truncateFiles)}`) : undefined,
  };
}

/** A key whose changes each beat the one before has none that is stale. Only the other keys are folded one by one. */
export async function screen(
  work: BatchContext,
  rows: string,
  keys: string,
  { prior, floor }: Opposition,
): Promise<Screened> {
  const { session, layout, replay } = work;
  const keyed = (where: string): string =>
    `(SELECT changes.*, k FROM ${rows} AS changes
      JOIN (FROM ${keys} WHERE ${where}) AS keys ON ${sameKey(layout, "changes", "keys")})`;
  const all = { accepted: keyed("true"), stale: 0 };
  if (!layout.sequence.type && !replay) return all;

  const contested = keyed(floor ? "true" : `changes > 1${prior ? ` OR k IN (SELECT k FROM ${prior})` : ""}`);
  const steps = `(SELECT change, k, seq, held, source_time, snapshot FROM ${contested}
    ${prior ? `UNION ALL SELECT ${PRIOR}, k, seq, seq, source_time, snapshot FROM ${prior}` : ""})`;
  const inOrder = allSql([
    `(earlier IS NULL OR ${winsSql(work, "step", "earlier")})`,
    ...(floor ? [`NOT EXISTS (FROM ${floor} AS floor WHERE NOT ${winsSql(work, "step", "floor")})`] : []),
  ]);
  const disorderly = `(SELECT k FROM (
      SELECT *, lag({seq: held, source_time: source_time, snapshot: snapshot})
        OVER (PARTITION BY k ORDER BY change) AS earlier
      FROM ${steps}) AS step
    WHERE change >= 0 AND NOT ${inOrder})`;
  if (!(await hasRows(session, disorderly))) return all;

  const folded = await session.rows<Step>(`
    WITH steps AS (FROM ${steps} WHERE k IN ${disorderly}
      ${floor ? `UNION ALL SELECT ${FLOOR}, ${FLOOR}, seq, seq, source_time, snapshot FROM ${floor}` : ""}),
    ranks AS (SELECT seq, row_number() OVER (ORDER BY seq)::INTEGER AS rank
      FROM (SELECT seq FROM steps UNION SELECT held FROM steps))
    SELECT change, k, own.rank, left_behind.rank AS heldRank, epoch_us(source_time)::DOUBLE AS time, snapshot
    FROM steps LEFT JOIN ranks AS own ON own.seq = steps.seq LEFT JOIN ranks AS left_behind ON left_behind.seq = held
    ORDER BY change`);
  const stale = staleSteps(work, folded);
  if (stale.length === 0) return all;
  const accepted = `(FROM ${all.accepted} ANTI JOIN ${await importNumbers(session, ["change"], stale)} USING (change))`;
  return { accepted, stale: stale.length };
}

function staleSteps({ layout, replay, warnings }: BatchContext, steps: readonly Step[]): Step[] {
  const holders = new Map<number, Standing>();
  return steps.filter((step) => {
    const opponents = step.change < 0 ? [] : [holders.get(FLOOR), holders.get(step.k)];
    const verdicts = opponents.map((holder) => holder && judge(layout.sequence.kind, replay, step, holder));
    if (verdicts.includes("loses")) return true;
    if (verdicts.includes("restart")) warnings.add(LOG_RESTART_WARNING);
    holders.set(step.k, { rank: step.heldRank, time: step.time, snapshot: step.snapshot });
    return false;
  });
}
