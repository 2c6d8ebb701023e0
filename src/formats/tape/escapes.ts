import { RecordFault } from "../record-fault.js";
import { BACKSLASH, byteAt, hexValue, LOWER_U } from "./ascii.js";

/** The byte that each one-letter escape stands for. */
const ESCAPED = new Uint8Array(256);
for (const letter of '"\\/bfnrt') ESCAPED[letter.charCodeAt(0)] = (JSON.parse(`"\\${letter}"`) as string).charCodeAt(0);

const UNICODE_ESCAPE_BYTES = 6;

/** The code unit of a `\uXXXX` at `at`, or -1. */
function unitAt(bytes: Uint8Array, at: number, end: number): number {
  if (at + UNICODE_ESCAPE_BYTES > end || bytes[at] !== BACKSLASH || bytes[at + 1] !== LOWER_U) return -1;
  let unit = 0;
  for (let index = 2; index < UNICODE_ESCAPE_BYTES; index++) {
    const digit = hexValue(bytes[at + index] as number);
    if (digit < 0) return -1;
    unit = unit * 16 + digit;
  }
  return unit;
}

/** The length of the escape that starts at this backslash; 0 if it is none that JSON knows. */
export function escapeLength(bytes: Uint8Array, at: number, end: number): number {
  if (ESCAPED[byteAt(bytes, at + 1, end) & 0xff] !== 0) return 2;
  return unitAt(bytes, at, end) < 0 ? 0 : UNICODE_ESCAPE_BYTES;
}

/** Writes a scanned string's UTF-8 at the start of `target`, and returns its length, which is never greater. */
export function resolveEscapes(bytes: Uint8Array, start: number, end: number, target: Uint8Array): number {
  let to = 0;
  for (let at = start; at < end; ) {
    const byte = bytes[at] as number;
    if (byte !== BACKSLASH) {
      target[to++] = byte;
      at++;
    } else if (bytes[at + 1] !== LOWER_U) {
      target[to++] = ESCAPED[bytes[at + 1] as number] as number;
      at += 2;
    } else {
      let point = unitAt(bytes, at, end);
      at += UNICODE_ESCAPE_BYTES;
      if (point >= 0xd800 && point <= 0xdfff) {
        const low = unitAt(bytes, at, end);
        if (point > 0xdbff || low < 0xdc00 || low > 0xdfff) {
          throw new RecordFault("a string holds half of a surrogate pair, which UTF-8 cannot store");
        }
        point = 0x10000 + ((point - 0xd800) << 10) + (low - 0xdc00);
        at += UNICODE_ESCAPE_BYTES;
      }
      to = writeCodePoint(point, target, to);
    }
  }
  return to;
}

function writeCodePoint(point: number, target: Uint8Array, start: number): number {
  const following = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
  let to = start;
  target[to++] = following === 0 ? point : (0xff80 >> following) | (point >> (6 * following));
  for (let shift = 6 * (following - 1); shift >= 0; shift -= 6) target[to++] = 0x80 | ((point >> shift) & 0x3f);
  return to;
}
