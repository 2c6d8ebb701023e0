/** Makes new Arrow columns of flat types. */
import {
  DataType as ArrowType,
  Bool,
  Data,
  Field,
  Int32,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  Table,
  util,
} from "apache-arrow";
import { itemAt } from "../model/errors.js";
import { bitAt, holdsBytes, isNullAt, wordsOf, wordsPerValue } from "./values.js";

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

export function allRows(length: number): Uint32Array {
  const rows = new Uint32Array(length);
  for (let row = 0; row < length; row++) rows[row] = row;
  return rows;
}

/** The rows whose flag is set. A typed array's own `filter` gathers them on the heap first. */
export function flaggedRows(rows: Uint32Array, flags: Int8Array): Uint32Array {
  const flagged = new Uint32Array(rows.length);
  let count = 0;
  for (let at = 0; at < rows.length; at++) if (flags[at]) flagged[count++] = rows[at] as number;
  return flagged.subarray(0, count);
}

/** Columns of text or bytes, one after another. There is at least one. */
export function joinBytes(parts: readonly Data[]): Data {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const [offsets, validity] = [new Int32Array(length + 1), new Uint8Array((length + 7) >> 3)];
  let first = 0;
  for (const part of parts) {
    placeAt(part, first, offsets, validity);
    first += part.length;
  }
  const values = parts.map(({ values, valueOffsets, length }) =>
    values.subarray(valueOffsets[0], valueOffsets[length]),
  );
  return new Data(itemAt(parts, 0).type, 0, length, NULLS_UNCOUNTED, [offsets, Buffer.concat(values), validity]);
}

function placeAt(part: Data, first: number, offsets: Int32Array, validity: Uint8Array): void {
  const bounds = part.valueOffsets as Int32Array;
  const shift = (offsets[first] as number) - (bounds[0] as number);
  for (let row = 0, at = first; row < part.length; row++, at++) {
    offsets[at + 1] = (bounds[row + 1] as number) + shift;
    if (!isNullAt(part, row)) validity[at >> 3] = (validity[at >> 3] as number) | (1 << (at & 7));
  }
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

export function integerColumns(byName: Readonly<Record<string, Int32Array>>): NamedColumn[] {
  return Object.entries(byName).map(([name, values]) => [name, numbersOf(new Int32(), values)]);
}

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
  return new type.ArrayType(takeWords(wordsOf(data), width, rows).buffer);
}

function takeWords(words: Int32Array, width: number, rows: Uint32Array): Int32Array {
  const taken = new Int32Array(rows.length * width);
  for (let at = 0, to = 0; at < rows.length; at++) {
    for (let from = (rows[at] as number) * width, end = to + width; to < end; ) taken[to++] = words[from++] as number;
  }
  return taken;
}

function takeBytes(data: Data, rows: Uint32Array): [Int32Array, Uint8Array] {
  const [starts, offsets] = [new Int32Array(rows.length), new Int32Array(rows.length + 1)];
  takeBounds(data.valueOffsets as Int32Array, rows, starts, offsets);
  const total = offsets[rows.length] as number;
  const taken = new Uint8Array(total + STRIDE_BYTES);
  copyValues(data.values, starts, offsets, taken);
  return [offsets, taken.subarray(0, total)];
}

function takeBounds(bounds: Int32Array, rows: Uint32Array, starts: Int32Array, offsets: Int32Array): void {
  for (let at = 0, total = 0; at < rows.length; at++) {
    const row = rows[at] as number;
    starts[at] = bounds[row] as number;
    total += (bounds[row + 1] as number) - (bounds[row] as number);
    offsets[at + 1] = total;
  }
}

/** Short values move in whole strides. What a stride copies too much, the next value overwrites. */
function copyValues(bytes: Uint8Array, starts: Int32Array, offsets: Int32Array, taken: Uint8Array): void {
  const [source, target] = [new DataView(bytes.buffer, bytes.byteOffset, bytes.length), new DataView(taken.buffer)];
  const lastStart = bytes.length - SHORT_BYTES - STRIDE_BYTES;
  for (let at = 0; at < starts.length; at++) {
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
}
