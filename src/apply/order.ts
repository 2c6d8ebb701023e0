/**
 * Which of two changes to a key wins. In SQL a change is anything with `seq`, `source_time` and `snapshot`;
 * the few keys that are folded one change at a time use the same rules over ranks.
 */
import type { AddFile } from "../delta/actions.js";
import { compareScalars, parseScalar, type Scalar } from "../delta/scalars.js";
import { columnRange, leafColumn } from "../delta/statistics.js";
import { columnName } from "../engine/relation.js";
import { nullOf, quoteName } from "../engine/sql-text.js";
import { BOOLEAN, type DataType, TIMESTAMP, VOID } from "../model/data-type.js";
import { type Layout, storedColumn } from "./layout/layout.js";
import { DELETED, type OrderKind, POSITION, SEQUENCE, SNAPSHOT, SOURCE_TIME } from "./layout/own-columns.js";
import { anySql } from "./sql-parts.js";
import type { MarkerColumn } from "./state/marker-files.js";
import type { MarkerFile } from "./state/state.js";
import type { BatchContext } from "./work.js";

export const LOG_RESTART_WARNING =
  "A change has a lower log position than the one before it, but a later time, so the database's log has restarted " +
  "(after a restore or failover, say). It was applied. Check that no change was lost in between.";

export const ORDER_COLUMNS = "seq, source_time, snapshot";

/** A change's place in the order. `rank` is null where it has no sequence. */
export interface Standing {
  readonly rank: number | null;
  readonly time: number | null;
  readonly snapshot: boolean;
}

export type Verdict = "wins" | "restart" | "loses";

/** A replayed change arrives late by design, so it wins only where it is newer beyond doubt. */
export function judge(kind: OrderKind, replay: boolean, later: Standing, earlier: Standing): Verdict {
  if (later.rank === null || earlier.rank === null) return replay ? "loses" : "wins";
  const elapsed = kind === "source" && later.time !== null && earlier.time !== null ? later.time - earlier.time : 0;
  if (replay ? later.rank > earlier.rank && elapsed >= 0 : later.rank >= earlier.rank) return "wins";
  if (!replay && kind === "source" && earlier.snapshot && !later.snapshot) return "wins";
  return later.rank < earlier.rank && elapsed > 0 ? "restart" : "loses";
}

/** `judge` gives "wins". */
export function winsSql({ layout, replay }: BatchContext, later: string, earlier: string): string {
  const bySource = layout.sequence.kind === "source";
  if (replay) {
    const inTime = bySource ? ` AND (${later}.source_time >= ${earlier}.source_time) IS NOT FALSE` : "";
    return `((${later}.seq > ${earlier}.seq) IS TRUE${inTime})`;
  }
  const streamed = bySource ? `(${earlier}.snapshot AND NOT ${later}.snapshot)` : "false";
  return anySql([`(${later}.seq >= ${earlier}.seq) IS NOT FALSE`, streamed]);
}

/** `judge` gives "restart", unless it gives "wins". */
export function restartsSql({ layout }: BatchContext, later: string, earlier: string): string {
  if (layout.sequence.kind !== "source") return "false";
  return `(${later}.seq < ${earlier}.seq AND ${later}.source_time > ${earlier}.source_time) IS TRUE`;
}

/** The fields of a `Standing`, for rows that are ranked among themselves. */
export const STANDING_SQL = `CASE WHEN seq IS NOT NULL THEN dense_rank() OVER (ORDER BY seq) END::INTEGER AS rank,
  epoch_us(source_time)::DOUBLE AS time, snapshot`;

export function sequenceType({ sequence }: Layout): DataType {
  return sequence.type ?? VOID;
}

/** The `sequenceBy` columns as one value, which is null if any of them is. */
export function columnsSequenceSql({ sequence: { parts } }: Layout): string {
  const [first, second] = parts;
  if (!second) return first?.sql ?? nullOf(VOID);
  const members = parts.map(({ field, sql }) => `${quoteName(field.name)} := ${sql}`);
  const known = parts.map(({ sql }) => `(${sql}) IS NOT NULL`);
  return `CASE WHEN ${known.join(" AND ")} THEN struct_pack(${members.join(", ")}) END`;
}

function storesEveryPart({ sequence: { parts } }: Layout): boolean {
  return parts.length > 0 && parts.every(({ column }) => column >= 0);
}

/** Whether a stored row's sequence is read from the `sequenceBy` columns themselves. */
export function sequenceIsInRow({ layout, settings }: BatchContext): boolean {
  return storesEveryPart(layout) && !settings.apply.softDelete;
}

/** `seq`, `source_time` and `snapshot` of a stored row. */
export function storedOrder(work: BatchContext): [string, string][] {
  const { layout } = work;
  const bySource = layout.sequence.kind === "source";
  return [
    ["seq", storedSequence(work)],
    ["source_time", (bySource && storedColumn(layout, SOURCE_TIME)) || nullOf(TIMESTAMP)],
    ["snapshot", bySource ? `coalesce(${storedColumn(layout, SNAPSHOT)}, false)` : "false"],
  ];
}

function storedSequence(work: BatchContext): string {
  const { layout } = work;
  if (!layout.sequence.type) return nullOf(VOID);
  if (sequenceIsInRow(work)) return columnsSequenceSql(layout);
  const own = `${storedColumn(layout, layout.sequence.kind === "source" ? POSITION : SEQUENCE)}`;
  if (!storesEveryPart(layout)) return own;
  // The row may be from before `softDelete` was turned on.
  return `CASE WHEN ${storedColumn(layout, DELETED)} IS NULL THEN ${columnsSequenceSql(layout)} ELSE ${own} END`;
}

/** The columns of a marker file that hold its order. */
export function orderColumns(layout: Layout): MarkerColumn[] {
  return [
    { name: "seq", type: sequenceType(layout) },
    { name: "source_time", type: TIMESTAMP },
    { name: "snapshot", type: BOOLEAN },
  ];
}

/** Tells which files can hold a sequence that beats some change in the batch. The others need not be read. */
export class Horizon {
  private readonly least: Scalar | undefined;

  /** `leastText` is the batch's lowest sequence: null if no change has one, undefined to have everything read. */
  constructor(
    private readonly work: BatchContext,
    private readonly leastText: string | null | undefined,
  ) {
    this.least = typeof leastText === "string" ? this.parse(leastText) : undefined;
  }

  mayBeat(file: AddFile): boolean {
    if (this.work.replay) return true;
    const { definition } = this.work.layout;
    const stored = storedSequence(this.work);
    const field = definition.schema.find((_, index) => columnName(index) === stored);
    const column = field && leafColumn(definition, [field.name]);
    if (!column) return this.isAbove(undefined);
    const { max, mayHaveValue } = columnRange(file, column);
    return mayHaveValue && this.isAbove(max);
  }

  /** A later marker overrides an earlier one of its key, so every file after the first such file counts too. */
  markersThatCount(files: readonly MarkerFile[]): readonly MarkerFile[] {
    const first = files.findIndex(
      ({ greatest }) => this.work.replay || (greatest !== null && this.isAbove(this.parse(greatest))),
    );
    return first < 0 ? [] : files.slice(first);
  }

  private isAbove(bound: Scalar | undefined): boolean {
    if (this.leastText === null) return false;
    return bound === undefined || this.least === undefined || compareScalars(bound, this.least) > 0;
  }

  private parse(text: string): Scalar | undefined {
    return parseScalar(text, sequenceType(this.work.layout));
  }
}
