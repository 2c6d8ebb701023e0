/** Keeps every version of each key (SCD 2). */
import type { LocatedRows } from "../../../engine/locate.js";
import { columnName } from "../../../engine/relation.js";
import { nullOf } from "../../../engine/sql-text.js";
import { Op } from "../../../model/change-batch.js";
import type { Changes } from "../../changes/interpret.js";
import { Action } from "../../changes/row-sql.js";
import { settle } from "../../changes/settle.js";
import { storedColumn } from "../../layout/layout.js";
import { END_AT } from "../../layout/own-columns.js";
import { Horizon, ORDER_COLUMNS } from "../../order.js";
import type { Rejected } from "../../outcome.js";
import { keyColumns, selectList } from "../../sql-parts.js";
import { locate, scanStored } from "../../stored-rows.js";
import { type BatchContext, type Effect, NO_EFFECT } from "../../work.js";
import { beatsSql, truncateMarker } from "../truncate.js";
import { edgeOrderSql, loadVersions } from "./events.js";
import { type Past, type Placed, place } from "./place.js";
import { deriveVersions } from "./versions.js";

export async function planHistory(work: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  if (!changes.truncates) return applyChanges(work, changes);
  const truncate = `(SELECT ${ORDER_COLUMNS} FROM ${changes.rows})`;
  const stored = `(SELECT *, ${edgeOrderSql(work, "end")} FROM ${await scanStored(work, work.read?.files ?? [])})`;
  const reached = `(SELECT stored.* FROM ${stored} AS stored, ${truncate} AS truncating
    WHERE ${storedColumn(work.layout, END_AT)} IS NULL OR NOT ${beatsSql(work, "truncating", "stored")})`;
  const effect = await closeVersions(work, reached, truncate);
  return { ...effect, truncate: truncateMarker(work, changes) };
}

/** Gives the key of each of these stored rows a delete with the order in `at`, if that ends a version. */
export async function closeVersions(work: BatchContext, stored: string, at: string): Promise<Effect> {
  const { session, layout } = work;
  if (layout.keys.length === 0) return { ...NO_EFFECT, dependsOn: "table" };
  const keys = selectList(layout.keys.map(({ name, column }) => [name, columnName(column)]));
  const deletes = await session.createTable(`
    SELECT *, (row_number() OVER () - 1)::INTEGER AS change, ${Op.truncate} AS op, ${Action.delete} AS action
    FROM (SELECT DISTINCT ${keys} FROM ${stored}), ${at}`);
  const blank = selectList(layout.definition.schema.map(({ type }, column) => [columnName(column), nullOf(type)]));
  const past = await pastOf(work, deletes, undefined);
  const placed = await place(work, past, deletes);
  const effect = await effectOf(work, past, placed, `(SELECT 0 AS change, ${blank} WHERE false)`);
  return { ...effect, counts: { ...effect.counts, stale: 0 }, dependsOn: "table" };
}

async function applyChanges(work: BatchContext, changes: Changes): Promise<Effect | Rejected> {
  const past = await pastOf(work, changes.rows, changes.leastSequence);
  const settled = await settle(work, changes, (rows) => place(work, past, rows));
  return settled.kind === "rejected" ? settled : effectOf(work, past, settled.arrangement, settled.rows);
}

type LocatedPast = Past & Pick<LocatedRows, "files">;

async function pastOf(
  work: BatchContext,
  rows: string,
  leastSequence: string | null | undefined,
): Promise<LocatedPast> {
  const keys = await work.session.createTable(
    `SELECT ${keyColumns(work.layout)}, min(change) AS k, count(*) AS changes FROM ${rows} GROUP BY ALL`,
  );
  const located = await locate(work, keys);
  const versions = await loadVersions(work, located);
  return { keys, files: located.files, matches: located.matches, versions, horizon: new Horizon(work, leastSequence) };
}

async function effectOf(work: BatchContext, past: LocatedPast, placed: Placed, changes: string): Promise<Effect> {
  const { rows, counts, markers } = await deriveVersions(work, past, placed, changes);
  return {
    kind: "effect",
    changes: { rows: { sql: `SELECT * FROM ${rows}`, schema: work.layout.definition.schema }, files: past.files },
    counts: { ...counts, stale: placed.stale, superseded: placed.superseded },
    dependsOn: { keys: past.keys },
    markers,
  };
}
