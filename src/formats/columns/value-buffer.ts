import * as arrow from "apache-arrow";
import type { DataType } from "../../model/data-type.js";
import { copyBytes, viewOf } from "../tape/ascii.js";
import type { Tape } from "../tape/tape.js";
import { copyWords } from "../tape/words.js";
import type { ColumnSpace } from "./column-space.js";

const WIDTHS: Partial<Record<DataType["kind"], number>> = {
  boolean: 1,
  byte: 1,
  short: 2,
  integer: 4,
  date: 4,
  float: 4,
  long: 8,
  double: 8,
  timestamp: 8,
  timestamp_ntz: 8,
  decimal: 16,
};

const WITH_OFFSETS: ReadonlySet<DataType["kind"]> = new Set(["string", "binary", "array", "map"]);
const SHORT_STRING_BYTES = 128;
const MAX_GROWTH = 64;
/** Arrow then counts them if it is asked. */
const NULLS_UNCOUNTED = -1;
const NO_BYTES = new Uint8Array(0);
const NO_OFFSETS = new Int32Array(0);
const NO_VIEW = viewOf(NO_BYTES);

/**
 * One column's values, laid out as Arrow has them. A single class serves every type, since calls that meet one class
 * are inlined and calls that meet many are not.
 */
export class ValueBuffer {
  length = 0;
  /** Others read these four only to stage a value. */
  capacity = 0;
  offsets = NO_OFFSETS;
  data = NO_BYTES;
  view = NO_VIEW;
  private readonly width: number = 0;
  private readonly hasOffsets: boolean;
  /** Set ahead of use, so that only a null touches it. */
  private validity = NO_BYTES;

  constructor(
    kind: DataType["kind"],
    expectedLength: number,
    private readonly space: ColumnSpace,
  ) {
    this.width = WIDTHS[kind] ?? 0;
    this.hasOffsets = WITH_OFFSETS.has(kind);
    this.resize(expectedLength > 1 && space.hasSpare(expectedLength * this.bytesAValue) ? expectedLength : 1);
  }

  /** Adds a value that has nothing here but its validity, as a struct's has, and returns its index. */
  append(): number {
    if (this.length === this.capacity) this.resize(this.capacity + (this.capacity >> 1) + 8);
    return this.length++;
  }

  appendNull(): void {
    const index = this.append();
    this.validity[index >> 3] = (this.validity[index >> 3] as number) & ~(1 << (index & 7));
    if (this.hasOffsets) this.offsets[index + 1] = this.offsets[index] as number;
    // What was staged or dropped here must not show beneath the null.
    else if (this.width === 8) this.view.setFloat64(8 * index, 0);
    else for (let at = index * this.width; at < this.length * this.width; at++) this.data[at] = 0;
  }

  /** Takes a safe integer that the type holds. */
  appendInteger(value: number): void {
    const { width } = this;
    const at = this.append() * width;
    const { view } = this;
    if (width >= 8) {
      view.setInt32(at, value | 0, true);
      view.setInt32(at + 4, Math.floor(value / 2 ** 32), true);
      if (width === 8) return;
      view.setInt32(at + 8, value < 0 ? -1 : 0, true);
      view.setInt32(at + 12, value < 0 ? -1 : 0, true);
    } else if (width === 4) view.setInt32(at, value, true);
    else if (width === 2) view.setInt16(at, value, true);
    else view.setInt8(at, value);
  }

  /** As `appendInteger`, and quicker where the type is known to be this wide. */
  appendInt8(value: number): void {
    const index = this.append();
    this.data[index] = value;
  }

  appendInt32(value: number): void {
    const at = this.append() * 4;
    this.view.setInt32(at, value, true);
  }

  /** Takes an integer that the type holds. */
  appendBigInt(value: bigint): void {
    if (this.width < 8) {
      this.appendInteger(Number(value));
      return;
    }
    const at = this.append() * this.width;
    this.view.setBigInt64(at, value, true);
    if (this.width === 16) this.view.setBigInt64(at + 8, value >> 64n, true);
  }

  /** Takes a BIGINT that a double only comes near, and its low 32 bits. */
  appendLong(near: number, low: number): void {
    const at = this.append() * 8;
    this.view.setInt32(at, low, true);
    this.view.setInt32(at + 4, Math.round((near - (low >>> 0)) / 2 ** 32), true);
  }

  appendFloat(value: number): void {
    const at = this.append() * this.width;
    if (this.width === 8) this.view.setFloat64(at, value, true);
    else this.view.setFloat32(at, value, true);
  }

  appendBytes(source: Buffer, start: number, end: number): void {
    const to = this.appendRoom(end - start);
    copyBytes(source, start, end, this.data, to);
  }

  /** As `appendBytes`, but faster for the short strings that most are. */
  appendFrom({ bytes, view: source }: Pick<Tape, "bytes" | "view">, start: number, end: number): void {
    const size = end - start;
    if (size < 4 || size > SHORT_STRING_BYTES) {
      this.appendBytes(bytes, start, end);
      return;
    }
    const to = this.appendRoom(size);
    copyWords(source, start, size, this.view, to);
  }

  /** Puts a safe integer in the next value's place, and returns whether the type holds it. */
  stageInteger(value: number): boolean {
    if (this.width !== 8) return this.stageNarrow(value);
    this.view.setInt32(8 * this.length, value | 0, true);
    this.view.setInt32(8 * this.length + 4, Math.floor(value / 2 ** 32), true);
    return true;
  }

  private stageNarrow(value: number): boolean {
    const { width, view, length } = this;
    if (width === 4) view.setInt32(4 * length, value, true);
    else if (width === 2) view.setInt16(2 * length, value, true);
    else view.setInt8(length, value);
    const unusedBits = 32 - 8 * width;
    return (value << unusedBits) >> unusedBits === value;
  }

  /** Adds the value that has been put in the next one's place, for which there was room. */
  appendStaged(): void {
    this.length++;
  }

  /** Adds a value as `bytesAt` gives it. */
  appendStored(bytes: Buffer): void {
    const to = this.hasOffsets ? this.appendRoom(bytes.length) : this.append() * this.width;
    this.data.set(bytes, to);
  }

  appendText(text: string): void {
    const bytes = Buffer.from(text);
    this.appendBytes(bytes, 0, bytes.length);
  }

  /** Adds an array or map whose last element is the one before `elementsEnd`. */
  appendList(elementsEnd: number): void {
    const index = this.append();
    this.offsets[index + 1] = elementsEnd;
  }

  /** Where the elements or bytes of the value at this index start. */
  offsetAt(index: number): number {
    return this.offsets[index] as number;
  }

  isNull(index: number): boolean {
    return ((this.validity[index >> 3] as number) & (1 << (index & 7))) === 0;
  }

  bytesAt(index: number): Buffer {
    const start = this.hasOffsets ? this.offsetAt(index) : index * this.width;
    const end = this.hasOffsets ? this.offsetAt(index + 1) : start + this.width;
    return Buffer.from(this.data.buffer, start, end - start);
  }

  truncate(length: number): void {
    for (let index = length; index < this.length; index++) {
      this.validity[index >> 3] = (this.validity[index >> 3] as number) | (1 << (index & 7));
    }
    this.length = Math.min(length, this.length);
  }

  toData(type: arrow.DataType, children: arrow.Data[] = []): arrow.Data {
    const { length } = this;
    if (arrow.DataType.isNull(type)) return arrow.makeData({ type, length });
    const validity = this.validity.subarray(0, (length + 7) >> 3);
    const offsets = this.hasOffsets ? this.offsets.subarray(0, length + 1) : undefined;
    return new arrow.Data(type, 0, length, NULLS_UNCOUNTED, [offsets, this.valuesAs(type), validity], children);
  }

  private valuesAs(type: arrow.DataType): ArrayBufferView | undefined {
    const { data, length, width } = this;
    if (arrow.DataType.isBool(type)) return packBits(data, length);
    if (width === 0) return type.children ? undefined : data.subarray(0, this.offsetAt(length));
    return new type.ArrayType(data.buffer, 0, (length * width) / type.ArrayType.BYTES_PER_ELEMENT);
  }

  private get bytesAValue(): number {
    return this.hasOffsets ? Int32Array.BYTES_PER_ELEMENT : Math.max(this.width, 1);
  }

  private resize(capacity: number): void {
    this.space.take((capacity - this.capacity) * this.bytesAValue);
    this.capacity = capacity;
    this.validity = copyInto(new Uint8Array((capacity + 7) >> 3).fill(0xff), this.validity);
    if (this.hasOffsets) this.offsets = copyInto(new Int32Array(capacity + 1), this.offsets);
    if (this.width > 0) this.resizeData(capacity * this.width);
  }

  /** Adds a value of so many bytes, and returns where they go. */
  private appendRoom(size: number): number {
    const index = this.append();
    const used = this.offsets[index] as number;
    if (used + size > this.data.length) this.resizeData(this.bytesFor(used + size));
    this.offsets[index + 1] = used + size;
    return used;
  }

  /** Expects the values to come to be like those so far, within reason. */
  private bytesFor(needed: number): number {
    const projected = Math.ceil((needed / this.length) * this.capacity * 1.1);
    return Math.max(Math.min(projected, needed * MAX_GROWTH), Math.ceil(needed * 1.5));
  }

  private resizeData(size: number): void {
    this.data = copyInto(new Uint8Array(size), this.data);
    this.view = viewOf(this.data);
  }
}

function copyInto<T extends Uint8Array | Int32Array>(larger: T, content: ArrayLike<number>): T {
  larger.set(content);
  return larger;
}

function packBits(flags: Uint8Array, length: number): Uint8Array {
  const bits = new Uint8Array((length + 7) >> 3);
  for (let index = 0; index < length; index++) {
    bits[index >> 3] = (bits[index >> 3] as number) | ((flags[index] as number) << (index & 7));
  }
  return bits;
}
