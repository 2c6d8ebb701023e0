/**
 * Sorts rows without calling a comparator for most of them. Each row becomes one double that holds a rough value of
 * its first column and its own number, those are sorted natively, and only rows of one rough value are then compared.
 */
import { DataType as ArrowType, type Data } from "apache-arrow";
import { itemAt } from "../model/errors.js";
import { comparatorOf } from "./compare.js";
import { bitAt, holdsBytes, isNullAt, TWO_TO_32, wordsOf, wordsPerValue } from "./values.js";

/** As many as a double holds exactly. */
const ROUGH_BYTES = 6;
const EXACT_INTEGERS = 2 ** 53;

/** Rows in the order of some columns, in runs whose rows are equal in those. */
export interface SortedRows {
  /** Equal rows keep their order. */
  readonly rows: Uint32Array;
  /** Where each run begins in `rows`, and then where the last one ends. */
  readonly starts: Uint32Array;
}

/** The columns hold no floats. */
export function sortRows(columns: readonly Data[]): SortedRows {
  const packed = roughValues(itemAt(columns, 0));
  const { length } = packed;
  const slots = 2 ** Math.ceil(Math.log2(length + 1));
  spread(packed, EXACT_INTEGERS / slots - 1);
  for (let row = 0; row < length; row++) packed[row] = (packed[row] as number) * slots + row;
  packed.sort();

  const compare = comparatorOf(columns);
  const rows = new Uint32Array(length);
  const starts = new Uint32Array(length + 1);
  let runs = 0;
  for (let start = 0, end = 0; start < length; start = end) {
    const base = Math.floor((packed[start] as number) / slots) * slots;
    let isSorted = true;
    for (; end < length && (packed[end] as number) - base < slots; end++) {
      rows[end] = (packed[end] as number) - base;
      isSorted &&= end === start || compare(rows[end - 1] as number, rows[end] as number) <= 0;
    }
    if (!isSorted) rows.subarray(start, end).sort((left, right) => compare(left, right) || left - right);
    starts[runs++] = start;
    for (let at = start + 1; at < end; at++) {
      if (compare(rows[at - 1] as number, rows[at] as number) !== 0) starts[runs++] = at;
    }
  }
  starts[runs] = length;
  return { rows, starts: starts.subarray(0, runs + 1) };
}

/** Maps the values onto the whole numbers from 0 to `top`, in their order. */
function spread(values: Float64Array, top: number): void {
  let [least, greatest] = [Infinity, -Infinity];
  for (const value of values) {
    if (value < least) least = value;
    if (value > greatest && value !== Infinity) greatest = value;
  }
  const scale = top / Math.max(1, greatest - least);
  for (let row = 0; row < values.length; row++) {
    const value = values[row] as number;
    values[row] = value === Infinity ? top : Math.min(top, Math.floor((value - least) * scale));
  }
}

/** Numbers that never fall where the values rise. */
function roughValues(data: Data): Float64Array {
  const roughAt = roughReader(data);
  const rough = new Float64Array(data.length);
  for (let row = 0; row < rough.length; row++) rough[row] = isNullAt(data, row) ? Infinity : roughAt(row);
  return rough;
}

function roughReader(data: Data): (row: number) => number {
  const { values } = data;
  if (holdsBytes(data)) return bytesReader(values, data.valueOffsets as Int32Array, data.length);
  if (ArrowType.isBool(data.type)) return (row) => bitAt(values, row);
  const width = wordsPerValue(data);
  if (width === 0) return (row) => values[row];
  const words = wordsOf(data);
  return (row) => {
    let value = words[(row + 1) * width - 1] as number;
    for (let word = width - 2; word >= 0; word--)
      value = value * TWO_TO_32 + ((words[row * width + word] as number) >>> 0);
    return value;
  };
}

/** Reads the first bytes after those that all values share. */
function bytesReader(bytes: Uint8Array, offsets: Int32Array, length: number): (row: number) => number {
  const first = offsets[0] as number;
  let shared = Infinity;
  for (let row = 0; row < length && shared > 0; row++) {
    const start = offsets[row] as number;
    const most = Math.min(shared, (offsets[row + 1] as number) - start);
    for (shared = 0; shared < most && bytes[start + shared] === bytes[first + shared]; ) shared++;
  }
  return (row) => {
    const start = (offsets[row] as number) + shared;
    const end = offsets[row + 1] as number;
    let value = 0;
    for (let at = start; at < start + ROUGH_BYTES; at++) value = value * 256 + (at < end ? (bytes[at] as number) : 0);
    return value;
  };
}
