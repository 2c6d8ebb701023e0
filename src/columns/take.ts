/** Makes new Arrow columns of flat types. */
import {
  DataType as ArrowType,
  Bool,
  Data,
  Field,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  Table,
  util,
} from "apache-arrow";
import { itemAt } from "../model/errors.js";
import { bitAt, holdsBytes, wordsOf, wordsPerValue } from "./values.js";

/** A longer value is copied by a call, which costs about as much as a loop over this many bytes. */
const SHORT_BYTES = 128;
const STRIDE_BYTES = 8;
const NULLS_UNCOUNTED = -1;

/** These rows of a column, in this order. */
export function take(data: Data, rows: Uint32Array): Data {
  const { type } = data;
  if (data.nullCount === data.length) return nullsOf(type, rows.length);
  const validity = data.nullCount > 0 ? takeBits(data.nullBitmap, rows) : undefined;
  const [offsets, values] = holdsBytes(data) ? takeBytes(data, rows) : [undefined, takeValues(data, rows)];
  return new Data(type, 0, rows.length, validity ? NULLS_UNCOUNTED : 0, [offsets, values, validity]);
}

export function nullsOf(type: ArrowType, length: number): Data {
  if (ArrowType.isNull(type)) return makeData({ type, length });
  const hasOffsets = ArrowType.isUtf8(type) || ArrowType.isBinary(type);
  const values = new type.ArrayType(ArrowType.isDecimal(type) ? 4 * length : length);
  const validity = new Uint8Array((length + 7) >> 3);
  return new Data(type, 0, length, length, [hasOffsets ? new Int32Array(length + 1) : undefined, values, validity]);
}

/** A column of numbers, none of them null. */
export function numbersOf(type: ArrowType, values: Int8Array | Int32Array | BigInt64Array): Data {
  return new Data(type, 0, values.length, 0, [undefined, values]);
}

export function flagsOf(flags: Int8Array): Data {
  return new Data(new Bool(), 0, flags.length, 0, [undefined, util.packBools(flags)]);
}

export type NamedColumn = readonly [name: string, data: Data, metadata?: Map<string, string>];

/** There is at least one column, and all have one length. */
export function tableOf(columns: readonly NamedColumn[]): Table {
  const fields = columns.map(([name, { type }, metadata]) => new Field(name, type, true, metadata));
  const children = columns.map(([, data]) => data);
  const rows = makeData({ type: new Struct(fields), length: itemAt(children, 0).length, nullCount: 0, children });
  return new Table(new RecordBatch(new Schema(fields), rows));
}

function takeBits(bits: Uint8Array, rows: Uint32Array): Uint8Array {
  const taken = new Uint8Array((rows.length + 7) >> 3);
  for (let at = 0; at < rows.length; at++) {
    taken[at >> 3] = (taken[at >> 3] as number) | (bitAt(bits, rows[at] as number) << (at & 7));
  }
  return taken;
}

function takeValues(data: Data, rows: Uint32Array): ArrayBufferView {
  const { type, values } = data;
  if (ArrowType.isBool(type)) return takeBits(values, rows);
  const width = wordsPerValue(data) || values.BYTES_PER_ELEMENT / 4;
  if (width < 1) return type.ArrayType.from(rows, (row: number) => values[row]);
  const words = wordsOf(data);
  const taken = new Int32Array(rows.length * width);
  for (let word = 0; word < width; word++) {
    for (let at = 0; at < rows.length; at++)
      taken[at * width + word] = words[(rows[at] as number) * width + word] as number;
  }
  return new type.ArrayType(taken.buffer);
}

function takeBytes(data: Data, rows: Uint32Array): [Int32Array, Uint8Array] {
  const [bytes, bounds]: [Uint8Array, Int32Array] = [data.values, data.valueOffsets as Int32Array];
  const [starts, offsets] = [new Int32Array(rows.length), new Int32Array(rows.length + 1)];
  let total = 0;
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] as number;
    starts[at] = bounds[row] as number;
    total += (bounds[row + 1] as number) - (bounds[row] as number);
    offsets[at + 1] = total;
  }
  // Short values move in whole strides. What a stride copies too much, the next value overwrites.
  const taken = new Uint8Array(total + STRIDE_BYTES);
  const [source, target] = [new DataView(bytes.buffer, bytes.byteOffset, bytes.length), new DataView(taken.buffer)];
  const lastStart = bytes.length - SHORT_BYTES - STRIDE_BYTES;
  for (let at = 0; at < rows.length; at++) {
    const from = starts[at] as number;
    const to = offsets[at] as number;
    const size = (offsets[at + 1] as number) - to;
    if (size > SHORT_BYTES || from > lastStart) taken.set(bytes.subarray(from, from + size), to);
    else {
      for (let done = 0; done < size; done += STRIDE_BYTES) {
        target.setInt32(to + done, source.getInt32(from + done, true), true);
        target.setInt32(to + done + 4, source.getInt32(from + done + 4, true), true);
      }
    }
  }
  return [offsets, taken.subarray(0, total)];
}
