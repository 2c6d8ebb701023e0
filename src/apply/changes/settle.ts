import { quoteText } from "../../engine/sql-text.js";
import { sequenceIsInRow } from "../order.js";
import type { Rejected } from "../outcome.js";
import { hasRows } from "../sql-parts.js";
import type { BatchContext } from "../work.js";
import { Filler, type Lineage } from "./fill.js";
import { type Changes, rejectionsOf } from "./interpret.js";
import { NO_PREVIOUS_HINT } from "./unchanged.js";

export interface Settled<Arrangement> {
  readonly kind: "settled";
  /** The changes, with every applied one whole. */
  readonly rows: string;
  readonly arrangement: Arrangement;
}

/**
 * Puts the changes in order and fills the partial ones. Each depends on the other: a filled row may fail `keepWhere`
 * or inherit a sequence, which alters what the next change finds. So the two alternate until nothing moves. That ends,
 * since a change depends only on earlier ones; it rarely takes more than two rounds.
 */
export async function settle<Arrangement extends Lineage>(
  work: BatchContext,
  changes: Changes,
  arrange: (rows: string) => Promise<Arrangement>,
): Promise<Settled<Arrangement> | Rejected> {
  const { session, layout } = work;
  const mayMove = layout.conditions.deleteWhen || layout.conditions.keepWhere || sequenceIsInRow(work);
  for (let assumed = changes.rows; ; ) {
    const arrangement = await arrange(assumed);
    if (!changes.hasPartial) return { kind: "settled", rows: assumed, arrangement };
    const links = await session.createTable(`FROM ${arrangement.links}`);
    const rows = await new Filler(work, changes).fill(assumed, { ...arrangement, links });
    const moved = `${rows} AS filled JOIN ${assumed} AS assumed USING (change)
      WHERE filled.action <> assumed.action OR filled.held IS DISTINCT FROM assumed.held`;
    if (mayMove && (await hasRows(session, moved))) assumed = rows;
    else if (await hasRows(session, `${rows} WHERE fault IS NOT NULL`))
      return rejectionsOf(work, certainFaults(rows, links));
    else return { kind: "settled", rows, arrangement };
  }
}

/**
 * Once a bad record is left out, a later change to its key finds another row, and may be sound. A record with several
 * changes spreads that doubt to other keys. Only a run of placeholders with nothing before them stays bad throughout.
 */
function certainFaults(rows: string, links: string): string {
  return `(
    WITH first_bad AS (SELECT min(record) AS record FROM ${rows} WHERE fault IS NOT NULL),
    spreading AS (SELECT record FROM ${rows} WHERE record >= (FROM first_bad) GROUP BY record HAVING count(*) > 1)
    SELECT record, change, fault FROM ${rows} JOIN ${links} USING (change)
    WINDOW so_far AS (PARTITION BY k ORDER BY change)
    QUALIFY record = (FROM first_bad) OR (record < ALL (FROM spreading) AND (
      count(fault) OVER so_far = 1
      OR (bool_and(fault.hint IS NOT DISTINCT FROM ${quoteText(NO_PREVIOUS_HINT)}) OVER so_far
        AND (seq IS NULL OR seq >= first_value(seq) OVER so_far)
        AND (source_time < first_value(source_time) OVER so_far) IS NOT TRUE
        AND snapshot = first_value(snapshot) OVER so_far))))`;
}
