import { shown } from "../../record-fault.js";
import { MAX_RECORD_TOKENS, tooManyTokens } from "../../tape/tape.js";
import { type FieldStep, Framing, invalidProtobuf, type MessageStep } from "./steps.js";

/** One place where a field is sent. */
export type Occurrence = number;
/** A message's table of its fields' occurrences. */
export type Frame = number;

export const NONE: Occurrence = 0;
/** The cells of an occurrence: the bounds of its value, and the field's next occurrence. */
const CELLS = 3;
const USUAL_CELLS = 4096;
const MAX_VARINT_BYTES = 10;

/**
 * Finds where a message's fields are. They may come in any order and any number of times, and a message that is sent
 * twice is the two merged, so a message is indexed before any of it is read. Frames are stacked as messages nest.
 */
export class Occurrences {
  private readonly usual = new Int32Array(USUAL_CELLS);
  private cells = this.usual;
  private top = CELLS;
  private bytes: Buffer = Buffer.alloc(0);
  private at = 0;

  /** Starts on a datum, which is the one occurrence of its message. */
  begin(bytes: Buffer, start: number, end: number): Occurrence {
    this.bytes = bytes;
    this.cells = this.usual;
    this.top = CELLS;
    return this.add(start, end);
  }

  /** Indexes the message that the occurrences from `first` to `last` make together. */
  open(message: MessageStep, first: Occurrence, last: Occurrence): Frame {
    const frame = this.take(2 * message.fields.length + message.oneofs);
    for (let cell = frame; cell < this.top; cell++) this.cells[cell] = NONE;
    for (let part = first; part !== NONE; part = part === last ? NONE : this.next(part)) {
      this.at = this.start(part);
      for (const end = this.end(part); this.at < end; ) this.indexField(message, frame, end);
    }
    return frame;
  }

  close(frame: Frame): void {
    this.top = frame;
  }

  first(frame: Frame, field: number): Occurrence {
    return this.cells[frame + 2 * field] as number;
  }

  last(frame: Frame, field: number): Occurrence {
    return this.cells[frame + 2 * field + 1] as number;
  }

  /** `NONE` has no bytes. */
  start(occurrence: Occurrence): number {
    return this.cells[occurrence] as number;
  }

  end(occurrence: Occurrence): number {
    return this.cells[occurrence + 1] as number;
  }

  next(occurrence: Occurrence): Occurrence {
    return this.cells[occurrence + 2] as number;
  }

  /** Where the number that starts here ends. */
  endOfNumber(framing: number, start: number, limit: number): number {
    let end = start + (framing === Framing.varint ? 1 : framing === Framing.fourBytes ? 4 : 8);
    if (framing === Framing.varint) {
      while (end <= limit && end - start < MAX_VARINT_BYTES && (this.bytes[end - 1] as number) >= 0x80) end++;
      if (end <= limit && end - start === MAX_VARINT_BYTES && (this.bytes[end - 1] as number) > 1) {
        throw invalidProtobuf("an integer has more than 64 bits");
      }
    }
    if (end > limit) throw invalidProtobuf("it ends too soon");
    return end;
  }

  private indexField(message: MessageStep, frame: Frame, limit: number): void {
    const tag = this.readSize(limit);
    const framing = tag & 7;
    const index = message.indexes[tag >>> 3];
    if (index === undefined) {
      const hint = "Have the producer register the schema that it writes with.";
      throw invalidProtobuf(`it has a field numbered ${tag >>> 3}, which the schema lacks`, hint);
    }
    const field = message.fields[index] as FieldStep;
    if (framing !== field.framing && !(field.isRepeated && framing === Framing.delimited)) {
      throw invalidProtobuf(`the field ${shown(field.name)} is sent as another type, or as a group`);
    }
    const length = framing === Framing.delimited ? this.readSize(limit) : -1;
    const start = this.at;
    if (length > limit - start) throw invalidProtobuf("it ends too soon");
    this.at = length < 0 ? this.endOfNumber(framing, start, limit) : start + length;

    const occurrence = this.add(start, this.at);
    const { cells } = this;
    const ends = frame + 2 * index;
    if (field.oneof >= 0) {
      const chosen = frame + 2 * message.fields.length + field.oneof;
      const earlier = cells[chosen] as number;
      if (earlier !== NONE && earlier !== ends) cells[earlier] = cells[earlier + 1] = NONE;
      cells[chosen] = ends;
    }
    const last = cells[ends + 1] as number;
    cells[last === NONE ? ends : last + 2] = cells[ends + 1] = occurrence;
  }

  /** A tag or a length. */
  private readSize(limit: number): number {
    const { bytes, at: start } = this;
    let size = bytes[start] as number;
    if (size < 0x80 && start < limit) {
      this.at++;
      return size;
    }
    this.at = this.endOfNumber(Framing.varint, start, limit);
    size = shortVarint(bytes, start, this.at);
    if (size >= 2 ** 32) throw invalidProtobuf("a tag or a length has more than 32 bits");
    return size;
  }

  private add(start: number, end: number): Occurrence {
    const occurrence = this.take(CELLS);
    const { cells } = this;
    cells[occurrence] = start;
    cells[occurrence + 1] = end;
    cells[occurrence + 2] = NONE;
    return occurrence;
  }

  private take(count: number): number {
    const start = this.top;
    this.top += count;
    if (this.top > this.cells.length) {
      if (this.top > CELLS * MAX_RECORD_TOKENS) throw tooManyTokens();
      const larger = new Int32Array(Math.min(2 * this.top, CELLS * MAX_RECORD_TOKENS));
      larger.set(this.cells);
      this.cells = larger;
    }
    return start;
  }
}

/** Exact for up to seven bytes. */
export function shortVarint(bytes: Buffer, start: number, end: number): number {
  let value = 0;
  for (let at = end - 1; at >= start; at--) value = value * 128 + ((bytes[at] as number) & 0x7f);
  return value;
}
