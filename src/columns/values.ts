/** Arrow columns of flat types, read as the typed arrays that they are. Each begins at offset 0. */
import { DataType as ArrowType, type Data } from "apache-arrow";
import { printDate, printDecimal, printTimestamp } from "../delta/scalars.js";

export const TWO_TO_32 = 2 ** 32;

export function bitAt(bits: Uint8Array, index: number): number {
  return ((bits[index >> 3] as number) >> (index & 7)) & 1;
}

export function isNullAt(data: Data, row: number): boolean {
  return data.nullCount > 0 && bitAt(data.nullBitmap, row) === 0;
}

export function holdsBytes({ type }: Data): boolean {
  return ArrowType.isUtf8(type) || ArrowType.isBinary(type);
}

/** The 32-bit words in each value of a BIGINT, a timestamp or a decimal. Zero for other types. */
export function wordsPerValue({ type }: Data): number {
  if (ArrowType.isDecimal(type)) return 4;
  return ArrowType.isTimestamp(type) || (ArrowType.isInt(type) && type.bitWidth === 64) ? 2 : 0;
}

/** Each value's lowest word comes first. Reading these makes no bigint. */
export function wordsOf({ values }: Data): Int32Array {
  return new Int32Array(values.buffer, values.byteOffset, values.byteLength >> 2);
}

/** A value that is not null, as text that `parseScalar` reads. */
export function textAt(data: Data, row: number): string {
  const { type, values } = data;
  if (holdsBytes(data)) {
    const [start, end] = [data.valueOffsets[row] as number, data.valueOffsets[row + 1] as number];
    return Buffer.from(values.buffer, values.byteOffset + start, end - start).toString();
  }
  if (ArrowType.isBool(type)) return String(bitAt(values, row) === 1);
  if (ArrowType.isDate(type)) return printDate(BigInt(values[row]));
  if (ArrowType.isTimestamp(type)) return printTimestamp(values[row]);
  if (!ArrowType.isDecimal(type)) return Object.is(values[row], -0) ? "-0.0" : String(values[row]);
  const words = Array.from<number>(values.subarray(row * 4, row * 4 + 4));
  const unsigned = words.reduceRight((higher, word) => (higher << 32n) | BigInt(word), 0n);
  return printDecimal(BigInt.asIntN(128, unsigned), type.scale);
}
