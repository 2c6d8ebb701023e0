/**
 * Copies Arrow buffers into DuckDB vectors. The two lay out numbers and null masks alike, so those move in bulk.
 * Booleans, list bounds and string headers differ, and each takes one pass over a typed array; no value is ever
 * decoded. Going through Parquet instead costs five times as much.
 */

import duckdb from "@duckdb/node-bindings";
import { DataType as ArrowType, type Data, DateUnit, Precision, TimeUnit } from "apache-arrow";
import { itemAt } from "../model/errors.js";
import { copyToVector, fillStrings } from "./duckdb-internals.js";

/** Whether `fillVector` takes this type. These are the types that `toArrowType` gives, and narrower decimals. */
export function isCopyable(type: ArrowType): boolean {
  if (ArrowType.isInt(type)) return type.isSigned;
  if (ArrowType.isFloat(type)) return type.precision !== Precision.HALF;
  if (ArrowType.isDate(type)) return type.unit === DateUnit.DAY;
  if (ArrowType.isTimestamp(type)) return type.unit === TimeUnit.MICROSECOND;
  if (ArrowType.isDecimal(type)) return type.bitWidth === 128;
  if (ArrowType.isStruct(type) || ArrowType.isList(type) || ArrowType.isMap(type)) {
    return type.children.every((child) => isCopyable(child.type));
  }
  return ArrowType.isNull(type) || ArrowType.isBool(type) || ArrowType.isUtf8(type) || ArrowType.isBinary(type);
}

/** Writes `count` values, from `start` on, to the front of a vector. `parent` is the null mask of a struct around it. */
export function fillVector(vector: duckdb.Vector, data: Data, start: number, count: number, parent?: Uint8Array): void {
  if (count === 0) return;
  const { type } = data;
  const valid = validityOf(data, start, count, parent);
  if (ArrowType.isStruct(type)) {
    data.children.forEach((child, index) => {
      fillVector(duckdb.struct_vector_get_child(vector, index), child, start, count, valid);
    });
  } else if (ArrowType.isList(type) || ArrowType.isMap(type)) fillLists(vector, data, start, count);
  else if (ArrowType.isUtf8(type) || ArrowType.isBinary(type)) fillStrings(vector, data, start, count);
  else if (ArrowType.isBool(type)) copyToVector(vector, bitsAsBytes(data.values, data.offset + start, count));
  else if (ArrowType.isDecimal(type))
    fillDecimals(vector, data.values.subarray(start * 4, (start + count) * 4), type.precision);
  else if (!ArrowType.isNull(type)) copyToVector(vector, data.values.subarray(start, start + count));

  if (!valid) return;
  duckdb.vector_ensure_validity_writable(vector);
  duckdb.copy_data_to_vector_validity(vector, 0, valid.buffer as ArrayBuffer, valid.byteOffset, valid.byteLength);
}

/** One bit a row, set where it is not null. Undefined where no row is null. */
function validityOf(data: Data, start: number, count: number, parent: Uint8Array | undefined): Uint8Array | undefined {
  const length = (count + 7) >> 3;
  if (ArrowType.isNull(data.type)) return new Uint8Array(length);
  if (data.nullCount === 0 || !data.nullBitmap?.length) return parent;
  const bitmap = data.nullBitmap;
  const [first, shift] = [(data.offset + start) >> 3, (data.offset + start) & 7];
  const valid = new Uint8Array(length);
  for (let index = 0; index < length; index++) {
    const pair = (bitmap[first + index] ?? 0) | ((bitmap[first + index + 1] ?? 0) << 8);
    valid[index] = (pair >> shift) & (parent?.[index] ?? 0xff);
  }
  return valid;
}

function bitsAsBytes(bits: Uint8Array, first: number, count: number): Uint8Array {
  const bytes = new Uint8Array(count);
  for (let row = 0; row < count; row++) bytes[row] = ((bits[(first + row) >> 3] ?? 0) >> ((first + row) & 7)) & 1;
  return bytes;
}

/** DuckDB keeps a decimal in the narrowest integer that its precision allows: the low end of Arrow's 128 bits. */
function fillDecimals(vector: duckdb.Vector, words: Uint32Array, precision: number): void {
  const count = words.length / 4;
  const kept = precision > 18 ? 4 : precision > 9 ? 2 : 1;
  const narrow = precision > 4 ? new Uint32Array(count * kept) : new Uint16Array(count);
  for (let row = 0; row < count; row++) {
    for (let word = 0; word < kept; word++) narrow[row * kept + word] = words[row * 4 + word] ?? 0;
  }
  copyToVector(vector, narrow);
}

function fillLists(vector: duckdb.Vector, data: Data, start: number, count: number): void {
  const offsets = data.valueOffsets as Int32Array;
  const first = itemAt(offsets, start);
  const total = itemAt(offsets, start + count) - first;
  // Each entry is a 64-bit offset and a 64-bit length.
  const entries = new Uint32Array(count * 4);
  for (let row = 0; row < count; row++) {
    const from = offsets[start + row] ?? 0;
    entries[row * 4] = from - first;
    entries[row * 4 + 2] = (offsets[start + row + 1] ?? 0) - from;
  }
  copyToVector(vector, entries);
  duckdb.list_vector_reserve(vector, total);
  duckdb.list_vector_set_size(vector, total);
  fillVector(duckdb.list_vector_get_child(vector), itemAt(data.children, 0), first, total);
}
