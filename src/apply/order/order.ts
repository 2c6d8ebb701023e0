import { nullOf, quoteName } from "../../engine/sql-text.js";
import type { ChangeBatch } from "../../model/change-batch.js";
import { TIMESTAMP, VOID } from "../../model/data-type.js";
import { type Layout, storedColumn } from "../layout/layout.js";
import { DELETED, POSITION, SEQUENCE, SNAPSHOT, SOURCE_TIME } from "../layout/own-columns.js";
import { includesName } from "../layout/shape.js";
import { allSql, anySql } from "../sql-parts.js";
import { atOrAfterSql, binlogSql, isAtOrAfter, isSameBinlog, isSamePlace } from "./positions.js";
import { sortKeySql } from "./text-sequences.js";

const LOG_RESTART_WARNING =
  "A change has a lower log position than the one before it, but a later time, so the database's log has restarted " +
  "(after a restore or failover, say). It was applied. Check that no change was lost in between.";

/** No statement is taken to wait for a lock longer than this. */
const LONGEST_WAIT_MICROS = 3600e6;

/** A truncate holds up its whole table while it waits, so it does not wait longer, and no restore is quicker. */
const TRUNCATE_WAIT_MICROS = 300e6;

export const ORDER_COLUMNS = "seq, source_time, snapshot";

/** A change's place in the order, outside SQL. */
export interface RankedOrder {
  /** The place of its sequence among those that were read with it. Null where it has none. */
  readonly rank: number | null;
  /** Under `source`, the sequence itself. */
  readonly position: string | null;
  readonly time: number | null;
  readonly snapshot: boolean;
}

export interface OrderOptions extends Pick<ChangeBatch, "positionForm" | "numbersAsText"> {
  /** A replayed change arrives late by design, so it wins only where it is newer beyond doubt. */
  readonly replay?: boolean | undefined;
  /** A replica's row may be behind the table, so it is never a restart, and loses to a change that is no earlier. */
  readonly lagging?: boolean | undefined;
}

/**
 * Which of two changes to a key wins. In SQL a change is anything with `seq`, `source_time` and `snapshot`;
 * the few keys that are folded one change at a time use the same rules over ranks.
 */
export class ChangeOrder {
  readonly bySource: boolean;
  readonly replay: boolean;
  readonly lagging: boolean;
  readonly numbersAsText: readonly string[];
  readonly sortsTextAsNumbers: boolean;
  /** Whether a change has the time at which its statement began, so that one which waited for a lock seems early. */
  readonly timeMayFall: boolean;
  readonly form: OrderOptions["positionForm"];

  /** `restartedMicros` is the time of the last change that showed the log to have restarted. */
  constructor(
    private readonly layout: Layout,
    { replay = false, lagging = false, positionForm, numbersAsText = [] }: OrderOptions,
    private readonly warnings: Set<string>,
    public restartedMicros: number | undefined,
  ) {
    this.bySource = layout.sequence.kind === "source";
    this.replay = replay;
    this.lagging = lagging;
    this.numbersAsText = numbersAsText;
    this.sortsTextAsNumbers = layout.sequence.parts.some(({ field }) => includesName(numbersAsText, field.name));
    this.form = this.bySource ? positionForm : undefined;
    this.timeMayFall = this.form !== undefined;
  }

  /** Whether a change wins over all of these. It warns if that is only because the log has restarted. */
  beats(later: RankedOrder, ...earlier: readonly RankedOrder[]): boolean {
    const verdicts = earlier.map((other) => this.judge(later, other));
    if (verdicts.includes("loses")) return false;
    if (verdicts.includes("restart")) this.noteRestart(later.time ?? 0);
    return true;
  }

  noteRestart(micros: number): void {
    this.warnings.add(LOG_RESTART_WARNING);
    this.restartedMicros = Math.max(micros, this.restartedMicros ?? micros);
  }

  /** A snapshot's position may be that of the first change after it, which is no tie. */
  ties(left: RankedOrder, right: RankedOrder): boolean {
    if (left.position === null || right.position === null) return left.rank !== null && left.rank === right.rank;
    return left.snapshot === right.snapshot && isSamePlace(this.form, left.position, right.position);
  }

  /** Whether the sequences alone put the one after the other. */
  isAfter(later: RankedOrder, earlier: RankedOrder): boolean {
    return this.isAtOrAfter(later, earlier) === true && !this.isAtOrAfter(earlier, later);
  }

  /** As `beats`, except that a truncate spares what no position puts before it, if that has a later time. */
  removes(truncate: RankedOrder, row: RankedOrder): boolean {
    const isBelow = this.isAtOrAfter(truncate, row);
    const isUnordered = isBelow === undefined || (row.snapshot && !isBelow);
    if (this.bySource && isUnordered && elapsed(row, truncate) > 0) return false;
    return !this.heldUp(truncate, row) && this.beats(truncate, row);
  }

  /**
   * Of a truncate and a change, whether the second waited for the first's lock. A binlog has the time at which a
   * statement began, so the first then has a lower position and a later time, though no log has restarted.
   */
  heldUp(first: RankedOrder, second: RankedOrder): boolean {
    if (this.form !== "binlog" || first.position === null || second.position === null) return false;
    const fall = elapsed(first, second);
    const isNear = fall > 0 && fall <= TRUNCATE_WAIT_MICROS && isSameBinlog(first.position, second.position);
    return isNear && !first.snapshot && !second.snapshot && this.isAtOrAfter(first, second) === false;
  }

  heldUpSql(first: string, second: string): string {
    if (this.form !== "binlog") return "false";
    return `(epoch_us(${first}.source_time) - epoch_us(${second}.source_time) BETWEEN 1 AND ${TRUNCATE_WAIT_MICROS}
      AND ${binlogSql(`${first}.seq`)} = ${binlogSql(`${second}.seq`)}
      AND NOT ${first}.snapshot AND NOT ${second}.snapshot AND NOT ${this.atOrAfterSql(first, second)}) IS TRUE`;
  }

  /** Whether a truncate that arrived first removed this snapshot row, which has no position but was read before it. */
  wasTruncated(change: RankedOrder, truncate: RankedOrder): boolean {
    return this.bySource && change.snapshot && change.rank === null && elapsed(truncate, change) > 0;
  }

  wasTruncatedSql(change: string, truncate: string): string {
    if (!this.bySource) return "false";
    return `(${change}.snapshot AND ${change}.seq IS NULL AND ${change}.source_time < ${truncate}.source_time) IS TRUE`;
  }

  /** Undefined where either has no sequence. */
  private isAtOrAfter(later: RankedOrder, earlier: RankedOrder): boolean | undefined {
    if (later.rank === null || earlier.rank === null) return undefined;
    if (later.position === null || earlier.position === null) return later.rank >= earlier.rank;
    const [one, other] = [later.position, earlier.position];
    return isAtOrAfter(this.form, { position: one, time: later.time }, { position: other, time: earlier.time });
  }

  private judge(later: RankedOrder, earlier: RankedOrder): "wins" | "restart" | "loses" {
    if (this.replay) return this.isAfter(later, earlier) && this.isOfSameLog(later, earlier) ? "wins" : "loses";
    if (this.lagging && later.time !== null && earlier.time !== null && earlier.time >= later.time) return "loses";
    if (this.isAtOrAfter(later, earlier) !== false) return "wins";
    if (!this.bySource || this.lagging) return "loses";
    if (earlier.snapshot && !later.snapshot) return "wins";
    return elapsed(later, earlier) > 0 ? "restart" : "loses";
  }

  /** A higher position with an earlier time is from before a restart, unless a wait for a lock explains it. */
  private isOfSameLog(letter: RankedOrder, stored: RankedOrder): boolean {
    const fall = this.bySource ? elapsed(stored, letter) : 0;
    const isRecent = (letter.time ?? 0) >= (this.restartedMicros ?? 0);
    return fall <= 0 || (this.timeMayFall && fall <= LONGEST_WAIT_MICROS && isRecent);
  }

  /** The fields of a `RankedOrder`, for rows that are ranked among themselves. */
  rankedSql(): string {
    return `CASE WHEN seq IS NOT NULL THEN dense_rank() OVER (ORDER BY ${this.sortKeySql("seq")}) END::INTEGER AS rank,
      ${this.bySource ? "seq" : "NULL"} AS "position", epoch_us(source_time)::DOUBLE AS time, snapshot`;
  }

  /** A value that sorts as this sequence does. */
  sortKeySql(sequence: string): string {
    return this.sortsTextAsNumbers ? sortKeySql(this.layout.sequence, this.numbersAsText, sequence) : sequence;
  }

  beatsSql(later: string, earlier: string): string {
    return anySql([this.winsSql(later, earlier), this.restartsSql(later, earlier)]);
  }

  /** `judge` gives "wins". */
  winsSql(later: string, earlier: string): string {
    if (this.replay) return allSql([this.isAfterSql(later, earlier), this.isOfSameLogSql(later, earlier)]);
    const isHigher = `${this.atOrAfterSql(later, earlier)} IS NOT FALSE`;
    if (this.lagging) return allSql([isHigher, `(${later}.source_time > ${earlier}.source_time) IS NOT FALSE`]);
    const streamed = this.bySource ? `(${earlier}.snapshot AND NOT ${later}.snapshot)` : "false";
    return anySql([isHigher, streamed]);
  }

  /** `judge` gives "restart". */
  restartsSql(later: string, earlier: string): string {
    if (!this.bySource || this.replay || this.lagging) return "false";
    return `(NOT ${this.winsSql(later, earlier)} AND ${later}.source_time > ${earlier}.source_time) IS TRUE`;
  }

  isAfterSql(later: string, earlier: string): string {
    return `(${this.atOrAfterSql(later, earlier)} AND NOT ${this.atOrAfterSql(earlier, later)}) IS TRUE`;
  }

  removesSql(truncate: string, row: string): string {
    const isLater = `(${row}.source_time > ${truncate}.source_time)`;
    const isUnordered = `coalesce(${row}.snapshot AND NOT ${this.atOrAfterSql(truncate, row)}, false)
      OR ${row}.seq IS NULL OR ${truncate}.seq IS NULL`;
    const spares = this.layout.sequence.isDated ? `((${isUnordered}) AND ${isLater}) IS TRUE` : "false";
    return `(NOT (${spares}) AND NOT (${this.heldUpSql(truncate, row)}) AND ${this.beatsSql(truncate, row)})`;
  }

  private atOrAfterSql(later: string, earlier: string): string {
    if (this.bySource) return atOrAfterSql(this.form, later, earlier);
    return `(${this.sortKeySql(`${later}.seq`)} >= ${this.sortKeySql(`${earlier}.seq`)})`;
  }

  private isOfSameLogSql(letter: string, stored: string): string {
    if (!this.bySource) return "true";
    const fall = `(epoch_us(${stored}.source_time) - epoch_us(${letter}.source_time))`;
    const waited = `${fall} <= ${LONGEST_WAIT_MICROS} AND epoch_us(${letter}.source_time) >= ${this.restartedMicros ?? 0}`;
    return `${anySql([`${fall} <= 0`, this.timeMayFall ? `(${waited})` : "false"])} IS NOT FALSE`;
  }

  /** The `sequenceBy` columns as one value, which is null if any of them is. */
  columnsSequenceSql(): string {
    const { parts } = this.layout.sequence;
    if (parts.length < 2) return parts[0]?.sql ?? nullOf(VOID);
    const members = parts.map(({ field, sql }) => `${quoteName(field.name)} := ${sql}`);
    const known = parts.map(({ sql }) => `(${sql}) IS NOT NULL`);
    return `CASE WHEN ${known.join(" AND ")} THEN struct_pack(${members.join(", ")}) END`;
  }

  /** `seq`, `source_time` and `snapshot` of a stored row. */
  storedOrder(): [string, string][] {
    const { layout, bySource } = this;
    return [
      ["seq", this.storedSequenceSql()],
      ["source_time", (layout.sequence.isDated && storedColumn(layout, SOURCE_TIME)) || nullOf(TIMESTAMP)],
      ["snapshot", bySource ? `coalesce(${storedColumn(layout, SNAPSHOT)}, false)` : "false"],
    ];
  }

  storedSequenceSql(): string {
    const { layout } = this;
    const { type, parts, isInRow } = layout.sequence;
    if (!type) return nullOf(VOID);
    if (isInRow) return this.columnsSequenceSql();
    const own = `${storedColumn(layout, this.bySource ? POSITION : SEQUENCE)}`;
    if (this.bySource || parts.some(({ column }) => column < 0)) return own;
    // The row may be from before `softDelete` was turned on.
    return `CASE WHEN ${storedColumn(layout, DELETED)} IS NULL THEN ${this.columnsSequenceSql()} ELSE ${own} END`;
  }
}

/** The microseconds from the one change to the other, or 0 if either has no time. */
export function elapsed(later: Pick<RankedOrder, "time">, earlier: Pick<RankedOrder, "time">): number {
  return later.time === null || earlier.time === null ? 0 : later.time - earlier.time;
}
