import { DataType as ArrowType, type Data } from "apache-arrow";
import { bitAt, holdsBytes, wordsOf, wordsPerValue } from "./values.js";

/** Orders two rows by number. Negative where the first comes first. */
export type Comparator = (left: number, right: number) => number;

/** Column by column, in the engine's order: text by its bytes, and null last. NaN has no place in it. */
export function comparatorOf(columns: readonly Data[]): Comparator {
  return columns
    .map(nullsLast)
    .reduceRight((later, first) => (left, right) => first(left, right) || later(left, right));
}

function nullsLast(data: Data): Comparator {
  const compare = valueComparator(data);
  if (data.nullCount === 0) return compare;
  const valid = data.nullBitmap;
  return (left, right) => {
    const [hasLeft, hasRight] = [bitAt(valid, left), bitAt(valid, right)];
    return hasLeft & hasRight ? compare(left, right) : hasRight - hasLeft;
  };
}

function valueComparator(data: Data): Comparator {
  const { values } = data;
  if (holdsBytes(data)) return bytesComparator(values, data.valueOffsets as Int32Array);
  if (wordsPerValue(data) > 0) return wordsComparator(wordsOf(data), wordsPerValue(data));
  if (ArrowType.isBool(data.type)) return (left, right) => bitAt(values, left) - bitAt(values, right);
  return (left, right) => Number(values[left] > values[right]) - Number(values[left] < values[right]);
}

function bytesComparator(bytes: Uint8Array, offsets: Int32Array): Comparator {
  return (left, right) => {
    let one = offsets[left] as number;
    let other = offsets[right] as number;
    const oneEnd = offsets[left + 1] as number;
    const otherEnd = offsets[right + 1] as number;
    for (; one < oneEnd && other < otherEnd; one++, other++) {
      const difference = (bytes[one] as number) - (bytes[other] as number);
      if (difference !== 0) return difference;
    }
    return oneEnd - one - (otherEnd - other);
  };
}

/** Only the highest word has a sign. */
function wordsComparator(words: Int32Array, width: number): Comparator {
  return (left, right) => {
    for (let word = width - 1; word >= 0; word--) {
      const one = words[left * width + word] as number;
      const other = words[right * width + word] as number;
      if (one !== other) return (word === width - 1 ? one < other : one >>> 0 < other >>> 0) ? -1 : 1;
    }
    return 0;
  };
}

export interface Extremes {
  readonly least: number;
  readonly greatest: number;
}

/** The rows that hold a column's least and greatest value. Nothing, where all are null. */
export function extremesOf(data: Data): Extremes | undefined {
  const { length } = data;
  if (data.nullCount === length) return undefined;
  const compare = valueComparator(data);
  const valid = data.nullCount > 0 ? data.nullBitmap : undefined;
  let least = 0;
  while (valid && !bitAt(valid, least)) least++;
  let greatest = least;
  for (let row = least + 1; row < length; row++) {
    if (valid && !bitAt(valid, row)) continue;
    if (compare(row, greatest) > 0) greatest = row;
    else if (compare(row, least) < 0) least = row;
  }
  return { least, greatest };
}
