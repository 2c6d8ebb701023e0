import { holdsAt } from "./ascii.js";
import type { Tape, Token } from "./tape.js";

const WORD_BYTES = 4;

/** Bytes that a token is expected to have. Matching names is much of decoding, so it goes four bytes at a time. */
export class ExpectedBytes {
  readonly length: number;
  /** The first and the last four bytes, which may overlap, and those between. */
  private readonly head: number;
  private readonly tail: number;
  private readonly middle: Int32Array;

  constructor(readonly bytes: Buffer) {
    const words = Math.ceil(bytes.length / WORD_BYTES);
    const isShort = bytes.length < WORD_BYTES;
    this.length = bytes.length;
    this.head = isShort ? 0 : bytes.readInt32LE(0);
    this.tail = isShort ? 0 : bytes.readInt32LE(bytes.length - WORD_BYTES);
    this.middle = Int32Array.from({ length: words - 2 }, (_, index) => bytes.readInt32LE((index + 1) * WORD_BYTES));
  }

  /** Compares the token's bytes as they are written, escapes and all. */
  matches(tape: Tape, token: Token): boolean {
    const { length } = this;
    const start = tape.start(token);
    if (tape.end(token) - start !== length) return false;
    if (length < WORD_BYTES) return holdsAt(tape.bytes, start, this.bytes);
    const { view } = tape;
    if (view.getInt32(start, true) !== this.head || view.getInt32(start + length - 4, true) !== this.tail) return false;
    for (let at = 4; at < length - 4; at += 4) {
      if (view.getInt32(start + at, true) !== this.middle[(at >> 2) - 1]) return false;
    }
    return true;
  }
}
