/** Reads and copies text four bytes at a time, as little-endian words. */

/** Sets the top bit of the first quote, backslash, control character or byte that is not ASCII, and perhaps of later bytes. */
export function unplainMarks(word: number): number {
  // Each subtraction sets a byte's top bit where it is too small; a borrow can only mark later bytes wrongly.
  const marks = word | (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101);
  return marks & 0x80808080;
}

/** The same for the first byte that is no digit. */
export function nonDigitMarks(word: number): number {
  return (word | (word + 0x46464646) | (word - 0x30303030)) & 0x80808080;
}

/** How many bytes come before the first mark. */
export function beforeMark(marks: number): number {
  return (31 - Math.clz32(marks & -marks)) >> 3;
}

/** The number that four digits spell. A zero byte counts as the digit 0. */
export function valueOfDigits(word: number): number {
  const pairs = (Math.imul(word & 0x0f0f0f0f, 0x0a01) >> 8) & 0x00ff00ff;
  return Math.imul(pairs, 0x00640001) >>> 16;
}

/** Copies four bytes or more. The last word may overlap the one before. */
export function copyWords(source: DataView, start: number, size: number, target: DataView, to: number): void {
  const last = size - 4;
  for (let at = 0; at < last; at += 4) target.setInt32(to + at, source.getInt32(start + at, true), true);
  target.setInt32(to + last, source.getInt32(start + last, true), true);
}
