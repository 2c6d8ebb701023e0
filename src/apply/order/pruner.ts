/** Tells which files can hold something that bears on a batch's changes. The others need not be read. */
import type { AddFile } from "../../delta/actions.js";
import { compareScalars, parseScalar, type Scalar } from "../../delta/scalars.js";
import { columnRange, leafColumn } from "../../delta/statistics.js";
import { columnName } from "../../engine/relation.js";
import { VOID } from "../../model/data-type.js";
import type { BatchContext } from "../context.js";
import { SOURCE_TIME } from "../layout/own-columns.js";
import type { MarkerFiles } from "../state/state.js";

/** The lowest of a batch's order. */
export interface LeastOrder {
  /** As text. Null if no change has a sequence. */
  readonly sequence: string | null;
  /** In microseconds. Null if some change has none. */
  readonly time: number | null;
}

export interface SequencePruner {
  mayBeat(file: AddFile): boolean;
  /** Whether it may hold a row whose time is not before every change's. */
  mayBeAsLate(file: AddFile): boolean;
  /** A later delete marker overrides an earlier one of its key, so every file after the first such file counts too. */
  markersThatCount(files: MarkerFiles): MarkerFiles;
  /** The same, where a snapshot row without a position is ordered by its time. */
  truncatesThatCount(files: MarkerFiles): MarkerFiles;
}

/** Without `least`, everything is read. */
export function prunerFor({ layout, order }: BatchContext, least: LeastOrder | undefined): SequencePruner {
  if (!least || order.replay || order.lagging || order.sortsTextAsNumbers) {
    const all = (files: MarkerFiles): MarkerFiles => files;
    return { mayBeat: () => true, mayBeAsLate: () => true, markersThatCount: all, truncatesThatCount: all };
  }
  const { definition, sequence } = layout;
  const parse = (text: string): Scalar | undefined => parseScalar(text, sequence.type ?? VOID);
  const lowest = least.sequence === null ? undefined : parse(least.sequence);
  const isAbove = (bound: Scalar | undefined): boolean =>
    least.sequence !== null && (bound === undefined || lowest === undefined || compareScalars(bound, lowest) > 0);
  const isAsLate = (micros: number): boolean => least.time === null || micros >= least.time;
  const stored = order.storedSequenceSql();
  const field = definition.schema.find((_, index) => columnName(index) === stored);
  const sequenceColumn = field && leafColumn(definition, [field.name]);
  const timeColumn = leafColumn(definition, [SOURCE_TIME]);

  const mayBeAsLate = (file: AddFile): boolean => {
    const range = timeColumn && columnRange(file, timeColumn);
    return range?.mayHaveValue !== false && (range?.max === undefined || isAsLate(Number(range.max)));
  };
  // A GTID overrules a higher place only at no earlier time, and a later time is handed on to the next change.
  const { timeMayFall } = order;
  const thatCount = (files: MarkerFiles, byTime: boolean): MarkerFiles => {
    const first = files.findIndex(
      ({ greatest, latestMicros }) =>
        (greatest !== null && isAbove(parse(greatest))) || (byTime && isAsLate(latestMicros ?? -Infinity)),
    );
    return first < 0 ? [] : files.slice(first);
  };
  return {
    mayBeAsLate,
    mayBeat(file) {
      const range = sequenceColumn && columnRange(file, sequenceColumn);
      if (range?.mayHaveValue !== false && isAbove(range?.max)) return true;
      return timeMayFall && (least.time === null || mayBeAsLate(file));
    },
    markersThatCount: (files) => thatCount(files, timeMayFall),
    truncatesThatCount: (files) => thatCount(files, order.bySource),
  };
}
