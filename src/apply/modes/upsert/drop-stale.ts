/** Finds the stale changes of an upsert batch. */
import type { LocatedRows } from "../../../engine/locate.js";
import { Op } from "../../../model/change-batch.js";
import type { Changes } from "../../changes/interpret.js";
import { isSameSource, survivesSql } from "../../changes/truncates.js";
import type { BatchContext } from "../../context.js";
import { lastTruncateIn, markersOf } from "../../markers/lookup.js";
import { type ChangeOrder, elapsed, ORDER_COLUMNS, type RankedOrder } from "../../order/order.js";
import { prunerFor } from "../../order/pruner.js";
import { allSql, hasRows, importNumbers, sameKey, selectList } from "../../sql-parts.js";
import { removalsIn } from "../../state/neighbours.js";

/** What the batch's changes must beat. Each is left out where it cannot matter. */
export interface StoredOrder {
  /** `k` and the order of the key's row, or else of its last delete. */
  readonly prior?: string | undefined;
  readonly lastTruncate?: string | undefined;
}

export interface AcceptedChanges {
  /** The changes that are applied, with `k`. */
  readonly accepted: string;
  readonly stale: number;
  /** `change` and the order to store, for the changes that take some of it from the one before. */
  readonly amended?: string | undefined;
}

const TRUNCATE = -2;
const PRIOR = -1;

interface RankedChange extends RankedOrder {
  /** Or TRUNCATE, or PRIOR. */
  readonly change: number;
  readonly k: number;
  readonly heldRank: number | null;
  readonly source: string | null;
  readonly isLoneTombstone: boolean;
}

type Amendment = Record<"change" | "rank" | "time" | "snapshot", number | null>;

export async function loadStoredOrder(
  context: BatchContext,
  changes: Changes,
  keys: string,
  located: LocatedRows,
): Promise<StoredOrder> {
  const { session, layout, order } = context;
  if (!layout.sequence.type && !order.replay) return {};
  // A tombstone or a partial row may inherit the stored sequence, and then that is what the next change must beat.
  const inherits = changes.hasLoneTombstones || (changes.hasPartial && layout.sequence.isInRow);
  const pruner = prunerFor(context, inherits ? undefined : changes.least);
  const suspects = new Set(located.files.filter((file) => pruner.mayBeat(file)));
  const { markers, truncates } = removalsIn(context);
  const markerFiles = pruner.markersThatCount(markers);
  const truncateFiles = pruner.truncatesThatCount(truncates);

  const priors: string[] = [];
  if (suspects.size > 0) {
    const { sql } = await located.rowsIn((file) => suspects.has(file));
    // Another writer may have left several rows with one key.
    priors.push(`SELECT k, ${selectList(order.storedOrder())} FROM (${sql}) JOIN (${located.matches}) USING (file, pos)
      QUALIFY row_number() OVER (PARTITION BY k ORDER BY ${order.sortKeySql("seq")} DESC NULLS LAST) = 1`);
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

/** A condition: `step` beats `earlier`, and takes none of its order from it. */
export function followsSql(order: ChangeOrder): string {
  const keepsTime = order.timeMayFall ? ["(step.source_time < earlier.source_time) IS NOT TRUE"] : [];
  return allSql([order.winsSql("step", "earlier"), ...keepsTime]);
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
  const steps = `(SELECT change, k, seq, held, source_time, snapshot, op, source_name FROM ${contested}
    ${prior ? `UNION ALL SELECT ${PRIOR}, k, seq, seq, source_time, snapshot, NULL, NULL FROM ${prior}` : ""})`;
  const inOrder = allSql([
    `(earlier IS NULL OR (op <> ${Op.loneTombstone} AND ${followsSql(order)}))`,
    ...(lastTruncate ? [survivesSql(context, lastTruncate)] : []),
  ]);
  const disorderly = `(SELECT k FROM (
      SELECT *, lag({seq: held, source_time: source_time, snapshot: snapshot})
        OVER (PARTITION BY k ORDER BY change) AS earlier
      FROM ${steps}) AS step
    WHERE change >= 0 AND NOT ${inOrder})`;
  if (!(await hasRows(session, disorderly))) return all;

  const floor = lastTruncate
    ? `UNION ALL SELECT ${TRUNCATE}, ${TRUNCATE}, seq, seq, source_time, snapshot, NULL, source_name FROM ${lastTruncate}`
    : "";
  const doubtful = await session.createTable(`FROM ${steps} WHERE k IN ${disorderly} ${floor}`);
  const ranks = await session.createTable(`
    SELECT seq, dense_rank() OVER (ORDER BY ${order.sortKeySql("seq")})::INTEGER AS rank
    FROM (SELECT seq FROM ${doubtful} UNION SELECT held FROM ${doubtful})`);
  const folded = await session.rows<RankedChange>(`
    SELECT change, k, own.rank, left_behind.rank AS heldRank, ${order.bySource ? "steps.seq" : "NULL"} AS "position",
      epoch_us(source_time)::DOUBLE AS time, snapshot, op IS NOT DISTINCT FROM ${Op.loneTombstone} AS isLoneTombstone,
      source_name AS source
    FROM ${doubtful} AS steps LEFT JOIN ${ranks} AS own ON own.seq = steps.seq
    LEFT JOIN ${ranks} AS left_behind ON left_behind.seq = held
    ORDER BY change`);
  const { stale, amendments } = fold(context, folded);
  const accepted =
    stale.length > 0
      ? `(FROM ${all.accepted} ANTI JOIN ${await importNumbers(session, ["change"], stale)} USING (change))`
      : all.accepted;
  if (amendments.length === 0) return { accepted, stale: stale.length };
  const amended = `(SELECT change, seq, make_timestamp(time) AS source_time, snapshot = 1 AS snapshot
    FROM ${await importNumbers(session, ["change", "rank", "time", "snapshot"], amendments)}
    LEFT JOIN (SELECT rank, min(seq) AS seq FROM ${ranks} GROUP BY rank) USING (rank))`;
  return { accepted, stale: stale.length, amended };
}

function fold(
  { order }: BatchContext,
  steps: readonly RankedChange[],
): { stale: RankedChange[]; amendments: Amendment[] } {
  const holders = new Map<number, RankedOrder>();
  const truncates = steps.filter(({ k }) => k === TRUNCATE);
  const stale: RankedChange[] = [];
  const amendments: Amendment[] = [];
  for (const step of steps.slice(truncates.length)) {
    const holder = holders.get(step.k);
    const floors = step.change < 0 ? [] : truncates.filter((truncate) => isSameSource(truncate, step));
    const wasTruncated = floors.some((truncate) => order.wasTruncated(step, truncate) || order.heldUp(step, truncate));
    if (wasTruncated || !order.beats(step, ...floors, ...(holder ? [holder] : []))) {
      stale.push(step);
      continue;
    }
    const inherited = holder && inheritedOrder(order, step, holder);
    if (inherited) amendments.push({ ...inherited, change: step.change, snapshot: Number(inherited.snapshot) });
    holders.set(step.k, inherited ?? { ...step, rank: step.heldRank });
  }
  return { stale, amendments };
}

/**
 * A tombstone has no order of its own. A change that waited for a lock takes the time of the one that held it, so that
 * a resend of that one does not look like a restarted log.
 */
function inheritedOrder(order: ChangeOrder, step: RankedChange, holder: RankedOrder): RankedOrder | undefined {
  if (step.isLoneTombstone) return holder;
  const waited = order.timeMayFall && !holder.snapshot && !step.snapshot && elapsed(step, holder) < 0;
  return waited ? { ...step, time: holder.time } : undefined;
}
