import type { Data } from "apache-arrow";
import type { DataType, Field } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import type { ChangeBlock } from "../model/record.js";
import { partsOf } from "./columns/column.js";
import { arrayWire, decimalWire, mapWire, scalarWire, structWire, type WireType } from "./schemas/wire-type.js";
import type { Payload } from "./schemas/wrapped-json.js";
import { copyBytes } from "./tape/ascii.js";
import { Kind, ROOT, type Tape } from "./tape/tape.js";
import { writeDigits } from "./values/digits.js";
import { exactText } from "./values/exact-number.js";

/** A column or a nested part of one. The parts of a map are its keys and its values. */
export interface ArrowColumn {
  readonly name: Buffer;
  readonly type: DataType;
  readonly data: Data;
  /** Of all its strings or binary values. */
  readonly bytes: Buffer;
  readonly parts: readonly ArrowColumn[];
}

export function arrowColumnOf({ name, type }: Pick<Field, "name" | "type">, data: Data): ArrowColumn {
  const { children } = type.kind === "map" ? itemAt(data.children, 0) : data;
  const parts = partsOf(type).map((part, index) => arrowColumnOf(part, itemAt(children, index)));
  const { buffer, byteOffset, byteLength } = data.values ?? Buffer.alloc(0);
  return { name: Buffer.from(name), type, data, bytes: Buffer.from(buffer, byteOffset, byteLength), parts };
}

export function decimalTextAt({ values }: Data, row: number, scale: number): string {
  const [low = 0n, high = 0n] = new BigUint64Array(values.buffer, values.byteOffset + row * 16, 2);
  return exactText({ unscaled: BigInt.asIntN(128, (high << 64n) | low), scale });
}

const USUAL_BYTES = Buffer.alloc(64 * 1024);
const LONGEST_NUMBER = 48;

/** Puts the rows of a block of typed changes on a tape, so that they meet the same rules as any record's. */
export class ArrowReader {
  private readonly row: ArrowColumn;
  private readonly wire: WireType;
  /** Where the next value's bytes go. */
  private free = 0;

  constructor({ rowType: type, rows }: ChangeBlock) {
    this.row = arrowColumnOf({ name: "", type }, rows);
    this.wire = wireOf(type);
  }

  read(index: number, into: Payload): void {
    into.tape.reset(USUAL_BYTES);
    this.free = 0;
    this.put(into.tape, this.row, index);
    into.root = ROOT;
    into.wire = this.wire;
  }

  private put(tape: Tape, column: ArrowColumn, row: number): unknown {
    const { type, data } = column;
    if (!data.getValid(row)) return tape.add(Kind.null);
    tape.reserve(this.free + LONGEST_NUMBER);
    switch (type.kind) {
      case "boolean":
        return tape.add((data.values[row >> 3] >> (row & 7)) & 1 ? Kind.true : Kind.false);
      case "string":
      case "binary": {
        const kind = type.kind === "string" ? Kind.string : Kind.bytes;
        return this.putBytes(tape, kind, column.bytes, data.valueOffsets[row], data.valueOffsets[row + 1]);
      }
      case "float":
      case "double":
        return this.took(tape, Kind.double, tape.bytes.writeDoubleLE(data.values[row], this.free));
      case "decimal": {
        const length = tape.bytes.write(decimalTextAt(data, row, type.scale), this.free, "latin1");
        return this.took(tape, type.scale > 0 ? Kind.number : Kind.integer, this.free + length);
      }
      case "struct":
      case "array":
      case "map":
        return this.putNested(tape, column, row);
      default: {
        const end = writeDigits(data.values[row], tape.bytes, this.free);
        return this.took(tape, type.kind === "timestamp" ? Kind.instant : Kind.integer, end);
      }
    }
  }

  /** A map is an array of pairs. */
  private putNested(tape: Tape, { type, data, parts }: ArrowColumn, row: number): void {
    const container = tape.add(type.kind === "struct" ? Kind.object : Kind.array);
    if (type.kind === "struct") {
      for (const part of parts) {
        this.putBytes(tape, Kind.string, part.name, 0, part.name.length);
        this.put(tape, part, row);
      }
    } else {
      for (let at = data.valueOffsets[row]; at < data.valueOffsets[row + 1]; at++) {
        const pair = type.kind === "map" ? tape.add(Kind.array) : undefined;
        for (const part of parts) this.put(tape, part, at);
        if (pair !== undefined) tape.close(pair);
      }
    }
    tape.close(container);
  }

  private putBytes(tape: Tape, kind: number, source: Buffer, start: number, end: number): void {
    tape.reserve(this.free + end - start);
    this.took(tape, kind, copyBytes(source, start, end, tape.bytes, this.free));
  }

  private took(tape: Tape, kind: number, end: number): void {
    tape.add(kind, this.free, end);
    this.free = end;
  }
}

function wireOf(type: DataType): WireType {
  if (type.kind === "struct") return structWire(new Map(type.fields.map((part) => [part.name, wireOf(part.type)])));
  if (type.kind === "array") return arrayWire(wireOf(type.element));
  if (type.kind === "map") return mapWire(wireOf(type.key), wireOf(type.value));
  if (type.kind === "decimal") return decimalWire(type.precision, type.scale);
  const isTimestamp = type.kind === "timestamp" || type.kind === "timestamp_ntz";
  return scalarWire(type, isTimestamp ? "micros" : type.kind === "date" ? "days" : "plain");
}
