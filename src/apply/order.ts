import type { AddFile } from "../delta/actions.js";
import { compareScalars, parseScalar, type Scalar } from "../delta/scalars.js";
import { columnRange, leafColumn } from "../delta/statistics.js";
import { columnName } from "../engine/relation.js";
import { nullOf, quoteName } from "../engine/sql-text.js";
import { TIMESTAMP, VOID } from "../model/data-type.js";
import { type Layout, storedColumn } from "./layout/layout.js";
import { DELETED, POSITION, SEQUENCE, SNAPSHOT, SOURCE_TIME } from "./layout/own-columns.js";
import { anySql } from "./sql-parts.js";
import type { MarkerFiles } from "./state/state.js";

export const LOG_RESTART_WARNING =
  "A change has a lower log position than the one before it, but a later time, so the database's log has restarted " +
  "(after a restore or failover, say). It was applied. Check that no change was lost in between.";

export const ORDER_COLUMNS = "seq, source_time, snapshot";

/** A change's place in the order, as numbers. `rank` is null where it has no sequence. */
export interface RankedOrder {
  readonly rank: number | null;
  readonly time: number | null;
  readonly snapshot: boolean;
}

/** The fields of a `RankedOrder`, for rows that are ranked among themselves. */
export const RANKED_ORDER_SQL = `CASE WHEN seq IS NOT NULL THEN dense_rank() OVER (ORDER BY seq) END::INTEGER AS rank,
  epoch_us(source_time)::DOUBLE AS time, snapshot`;

/**
 * Which of two changes to a key wins. In SQL a change is anything with `seq`, `source_time` and `snapshot`;
 * the few keys that are folded one change at a time use the same rules over ranks.
 */
export class ChangeOrder {
  private readonly bySource: boolean;

  /** A replayed change arrives late by design, so it wins only where it is newer beyond doubt. */
  constructor(
    private readonly layout: Layout,
    readonly replay: boolean,
    private readonly warnings: Set<string>,
  ) {
    this.bySource = layout.sequence.kind === "source";
  }

  /** Whether a change wins over all of these. It warns if that is only because the log has restarted. */
  beats(later: RankedOrder, ...earlier: readonly RankedOrder[]): boolean {
    const verdicts = earlier.map((other) => this.judge(later, other));
    if (verdicts.includes("loses")) return false;
    if (verdicts.includes("restart")) this.warnings.add(LOG_RESTART_WARNING);
    return true;
  }

  private judge(later: RankedOrder, earlier: RankedOrder): "wins" | "restart" | "loses" {
    const { replay, bySource } = this;
    if (later.rank === null || earlier.rank === null) return replay ? "loses" : "wins";
    const elapsed = bySource && later.time !== null && earlier.time !== null ? later.time - earlier.time : 0;
    if (replay ? later.rank > earlier.rank && elapsed >= 0 : later.rank >= earlier.rank) return "wins";
    if (!replay && bySource && earlier.snapshot && !later.snapshot) return "wins";
    return later.rank < earlier.rank && elapsed > 0 ? "restart" : "loses";
  }

  beatsSql(later: string, earlier: string): string {
    return `(${this.winsSql(later, earlier)} OR ${this.restartsSql(later, earlier)})`;
  }

  /** `judge` gives "wins". */
  winsSql(later: string, earlier: string): string {
    if (this.replay) {
      const inTime = this.bySource ? ` AND (${later}.source_time >= ${earlier}.source_time) IS NOT FALSE` : "";
      return `((${later}.seq > ${earlier}.seq) IS TRUE${inTime})`;
    }
    const streamed = this.bySource ? `(${earlier}.snapshot AND NOT ${later}.snapshot)` : "false";
    return anySql([`(${later}.seq >= ${earlier}.seq) IS NOT FALSE`, streamed]);
  }

  /** `judge` gives "restart", unless it gives "wins". */
  restartsSql(later: string, earlier: string): string {
    if (!this.bySource) return "false";
    return `(${later}.seq < ${earlier}.seq AND ${later}.source_time > ${earlier}.source_time) IS TRUE`;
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
      ["source_time", (bySource && storedColumn(layout, SOURCE_TIME)) || nullOf(TIMESTAMP)],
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

  /** `leastText` is the batch's lowest sequence: null if no change has one, undefined to have everything read. */
  pruner(leastText: string | null | undefined): SequencePruner {
    const { definition, sequence } = this.layout;
    const parse = (text: string): Scalar | undefined => parseScalar(text, sequence.type ?? VOID);
    const least = typeof leastText === "string" ? parse(leastText) : undefined;
    const isAbove = (bound: Scalar | undefined): boolean =>
      leastText !== null && (bound === undefined || least === undefined || compareScalars(bound, least) > 0);
    const stored = this.storedSequenceSql();
    const field = definition.schema.find((_, index) => columnName(index) === stored);
    const column = field && leafColumn(definition, [field.name]);
    return {
      mayBeat: (file) => {
        const range = column && columnRange(file, column);
        return this.replay || (range?.mayHaveValue !== false && isAbove(range?.max));
      },
      markersThatCount: (files) => {
        const first = files.findIndex(({ greatest }) => this.replay || (greatest !== null && isAbove(parse(greatest))));
        return first < 0 ? [] : files.slice(first);
      },
    };
  }
}

/** Tells which files can hold a sequence that beats some change in the batch. The others need not be read. */
export interface SequencePruner {
  mayBeat(file: AddFile): boolean;
  /** A later delete marker overrides an earlier one of its key, so every file after the first such file counts too. */
  markersThatCount(files: MarkerFiles): MarkerFiles;
}
