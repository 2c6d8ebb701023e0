import { isUtf8 } from "node:buffer";

/** Beyond this, the call into native code pays. */
const SHORT_BYTES = 64;

export function holdsUtf8(bytes: Buffer, start: number, end: number): boolean {
  if (end - start > SHORT_BYTES) return isUtf8(bytes.subarray(start, end));
  for (let at = start; at < end; ) {
    const lead = bytes[at++] as number;
    if (lead < 0x80) continue;
    const following = lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3;
    if (lead < 0xc2 || lead > 0xf4 || at + following > end) return false;
    let point = lead & (0x3f >> following);
    for (const stop = at + following; at < stop; at++) {
      const byte = bytes[at] as number;
      if (byte >> 6 !== 0b10) return false;
      point = (point << 6) | (byte & 0x3f);
    }
    const isOverlong = point < (following === 3 ? 0x10000 : following === 2 ? 0x800 : 0x80);
    if (isOverlong || point > 0x10ffff || (point >= 0xd800 && point <= 0xdfff)) return false;
  }
  return true;
}
