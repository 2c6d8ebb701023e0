/**
 * Compares a table with what it should hold, while both change. One pass over all rows finds the keys that differ.
 * Those suspects are then looked at again and again, and one is cleared once the table holds any row that the other side
 * has had for it since the pass.
 */
import { itemAt } from "../../model/errors.js";
import { backOff } from "../../model/retry.js";
import type { Keys } from "../copy/find-rows.js";
import type { Scratch } from "./scratch.js";
import { type ComparedColumns, cellsSql, digestSql, keyNames, noRows, type Side, sameKeys } from "./side.js";

const LOOK_BACKOFF = { firstMs: 100, longestMs: 2000 };
/** After so many looks, a row that never holds still is not waited for. */
const LOOKS_AT_CHANGING_ROWS = 6;
const BUCKETS = 16_384;
/** The digest of a row that is not there. */
const NO_ROW = "0::UBIGINT";

/** A condition on a suspect: both sides keep changing it, and no column has been wrong all along. */
const IS_CHANGING = "(len(seen) > 1 AND has_moved AND len(steady) = 0 AND held <= 1)";

export interface Sides {
  readonly compared: ComparedColumns;
  /** What the table should hold. */
  readonly wanted: Side;
  readonly held: Side;
}

export interface ComparisonOptions {
  readonly waitMs: number;
  readonly sample?: number | undefined;
  onLook?(suspects: number): void;
}

export interface Differences {
  /**
   * A table with `key0`…; `wanted` and `held`, the number of rows on each side; and `columns`, the numbers of the values
   * that differ, from 1.
   */
  readonly keys: Keys;
  /** Keys that changed too often to be compared. */
  readonly changing: number;
}

export interface TableComparison extends Differences {
  /** The rows that the table should hold, and those that it does. */
  readonly wantedRows: number;
  readonly heldRows: number;
}

export async function compare(scratch: Scratch, sides: Sides, options: ComparisonOptions): Promise<TableComparison> {
  const { compared, wanted, held } = sides;
  const { sample } = options;
  const keys = keyNames(compared);
  const digestsOf = (rows: string, isWanted: boolean): string =>
    `SELECT ${keys}, ${digestSql(compared)} AS digest, ${isWanted} AS is_wanted FROM ${rows} AS side`;
  const digests = await scratch.create(digestsOf(noRows(compared), true));
  const add = async (side: Side, isWanted: boolean): Promise<number> => {
    let count = 0;
    await side({ sample }, async (session, rows) => {
      const added = await session.run(`INSERT INTO ${digests} ${digestsOf(rows, isWanted)}`);
      count += added;
    });
    return count;
  };
  const wantedRows = await add(wanted, true);
  const heldRows = await add(held, false);

  // Grouping every key would spill, so sums first rule out the buckets of keys in which the sides agree.
  const bucket = `hash(${keys}) % ${BUCKETS}`;
  const unequal = `SELECT ${bucket} FROM ${digests} GROUP BY 1
    HAVING sum(hash(digest)) FILTER (is_wanted) IS DISTINCT FROM sum(hash(digest)) FILTER (NOT is_wanted)`;
  // The two sides have samples of their own, so a key that one lacks may still be there.
  const seen = `CASE WHEN wanted IS NOT NULL THEN [wanted] ELSE [${sample ? "" : NO_ROW}] END`;
  const suspects = await scratch.create(`
    SELECT ${keys}, ${seen} AS seen FROM (
      SELECT ${keys}, max(digest) FILTER (is_wanted) AS wanted FROM ${digests}
      WHERE ${bucket} IN (${unequal}) GROUP BY ${keys}
      HAVING count(*) <> 2 OR bit_xor(digest) <> 0 OR bool_and(is_wanted) OR wanted IS NULL)`);
  await scratch.drop(digests);
  return { ...(await settle(scratch, sides, suspects, options)), wantedRows, heldRows };
}

/** The same, for some keys alone. */
export function compareAgain(
  scratch: Scratch,
  sides: Sides,
  keys: Keys,
  options: ComparisonOptions,
): Promise<Differences> {
  return settle(scratch, sides, `(SELECT ${keyNames(sides.compared)}, [] AS seen FROM ${keys.sql})`, options);
}

async function settle(scratch: Scratch, sides: Sides, first: string, options: ComparisonOptions): Promise<Differences> {
  const { runtime, signal } = scratch.scope;
  const { clock } = runtime;
  const keys = keyNames(sides.compared);
  let suspects = await scratch.create(`
    SELECT ${keys}, row_number() OVER () AS k, seen::UBIGINT[] AS seen, 0 AS wanted, 0 AS held, false AS has_moved,
      NULL::UBIGINT AS held_digest, NULL::UBIGINT[] AS cells, []::BIGINT[] AS differing, []::BIGINT[] AS steady
    FROM ${first}`);
  const deadlineMs = clock.now() + options.waitMs;
  let isLast = false;
  for (let looks = 0; ; looks++) {
    const tally = `SELECT count(*)::DOUBLE AS count, count_if(${IS_CHANGING})::DOUBLE AS changing FROM ${suspects}`;
    const { count, changing } = itemAt(await scratch.rows<{ count: number; changing: number | null }>(tally), 0);
    if (count === 0 || isLast || (count === changing && looks >= LOOKS_AT_CHANGING_ROWS)) {
      const sql = await scratch.create(`
        SELECT ${keys}, wanted, held, CASE WHEN len(seen) > 1 AND has_moved THEN steady ELSE differing END AS columns
        FROM ${suspects} WHERE NOT ${IS_CHANGING} ORDER BY ${keys}`);
      return { keys: { sql, count: count - (changing ?? 0) }, changing: changing ?? 0 };
    }
    options.onLook?.(count);
    const leftMs = Math.max(0, deadlineMs - clock.now());
    if (looks > 0)
      await backOff(clock, { ...LOOK_BACKOFF, longestMs: Math.min(leftMs, LOOK_BACKOFF.longestMs) }, looks, signal);
    isLast = clock.now() >= deadlineMs;
    suspects = await look(scratch, sides, { sql: suspects, count });
  }
}

/**
 * Reads the suspects on both sides, and gives those that remain. Of each it keeps `seen`, the digests that it should
 * have had; whether the table's row `has_moved`; and of its `differing` columns the `steady` ones, which have differed
 * at every look from a value that stayed the same.
 */
async function look(scratch: Scratch, { compared, wanted, held }: Sides, suspects: Keys): Promise<string> {
  const found = (rows: string, isWanted: boolean): string => `
    SELECT k, ${isWanted} AS is_wanted, ${digestSql(compared)} AS digest, ${cellsSql(compared)} AS cells
    FROM ${rows} AS side JOIN ${suspects.sql} AS suspect ON ${sameKeys(compared, "side", "suspect")}`;
  const rows = await scratch.create(found(noRows(compared), true));
  for (const side of [wanted, held]) {
    await side({ keys: suspects }, (session, part) =>
      session.run(`INSERT INTO ${rows} ${found(part, side === wanted)}`),
    );
  }
  const counts = compared.ignoresNulls ? "ours.cells[i] IS NOT NULL" : "true";
  const remaining = await scratch.create(`
    WITH tally AS (
      SELECT k, count_if(is_wanted) AS wanted, count_if(NOT is_wanted) AS held,
        min(rowid) FILTER (is_wanted) AS wanted_row, min(rowid) FILTER (NOT is_wanted) AS held_row
      FROM ${rows} GROUP BY k),
    now AS (
      SELECT k, coalesce(tally.wanted, 0)::INTEGER AS wanted, coalesce(tally.held, 0)::INTEGER AS held, ours.cells,
        coalesce(ours.digest, ${NO_ROW}) AS wanted_digest, coalesce(theirs.digest, ${NO_ROW}) AS held_digest,
        list_filter(range(1, ${compared.values.length + 1}), lambda i: ours.cells IS NOT NULL AND theirs.cells IS NOT NULL
          AND ${counts} AND ours.cells[i] IS DISTINCT FROM theirs.cells[i]) AS differing
      FROM (SELECT k FROM ${suspects.sql}) LEFT JOIN tally USING (k)
      LEFT JOIN (SELECT rowid AS row, digest, cells FROM ${rows}) AS ours ON ours.row = wanted_row
      LEFT JOIN (SELECT rowid AS row, digest, cells FROM ${rows}) AS theirs ON theirs.row = held_row)
    SELECT ${keyNames(compared)}, k, now.wanted, now.held, now.held_digest, now.cells, now.differing,
      list_distinct(list_append(was.seen, now.wanted_digest)) AS seen,
      was.has_moved OR (was.held_digest <> now.held_digest) IS TRUE AS has_moved,
      list_filter(now.differing, lambda i: was.held_digest IS NULL
        OR (list_contains(was.steady, i) AND was.cells[i] IS NOT DISTINCT FROM now.cells[i])) AS steady
    FROM ${suspects.sql} AS was JOIN now USING (k)
    WHERE NOT (now.wanted = now.held AND len(now.differing) = 0)
      AND NOT (now.wanted <= 1 AND now.held <= 1 AND list_contains(was.seen, now.held_digest))`);
  await scratch.drop(rows, suspects.sql);
  return remaining;
}
