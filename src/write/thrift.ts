/** As much of Thrift's compact form as it takes to change a few fields of a Parquet footer, and keep the rest as it is. */
import { invariant, itemAt } from "../model/errors.js";

const TYPES = {
  stop: 0,
  true: 1,
  false: 2,
  byte: 3,
  i16: 4,
  i32: 5,
  i64: 6,
  double: 7,
  binary: 8,
  list: 9,
  struct: 12,
};
/** A list of this many items or more gives their number after its first byte. */
const LONG_LIST = 15;

interface StructField {
  readonly id: number;
  readonly header: Buffer;
  readonly value: Buffer;
}

/** By the id of the field whose value each replaces. */
export type Edits = Readonly<Record<number, (value: Buffer) => Buffer>>;

class Reader {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  integer(): number {
    const zigzag = this.unsigned();
    return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
  }

  fields(): StructField[] {
    const fields: StructField[] = [];
    for (let id = 0; ; ) {
      const start = this.at;
      const first = this.byte();
      if (first === TYPES.stop) return fields;
      id = first >> 4 === 0 ? this.integer() : id + (first >> 4);
      fields.push({ id, header: this.bytes.subarray(start, this.at), value: this.value(first & 15) });
    }
  }

  items(): Buffer[] {
    const first = this.byte();
    const length = first >> 4 === LONG_LIST ? this.unsigned() : first >> 4;
    return Array.from({ length }, () => this.value(first & 15));
  }

  private value(type: number): Buffer {
    const start = this.at;
    if (type === TYPES.struct) this.fields();
    else if (type === TYPES.list) this.items();
    else if (type === TYPES.binary) this.skip(this.unsigned());
    else if (type === TYPES.double) this.skip(8);
    else if (type === TYPES.byte) this.skip(1);
    else if (type >= TYPES.i16 && type <= TYPES.i64) this.unsigned();
    else invariant(type === TYPES.true || type === TYPES.false, `a Parquet footer holds no value of type ${type}`);
    return this.bytes.subarray(start, this.at);
  }

  private unsigned(): number {
    for (let [value, weight] = [0, 1]; ; weight *= 128) {
      const byte = this.byte();
      value += (byte & 127) * weight;
      if (byte < 128) return value;
    }
  }

  private byte(): number {
    return itemAt(this.bytes, this.at++);
  }

  private skip(count: number): void {
    this.at += count;
  }
}

export function readField(struct: Buffer, id: number): Buffer {
  const field = new Reader(struct).fields().find((one) => one.id === id);
  invariant(field, `the struct has the field ${id}`);
  return field.value;
}

/** An edit of a field that is absent does nothing. */
export function editStruct(struct: Buffer, edits: Edits): Buffer {
  const fields = new Reader(struct).fields().flatMap(({ id, header, value }) => [header, edits[id]?.(value) ?? value]);
  return Buffer.concat([...fields, Buffer.of(TYPES.stop)]);
}

export function readList(list: Buffer): Buffer[] {
  return new Reader(list).items();
}

export function writeStructList(structs: readonly Buffer[]): Buffer {
  const first = Buffer.of((Math.min(structs.length, LONG_LIST) << 4) | TYPES.struct);
  return Buffer.concat([first, ...(structs.length < LONG_LIST ? [] : [writeUnsigned(structs.length)]), ...structs]);
}

export function readInteger(bytes: Buffer): number {
  return new Reader(bytes).integer();
}

/** For one that is not negative. */
export function writeInteger(value: number): Buffer {
  return writeUnsigned(value * 2);
}

function writeUnsigned(value: number): Buffer {
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(128 + (rest % 128));
  return Buffer.from([...bytes, rest]);
}
