import {
  Basic,
  type CountedKind,
  DECIMAL_WIDTHS,
  INTEGER_WIDTHS,
  Primitive,
  type Variant,
  type VariantBytes,
  VERSION,
} from "./variant.js";

/** That of the JSON which Spark makes variants from. */
const MAX_DEPTH = 1000;
const COUNTED: readonly CountedKind[] = ["date", "timestamp", "timestamp_ntz", "time", "nanos", "nanos_ntz"];

/** Throws on bytes that are no variant. */
export function decodeVariant(bytes: VariantBytes): Variant {
  try {
    return new Decoder(bytes).read(0, 0);
  } catch (cause) {
    if (!(cause instanceof RangeError)) throw cause;
    throw new Error("[MALFORMED_VARIANT] A stored variant is damaged. Rewrite its row.", { cause });
  }
}

/** A read past the end is a RangeError, and so is every other fault. */
class Decoder {
  private readonly keys: string[] = [];
  private readonly bytes: Buffer;
  /** Every value takes a byte, so more values than bytes means that offsets overlap. */
  private valuesLeft: number;

  constructor({ metadata, value }: VariantBytes) {
    const header = metadata.readUInt8(0);
    if ((header & 0x0f) !== VERSION) throw new RangeError("an unknown version");
    const width = (header >> 6) + 1;
    const number = (index: number): number => metadata.readUIntLE(1 + index * width, width);
    const count = number(0);
    const texts = 1 + (count + 2) * width;
    for (let id = 0; id < count; id++) {
      this.keys.push(slice(metadata, texts + number(id + 1), number(id + 2) - number(id + 1)).toString());
    }
    this.bytes = value;
    this.valuesLeft = value.length;
  }

  read(at: number, depth: number): Variant {
    if (depth > MAX_DEPTH || this.valuesLeft-- === 0) throw new RangeError("too many values");
    const header = this.bytes.readUInt8(at);
    const [basic, detail] = [header & 3, header >> 2];
    if (basic === Basic.primitive) return this.primitive(detail, at + 1);
    if (basic === Basic.shortString) return { kind: "string", value: slice(this.bytes, at + 1, detail).toString() };
    return this.container(basic === Basic.object, detail, at + 1, depth);
  }

  private container(isObject: boolean, sizes: number, at: number, depth: number): Variant {
    const { bytes } = this;
    const [offsetWidth, idWidth] = [(sizes & 3) + 1, isObject ? ((sizes >> 2) & 3) + 1 : 0];
    const countWidth = (sizes >> (isObject ? 4 : 2)) & 1 ? 4 : 1;
    const count = bytes.readUIntLE(at, countWidth);
    if (count > this.valuesLeft) throw new RangeError("too many values");
    const ids = at + countWidth;
    const offsets = ids + count * idWidth;
    const values = offsets + (count + 1) * offsetWidth;
    const parts = Array.from({ length: count }, (_, index) =>
      this.read(values + bytes.readUIntLE(offsets + index * offsetWidth, offsetWidth), depth + 1),
    );
    if (!isObject) return { kind: "array", value: parts };
    const members = parts.map((part, index) => {
      const name = this.keys[bytes.readUIntLE(ids + index * idWidth, idWidth)];
      if (name === undefined) throw new RangeError("an unknown key");
      return [name, part] as const;
    });
    return { kind: "object", value: new Map(members) };
  }

  private primitive(type: number, at: number): Variant {
    const { bytes } = this;
    const signed = (from: number, width: number): bigint =>
      BigInt.asIntN(
        8 * width,
        BigInt(
          `0x${Buffer.from(slice(bytes, from, width))
            .reverse()
            .toString("hex")}`,
        ),
      );
    const [integer, decimal] = [INTEGER_WIDTHS[type - Primitive.integer], DECIMAL_WIDTHS[type - Primitive.decimal]];
    if (integer) return { kind: "integer", value: signed(at, integer) };
    if (decimal) return { kind: "decimal", value: { scale: bytes.readUInt8(at), unscaled: signed(at + 1, decimal) } };
    const counted = COUNTED.find((kind) => Primitive[kind] === type);
    if (counted) return { kind: counted, value: signed(at, counted === "date" ? 4 : 8) };
    switch (type) {
      case Primitive.null:
        return { kind: "null" };
      case Primitive.true:
      case Primitive.false:
        return { kind: "boolean", value: type === Primitive.true };
      case Primitive.double:
        return { kind: "double", value: bytes.readDoubleLE(at) };
      case Primitive.float:
        return { kind: "float", value: bytes.readFloatLE(at) };
      case Primitive.binary:
        return { kind: "binary", value: slice(bytes, at + 4, bytes.readUInt32LE(at)) };
      case Primitive.string:
        return { kind: "string", value: slice(bytes, at + 4, bytes.readUInt32LE(at)).toString() };
      case Primitive.uuid:
        return { kind: "uuid", value: slice(bytes, at, 16) };
      default:
        throw new RangeError("an unknown type");
    }
  }
}

function slice(bytes: Buffer, start: number, length: number): Buffer {
  if (length < 0 || start + length > bytes.length) throw new RangeError("past the end");
  return bytes.subarray(start, start + length);
}
