/** Equal variants get equal bytes, so the engine can compare them as they are. */
import { magnitude, tenTo } from "../scripted/decimals.js";
import {
  Basic,
  DECIMAL_WIDTHS,
  INTEGER_WIDTHS,
  Primitive,
  type Variant,
  type VariantBytes,
  VERSION,
} from "./variant.js";

const SORTED_KEYS = 0x10;
const LONGEST_SHORT_STRING = 63;
/** The digits that each width of decimal holds. */
const DECIMAL_DIGITS = [9, 18, 38];

type KeyIds = ReadonlyMap<string, number>;

export function encodeVariant(variant: Variant): VariantBytes {
  // Keys are in the order of their bytes, which is not that of JavaScript's strings.
  const keys = [...keysIn(variant, new Set())].map((name) => ({ name, bytes: Buffer.from(name) }));
  keys.sort((left, right) => left.bytes.compare(right.bytes));
  const texts = keys.map(({ bytes }) => bytes);
  const offsets = offsetsOf(texts);
  const width = widthFor(Math.max(keys.length, offsets.at(-1) ?? 0));
  const header = Buffer.of(VERSION | SORTED_KEYS | ((width - 1) << 6));
  return {
    metadata: Buffer.concat([header, unsigned([keys.length, ...offsets], width), ...texts]),
    value: bytesOf(variant, new Map(keys.map(({ name }, id) => [name, id]))),
  };
}

function keysIn(variant: Variant, found: Set<string>): Set<string> {
  if (variant.kind === "object") for (const name of variant.value.keys()) found.add(name);
  if (variant.kind === "object" || variant.kind === "array")
    for (const part of variant.value.values()) keysIn(part, found);
  return found;
}

function bytesOf(variant: Variant, ids: KeyIds): Buffer {
  switch (variant.kind) {
    case "null":
      return primitive(Primitive.null);
    case "boolean":
      return primitive(variant.value ? Primitive.true : Primitive.false);
    case "integer": {
      const size = INTEGER_WIDTHS.findIndex((width) => BigInt.asIntN(8 * width, variant.value) === variant.value);
      return primitive(Primitive.integer + size, signed(variant.value, INTEGER_WIDTHS[size] ?? 8));
    }
    case "decimal": {
      const { unscaled, scale } = variant.value;
      const size = DECIMAL_DIGITS.findIndex((digits) => scale <= digits && magnitude(unscaled) < tenTo(digits));
      return primitive(Primitive.decimal + size, Buffer.of(scale), signed(unscaled, DECIMAL_WIDTHS[size] ?? 16));
    }
    case "double":
      return primitive(Primitive.double, new Uint8Array(Float64Array.of(variant.value).buffer));
    case "float":
      return primitive(Primitive.float, new Uint8Array(Float32Array.of(variant.value).buffer));
    case "string": {
      const text = Buffer.from(variant.value);
      if (text.length > LONGEST_SHORT_STRING) return primitive(Primitive.string, unsigned([text.length], 4), text);
      return Buffer.concat([Buffer.of((text.length << 2) | Basic.shortString), text]);
    }
    case "binary":
      return primitive(Primitive.binary, unsigned([variant.value.length], 4), variant.value);
    case "uuid":
      return primitive(Primitive.uuid, variant.value);
    case "array":
      return container(variant.value, undefined, ids);
    case "object": {
      const members = [...variant.value].map(([name, part]) => ({ id: ids.get(name) ?? 0, part }));
      members.sort((left, right) => left.id - right.id);
      return container(
        members.map(({ part }) => part),
        members.map(({ id }) => id),
        ids,
      );
    }
    default:
      return primitive(Primitive[variant.kind], signed(variant.value, variant.kind === "date" ? 4 : 8));
  }
}

/** An object has `ownIds`, and an array has none. */
function container(parts: readonly Variant[], ownIds: readonly number[] | undefined, ids: KeyIds): Buffer {
  const values = parts.map((part) => bytesOf(part, ids));
  const offsets = offsetsOf(values);
  const [offsetWidth, idWidth] = [widthFor(offsets.at(-1) ?? 0), widthFor(ownIds?.at(-1) ?? 0)];
  const isLarge = Number(parts.length > 0xff);
  const sizes = (offsetWidth - 1) | (ownIds ? ((idWidth - 1) << 2) | (isLarge << 4) : isLarge << 2);
  const header = Buffer.of((sizes << 2) | (ownIds ? Basic.object : Basic.array));
  const count = unsigned([parts.length], isLarge ? 4 : 1);
  return Buffer.concat([header, count, unsigned(ownIds ?? [], idWidth), unsigned(offsets, offsetWidth), ...values]);
}

function primitive(type: number, ...parts: readonly Uint8Array[]): Buffer {
  return Buffer.concat([Buffer.of((type << 2) | Basic.primitive), ...parts]);
}

/** Where each starts, and where the last ends. */
function offsetsOf(parts: readonly Buffer[]): number[] {
  let end = 0;
  const ends = parts.map(({ length }) => {
    end += length;
    return end;
  });
  return [0, ...ends];
}

function widthFor(greatest: number): number {
  return Math.max(1, Math.ceil((32 - Math.clz32(greatest)) / 8));
}

function unsigned(numbers: readonly number[], width: number): Buffer {
  const bytes = Buffer.allocUnsafe(numbers.length * width);
  for (const [index, number] of numbers.entries()) bytes.writeUIntLE(number, index * width, width);
  return bytes;
}

function signed(value: bigint, width: number): Buffer {
  return Buffer.from(
    BigInt.asUintN(8 * width, value)
      .toString(16)
      .padStart(2 * width, "0"),
    "hex",
  ).reverse();
}
