/** Finds the stale changes of an upsert batch. */
import type { LocatedRows } from "../../../engine/locate.js";
import type { Changes } from "../../changes/interpret.js";
import type { BatchContext } from "../../context.js";
import { lastTruncateIn, markersOf } from "../../markers/lookup.js";
import { ORDER_COLUMNS, type RankedOrder } from "../../order.js";
import { allSql, hasRows, importNumbers, sameKey, selectList } from "../../sql-parts.js";

/** What the batch's changes must beat. Each is left out where it cannot matter. */
interface StoredOrder {
  /** `k` and the order of the key's row, or else of its last delete. */
  readonly prior?: string | undefined;
  readonly lastTruncate?: string | undefined;
}

export interface AcceptedChanges {
  /** The changes that are applied, with `k`. */
  readonly accepted: string;
  readonly stale: number;
}

const TRUNCATE = -2;
const PRIOR = -1;

interface RankedChange extends RankedOrder {
  /** Or TRUNCATE, or PRIOR. */
  readonly change: number;
  readonly k: number;
  readonly heldRank: number | null;
}

export async function loadStoredOrder(
  context: BatchContext,
  changes: Changes,
  keys: string,
  located: LocatedRows,
): Promise<StoredOrder> {
  const { session, state, layout, order } = context;
  if (!layout.sequence.type && !order.replay) return {};
  // A partial row may inherit the stored sequence, and then that is what the next change must beat.
  const pruner = order.pruner(changes.hasPartial && layout.sequence.isInRow ? undefined : changes.leastSequence);
  const suspects = new Set(located.files.filter((file) => pruner.mayBeat(file)));
  const markerFiles = pruner.markersThatCount(state.markers);
  const truncateFiles = pruner.markersThatCount(state.truncates);

  const priors: string[] = [];
  if (suspects.size > 0) {
    const { sql } = await located.rowsIn((file) => suspects.has(file));
    // Another writer may have left several rows with one key.
    priors.push(`SELECT k, ${selectList(order.storedOrder())} FROM (${sql}) JOIN (${located.matches}) USING (file, pos)
      QUALIFY row_number() OVER (PARTITION BY k ORDER BY seq DESC NULLS LAST) = 1`);
  }
  if (markerFiles.length > 0) {
    const rowless = `(FROM ${keys} ANTI JOIN (${located.matches}) USING (k))`;
    priors.push(`SELECT k, ${ORDER_COLUMNS} FROM ${await markersOf(context, markerFiles, rowless)}
      QUALIFY row_number() OVER (PARTITION BY k ORDER BY version DESC) = 1`);
  }
  const prior = priors.length > 0 ? await session.createTable(`(${priors.join(") UNION ALL (")})`) : undefined;
  if (truncateFiles.length === 0) return { prior };
  return { prior, lastTruncate: await session.createTable(`FROM ${await lastTruncateIn(context, truncateFiles)}`) };
}

/** A key whose changes each beat the one before has none that is stale. Only the other keys are folded one by one. */
export async function dropStale(
  context: BatchContext,
  rows: string,
  keys: string,
  { prior, lastTruncate }: StoredOrder,
): Promise<AcceptedChanges> {
  const { session, layout, order } = context;
  const keyed = (where: string): string =>
    `(SELECT changes.*, k FROM ${rows} AS changes
      JOIN (FROM ${keys} WHERE ${where}) AS keys ON ${sameKey(layout, "changes", "keys")})`;
  const all = { accepted: keyed("true"), stale: 0 };
  if (!layout.sequence.type && !order.replay) return all;

  const contested = keyed(lastTruncate ? "true" : `changes > 1${prior ? ` OR k IN (SELECT k FROM ${prior})` : ""}`);
  const steps = `(SELECT change, k, seq, held, source_time, snapshot FROM ${contested}
    ${prior ? `UNION ALL SELECT ${PRIOR}, k, seq, seq, source_time, snapshot FROM ${prior}` : ""})`;
  const inOrder = allSql([
    `(earlier IS NULL OR ${order.winsSql("step", "earlier")})`,
    ...(lastTruncate
      ? [`NOT EXISTS (FROM ${lastTruncate} AS last_truncate WHERE NOT ${order.winsSql("step", "last_truncate")})`]
      : []),
  ]);
  const disorderly = `(SELECT k FROM (
      SELECT *, lag({seq: held, source_time: source_time, snapshot: snapshot})
        OVER (PARTITION BY k ORDER BY change) AS earlier
      FROM ${steps}) AS step
    WHERE change >= 0 AND NOT ${inOrder})`;
  if (!(await hasRows(session, disorderly))) return all;

  const folded = await session.rows<RankedChange>(`
    WITH steps AS (FROM ${steps} WHERE k IN ${disorderly}
      ${lastTruncate ? `UNION ALL SELECT ${TRUNCATE}, ${TRUNCATE}, seq, seq, source_time, snapshot FROM ${lastTruncate}` : ""}),
    ranks AS (SELECT seq, row_number() OVER (ORDER BY seq)::INTEGER AS rank
      FROM (SELECT seq FROM steps UNION SELECT held FROM steps))
    SELECT change, k, own.rank, left_behind.rank AS heldRank, epoch_us(source_time)::DOUBLE AS time, snapshot
    FROM steps LEFT JOIN ranks AS own ON own.seq = steps.seq LEFT JOIN ranks AS left_behind ON left_behind.seq = held
    ORDER BY change`);
  const stale = staleSteps(context, folded);
  if (stale.length === 0) return all;
  const accepted = `(FROM ${all.accepted} ANTI JOIN ${await importNumbers(session, ["change"], stale)} USING (change))`;
  return { accepted, stale: stale.length };
}

function staleSteps({ order }: BatchContext, steps: readonly RankedChange[]): RankedChange[] {
  const holders = new Map<number, RankedOrder>();
  return steps.filter((step) => {
    const earlier = step.change < 0 ? [] : [holders.get(TRUNCATE) ?? [], holders.get(step.k) ?? []].flat();
    if (!order.beats(step, ...earlier)) return true;
    holders.set(step.k, { rank: step.heldRank, time: step.time, snapshot: step.snapshot });
    return false;
  });
}
