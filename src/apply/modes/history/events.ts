/**
 * A key's history is a list of events, each an upsert or a delete, and its versions follow from that list. A stored
 * version tells of up to three: its first and last upsert, and what ended it. Delete markers tell of the rest.
 *
 * An event has `k`, the order (`seq`, `source_time`, `snapshot`), `action`, and:
 * - `slot`: its place in its key's list. Under `sequenceBy` columns that is the sequence itself. The source's order has
 *   exceptions and cannot be sorted by, so there it is a number that the event gets when it arrives.
 * - `id`: the row that holds its values, or null for a delete.
 * - `origin`: an `Origin`.
 * - `version`: the id of the stored version that it belongs to; `starts`: the same, if it is that version's first.
 * - `is_open`: whether it is the last of a version that is stored as current.
 */
import { columnName } from "../../../engine/relation.js";
import { BYTE, LONG } from "../../../model/data-type.js";
import { itemAt } from "../../../model/errors.js";
import { Action, IS_DELETE, IS_UPSERT, isSequenceColumn } from "../../changes/row-sql.js";
import type { BatchContext } from "../../context.js";
import { storedColumn } from "../../layout/layout.js";
import { END_AT, SPAN, START_AT } from "../../layout/own-columns.js";
import { includesName } from "../../layout/shape.js";
import { markersOf } from "../../markers/lookup.js";
import { type MarkedValue, markedValue, valueColumns } from "../../markers/values.js";
import { ORDER_COLUMNS } from "../../order/order.js";
import { addColumns, selectList } from "../../sql-parts.js";
import { removalsIn } from "../../state/neighbours.js";

/** Where several tell of one slot, the lowest is right. */
export const Origin = { last: 0, markedUpsert: 1, start: 2, end: 3, markedDelete: 4, change: 5, truncate: 6 } as const;

export const EVENT_COLUMNS = `k, ${ORDER_COLUMNS}, action, slot, id, origin, version, starts, is_open`;

/** A condition on a stored version: its first upsert is also its last. */
const IS_SINGLE = "first_slot IS NOT DISTINCT FROM last_slot";

/** The row that holds an event's tracked values. A marked upsert has those of its version. */
export const TRACKED_ID = "coalesce(version, id)";

/** Puts the slots of rows that have none, such as another writer's, before all of ours. */
const BEFORE_ALL_SLOTS = -(2 ** 50);

/** The columns whose change opens no version, and which a delete marker must therefore hold. */
export function untrackedColumns({ layout, settings }: BatchContext): MarkedValue[] {
  const isUntracked = (column: number): boolean =>
    isSequenceColumn(layout, column) ||
    includesName(settings.apply.trackHistoryExcept, itemAt(layout.definition.schema, column).name);
  return valueColumns(layout)
    .filter(isUntracked)
    .map((column) => markedValue(layout, column));
}

export function trackedColumns(context: BatchContext): number[] {
  const untracked = new Set(untrackedColumns(context).map(({ column }) => column));
  return valueColumns(context.layout).filter((column) => !untracked.has(column));
}

/** For a window, in which DuckDB's `count(*) FILTER` goes through the whole frame again for each row. */
export function countSql(condition: string): string {
  return `sum(CASE WHEN ${condition} THEN 1 ELSE 0 END)`;
}

/** Rows whose digests differ are of different versions. Equal ones prove nothing. */
export function digestSql(context: BatchContext): string {
  return `hash(${["0", ...trackedColumns(context).map(columnName)].join(", ")})`;
}

/**
 * Stored rows as versions: their columns, `id` (odd and negative), `k`, the order of the last upsert, and the
 * slots of the first, the last and the end. A closed version without a sequence can never be touched again.
 */
export function versionsIn(context: BatchContext, stored: string): string {
  const { layout, order } = context;
  const [start, end, span] = [START_AT, END_AT, SPAN].map((name) => storedColumn(layout, name));
  const { kind } = layout.sequence;
  const spanOf = (member: string): string => (kind === "source" ? `${span}.${member}` : "NULL");
  const unplaced = `${BEFORE_ALL_SLOTS} + coalesce(epoch_ms(${start}), 0)`;
  const [first, last, ended] = [order.sortKeySql(`${start}`), order.sortKeySql("seq"), order.sortKeySql(`${end}`)];
  const slots: [string, string][] =
    kind === "columns"
      ? [
          ["first_slot", first],
          ["last_seq", `CASE WHEN ${last} > ${first} AND (${last} < ${ended}) IS NOT FALSE THEN seq ELSE ${start} END`],
          ["last_slot", order.sortKeySql("last_seq")],
          ["end_slot", ended],
        ]
      : [
          ["first_slot", `coalesce(${spanOf("first_slot")}, ${unplaced})`],
          ["last_slot", `coalesce(${spanOf("last_slot")}, ${unplaced})`],
          ["end_slot", `CASE WHEN ${end} IS NOT NULL THEN ${spanOf("end_slot")}::BIGINT END`],
        ];
  // What follows from a row is cheaper to work out again than to store.
  const rows = `(SELECT *, (-1 - 2 * ordinal)::INTEGER AS id FROM ${stored})`;
  return `(FROM ${addColumns(addColumns(rows, context.order.storedOrder()), slots)} WHERE ${end} IS NULL OR end_slot IS NOT NULL)`;
}

/** The order of a stored version's first or last upsert, or of what ended it, as a select list. */
export function edgeOrderSql({ layout }: BatchContext, edge: "first" | "last" | "end", prefix = ""): string {
  const bound = storedColumn(layout, edge === "end" ? END_AT : START_AT);
  const span = storedColumn(layout, SPAN);
  const { kind } = layout.sequence;
  const list = (seq: string, time: string, snapshot: string): string =>
    `${seq} AS ${prefix}seq, ${time} AS ${prefix}source_time, ${snapshot} AS ${prefix}snapshot`;
  if (kind === "columns") return list(edge === "last" ? "last_seq" : `${bound}`, "NULL::TIMESTAMP", "false");
  if (edge === "last") return list("seq", `CASE WHEN ${IS_SINGLE} THEN ${bound} ELSE source_time END`, "snapshot");
  if (kind === "arrival") return list("NULL::INTEGER", `${bound}`, "false");
  const snapshot = `${span}.${edge}_snapshot IS TRUE`;
  return list(
    `${span}.${edge}_position`,
    `${bound}`,
    edge === "first" ? `CASE WHEN ${IS_SINGLE} THEN snapshot ELSE ${snapshot} END` : snapshot,
  );
}

/** The events that these versions tell of, by origin. */
export function eventsIn(context: BatchContext, versions: string): Record<"last" | "start" | "end", string> {
  return {
    last: `SELECT k, ${edgeOrderSql(context, "last")}, ${Action.upsert} AS action, last_slot AS slot, id,
      ${Origin.last} AS origin, id AS version, CASE WHEN ${IS_SINGLE} THEN id END AS starts,
      end_slot IS NULL AS is_open FROM ${versions}`,
    start: `SELECT k, ${edgeOrderSql(context, "first")}, ${Action.upsert} AS action, first_slot AS slot, id,
      ${Origin.start} AS origin, id AS version, id AS starts, false AS is_open
      FROM ${versions} WHERE NOT (${IS_SINGLE})`,
    end: `SELECT k, ${edgeOrderSql(context, "end")}, ${Action.delete} AS action, end_slot AS slot, NULL::INTEGER AS id,
      ${Origin.end} AS origin, ${NOT_OF_A_VERSION} FROM ${versions} WHERE end_slot IS NOT NULL`,
  };
}

export const NOT_OF_A_VERSION = "NULL::INTEGER AS version, NULL::INTEGER AS starts, false AS is_open";

/** The delete markers of some keys, with `action`, `slot` and the untracked columns under their stored names. */
export async function historyMarkers(context: BatchContext, keys: string): Promise<string> {
  const columns = [{ name: "action", type: BYTE }, { name: "slot", type: LONG }, ...untrackedColumns(context)];
  const markers = await markersOf(context, removalsIn(context).markers, keys, columns);
  if (context.layout.sequence.kind !== "columns") return markers;
  return `(SELECT * REPLACE (${context.order.sortKeySql("seq")} AS slot) FROM ${markers})`;
}

export function markedDeletes(markers: string): string {
  return `SELECT k, ${ORDER_COLUMNS}, action, slot, NULL::INTEGER AS id, ${Origin.markedDelete} AS origin,
    ${NOT_OF_A_VERSION} FROM ${markers} WHERE ${IS_DELETE}`;
}

export interface KnownEvents {
  readonly events: string;
  /** `id` (even and negative) and the table's columns, for the marked upserts whose ids are in `ids`. */
  markedRows(ids: string): string;
}

/** Every event that is known of some keys. A marked upsert counts only while the version around it is stored. */
export async function knownEvents(context: BatchContext, versions: string, keys: string): Promise<KnownEvents> {
  const { session, layout } = context;
  const own = `(FROM ${versions} WHERE k IN (SELECT k FROM ${keys}))`;
  const markers = await session.createTable(`FROM ${await historyMarkers(context, keys)}
    QUALIFY row_number() OVER (PARTITION BY k, slot ORDER BY version DESC) = 1`);
  const marked = await session.createTable(`
    SELECT marker.* EXCLUDE (version), (-2 - 2 * marker.rowid)::INTEGER AS id, stored.id AS version,
      CASE WHEN slot = first_slot THEN stored.id END AS starts
    FROM ${markers} AS marker JOIN ${reachingSql(markers, own)} ON marker_row = marker.rowid
    LEFT JOIN ${own} AS stored ON stored.id = reaching AND slot < last_slot`);
  const upserts = `(FROM ${marked} WHERE ${IS_UPSERT} AND version IS NOT NULL)`;
  const all = [
    ...Object.values(eventsIn(context, own)),
    `SELECT ${EVENT_COLUMNS} FROM (SELECT *, ${Origin.markedUpsert} AS origin, false AS is_open FROM ${upserts})`,
    markedDeletes(`(FROM ${marked} WHERE version IS NULL)`),
  ];
  const events = `(FROM (${all.join(" UNION ALL ")})
    QUALIFY row_number() OVER (PARTITION BY k, slot ORDER BY origin) = 1)`;
  const untracked = new Map(untrackedColumns(context).map(({ column, name }) => [column, name]));
  const values = layout.definition.schema.map((_, column) => {
    const name = columnName(column);
    return [name, untracked.has(column) ? `marker.${untracked.get(column)}` : `stored.${name}`] as const;
  });
  return {
    events,
    markedRows: (ids) => `(SELECT marker.id, ${selectList(values)}
      FROM (FROM ${upserts} WHERE id IN ${ids}) AS marker JOIN ${own} AS stored ON stored.id = marker.version)`,
  };
}

/**
 * For each `marker_row`, the version that ends last of those that start no later: the one around it, if any is.
 * A join on the slots would try every marker of a key against every version.
 */
function reachingSql(markers: string, versions: string): string {
  return `(SELECT marker_row, arg_max(id, last_slot) OVER (PARTITION BY k ORDER BY slot) AS reaching FROM (
      SELECT rowid AS marker_row, k, slot FROM ${markers}
      UNION ALL BY NAME SELECT k, first_slot AS slot, last_slot, id FROM ${versions} WHERE first_slot < last_slot)
    QUALIFY marker_row IS NOT NULL)`;
}
