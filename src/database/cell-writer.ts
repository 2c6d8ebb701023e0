import { Kind, type Tape } from "../formats/tape/tape.js";
import { writeDigits } from "../formats/values/digits.js";

/** A converted value. A number is a double, and a bigint an integer. */
export type Value = null | boolean | number | bigint | string | Uint8Array | { readonly [field: string]: Value };

/** Turns the bytes that the database printed for a value, which are on the tape already, into that value's tokens. */
export type CellConversion = (writer: CellWriter, start: number, end: number) => void;

const LONGEST_NUMBER = 24;

/** Adds values to a tape, and their bytes after those that it has. */
export class CellWriter {
  /** Where the next bytes go. */
  free = 0;
  /** Says that Debezium, and so the table, holds another value than the database in the column in hand. */
  onLoss: (what: string) => void = () => undefined;

  constructor(readonly tape: Tape) {}

  textOf(start: number, end: number): string {
    return this.tape.bytes.toString("utf8", start, end);
  }

  /** Makes room for so many more bytes, and gives the tape's. */
  reserve(size: number): Buffer {
    this.tape.reserve(this.free + size);
    return this.tape.bytes;
  }

  /** Adds a token for the bytes that have been written from `free` on. */
  took(kind: number, end: number): void {
    this.tape.add(kind, this.free, end);
    this.free = end;
  }

  putInteger(integer: number | bigint): void {
    this.took(Kind.integer, writeDigits(integer, this.reserve(LONGEST_NUMBER), this.free));
  }

  /** Converts text that is not on the tape yet, such as an element of an array. */
  convert(conversion: CellConversion, text: string): void {
    const start = this.free;
    this.free += this.reserve(Buffer.byteLength(text)).write(text, start);
    conversion(this, start, this.free);
  }

  put(value: Value): void {
    const { tape, free } = this;
    if (value === null) tape.add(Kind.null);
    else if (typeof value === "boolean") tape.add(value ? Kind.true : Kind.false);
    else if (typeof value === "bigint") this.putInteger(value);
    else if (typeof value === "number") this.took(Kind.double, this.reserve(8).writeDoubleLE(value, free));
    else if (typeof value === "string") this.convert(AS_STRING, value);
    else if (value instanceof Uint8Array) {
      this.reserve(value.length).set(value, free);
      this.took(Kind.bytes, free + value.length);
    } else {
      const object = tape.add(Kind.object);
      for (const member of Object.entries(value).flat()) this.put(member);
      tape.close(object);
    }
  }
}

export const AS_INTEGER: CellConversion = ({ tape }, start, end) => void tape.add(Kind.integer, start, end);
export const AS_STRING: CellConversion = ({ tape }, start, end) => void tape.add(Kind.string, start, end);

/** For the rarer types, whose values are worth a string each. */
export function fromText(convert: (text: string) => Value): CellConversion {
  return (writer, start, end) => writer.put(convert(writer.textOf(start, end)));
}

export function fromBytes(convert: (bytes: Buffer) => Value): CellConversion {
  return (writer, start, end) => writer.put(convert(Buffer.from(writer.tape.bytes.subarray(start, end))));
}
