import { quoteText } from "../../engine/sql-text.js";
import type { BatchContext } from "../context.js";
import type { Rejected } from "../outcome.js";
import { hasRows } from "../sql-parts.js";
import { type Lineage, PartialRowFiller } from "./fill.js";
import { type Changes, rejectionsOf } from "./interpret.js";
import type { FilledRows } from "./loans.js";
import { NO_PREVIOUS_HINT } from "./unchanged.js";

/** `rows` are the changes, with every applied one filled. */
type ResolvedRows = FilledRows & { readonly kind: "resolved" };

/**
 * Puts the changes in order and fills the partial ones. Each depends on the other: a filled row may fail `keepWhere`
 * or inherit a sequence, which alters what the next change finds. So the two alternate until nothing moves. That ends,
 * since a change depends only on earlier ones; it rarely takes more than two rounds.
 */
export async function resolvePartialRows<Arrangement extends Lineage>(
  context: BatchContext,
  changes: Changes,
  arrange: (rows: string) => Promise<Arrangement>,
): Promise<(Arrangement & ResolvedRows) | Rejected> {
  const { session, layout } = context;
  const mayMove = layout.conditions.deleteWhen || layout.conditions.keepWhere || layout.sequence.isInRow;
  for (let assumed = changes.rows; ; ) {
    const arrangement = await arrange(assumed);
    if (!changes.hasPartial) return { ...arrangement, kind: "resolved", rows: assumed, loans: [] };
    const links = await session.createTable(`FROM ${arrangement.links}`);
    const { rows, loans } = await new PartialRowFiller(context, changes).fill(assumed, { ...arrangement, links });
    const moved = `${rows} AS filled JOIN ${assumed} AS assumed USING (change)
      WHERE filled.action <> assumed.action OR filled.held IS DISTINCT FROM assumed.held`;
    if (mayMove && (await hasRows(session, moved))) assumed = rows;
    else if (await hasRows(session, `${rows} WHERE fault IS NOT NULL`))
      return rejectionsOf(context, certainFaults(rows, links));
    else return { ...arrangement, kind: "resolved", rows, loans };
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
