import { MAX_NESTING_DEPTH } from "../../model/limits.js";
import { RecordFault } from "../record-fault.js";
import type { WireType } from "../schemas/wire-type.js";
import type { Payload } from "../schemas/wrapped-json.js";
import { tooDeep } from "../tape/json-scanner.js";
import { Kind, ROOT, Tape } from "../tape/tape.js";
import { writeDigits } from "../values/digits.js";
import { addText, type SchemaWords } from "./words.js";

const Code = {
  null: 0,
  boolean: 1,
  long: 2,
  float: 3,
  double: 4,
  bytes: 5,
  string: 6,
  record: 7,
  union: 8,
  enum: 9,
  fixed: 10,
  array: 11,
  map: 12,
} as const;
/** V8 folds only a private constant into the `switch` below. */
export const AvroCode = Code;

/** How to read one Avro type. */
export interface AvroStep {
  code: number;
  /** A record's fields, a union's branches, or what an array or map holds. */
  readonly parts: AvroStep[];
  /** The start and end of each field name or enum symbol. */
  readonly words: number[];
  /** Of a `fixed`. */
  size: number;
}

/** No number's digits, nor a float made double, take more than this many times its bytes in the datum. */
const EXPANSION = 3;
const MAX_VARINT_BYTES = 10;

/**
 * Puts an Avro datum on a tape, so that all that follows treats it as it does JSON. The tape's bytes are the
 * schema's words, then the datum, then its integers written out as digits.
 */
export class AvroReader {
  private tape = new Tape();
  private bytes = this.tape.bytes;
  private at = 0;
  private end = 0;
  /** Where the next digits go. */
  private free = 0;

  constructor(
    private readonly root: AvroStep,
    private readonly wire: WireType,
    private readonly words: SchemaWords,
  ) {}

  read(source: Buffer, start: number, end: number, into: Payload): void {
    this.bytes = this.words.begin(into.tape, (end - start) * (1 + EXPANSION));
    this.at = this.words.length;
    this.end = this.free = this.at + source.copy(this.bytes, this.at, start, end);
    this.tape = into.tape;
    this.readValue(this.root, 0);
    if (this.at !== this.end) throw invalidAvro("bytes are left over after it");
    into.root = ROOT;
    into.wire = this.wire;
  }

  private readValue(given: AvroStep, depth: number): void {
    const step = given.code === Code.union ? (given.parts[this.readIndex(given.parts.length)] as AvroStep) : given;
    switch (step.code) {
      case Code.null:
        this.tape.add(Kind.null);
        break;
      case Code.long:
        this.readLong();
        break;
      case Code.string:
        this.readString();
        break;
      case Code.boolean:
        this.readBoolean();
        break;
      case Code.double:
        this.take(Kind.double, 8);
        break;
      case Code.float:
        this.bytes.writeDoubleLE(this.bytes.readFloatLE(this.advance(4)), this.free);
        this.pushWritten(Kind.double, this.free + 8);
        break;
      case Code.bytes:
        this.take(Kind.bytes, this.readVarint());
        break;
      case Code.fixed:
        this.take(Kind.bytes, step.size);
        break;
      case Code.enum:
        this.pushWord(step, this.readIndex(step.words.length / 2));
        break;
      default:
        this.readContainer(step, depth);
    }
  }

  private readContainer(step: AvroStep, depth: number): void {
    if (depth >= MAX_NESTING_DEPTH) throw tooDeep();
    const container = this.tape.add(step.code === Code.array ? Kind.array : Kind.object);
    const { parts } = step;
    if (step.code === Code.record) {
      for (let index = 0; index < parts.length; index++) {
        this.pushWord(step, index);
        this.readValue(parts[index] as AvroStep, depth + 1);
      }
    } else {
      for (let count = this.readVarint(); count !== 0; count = this.readVarint()) {
        // A negative count is followed by the block's size in bytes.
        if (count < 0) this.readVarint();
        for (let left = Math.abs(count); left > 0; left--) {
          if (step.code === Code.map) this.readString();
          this.readValue(parts[0] as AvroStep, depth + 1);
        }
      }
    }
    this.tape.close(container);
  }

  private readBoolean(): void {
    const byte = this.bytes[this.advance(1)];
    if (byte !== 0 && byte !== 1) throw invalidAvro("a boolean is neither 0 nor 1");
    this.tape.add(byte === 1 ? Kind.true : Kind.false);
  }

  private readString(): void {
    const start = this.advance(this.readSmall());
    addText(this.tape, start, this.at);
  }

  private readLong(): void {
    const { bytes } = this;
    const start = this.at;
    const value = this.readVarint();
    const exact = Math.abs(value) >= 2 ** 52 ? exactVarint(bytes, start, this.at) : value;
    this.pushWritten(Kind.integer, writeDigits(exact, bytes, this.free));
  }

  /** Exact below 2^52, and no smaller than that otherwise. */
  private readVarint(): number {
    const { bytes, end, at: start } = this;
    const first = bytes[start] as number;
    let half = (first & 0x7f) >> 1;
    let at = start + 1;
    for (let byte = first, weight = 64; byte >= 0x80 && at <= end; weight *= 128) {
      byte = bytes[at++] as number;
      if (at - start === MAX_VARINT_BYTES && byte > 1) throw invalidAvro("an integer has more than 64 bits");
      half += (byte & 0x7f) * weight;
    }
    this.advance(at - start);
    return first & 1 ? -half - 1 : half;
  }

  /** Lengths and choices are nearly always one byte, which needs no floating point. */
  private readSmall(): number {
    const byte = this.bytes[this.at] as number;
    if ((byte & 0x81) !== 0 || this.at === this.end) return this.readVarint();
    this.at++;
    return byte >> 1;
  }

  private readIndex(choices: number): number {
    const index = this.readSmall();
    if (index < 0 || index >= choices) throw invalidAvro("a union or an enum has no such choice");
    return index;
  }

  /** Moves past so many bytes, and returns where they start. */
  private advance(length: number): number {
    const start = this.at;
    if (length < 0 || length > this.end - start) throw invalidAvro("it ends too soon");
    this.at = (start + length) | 0;
    return start;
  }

  private take(kind: number, length: number): void {
    const start = this.advance(length);
    this.tape.add(kind, start, this.at);
  }

  private pushWord({ words }: AvroStep, index: number): void {
    this.tape.add(Kind.string, words[2 * index] as number, words[2 * index + 1] as number);
  }

  private pushWritten(kind: number, end: number): void {
    this.tape.add(kind, this.free, end);
    this.free = end;
  }
}

function exactVarint(bytes: Buffer, start: number, end: number): bigint {
  let zigzag = 0n;
  for (let at = end - 1; at >= start; at--) zigzag = (zigzag << 7n) | BigInt((bytes[at] as number) & 0x7f);
  return (zigzag >> 1n) ^ -(zigzag & 1n);
}

function invalidAvro(fault: string): RecordFault {
  return new RecordFault(`not valid Avro for its schema: ${fault}`);
}
