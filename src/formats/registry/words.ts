import { requireUtf8 } from "../tape/json-scanner.js";
import { Kind, type Tape } from "../tape/tape.js";

export type Bounds = readonly [start: number, end: number];

const USUAL_BYTES = 8192;

/** A schema's field names and enum symbols, end to end. A tape's bytes start with them, for tokens to point into. */
export class SchemaWords {
  length = 0;
  private readonly words: Buffer[] = [];
  /** One a tape, since a record's key and value may have the same schema. */
  private readonly kept = new WeakMap<Tape, Buffer>();

  add(text: string): Bounds {
    const word = Buffer.from(text);
    this.words.push(word);
    this.length += word.length;
    return [this.length - word.length, this.length];
  }

  /** Empties the tape, and gives it the words and at least this much room after them. No word may be added later. */
  begin(tape: Tape, room: number): Buffer {
    let bytes = room <= USUAL_BYTES ? this.kept.get(tape) : undefined;
    if (!bytes) {
      bytes = Buffer.concat(this.words, this.length + Math.max(room, USUAL_BYTES));
      if (room <= USUAL_BYTES) this.kept.set(tape, bytes);
    }
    tape.reset(bytes);
    return bytes;
  }
}

/** Adds a string that lies in the tape's bytes. */
export function addText(tape: Tape, start: number, end: number): void {
  const { bytes, view } = tape;
  let seenBits = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) seenBits |= view.getInt32(at, true);
  for (; at < end; at++) seenBits |= bytes[at] as number;
  if ((seenBits & 0x80808080) !== 0) requireUtf8(bytes, start, end);
  tape.add(Kind.string, start, end);
}
