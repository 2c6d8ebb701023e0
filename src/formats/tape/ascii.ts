const TAB = 0x09;
const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
export const SPACE = 0x20;
export const QUOTE = 0x22;
export const PLUS = 0x2b;
export const COMMA = 0x2c;
export const MINUS = 0x2d;
export const DOT = 0x2e;
export const ZERO = 0x30;
export const NINE = 0x39;
export const COLON = 0x3a;
export const EQUALS = 0x3d;
export const OPEN_BRACKET = 0x5b;
export const BACKSLASH = 0x5c;
export const CLOSE_BRACKET = 0x5d;
export const LOWER_E = 0x65;
export const LOWER_U = 0x75;
export const OPEN_BRACE = 0x7b;
export const CLOSE_BRACE = 0x7d;
/** Or-ed into a letter, makes it lower case. */
export const LOWER_CASE_BIT = 0x20;
/** What `byteAt` gives past the end. */
const END = -1;

/** Records share a buffer, so the byte after `end` exists but belongs to another. */
export function byteAt(bytes: Uint8Array, at: number, end: number): number {
  return at < end ? (bytes[at] as number) : END;
}

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

export function skipDigits(bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  while (at < end && isDigit(bytes[at] as number)) at++;
  return at;
}

export function skipSpace(bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  for (; at < end; at++) {
    const byte = bytes[at] as number;
    if (byte > SPACE || (byte !== SPACE && byte !== LINE_FEED && byte !== CARRIAGE_RETURN && byte !== TAB)) break;
  }
  return at;
}

/** The value of a hexadecimal digit, or -1. */
export function hexValue(byte: number): number {
  if (isDigit(byte)) return byte - ZERO;
  const letter = (byte | LOWER_CASE_BIT) - 0x61;
  return letter >= 0 && letter < 6 ? letter + 10 : -1;
}

/** For the short runs that names and values are, a loop beats the call into native code. */
export function holdsAt(bytes: Uint8Array, start: number, expected: Uint8Array): boolean {
  for (let index = 0; index < expected.length; index++) {
    if (bytes[start + index] !== expected[index]) return false;
  }
  return true;
}

/** As FNV-1a, going on from `seed`. */
export function hashOf(bytes: Uint8Array, start: number, end: number, seed = 0): number {
  let hash = seed;
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ (bytes[at] as number), 16_777_619);
  return hash;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

const NATIVE_COPY_BYTES = 64;

/** Returns the position in `target` after the copy. */
export function copyBytes(source: Buffer, start: number, end: number, target: Uint8Array, targetStart: number): number {
  if (end - start >= NATIVE_COPY_BYTES) return targetStart + source.copy(target, targetStart, start, end);
  let to = targetStart;
  for (let at = start; at < end; at++) target[to++] = source[at] as number;
  return to;
}
