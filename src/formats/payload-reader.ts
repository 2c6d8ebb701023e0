import { ABSENT, Bound, type ByteBlock } from "../model/byte-block.js";
import { MAX_RECORD_BYTES } from "../model/limits.js";
import { type ChangeBlock, headerOf, type SourceRecord } from "../model/record.js";
import type { ChangeEvent } from "./adapters/format-adapter.js";
import { documentKeyOf } from "./adapters/mongodb.js";
import { ArrowReader } from "./arrow-reader.js";
import type { RowWriter } from "./columns/row-writer.js";
import { RecordFault } from "./record-fault.js";
import { framedByHeader, isFramed } from "./registry/framing.js";
import type { WriterSchemas } from "./registry/writer-schemas.js";
import { UNTYPED } from "./schemas/wire-type.js";
import { type Payload, WrappedJsonReader } from "./schemas/wrapped-json.js";
import { byteAt, holdsAt, OPEN_BRACE, skipSpace } from "./tape/ascii.js";
import { MISSING, Tape } from "./tape/tape.js";

const BYTE_ORDER_MARK = Buffer.from("\uFEFF");
const PAYLOAD = Buffer.from("payload");

// A record is read and used without a pause, so every decoder in the process can share these.
const json = new WrappedJsonReader();
const value: Payload = { tape: new Tape(), root: MISSING, wire: UNTYPED };
const key: Payload = { tape: new Tape(), root: MISSING, wire: UNTYPED };
const arrowReaders = new WeakMap<ChangeBlock, ArrowReader>();

/** Writes a row that differs from the one before only in its values, and updates the event to match. */
export type RowRepeater = (record: SourceRecord, event: ChangeEvent) => void;

/** Reads keys and values, be they typed already, JSON, JSON with a schema, or framed for a schema registry. */
export class PayloadReader {
  /** Whether the record in hand is MongoDB's, whose key holds a document's id as Extended JSON. */
  hasDocumentKeys = false;
  private keyFault: string | undefined = undefined;

  /** Unless `isPlain`, an object whose one member is `payload` is a wrapper that has lost its `schema`. */
  constructor(
    private readonly schemas: WriterSchemas | undefined,
    private readonly isPlain: boolean,
  ) {}

  /** Forgets the record before. */
  beginRecord(): void {
    this.keyFault = undefined;
    this.hasDocumentKeys = false;
  }

  /** The result holds until the next value is read. */
  value(record: SourceRecord): Payload {
    const { block, index } = record;
    this.beginRecord();
    if (block.kind === "changes") {
      if (!arrowReaders.has(block)) arrowReaders.set(block, new ArrowReader(block));
      arrowReaders.get(block)?.read(index, value);
      return value;
    }
    if (block.faults[index] !== undefined) throw new RecordFault(block.faults[index]);
    if (block.sizeAt(index) > MAX_RECORD_BYTES)
      throw new RecordFault(`the record is over ${MAX_RECORD_BYTES / 2 ** 20} MB`);
    this.read(record, block, Bound.valueStart, value);
    if (value.tape.isText(value.root)) this.expandText();
    return value;
  }

  /** Where all records of a lane are inserts with the same names as the value in hand, which `rows` has just taken. */
  repeaterFor?(rows: RowWriter): RowRepeater;

  /** Makes this JSON the value in hand. */
  replaceValue(text: string): Payload {
    const bytes = Buffer.from(text);
    json.read(bytes, 0, bytes.length, value);
    return value;
  }

  /** A key that a header holds, if it has fields. It holds until the next key is read. */
  keyInHeader(record: SourceRecord, name: string): Payload | undefined {
    const bytes = headerOf(record, name);
    if (!bytes) return undefined;
    try {
      json.read(bytes, 0, bytes.length, key);
    } catch (error) {
      if (!(error instanceof RecordFault)) throw error;
      throw new RecordFault(`the header ${name} is ${error.message}`);
    }
    return key.tape.isObject(key.root) ? key : undefined;
  }

  /** Undefined for a key that is null or that cannot be read: a key may be any bytes at all. */
  key(record: SourceRecord): Payload | undefined {
    const { block } = record;
    if (block.kind === "changes") return undefined;
    try {
      this.read(record, block, Bound.keyStart, key);
      const expanded = this.hasDocumentKeys && key.tape.isObject(key.root) && documentKeyOf(key.tape, key.root);
      if (expanded) {
        const bytes = Buffer.from(expanded.json);
        json.read(bytes, 0, bytes.length, key);
        key.wire = expanded.wire;
      }
    } catch (error) {
      if (!(error instanceof RecordFault)) throw error;
      this.keyFault = error.message;
      return undefined;
    }
    return key.tape.isNull(key.root) ? undefined : key;
  }

  /** For the record in hand, where it is bad for want of a key. One that could not be read is the likelier cause. */
  keyless(reason: string, hint: string): RecordFault {
    return new RecordFault(
      this.keyFault ? `${reason}; its record key cannot be read (${this.keyFault})` : reason,
      hint,
    );
  }

  /** The key if it has named fields. A plain string is turned away without the cost of an exception. */
  structuredKey(record: SourceRecord): Payload | undefined {
    const { block, index } = record;
    if (block.kind === "changes" || block.bound(index, Bound.keyStart) === ABSENT) return undefined;
    const [start, end] = [block.bound(index, Bound.keyStart), block.bound(index, Bound.keyEnd)];
    const mayHaveFields =
      byteAt(block.bytes, textStart(block.bytes, start, end), end) === OPEN_BRACE ||
      (this.schemas && (isFramed(block.bytes, start, end) || framedByHeader(record, Bound.keyStart)));
    if (!mayHaveFields) return undefined;
    return this.key(record)?.tape.isObject(key.root) ? key : undefined;
  }

  private read(record: SourceRecord, block: ByteBlock, from: number, into: Payload): void {
    const { bytes } = block;
    const start = block.bound(record.index, from);
    const end = block.bound(record.index, from + 1);
    into.root = MISSING;
    into.wire = UNTYPED;
    if (start === ABSENT) return;
    const framed = this.schemas && framedByHeader(record, from);
    if (framed) this.schemas?.read(framed, 0, framed.length, into);
    else if (isFramed(bytes, start, end)) {
      if (!this.schemas) throw needsRegistry(`starts with a ${bytes[start] === 0 ? "zero" : "control"} byte`);
      this.schemas.read(bytes, start, end, into);
    } else {
      try {
        const first = textStart(bytes, start, end);
        if (first === end) return;
        json.read(bytes, first, end, into);
        if (!this.isPlain && into.wire === UNTYPED) unwrapPayload(into);
      } catch (error) {
        throw framedByHeader(record, from) ? needsRegistry("has a schema id in its headers") : error;
      }
    }
  }

  /** An outbox's payload is a JSON object inside a string, unless the router is told to expand it. */
  private expandText(): void {
    const { bytes, start, end } = value.tape.content(value.root);
    const first = textStart(bytes, start, end);
    if (byteAt(bytes, first, end) !== OPEN_BRACE) return;
    try {
      // A copy, since the tape lends its text only until it is read again.
      json.read(Buffer.from(bytes.subarray(first, end)), 0, end - first, value);
    } catch (error) {
      if (!(error instanceof RecordFault)) throw error;
      throw new RecordFault(`in the string that the record holds: ${error.message}`, error.hint);
    }
  }
}

function unwrapPayload(into: Payload): void {
  const { tape, root } = into;
  const name = tape.first(root);
  if (!tape.isObject(root) || name === tape.next(root) || tape.nextName(name) !== tape.next(root)) return;
  const inner = tape.valueNamedBy(name);
  if (tape.isString(name, PAYLOAD) && (tape.isObject(inner) || tape.isNull(inner))) into.root = inner;
}

function needsRegistry(sign: string): RecordFault {
  const hint = "If it is Avro, Protobuf or JSON Schema from a schema registry, set source.kafka.schemaRegistry.";
  return new RecordFault(`the record ${sign}, so it is not JSON`, hint);
}

function textStart(bytes: Buffer, start: number, end: number): number {
  const hasMark = end - start >= BYTE_ORDER_MARK.length && holdsAt(bytes, start, BYTE_ORDER_MARK);
  return skipSpace(bytes, hasMark ? start + BYTE_ORDER_MARK.length : start, end);
}
