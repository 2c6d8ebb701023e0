/** Turns the placed changes into the rows and markers that change. */
import { columnName } from "../../../engine/relation.js";
import { sqlType } from "../../../engine/sql-text.js";
import { foldName } from "../../../model/data-type.js";
import { boundSql } from "../../changes/interpret.js";
import { IS_UPSERT, regenerated } from "../../changes/row-sql.js";
import { END_AT, POSITION, SEQUENCE, SNAPSHOT, SOURCE_TIME, SPAN, START_AT } from "../../layout/own-columns.js";
import type { ApplyCounts } from "../../outcome.js";
import { hasRows, selectList, tableColumns } from "../../sql-parts.js";
import { markedKeyAndOrder } from "../../state/markers.js";
import type { BatchContext } from "../../work.js";
import { untrackedColumns } from "./events.js";
import { extend, unusualKeys } from "./extend.js";
import type { Past, Placed } from "./place.js";
import { regroup } from "./regroup.js";
import type { Tally } from "./spans.js";

export interface Derived {
  /** As `RowChanges.rows`. */
  readonly rows: string;
  readonly counts: Partial<ApplyCounts>;
  readonly markers: string | undefined;
}

export async function deriveVersions(
  work: BatchContext,
  past: Past,
  placed: Placed,
  changes: string,
): Promise<Derived> {
  const { session, layout } = work;
  const values = `(SELECT change AS id, ${tableColumns(layout)} FROM ${changes} UNION ALL FROM ${placed.storedValues})`;
  const unusual = await unusualKeys(work, placed.steps, values);
  const hasUnusual = await hasRows(session, unusual);
  const usual = hasUnusual ? `(FROM ${placed.steps} ANTI JOIN ${unusual} USING (k))` : placed.steps;
  const parts = [await extend(work, past, usual, changes)];
  if (hasUnusual) parts.push(await regroup(work, past, placed, values, unusual));

  const all = (name: "written" | "marked"): string => `(${parts.map((part) => part[name]).join(" UNION ALL ")})`;
  const total = (name: keyof Tally): number => parts.reduce((sum, part) => sum + part[name], 0);
  const written = `(SELECT ${selectList(versionColumns(work))}, file, pos, true AS keep FROM ${all("written")} AS latest)`;
  const removed = parts.flatMap(({ lost }) =>
    lost ? [`SELECT ${tableColumns(layout)}, file, pos, false FROM ${lost}`] : [],
  );
  const marks = total("markers") > 0 && layout.sequence.kind !== "arrival";
  return {
    rows: `(${[`FROM ${regenerated(layout, written)}`, ...removed].join(" UNION ALL ")})`,
    counts: { inserted: total("inserted"), updated: total("updated"), deleted: total("deleted") },
    markers: marks ? markersSql(work, past, all("marked"), values) : undefined,
  };
}

/** A version has the values and the order of its last upsert. */
function versionColumns(work: BatchContext): [string, string][] {
  const { definition, sequence, sources } = work.layout;
  const own = new Map([
    [foldName(START_AT), boundSql(work, "latest.first_")],
    [foldName(END_AT), boundSql(work, "latest.end_")],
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

function markersSql(work: BatchContext, { keys }: Past, events: string, values: string): string {
  const untracked = untrackedColumns(work).map(
    ({ column, name }) => `CASE WHEN ${IS_UPSERT} THEN vals.${columnName(column)} END AS ${name}`,
  );
  const columns = [
    markedKeyAndOrder(work),
    "action::TINYINT AS action",
    ...(work.layout.sequence.kind === "source" ? ["slot"] : []),
    ...untracked,
  ];
  return `(SELECT ${columns.join(", ")} FROM ${events} JOIN ${keys} USING (k)
    ${untracked.length > 0 ? `LEFT JOIN ${values} AS vals USING (id)` : ""})`;
}
