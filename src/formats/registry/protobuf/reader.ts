import { MAX_NESTING_DEPTH, MAX_RECORD_BYTES } from "../../../model/limits.js";
import { RecordFault, shown } from "../../record-fault.js";
import type { WireType } from "../../schemas/wire-type.js";
import type { Payload } from "../../schemas/wrapped-json.js";
import { tooDeep } from "../../tape/json-scanner.js";
import { Kind, ROOT, Tape, type Token } from "../../tape/tape.js";
import { writeDigits } from "../../values/digits.js";
import { addText, type SchemaWords } from "../words.js";
import { type Frame, NONE, type Occurrence, Occurrences, shortVarint } from "./occurrences.js";
import { type FieldStep, Framing, invalidProtobuf, type MessageConversion, type MessageStep } from "./steps.js";

const LONGEST_INTEGER = 20;
const SHORT_VARINT_BYTES = 7;

// A datum is read without a pause, so every reader can share this.
const found = new Occurrences();

/**
 * Puts a Protobuf message on a tape, with every field of its schema. The tape's bytes are the schema's words, then the
 * datum, then the values that had to be written out.
 */
export class ProtobufReader {
  private tape = new Tape();
  /** Where the next written value goes. */
  private free = 0;

  constructor(
    private readonly root: MessageStep,
    private readonly wire: WireType,
    private readonly words: SchemaWords,
  ) {}

  read(source: Buffer, start: number, end: number, into: Payload): void {
    const { words } = this;
    const bytes = words.begin(into.tape, 2 * (end - start));
    this.tape = into.tape;
    this.free = words.length + source.copy(bytes, words.length, start, end);
    const datum = found.begin(bytes, words.length, this.free);
    this.readMessage(this.root, datum, datum, 0);
    into.root = ROOT;
    into.wire = this.wire;
  }

  private readMessage(message: MessageStep, first: Occurrence, last: Occurrence, depth: number): void {
    const { shape, fields } = message;
    const frame = found.open(message, first, last);
    if (shape === "struct") {
      const object = this.open(Kind.object, depth);
      for (let index = 0; index < fields.length; index++) {
        const field = fields[index] as FieldStep;
        this.tape.add(Kind.string, field.word[0], field.word[1]);
        this.readField(field, frame, index, depth + 1);
      }
      this.tape.close(object);
    } else if (shape === "entry") {
      const pair = hasNames(message) ? undefined : this.open(Kind.array, depth);
      for (const index of [0, 1]) this.readField(fields[index] as FieldStep, frame, index, pair ? depth + 1 : depth);
      if (pair) this.tape.close(pair);
    } else if (shape === "wrapper") {
      this.readField(fields[0] as FieldStep, frame, 0, depth);
    } else if (shape === "choice") {
      const index = fields.findIndex((_, at) => found.last(frame, at) !== NONE);
      // The first choice is `NullValue`.
      if (index > 0) this.readField(fields[index] as FieldStep, frame, index, depth);
      else this.tape.add(Kind.null);
    } else {
      this.convert(shape, fields, frame);
    }
    found.close(frame);
  }

  private readField(field: FieldStep, frame: Frame, index: number, depth: number): void {
    const last = found.last(frame, index);
    if (field.isRepeated) this.readList(field, found.first(frame, index), depth);
    else if (last === NONE && field.isNullable) this.tape.add(Kind.null);
    else if (field.message) this.readMessage(field.message, found.first(frame, index), last, depth);
    else this.readScalar(field, found.start(last), found.end(last));
  }

  private readList(field: FieldStep, first: Occurrence, depth: number): void {
    const { message, framing } = field;
    const list = this.open(message && hasNames(message) ? Kind.object : Kind.array, depth);
    for (let item = first; item !== NONE; item = found.next(item)) {
      if (message) this.readMessage(message, item, item, depth + 1);
      else if (framing === Framing.delimited) this.readScalar(field, found.start(item), found.end(item));
      else this.readPacked(field, found.start(item), found.end(item));
    }
    this.tape.close(list);
  }

  private readPacked(field: FieldStep, start: number, limit: number): void {
    for (let at = start; at < limit; ) {
      const end = found.endOfNumber(field.framing, at, limit);
      this.readScalar(field, at, end);
      at = end;
    }
  }

  /** With no bytes, the value is zero or empty. */
  private readScalar(field: FieldStep, start: number, end: number): void {
    const { tape } = this;
    switch (field.reading) {
      case "string":
        addText(tape, start, end);
        break;
      case "bytes":
        tape.add(Kind.bytes, start, end);
        break;
      case "bool":
        tape.add(shortVarint(tape.bytes, start, end) === 0 ? Kind.false : Kind.true);
        break;
      case "float":
        if (end - start === 8) tape.add(Kind.double, start, end);
        else this.writeDouble(start === end ? 0 : tape.bytes.readFloatLE(start));
        break;
      case "enum": {
        const number = Number(integerOf(field, tape.bytes, start, end));
        const symbol = field.symbols?.get(number);
        // An enum is open: a number that it does not name is a value too.
        if (symbol) tape.add(Kind.string, symbol[0], symbol[1]);
        else this.writeText(Kind.string, String(number));
        break;
      }
      default:
        tape.reserve(this.free + LONGEST_INTEGER);
        this.pushWritten(Kind.integer, writeDigits(integerOf(field, tape.bytes, start, end), tape.bytes, this.free));
    }
  }

  private convert(conversion: MessageConversion, fields: readonly FieldStep[], frame: Frame): void {
    const { bytes } = this.tape;
    const start = (index: number): number => found.start(found.last(frame, index));
    const end = (index: number): number => found.end(found.last(frame, index));
    const text = conversion.text(
      (index) => BigInt(integerOf(fields[index] as FieldStep, bytes, start(index), end(index))),
      (index) => bytes.subarray(start(index), end(index)),
    );
    this.writeText(conversion.kind, text);
  }

  private open(kind: number, depth: number): Token {
    if (depth >= MAX_NESTING_DEPTH) throw tooDeep();
    return this.tape.add(kind);
  }

  private writeDouble(value: number): void {
    this.tape.reserve(this.free + 8);
    this.pushWritten(Kind.double, this.tape.bytes.writeDoubleLE(value, this.free));
  }

  private writeText(kind: number, ascii: string): void {
    if (this.free + ascii.length > MAX_WRITTEN_BYTES) throw tooLongWrittenOut();
    this.tape.reserve(this.free + ascii.length);
    this.pushWritten(kind, this.free + this.tape.bytes.write(ascii, this.free, "latin1"));
  }

  private pushWritten(kind: number, end: number): void {
    this.tape.add(kind, this.free, end);
    this.free = end;
  }
}

/** A few bytes can give a decimal thousands of digits. */
const MAX_WRITTEN_BYTES = 4 * MAX_RECORD_BYTES;

function tooLongWrittenOut(): RecordFault {
  return new RecordFault(`the record's values take more than ${MAX_WRITTEN_BYTES / 2 ** 20} MB as text`);
}

/** A map with string keys is an object. Any other is an array of pairs, as in Connect's JSON. */
function hasNames({ shape, fields }: MessageStep): boolean {
  return shape === "entry" && fields[0]?.reading === "string" && !fields[0].isNullable;
}

/** A number where that is cheap, and always exact. */
function integerOf(field: FieldStep, bytes: Buffer, start: number, end: number): number | bigint {
  const { framing, reading } = field;
  if (start === end) return 0;
  if (framing === Framing.fourBytes) return reading === "signed" ? bytes.readInt32LE(start) : bytes.readUInt32LE(start);
  if (framing === Framing.eightBytes) {
    return reading === "signed" ? bytes.readBigInt64LE(start) : bytes.readBigUInt64LE(start);
  }
  let value: number | bigint;
  if (end - start <= SHORT_VARINT_BYTES) {
    value = shortVarint(bytes, start, end);
    if (reading === "zigzag") value = value % 2 === 0 ? value / 2 : -(value + 1) / 2;
  } else {
    const middle = start + SHORT_VARINT_BYTES;
    value = (BigInt(shortVarint(bytes, middle, end)) << 49n) | BigInt(shortVarint(bytes, start, middle));
    if (reading !== "unsigned") value = reading === "zigzag" ? (value >> 1n) ^ -(value & 1n) : BigInt.asIntN(64, value);
  }
  // Other readers would drop the high bits.
  if (field.bits === 32 && (value < -(2 ** 31) || value >= (reading === "unsigned" ? 2 ** 32 : 2 ** 31))) {
    throw invalidProtobuf(`the field ${shown(field.name)} has more than 32 bits`);
  }
  return value;
}
