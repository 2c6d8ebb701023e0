/**
 * Most of a change event is the same names and punctuation as the one before. A pattern holds that text, so that the
 * scanner compares it eight bytes at a time, and whoever looks for a name can remember its token.
 */
import { Gaps } from "./gaps.js";

const MAX_CELLS = 16_384;
const MAX_TEXT_BYTES = 65_536;

/** A container that has just been scanned freely. */
export interface Outline {
  readonly bytes: Buffer;
  readonly cells: Int32Array;
  readonly start: number;
  readonly end: number;
  /** Each value that is no container, with the bounds of its text, quotes included. */
  readonly scalars: readonly { readonly token: number; readonly start: number; readonly end: number }[];
  /** The cells that hold the bounds of names and containers. */
  readonly bounds: readonly number[];
}

/** A record's text with holes for its scalars. A gap is the text between two holes. */
export class Pattern {
  /** The tape of the record that fitted last. */
  readonly cells: Int32Array<ArrayBuffer>;
  readonly scalars: Int32Array;
  private readonly gaps: Gaps;
  /** By gap: a cell, and the place within the gap that it points to. */
  private readonly pointers: Int32Array;
  private readonly pointerEnds: Int32Array;

  constructor(
    { bytes, cells, start, end, scalars, bounds }: Outline,
    readonly outerDepth: number,
  ) {
    this.cells = cells.slice();
    this.scalars = Int32Array.from(scalars, ({ token }) => token);
    this.pointerEnds = new Int32Array(scalars.length + 2);
    const waiting = bounds.toSorted((left, right) => (cells[right] as number) - (cells[left] as number));
    const gaps: Buffer[] = [];
    const pointers: number[] = [];
    for (let gap = 0; gap <= scalars.length; gap++) {
      const [from, to] = [scalars[gap - 1]?.end ?? start, scalars[gap]?.start ?? end];
      gaps.push(bytes.subarray(from, to));
      while (waiting.length > 0 && (cells[waiting.at(-1) as number] as number) <= to) {
        const cell = waiting.pop() as number;
        pointers.push(cell, (cells[cell] as number) - from);
      }
      this.pointerEnds[gap + 1] = pointers.length;
    }
    this.gaps = new Gaps(gaps);
    this.pointers = Int32Array.from(pointers);
  }

  /** Returns where the gap ends, or -1 if it is not at `at`. */
  passGap(gap: number, bytes: Buffer, view: DataView, at: number, end: number): number {
    const { pointers, cells } = this;
    const next = this.gaps.pass(gap, bytes, view, at, end);
    if (next < 0) return next;
    const stop = this.pointerEnds[gap + 1] as number;
    for (let index = this.pointerEnds[gap] as number; index < stop; index += 2) {
      cells[pointers[index] as number] = at + (pointers[index + 1] as number);
    }
    return next;
  }
}

/** The pattern of a record that has been scanned freely, unless it is too large to be worth one. */
export function patternOf(
  tape: { outline(maxCells: number): Outline | undefined },
  outerDepth: number,
): Pattern | undefined {
  const outline = tape.outline(MAX_CELLS);
  if (!outline) return undefined;
  const scalarBytes = outline.scalars.reduce((sum, { start, end }) => sum + end - start, 0);
  return outline.end - outline.start - scalarBytes <= MAX_TEXT_BYTES ? new Pattern(outline, outerDepth) : undefined;
}
