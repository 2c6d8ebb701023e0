import stringWidth from "string-width";

type Cells = readonly string[];

/** Widths are counted in a terminal's columns, of which a CJK character or an emoji takes two. */
export function measureColumns(rows: readonly Cells[]): readonly number[] {
  return (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, row) => Math.max(most, stringWidth(row[column] ?? "")), 0),
  );
}

/** A cell that is too wide is never cut. */
export function padCells(cells: Cells, widths: readonly number[], alignsRight?: (column: number) => boolean): Cells {
  return cells.map((cell, column) => {
    const padding = " ".repeat(Math.max((widths[column] ?? 0) - stringWidth(cell), 0));
    return alignsRight?.(column) ? padding + cell : cell + padding;
  });
}
