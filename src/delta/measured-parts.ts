import { itemAt } from "../model/errors.js";
import { compareScalars, parseScalar, type Scalar } from "./scalars.js";
import type { MeasuredColumn } from "./statistics.js";

export interface MeasuredRows {
  readonly rows: number;
  readonly columns: readonly MeasuredColumn[];
}

/** The figures of a file from those of its parts, which all have the same columns. What one part lacks, the file lacks. */
export function measuredTogether(parts: readonly MeasuredRows[]): MeasuredRows {
  const filled = parts.filter(({ rows }) => rows > 0);
  const columns = itemAt(parts, 0).columns.map(({ column }, index): MeasuredColumn => {
    const all = filled.map(({ columns }) => itemAt(columns, index));
    const withValues = all.filter(({ nullCount }, part) => nullCount !== itemAt(filled, part).rows);
    const nullCount = all.reduce((sum, figures) => sum + (figures.nullCount ?? Number.NaN), 0);
    return {
      column,
      min: outermost(withValues, "min"),
      max: outermost(withValues, "max"),
      nullCount: Number.isNaN(nullCount) ? undefined : nullCount,
      hasNaN: all.some(({ hasNaN }) => hasNaN),
    };
  });
  return { rows: filled.reduce((sum, { rows }) => sum + rows, 0), columns };
}

function outermost(parts: readonly MeasuredColumn[], side: "min" | "max"): string | undefined {
  const bounds: { text: string; value: Scalar }[] = [];
  for (const { column, [side]: text } of parts) {
    const value = text !== undefined && column.bounded ? parseScalar(text, column.type) : undefined;
    if (text === undefined || value === undefined) return undefined;
    bounds.push({ text, value });
  }
  // The two zeros are equal, but some readers take -0.0 for the lesser.
  const minusZero = (value: Scalar): number => Number(Object.is(value, -0));
  bounds.sort(
    (left, right) => compareScalars(left.value, right.value) || minusZero(right.value) - minusZero(left.value),
  );
  return bounds.at(side === "min" ? 0 : -1)?.text;
}
