/** Reads as little of the past as a batch needs. */
import type { AddFile } from "../../../delta/actions.js";
import type { LocatedRows } from "../../../engine/locate.js";
import { holdsPipelineRows } from "../../../write/pipeline-tag.js";
import type { BatchContext } from "../../context.js";
import { storedColumn } from "../../layout/layout.js";
import { END_AT, SPAN } from "../../layout/own-columns.js";
import { type LeastOrder, prunerFor, type SequencePruner } from "../../order/pruner.js";
import { hasRows } from "../../sql-parts.js";
import { locate } from "../../stored-rows.js";
import { versionsIn } from "./events.js";
import { NONE_SETTLED, type SettledFiles, settledFiles } from "./settled-files.js";

/** What is stored for a batch's keys. */
export interface StoredHistory extends Pick<LocatedRows, "files"> {
  /** `key0`… and `k`. */
  readonly keys: string;
  /** The rows that have been read, each with its `file`, `pos`, `k` and an `ordinal` of its own. */
  readonly rows: string;
  readonly versions: string;
  /** The files that have not been read. */
  readonly settled: SettledFiles;
  readonly pruner: SequencePruner;
}

/** Without `least`, every file is read. */
export async function loadHistory(context: BatchContext, keys: string, least?: LeastOrder): Promise<StoredHistory> {
  const settled = least ? settledFiles(context, least) : NONE_SETTLED;
  const unread = new Set(settled.files);
  const files = (context.snapshot?.files ?? []).filter((file) => !unread.has(file));
  const rows = await readRows(context, keys, files);
  const past = { keys, files, rows, versions: versionsIn(context, rows), settled, pruner: prunerFor(context, least) };
  return unread.size > 0 && (await mayBeUntidy(context, past)) ? withSettled(context, past, keys) : past;
}

/** Adds what the settled files hold for some of the keys. The versions that were read before keep their ids. */
export async function withSettled(context: BatchContext, past: StoredHistory, keys: string): Promise<StoredHistory> {
  const { files, settled } = past;
  if (settled.files.length === 0) return past;
  const more = await matchedRows(await locate(context, keys, settled.files));
  const added = await context.session.createTable(`SELECT * REPLACE (file + ${files.length} AS file) FROM (${more})`);
  const rows = `(FROM ${past.rows} UNION ALL SELECT *, rowid + (SELECT count(*) FROM ${past.rows}) FROM ${added})`;
  const versions = versionsIn(context, rows);
  return { ...past, files: [...files, ...settled.files], rows, versions, settled: NONE_SETTLED };
}

/** What these files hold for the keys, as `StoredHistory.rows`. */
export async function readRows(context: BatchContext, keys: string, files: readonly AddFile[]): Promise<string> {
  const table = await context.session.createTable(await matchedRows(await locate(context, keys, files)));
  return `(SELECT *, rowid AS ordinal FROM ${table})`;
}

async function matchedRows(located: LocatedRows): Promise<string> {
  return `SELECT stored.*, k FROM (${(await located.rowsIn()).sql}) AS stored JOIN (${located.matches}) USING (file, pos)`;
}

/** A condition on an open version under `source`: another writer has added it, or opened it again. */
export function isAlteredSql({ layout }: BatchContext): string {
  const span = storedColumn(layout, SPAN);
  return `(${span}.last_slot IS NULL OR ${span}.end_slot IS NOT NULL)`;
}

/** Whether another writer may have left an open version that is not its key's latest. */
async function mayBeUntidy(context: BatchContext, { keys, files, versions, settled }: StoredHistory): Promise<boolean> {
  const { session, layout } = context;
  const end = storedColumn(layout, END_AT);
  const open = `(FROM ${versions} WHERE ${end} IS NULL)`;
  if (layout.sequence.kind === "arrival") return false;
  if (layout.sequence.kind === "source") {
    const foreign = files.flatMap((file, index) => (holdsPipelineRows(file) ? [] : [index]));
    return hasRows(session, `${open} WHERE ${isAlteredSql(context)} OR file IN (${[-1, ...foreign].join(", ")})`);
  }
  // Nothing marks a row as a pipeline's here, so the closed versions' ends are read.
  const closed = await matchedRows(await locate(context, keys, settled.files));
  return hasRows(session, `(${closed}) AS closed JOIN ${open} AS own USING (k) WHERE closed.${end} > own.last_slot`);
}
