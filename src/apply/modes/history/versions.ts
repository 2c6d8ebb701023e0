/** Turns the placed changes into the rows and delete markers that change. */

import { columnName } from "../../../engine/relation.js";
import { sqlType } from "../../../engine/sql-text.js";
import { foldName } from "../../../model/data-type.js";
import { boundSql } from "../../changes/interpret.js";
import type { FilledRows } from "../../changes/loans.js";
import { IS_UPSERT, regenerate } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import type { Effect } from "../../effect.js";
import { END_AT, POSITION, SEQUENCE, SNAPSHOT, SOURCE_TIME, SPAN, START_AT } from "../../layout/own-columns.js";
import { markedOrder } from "../../markers/lookup.js";
import { hasRows, keyColumns, selectList, tableColumns } from "../../sql-parts.js";
import { type EventValues, eventValues } from "./event-values.js";
import { untrackedColumns } from "./events.js";
import { extendVersions, unusualKeys } from "./extend.js";
import type { PlacedChanges } from "./place.js";
import { regroupVersions } from "./regroup.js";
import type { VersionTally } from "./spans.js";
import type { StoredHistory } from "./stored-history.js";

export async function deriveVersions(
  context: BatchContext,
  placed: PlacedChanges,
  changes: FilledRows,
): Promise<Effect> {
  const { session, layout } = context;
  const { past } = placed;
  const values = await eventValues(context, placed, changes);
  const unusual = await unusualKeys(context, placed.steps, values.comparable);
  const hasUnusual = await hasRows(session, unusual);
  const usual = hasUnusual ? `(FROM ${placed.steps} ANTI JOIN ${unusual} USING (k))` : placed.steps;
  const parts = [await extendVersions(context, past, usual, values)];
  if (hasUnusual) parts.push(await regroupVersions(context, placed, values, unusual));

  const all = (name: "written" | "marked"): string => `(${parts.map((part) => part[name]).join(" UNION ALL ")})`;
  const total = (name: keyof VersionTally): number => parts.reduce((sum, part) => sum + part[name], 0);
  const written = `(SELECT ${selectList(versionColumns(context))}, file, pos, true AS keep FROM ${all("written")} AS latest)`;
  const removed = parts.flatMap(({ lost }) =>
    lost ? [`SELECT ${tableColumns(layout)}, file, pos, false FROM ${lost}`] : [],
  );
  const marks = total("markers") > 0 && layout.sequence.kind !== "arrival";
  const sql = `SELECT * FROM (${[`FROM ${regenerate(layout, written)}`, ...removed].join(" UNION ALL ")})`;
  const { stale, superseded } = placed;
  return {
    kind: "effect",
    changes: { rows: { sql, schema: layout.definition.schema }, files: past.files },
    counts: { inserted: total("inserted"), updated: total("updated"), deleted: total("deleted"), stale, superseded },
    dependsOn: { keys: past.keys },
    markers: marks ? await markersSql(context, past, all("marked"), values) : undefined,
  };
}

/** A version has the values and the order of its last upsert. */
export function versionColumns(context: BatchContext): [string, string][] {
  const { definition, sequence, sources } = context.layout;
  const own = new Map([
    [foldName(START_AT), boundSql(context, "latest.first_")],
    [foldName(END_AT), boundSql(context, "latest.end_")],
  ]);
  if (sequence.kind === "columns") own.set(SEQUENCE, "latest.seq");
  if (sequence.kind === "source") {
    own.set(POSITION, "latest.seq").set(SOURCE_TIME, "latest.source_time").set(SNAPSHOT, "latest.snapshot");
    own.set(
      SPAN,
      `{first_slot: latest.first_slot, first_position: CASE WHEN latest.first_slot < slot THEN first_seq END,
        first_snapshot: first_snapshot, last_slot: slot,
        end_slot: latest.end_slot, end_position: end_seq, end_snapshot: end_snapshot}`,
    );
  }
  return definition.schema.map(({ name, type }, column) => {
    const value = sources[column]?.kind === "own" ? own.get(foldName(name)) : undefined;
    return [columnName(column), value ? `CAST(${value} AS ${sqlType(type)})` : `latest.${columnName(column)}`];
  });
}

async function markersSql(
  context: BatchContext,
  { keys }: StoredHistory,
  events: string,
  values: EventValues,
): Promise<string> {
  const untracked = untrackedColumns(context).map(
    ({ column, name }) => `CASE WHEN ${IS_UPSERT} THEN vals.${columnName(column)} END AS ${name}`,
  );
  const slot = context.layout.sequence.kind === "source" ? ["slot"] : [];
  const columns = [
    keyColumns(context.layout),
    markedOrder(context),
    "action::TINYINT AS action",
    ...slot,
    ...untracked,
  ];
  const rows = untracked.length > 0 && (await values.ofEvents(`(SELECT id FROM ${events})`));
  return `(SELECT ${columns.join(", ")} FROM ${events} JOIN ${keys} USING (k)
    ${rows ? `LEFT JOIN ${rows} AS vals USING (id)` : ""})`;
}
