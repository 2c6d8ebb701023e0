/** Digests that DuckDB lacks. Bytes arrive as hexadecimal. */

import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import type { XXHashAPI } from "xxhash-wasm";
import { parseDouble } from "./decimals.js";

function rotate32(value: number, bits: number): number {
  return (value << bits) | (value >>> (32 - bits));
}

/** Spark's variant of Murmur3, which mixes each trailing byte as a whole signed word. */
function murmur3(bytes: Buffer, seed: number): number {
  let hash = seed;
  const mix = (word: number): void => {
    hash ^= Math.imul(rotate32(Math.imul(word, 0xcc9e2d51), 15), 0x1b873593);
    hash = (Math.imul(rotate32(hash, 13), 5) + 0xe6546b64) | 0;
  };
  let at = 0;
  for (; at + 4 <= bytes.length; at += 4) mix(bytes.readInt32LE(at));
  for (; at < bytes.length; at++) mix(bytes.readInt8(at));
  hash ^= bytes.length;
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}

let xxhash: XXHashAPI;

/** A script cannot wait, so this comes before the first. */
export async function loadXxhash(): Promise<void> {
  xxhash ??= await (await import("xxhash-wasm")).default();
}

/** Big-endian two's complement in the fewest bytes, as Java's BigInteger gives it. */
function shortestBytes(value: bigint): Buffer {
  let length = 1;
  while (BigInt.asIntN(length * 8, value) !== value) length++;
  return Buffer.from(
    BigInt.asUintN(length * 8, value)
      .toString(16)
      .padStart(length * 2, "0"),
    "hex",
  );
}

/** The bytes that Spark hashes for one value. */
function bytesOf(layout: string, text: string): Buffer {
  if (layout === "bytes") return Buffer.from(text, "hex");
  if (layout === "big") return shortestBytes(BigInt(text));
  const bytes = Buffer.alloc(layout === "int" || layout === "float" ? 4 : 8);
  // Adding zero turns -0.0 into 0.0.
  const fractional = parseDouble(text) + 0;
  if (layout === "int") bytes.writeInt32LE(Number(text));
  else if (layout === "long") bytes.writeBigInt64LE(BigInt(text));
  else if (layout === "float") bytes.writeFloatLE(fractional);
  else bytes.writeDoubleLE(fractional);
  return bytes;
}

export const HASH_SCRIPTS = {
  sha2(hex: string, bits: string): string | null {
    if (!["0", "224", "256", "384", "512"].includes(bits)) return null;
    return createHash(`sha${Number(bits) || 256}`)
      .update(hex, "hex")
      .digest("hex");
  },
  crc32: (hex: string): string => String(crc32(Buffer.from(hex, "hex"))),
  hash: (seed: string, layout: string, text: string): string => String(murmur3(bytesOf(layout, text), Number(seed))),
  xxhash64: (seed: string, layout: string, text: string): string =>
    String(BigInt.asIntN(64, xxhash.h64Raw(bytesOf(layout, text), BigInt(seed)))),
};
