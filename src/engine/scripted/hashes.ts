/** Digests that DuckDB lacks. Bytes arrive as hexadecimal. */
import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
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

const P1 = 0x9e3779b185ebca87n;
const P2 = 0xc2b2ae3d27d4eb4fn;
const P3 = 0x165667b19e3779f9n;
const P4 = 0x85ebca77c2b2ae63n;
const P5 = 0x27d4eb2f165667c5n;

function wrap(value: bigint): bigint {
  return BigInt.asUintN(64, value);
}

function rotate64(value: bigint, bits: bigint): bigint {
  return wrap(value << bits) | (wrap(value) >> (64n - bits));
}

function round(lane: bigint, word: bigint): bigint {
  return wrap(rotate64(lane + word * P2, 31n) * P1);
}

function xxhash64(bytes: Buffer, seed: bigint): bigint {
  let [hash, at] = [seed + P5, 0];
  if (bytes.length >= 32) {
    let lanes = [seed + P1 + P2, seed + P2, seed, seed - P1];
    for (; at + 32 <= bytes.length; at += 32) {
      lanes = lanes.map((lane, index) => round(lane, bytes.readBigUInt64LE(at + index * 8)));
    }
    hash = [1n, 7n, 12n, 18n].reduce((sum, bits, index) => sum + rotate64(lanes[index] ?? 0n, bits), 0n);
    for (const lane of lanes) hash = wrap((hash ^ round(0n, lane)) * P1 + P4);
  }
  hash += BigInt(bytes.length);
  for (; at + 8 <= bytes.length; at += 8) hash = rotate64(hash ^ round(0n, bytes.readBigUInt64LE(at)), 27n) * P1 + P4;
  for (; at + 4 <= bytes.length; at += 4) hash = rotate64(hash ^ (BigInt(bytes.readUInt32LE(at)) * P1), 23n) * P2 + P3;
  for (; at < bytes.length; at++) hash = rotate64(hash ^ (BigInt(bytes.readUInt8(at)) * P5), 11n) * P1;
  hash = wrap(hash);
  hash = wrap((hash ^ (hash >> 33n)) * P2);
  hash = wrap((hash ^ (hash >> 29n)) * P3);
  return BigInt.asIntN(64, hash ^ (hash >> 32n));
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
    String(xxhash64(bytesOf(layout, text), BigInt(seed))),
};
