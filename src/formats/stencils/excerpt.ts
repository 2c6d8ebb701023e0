import { copyBytes } from "../tape/ascii.js";
import { scanScalar } from "../tape/json-scanner.js";
import { ROOT, Tape, TOKEN_CELLS, type Token } from "../tape/tape.js";

/**
 * A tape over a copy of one record, which stands for others of its pattern once their values are copied in. So their
 * names cost nothing, and nor do the values that they repeat. The text of a container stays the first record's,
 * and a copied value has no quotes around it.
 */
export class Excerpt {
  readonly tape: Tape;
  /** The length of the first record, behind which the values go. */
  readonly length: number;
  /** Where the next value goes. */
  free = 0;

  /** Of the record on `sample`, whose text lies from `start` to `end`. */
  constructor(sample: Tape, start: number, end: number) {
    const cells = sample.cells.slice(0, sample.next(ROOT));
    for (let token = ROOT; token < cells.length; token += TOKEN_CELLS) {
      cells[token + 1] = sample.start(token) - start;
      cells[token + 2] = sample.end(token) - start;
    }
    this.length = end - start;
    this.tape = new Tape(cells);
    this.tape.pattern = sample.pattern;
    this.tape.reserve(2 * this.length);
    sample.bytes.copy(this.tape.bytes, 0, start, end);
  }

  beginRecord(): void {
    this.free = this.length;
  }

  /** Makes the scalar at `start` this token's value. Returns where it ends, or -1 if there is none. */
  take(token: Token, bytes: Buffer, view: DataView, start: number, end: number): number {
    const { tape, free } = this;
    const next = scanScalar(bytes, view, start, end, tape.cells, token);
    if (next < 0) return next;
    tape.reserve(free + next - start);
    this.free = copyBytes(bytes, tape.start(token), tape.end(token), tape.bytes, free);
    tape.cells[token + 1] = free;
    tape.cells[token + 2] = this.free;
    return next;
  }
}
