/** A row is known by all its values, and a change by those and its log position. */
import { Table as ArrowTable, tableFromArrays, Utf8, vectorFromArray } from "apache-arrow";
import { importArrow } from "../../../engine/arrow.js";
import { quoteText } from "../../../engine/sql-text.js";
import { stringSql, tableSql } from "../../../model/advice-text.js";
import { BYTE, field, STRING } from "../../../model/data-type.js";
import { type Changes, rejectionsOf } from "../../changes/interpret.js";
import { IS_UPSERT, writesSql } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import type { Effect } from "../../effect.js";
import { POSITION } from "../../layout/own-columns.js";
import { lastTruncateIn } from "../../markers/lookup.js";
import { readMarkers } from "../../markers/marker-files.js";
import type { Rejected } from "../../outcome.js";
import { addColumns, hasRows, importNumbers, tableColumns } from "../../sql-parts.js";
import { scanStored } from "../../stored-rows.js";
import { withPlaceholderFaults } from "../append/plan.js";
import type { ModePlanner } from "../mode.js";
import { planTruncate } from "../upsert/removal.js";
import { type Copy, EqualRows, type Marker } from "./equal-rows.js";
import { digestSql, storedCopies } from "./find-copies.js";

const UNMATCHED =
  "A change takes out a row that the table does not hold. That is harmless if its insert is still on its way in " +
  "another partition. Otherwise the stored row has other values than the source's, as after a new column with a " +
  "default, and it stays.";

const TRUNCATED =
  "A table without a key was truncated. If its topic has several partitions, rows can now be wrong: compare the " +
  "table with its source.";

type Known<T> = T & { readonly digest: string };

export const keylessPlanner: ModePlanner = {
  plan(context, changes) {
    if (!changes.truncates) return planCopies(context, changes);
    context.warnings.add(TRUNCATED);
    return planTruncate(context, changes);
  },
};

async function planCopies(context: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const { session, layout } = context;
  const written = `(FROM ${withPlaceholderFaults(context, changes)} WHERE ${writesSql(context)})`;
  if (await hasRows(session, `${written} WHERE fault IS NOT NULL`)) return rejectionsOf(context, written);
  const refusal = await refuseSecondSnapshot(context, written);
  if (refusal) return refusal;
  const steps = await session.createTable(`
    SELECT *, ${digestSql(context)} AS digest, ${await isTruncatedSql(context)} AS is_truncated FROM ${written} AS step`);
  const { files, copies } = await storedCopies(context, steps);

  const byDigest = new Map<string, EqualRows>();
  const rowsLike = ({ digest }: Known<unknown>): EqualRows => {
    const rows = byDigest.get(digest) ?? new EqualRows();
    byDigest.set(digest, rows);
    return rows;
  };
  for (const marker of await markersFor(context, changes, steps)) rowsLike(marker).recall(marker);
  const positions = `digest, ${context.order.bySource ? "seq" : "NULL"} AS "position", snapshot`;
  for (const copy of await session.rows<Known<Copy>>(`SELECT id, ${positions} FROM ${copies} ORDER BY seq, id`)) {
    rowsLike(copy).hold(copy);
  }
  const outcomes = { added: 0, removed: 0, resent: 0, cancelled: 0, unmatched: 0 };
  for (const step of await session.rows<Known<Copy> & { readonly adds: boolean; readonly is_truncated: boolean }>(
    `SELECT change AS id, ${positions}, ${IS_UPSERT} AS adds, is_truncated FROM ${steps} ORDER BY change`,
  )) {
    if (step.is_truncated) outcomes.resent++;
    else outcomes[step.adds ? rowsLike(step).add(step) : rowsLike(step).remove(step.position)]++;
  }
  if (outcomes.unmatched > outcomes.cancelled) context.warnings.add(UNMATCHED);

  const all = [...byDigest.values()];
  const added = all.flatMap(({ remaining }) => remaining.filter(({ id }) => id >= 0));
  const gone = all.flatMap(({ removed }) => removed.filter(({ id }) => id < 0));
  const ids = await importNumbers(session, ["id"], [...added, ...gone]);
  const sql = `
    SELECT ${tableColumns(layout)}, NULL::INTEGER AS file, NULL::BIGINT AS pos, true AS keep FROM ${steps} WHERE change IN ${ids}
    UNION ALL SELECT ${tableColumns(layout)}, file, pos, false FROM ${copies} WHERE id IN ${ids}`;
  return {
    kind: "effect",
    changes: { rows: { sql: `SELECT * FROM (${sql})`, schema: layout.definition.schema }, files },
    counts: {
      inserted: added.length,
      deleted: gone.length,
      superseded: outcomes.added - added.length + outcomes.cancelled,
      stale: outcomes.resent,
    },
    dependsOn: "table",
    markers: await newMarkers(context, byDigest),
  };
}

/** A condition on `step`: a truncate that came earlier is ordered after it. */
async function isTruncatedSql(context: BatchContext): Promise<string> {
  const { order, state } = context;
  if (!order.bySource || state.truncates.length === 0) return "false";
  const truncates = await lastTruncateIn(context, state.truncates);
  return `EXISTS (FROM ${truncates} AS known WHERE ${order.isAfterSql("known", "step")}
    AND (step.source_time > known.source_time) IS NOT TRUE)`;
}

/** Nothing tells which of its rows the table has already. */
async function refuseSecondSnapshot(context: BatchContext, written: string): Promise<Rejected | undefined> {
  const { session, snapshot, order, table } = context;
  if (!order.bySource) return undefined;
  const [read] = await session.rows<{ record: number; seq: string }>(
    `SELECT record, seq FROM ${written} WHERE snapshot AND seq IS NOT NULL ORDER BY seq DESC, change LIMIT 1`,
  );
  if (!read) return undefined;
  const stored = addColumns(await scanStored(context, snapshot?.files ?? []), order.storedOrder());
  const earlier = `(SELECT seq FROM ${stored} UNION ALL SELECT seq FROM ${written} WHERE record < ${read.record})`;
  if (!(await hasRows(session, `${earlier} WHERE seq < ${quoteText(read.seq)}`))) return undefined;
  const reason = "the record is of a new snapshot, whose rows would be added to those that the table has";
  const hint = `To let it replace them, run: DELETE FROM ${tableSql(table.location)} WHERE ${POSITION} < ${stringSql(read.seq)}`;
  return { kind: "rejected", rejections: [{ record: read.record, reason, hint }] };
}

/** A marker matters only to a change at or below its position. */
async function markersFor(context: BatchContext, { least }: Changes, steps: string): Promise<Known<Marker>[]> {
  const files = context.state.markers.filter(({ greatest }) => (greatest ?? "") >= (least.sequence ?? ""));
  const markers = await readMarkers(context, files, [
    field("digest", STRING),
    field("seq", STRING),
    field("mark", BYTE),
  ]);
  return context.session.rows(`
    SELECT digest, seq AS "position", mark FROM ${markers} WHERE digest IN (SELECT digest FROM ${steps}) ORDER BY mark DESC`);
}

async function newMarkers(
  { session }: BatchContext,
  byDigest: ReadonlyMap<string, EqualRows>,
): Promise<string | undefined> {
  const markers = [...byDigest].flatMap(([digest, rows]) => rows.newMarkers.map((marker) => ({ ...marker, digest })));
  if (markers.length === 0) return undefined;
  const texts = (name: "digest" | "position") =>
    vectorFromArray(
      markers.map((marker) => marker[name]),
      new Utf8(),
    );
  const marks = tableFromArrays({ mark: Int8Array.from(markers, ({ mark }) => mark) });
  const table = await importArrow(
    session,
    new ArrowTable({ digest: texts("digest"), seq: texts("position") }).assign(marks),
  );
  return `(SELECT *, NULL::TIMESTAMP AS source_time FROM ${table})`;
}
