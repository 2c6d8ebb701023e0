/** A repeated snapshot sends no delete for the rows that vanished meanwhile. A sweep removes what it did not write. */
import type { Session } from "../engine/session.js";
import { quoteText } from "../engine/sql-text.js";
import { findField } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import { knownSources, sameSourceSql } from "./changes/source-tables.js";
import { type BatchContext, beginBatch, type TableContext } from "./context.js";
import { propose } from "./effect.js";
import { storedColumn } from "./layout/layout.js";
import { POSITION, SOURCE_TABLE } from "./layout/own-columns.js";
import { shapeOf } from "./layout/shape.js";
import type { Planned } from "./outcome.js";
import { addColumns, hasRows, oneRow } from "./sql-parts.js";
import { scanStored } from "./stored-rows.js";

const GIVE_POSITION = `Let a whole snapshot finish, or give the ${POSITION} at which it began.`;

export interface SweepOptions {
  /** The position at which the snapshot began. */
  readonly before?: string | undefined;
  /** Also removes older rows with a higher position, which are from before the log restarted. */
  readonly byTime?: boolean | undefined;
}

export async function planSweep(session: Session, base: TableContext, options: SweepOptions): Promise<Planned> {
  const { before, byTime } = options;
  const { settings, snapshot } = base;
  const { sweep } = base.mode;
  const shape = shapeOf(base);
  const hasPositions =
    settings.apply.sequenceBy === "source" && snapshot && findField(snapshot.definition.schema, POSITION);
  const context = sweep && hasPositions && (await beginBatch(session, base, shape));
  if (!context) throw refusal(base, "its rows have no log positions", "A sweep needs sequenceBy: source.");

  const columns = [...context.order.storedOrder(), ["lives", `NOT (${sweep.endedSql(context)})`] as const];
  const stored = addColumns(await scanStored(context, snapshot.files), columns);
  const position = quoteText(before ?? (await snapshotPosition(context, stored)));
  const copies = `(FROM ${stored} WHERE snapshot AND seq ${before === undefined ? "=" : ">="} ${position})`;
  const at = await session.createTable(`
    SELECT ${position} AS seq, first(source_time ORDER BY seq, source_time) AS source_time, true AS snapshot,
      NULL::VARCHAR AS source_name
    FROM ${copies}`);
  if (!(await hasRows(session, `${at} WHERE source_time IS NOT NULL`)))
    throw refusal(context, "it holds no dated snapshot row at or after that position", "Check the position.");

  // A snapshot of one source table says nothing of the rows of another.
  const source = storedColumn(context.layout, SOURCE_TABLE);
  const isShared = knownSources(context).length > 1;
  if (isShared && !source && before === undefined) {
    const hint = `If the snapshot was of them all, give the ${POSITION} at which it began.`;
    throw refusal(context, "several source tables feed it, and its rows do not say which is which", hint);
  }
  const inScope =
    isShared && source
      ? `stored.${source} IS NOT NULL AND EXISTS (FROM (SELECT DISTINCT ${source} AS name FROM ${copies})
          WHERE name IS NOT NULL AND ${sameSourceSql("name", `stored.${source}`)})`
      : "true";

  // A transaction that was open during the snapshot streams later with a lower position, but not an earlier time.
  // MySQL's times are in whole seconds, so a change just after the snapshot began may seem a little older.
  const judged = `(SELECT stored.*,
      stored.seq > sweep.seq AND stored.source_time <= sweep.source_time - INTERVAL 1 SECOND AS of_another_log,
      (lives AND ${inScope} AND stored.source_time < sweep.source_time
        AND (stored.seq < sweep.seq OR ${byTime ? "of_another_log" : "false"})) IS TRUE AS goes
    FROM ${stored} AS stored, ${at} AS sweep)`;
  const { going, copied, unplaced, stranded } = await oneRow<
    Record<"going" | "copied" | "unplaced" | "stranded", number>
  >(
    session,
    `SELECT count(*) FILTER (goes)::DOUBLE AS going, count(*) FILTER (seq >= ${position} AND NOT goes)::DOUBLE AS copied,
       count(*) FILTER (seq IS NULL OR source_time IS NULL)::DOUBLE AS unplaced,
       count(*) FILTER (of_another_log AND NOT goes)::DOUBLE AS stranded
     FROM ${judged} AS stored WHERE lives AND ${inScope}`,
  );
  const strandedRows = `${stranded} rows are older than the snapshot but have a higher position`;
  if (stranded > 0 && before === undefined) {
    const hint = `Sweep with --by-time. If the log has not restarted, the clocks differ: --before ${position} keeps those rows.`;
    throw refusal(context, `the database's log seems to have restarted, as ${strandedRows}`, hint);
  }
  if (stranded > 0) context.warnings.add(`${strandedRows}, and were kept. If the log has restarted, add --by-time.`);
  if (before === undefined && going > copied) {
    const reason = `its newest snapshot looks unfinished, as ${going} rows would go and ${copied} stay`;
    throw refusal(context, reason, GIVE_POSITION);
  }
  if (unplaced > 0) context.warnings.add(`${unplaced} rows have no log position or time, and were kept.`);
  return propose(context, await sweep.end(context, judged, at), 0);
}

/** A whole snapshot has one position. An incremental one has many or none, and cannot be told from older leftovers. */
async function snapshotPosition(context: BatchContext, stored: string): Promise<string> {
  const [newest, ...older] = await context.session.rows<{ seq: string | null }>(`
    SELECT seq FROM ${stored} WHERE snapshot AND lives GROUP BY seq ORDER BY max(source_time) DESC NULLS LAST LIMIT 3`);
  if (!newest) throw refusal(context, "it holds no snapshot row", "Take a new snapshot first, and let it finish.");
  if (newest.seq === null || older.length > 1)
    throw refusal(context, "its newest snapshot looks incremental", GIVE_POSITION);
  return newest.seq;
}

function refusal({ table }: TableContext, reason: string, hint: string): AlluviumError {
  return new AlluviumError("data", `the table cannot be swept: ${reason}`, { place: table.location, hint });
}
