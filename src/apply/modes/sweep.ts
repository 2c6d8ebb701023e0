/** A repeated snapshot sends no delete for the rows that vanished meanwhile. A sweep removes what it did not write. */
import type { Snapshot } from "../../delta/snapshot.js";
import type { Session } from "../../engine/session.js";
import { quoteText } from "../../engine/sql-text.js";
import { findField } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import { beginWork } from "../begin.js";
import { regenerated } from "../changes/row-sql.js";
import { storedColumn } from "../layout/layout.js";
import { DELETED, END_AT, orderKindOf, POSITION } from "../layout/own-columns.js";
import { shapeOf } from "../layout/shape.js";
import { storedOrder } from "../order.js";
import type { Planned } from "../outcome.js";
import { propose } from "../proposal.js";
import { adding, oneRow, replacing } from "../sql-parts.js";
import { scanStored } from "../stored-rows.js";
import type { ApplyScope, BatchContext, Effect } from "../work.js";
import { closeVersions } from "./history/history.js";
import { removalOf } from "./truncate.js";

const GIVE_POSITION = `Let a whole snapshot finish, or give the ${POSITION} at which it began.`;

export async function planSweep(
  session: Session,
  target: ApplyScope,
  read: Snapshot,
  before?: string,
): Promise<Planned> {
  const { apply } = target.settings;
  const shape = shapeOf(target, read.definition, await target.states.load(read));
  const hasPositions = orderKindOf(apply) === "source" && findField(read.definition.schema, POSITION);
  const work = hasPositions && (await beginWork(session, target, read, shape));
  if (!work) throw refusal(target, "its rows have no log positions", "A sweep needs sequenceBy: source.");

  const ended = apply.mode === "history" ? `${storedColumn(work.layout, END_AT)} IS NOT NULL` : "false";
  const flagged = apply.softDelete ? `${storedColumn(work.layout, DELETED)} IS TRUE` : "false";
  const stored = adding(await scanStored(work, read.files), [
    ...storedOrder(work),
    ["lives", `NOT (${ended} OR ${flagged})`],
  ]);
  const position = quoteText(before ?? (await snapshotPosition(work, stored)));
  const at = await session.createTable(`
    SELECT ${position} AS seq, min(source_time) AS source_time, true AS snapshot
    FROM ${stored} WHERE snapshot AND seq >= ${position}`);
  const { isDated } = await oneRow<{ isDated: boolean }>(
    session,
    `SELECT source_time IS NOT NULL AS isDated FROM ${at}`,
  );
  if (!isDated) throw refusal(work, "it holds no dated snapshot row at or after that position", "Check the position.");

  // A transaction that was open during the snapshot streams later with a lower position, but not an earlier time.
  const judged = `(SELECT stored.*,
      (lives AND stored.seq < sweep.seq AND stored.source_time < sweep.source_time) IS TRUE AS goes
    FROM ${stored} AS stored, ${at} AS sweep)`;
  const { going, copied, unplaced } = await oneRow<Record<"going" | "copied" | "unplaced", number>>(
    session,
    `SELECT count(*) FILTER (goes)::DOUBLE AS going, count(*) FILTER (seq >= ${position})::DOUBLE AS copied,
       count(*) FILTER (seq IS NULL OR source_time IS NULL)::DOUBLE AS unplaced
     FROM ${judged} WHERE lives`,
  );
  if (before === undefined && going > copied) {
    throw refusal(
      work,
      `its newest snapshot looks unfinished, as ${going} rows would go and ${copied} stay`,
      GIVE_POSITION,
    );
  }
  if (unplaced > 0) work.warnings.add(`${unplaced} rows have no log position or time, and were kept.`);
  return propose(work, await sweepOf(work, judged, at), 0);
}

/** A whole snapshot has one position. An incremental one has many or none, and cannot be told from older leftovers. */
async function snapshotPosition(work: BatchContext, stored: string): Promise<string> {
  const [newest, ...older] = await work.session.rows<{ seq: string | null }>(`
    SELECT seq FROM ${stored} WHERE snapshot AND lives GROUP BY seq ORDER BY max(source_time) DESC NULLS LAST LIMIT 3`);
  if (!newest) throw refusal(work, "it holds no snapshot row", "Take a new snapshot first, and let it finish.");
  if (newest.seq === null || older.length > 1)
    throw refusal(work, "its newest snapshot looks incremental", GIVE_POSITION);
  return newest.seq;
}

async function sweepOf(work: BatchContext, judged: string, at: string): Promise<Effect> {
  const { session, layout, settings, read } = work;
  const going = `(FROM ${judged} WHERE goes)`;
  if (settings.apply.mode === "history") return closeVersions(work, going, at);
  const files = read?.files ?? [];
  if (!settings.apply.softDelete) return removalOf(work, judged, files);
  const flagged = regenerated(layout, replacing(going, [[`${storedColumn(layout, DELETED)}`, "true"]]));
  const rows = await session.materialize({
    sql: `SELECT *, true AS keep FROM ${flagged}`,
    schema: layout.definition.schema,
  });
  const counts = await oneRow<{ deleted: number }>(session, `SELECT count(*)::DOUBLE AS deleted FROM (${rows.sql})`);
  return { kind: "effect", changes: { rows, files }, counts, dependsOn: "table" };
}

function refusal({ table }: ApplyScope, reason: string, hint: string): AlluviumError {
  return new AlluviumError("data", `the table cannot be swept: ${reason}`, { place: table.location, hint });
}
