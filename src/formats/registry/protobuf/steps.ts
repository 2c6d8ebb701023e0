/** What a compiled schema tells the reader. */
import { RecordFault } from "../../record-fault.js";
import type { Bounds } from "../words.js";

/** How a value is delimited. Protobuf calls this its wire type. */
export const Framing = { varint: 0, eightBytes: 1, delimited: 2, fourBytes: 5 } as const;

/** What the bytes so delimited mean. */
export type FieldReading =
  "signed" | "unsigned" | "zigzag" | "bool" | "enum" | "float" | "string" | "bytes" | "message";

export interface FieldStep {
  readonly name: string;
  readonly word: Bounds;
  readonly framing: number;
  readonly reading: FieldReading;
  /** Of an integer. */
  readonly bits: number;
  readonly isRepeated: boolean;
  /** Whether it is null when it is not sent. Otherwise it is zero or empty. */
  readonly isNullable: boolean;
  /** The index of its `oneof` in the message, or -1. */
  readonly oneof: number;
  readonly message: MessageStep | undefined;
  readonly symbols: ReadonlyMap<number, Bounds> | undefined;
}

export interface MessageStep {
  /** A `choice` stands for whichever field is set, and a `wrapper` for its one field. */
  readonly shape: "struct" | "entry" | "wrapper" | "choice" | MessageConversion;
  readonly fields: FieldStep[];
  /** By field number. */
  readonly indexes: number[];
  oneofs: number;
}

/** Makes one value of a message's integers and bytes, each by its field's index. */
export interface MessageConversion {
  /** The token's kind. */
  readonly kind: number;
  text(integer: (index: number) => bigint, bytes: (index: number) => Buffer): string;
}

export function invalidProtobuf(fault: string, hint?: string): RecordFault {
  return new RecordFault(`not valid Protobuf for its schema: ${fault}`, hint);
}
