/** Fast readers for the usual numbers. Each gives NaN for what it cannot read exactly, and a slower one takes over. */

import * as ascii from "../tape/ascii.js";
import type { Span } from "../tape/span.js";
import type { Tape, Token } from "../tape/tape.js";
import { nonDigitMarks, valueOfDigits } from "../tape/words.js";

const { DOT, MINUS, ZERO } = ascii;

/** Every power of ten that a double holds exactly. */
export const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

export function powerOfTen(power: number): number {
  return power >= 0 && power < POWERS_OF_TEN.length ? (POWERS_OF_TEN[power] as number) : Number.NaN;
}

export function safeInteger(bytes: Uint8Array, start: number, end: number): number {
  const negative = bytes[start] === MINUS;
  let at = negative ? start + 1 : start;
  if (at >= end) return Number.NaN;
  let value = 0;
  for (; at < end; at++) {
    const digit = (bytes[at] as number) - ZERO;
    if (digit < 0 || digit > 9) return Number.NaN;
    value = value * 10 + digit;
  }
  if (value > Number.MAX_SAFE_INTEGER) return Number.NaN;
  return negative ? 0 - value : value;
}

/** The same for a token's text, four digits at a time. */
export function integerAt(tape: Tape, token: Token): number {
  const { view } = tape;
  const start = tape.start(token);
  const end = tape.end(token);
  if (end - start < 4) return safeInteger(tape.bytes, start, end);
  // The first word gives the digits that leave a multiple of four.
  const lead = ((end - start - 1) & 3) + 1;
  const first = view.getInt32(start, true);
  let marks = nonDigitMarks(first);
  let value = valueOfDigits(first << (32 - 8 * lead));
  for (let at = start + lead; at < end; at += 4) {
    const word = view.getInt32(at, true);
    marks |= nonDigitMarks(word);
    value = value * 10_000 + valueOfDigits(word);
  }
  return marks === 0 && value <= Number.MAX_SAFE_INTEGER ? value : safeInteger(tape.bytes, start, end);
}

/** The number of digits after the point, in the text that `withoutPoint` read last. */
let fractionDigits = 0;

/** Reads `-12.50` as -1250. */
function withoutPoint({ bytes, start, end }: Span): number {
  const negative = bytes[start] === MINUS;
  const first = negative ? start + 1 : start;
  if (first >= end) return Number.NaN;
  let value = 0;
  fractionDigits = 0;
  for (let at = first; at < end; at++) {
    const byte = bytes[at] as number;
    if (byte >= ZERO && byte <= ZERO + 9) value = value * 10 + (byte - ZERO);
    else if (byte === DOT && fractionDigits === 0 && at > first && at < end - 1) fractionDigits = end - at - 1;
    else return Number.NaN;
  }
  if (value > Number.MAX_SAFE_INTEGER) return Number.NaN;
  return negative ? -value : value;
}

/** Both operands are exact, so the one division gives the nearest double. */
export function shortDouble(text: Span): number {
  return withoutPoint(text) / powerOfTen(fractionDigits);
}

/** The number times ten to the `scale`. */
export function shortUnscaled(text: Span, scale: number): number {
  const unscaled = withoutPoint(text) * powerOfTen(scale - fractionDigits);
  return Math.abs(unscaled) <= Number.MAX_SAFE_INTEGER ? unscaled : Number.NaN;
}

const BILLION = 1e9;

/** Writes an integer as digits, and returns where they end. A number must be a safe integer. */
export function writeDigits(integer: number | bigint, bytes: Buffer, start: number): number {
  const value = Number(integer);
  if (!Number.isSafeInteger(value)) return start + bytes.write(String(integer), start, "latin1");
  let to = start;
  if (value < 0) bytes[to++] = MINUS;
  const billions = Math.floor(Math.abs(value) / BILLION) | 0;
  const rest = (Math.abs(value) - billions * BILLION) | 0;
  return billions > 0
    ? writePadded(rest, 9, bytes, writePadded(billions, 1, bytes, to))
    : writePadded(rest, 1, bytes, to);
}

function writePadded(value: number, least: number, bytes: Buffer, start: number): number {
  let count = least;
  while (value >= (POWERS_OF_TEN[count] as number)) count++;
  for (let at = start + count - 1, rest = value; at >= start; at--) {
    const higher = (rest / 10) | 0;
    bytes[at] = ZERO + rest - higher * 10;
    rest = higher;
  }
  return start + count;
}

const SAFE_BYTES = 6;

/** Reads big-endian two's complement. */
export function shortTwosComplement({ bytes, start, end }: Span): number {
  if (end === start || end - start > SAFE_BYTES) return Number.NaN;
  let value = ((bytes[start] as number) << 24) >> 24;
  for (let at = start + 1; at < end; at++) value = value * 256 + (bytes[at] as number);
  return value;
}
