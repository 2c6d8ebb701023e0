/** Makes new Arrow columns of flat types. */
import { DataType as ArrowType, Data, Field, makeData, RecordBatch, Schema, Struct, Table } from "apache-arrow";
import { itemAt } from "../model/errors.js";
import { bitAt, holdsBytes, wordsAValue, wordsOf } from "./values.js";

/** A longer value is copied by a call, which costs about as much as this many turns of a loop. */
const SHORT_BYTES = 64;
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
  const width = wordsAValue(data) || values.BYTES_PER_ELEMENT / 4;
  if (width < 1) return type.ArrayType.from(rows, (row: number) => values[row]);
  const words = wordsOf(data);
  const taken = new Int32Array(rows.length * width);
  for (let at = 0; at < rows.length; at++) {
    const from = (rows[at] as number) * width;
    for (let word = 0; word < width; word++) taken[at * width + word] = words[from + word] as number;
  }
  return new type.ArrayType(taken.buffer);
}

function takeBytes(data: Data, rows: Uint32Array): [Int32Array, Uint8Array] {
  const [bytes, bounds]: [Uint8Array, Int32Array] = [data.values, data.valueOffsets as Int32Array];
  const offsets = new Int32Array(rows.length + 1);
  for (let at = 0; at < rows.length; at++) {
    const row = rows[at] as number;
    offsets[at + 1] = (offsets[at] as number) + (bounds[row + 1] as number) - (bounds[row] as number);
  }
  const taken = new Uint8Array(offsets[rows.length] as number);
  for (let at = 0; at < rows.length; at++) {
    let from = bounds[rows[at] as number] as number;
    let to = offsets[at] as number;
    const end = offsets[at + 1] as number;
    if (end - to > SHORT_BYTES) taken.set(bytes.subarray(from, from + end - to), to);
    else while (to < end) taken[to++] = bytes[from++] as number;
  }
  return [offsets, taken];
}
