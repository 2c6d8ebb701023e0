/**
 * The types that the databases share. Each gives the schema and the value that Debezium sends under its default
 * settings, so that the decoder treats a row that was read just as it treats a record.
 */
import {
  decimalWire,
  mapWire,
  scalarWire,
  structWire,
  timeOfDayWire,
  type WireType,
} from "../formats/schemas/wire-type.js";
import { copyBytes, DOT, isDigit, MINUS, ZERO } from "../formats/tape/ascii.js";
import { Span } from "../formats/tape/span.js";
import { Kind } from "../formats/tape/tape.js";
import { MICROS_A_DAY, type Moment, parseMoment } from "../formats/values/time-text.js";
import type { IntegralKind } from "../model/data-type.js";
import { AS_INTEGER, AS_STRING, type CellConversion, type CellWriter, fromText } from "./cell-writer.js";

export interface ColumnType {
  readonly wire: WireType;
  readonly convert: CellConversion;
  /** What to select, where the database would not print the column itself in full. */
  readonly select?: (column: string) => string;
  /** The same, for the value by which it is ordered. */
  readonly selectOrder?: (column: string) => string;
  /** How a row is looked up by a value that a Delta table holds. Left out, it cannot be. */
  readonly keyKind?: "number" | "text" | "uuid" | "time" | "bytes";
  /** How it is read where the table holds it as a BOOLEAN. */
  readonly asBoolean?: ColumnType;
  /** JSON that the connector prints with or without spaces, depending on where it read it. */
  readonly isLooseJson?: boolean;
}

export const TEXT: ColumnType = { wire: scalarWire("string"), convert: AS_STRING, keyKind: "text" };
/** Stored as text, but not compared as text by the database. */
export const PRINTED: ColumnType = { wire: TEXT.wire, convert: AS_STRING };
export const UUID: ColumnType = { ...PRINTED, keyKind: "uuid" };

export function integer(kind: IntegralKind): ColumnType {
  return { wire: scalarWire(kind), convert: AS_INTEGER, keyKind: "number" };
}

/** NaN and the infinities end in a letter. */
function isFiniteAt({ tape }: CellWriter, end: number): boolean {
  return isDigit(tape.bytes[end - 1] as number);
}

export function floating(kind: "float" | "double"): ColumnType {
  return {
    wire: scalarWire(kind),
    convert: (writer, start, end) => writer.tape.add(isFiniteAt(writer, end) ? Kind.number : Kind.string, start, end),
  };
}

/** `convert` is for the finite values. */
export function numeric(wire: WireType, convert: CellConversion): ColumnType {
  return {
    wire,
    convert(writer, start, end) {
      if (isFiniteAt(writer, end)) return convert(writer, start, end);
      writer.onLoss("NaN or infinity, which Debezium sends as null");
      writer.put(null);
    },
    keyKind: "number",
  };
}

export const AS_NUMBER: CellConversion = ({ tape }, start, end) => void tape.add(Kind.number, start, end);

export function fixedDecimal(precision: number, scale: number): ColumnType {
  return numeric(decimalWire(precision, scale), AS_NUMBER);
}

/** Reads the dates and times that are no ISO 8601. It gives them as such, or else writes the value itself. */
export type OddTime = (writer: CellWriter, text: string) => string | undefined;

const span = new Span();

function timeType(wire: WireType, odd: OddTime, write: (writer: CellWriter, moment: Moment) => void): ColumnType {
  const convert: CellConversion = (writer, start, end) => {
    const moment = parseMoment(span.point(writer.tape.bytes, start, end));
    if (moment) return write(writer, moment);
    const text = writer.textOf(start, end);
    const mended = odd(writer, text);
    // Text that is no time is left for the decoder to refuse.
    if (mended !== undefined) writer.convert(mended === text ? AS_STRING : convert, mended);
  };
  return { wire, convert, keyKind: "time" };
}

export function date(odd: OddTime): ColumnType {
  return timeType(scalarWire("date", "days"), odd, (writer, { days }) => writer.putInteger(days));
}

/** What Debezium counts a time in, given its digits after the point, and that unit in microseconds. */
function unitFor(digits: number): readonly ["millis" | "micros", number] {
  return digits <= 3 ? ["millis", 1000] : ["micros", 1];
}

export function zonelessTimestamp(digits: number, odd: OddTime): ColumnType {
  const [encoding, unit] = unitFor(digits);
  const aDay = MICROS_A_DAY / unit;
  return timeType(scalarWire("timestamp_ntz", encoding), odd, (writer, { days, micros }) => {
    const count = days * aDay + micros / unit;
    writer.putInteger(Math.abs(count) < 2 ** 52 ? count : BigInt(days) * BigInt(aDay) + BigInt(micros / unit));
  });
}

const DATE_LENGTH = "2030-01-31".length;
const SECONDS_END = "2030-01-31 23:59:59".length;
const UPPER_T = 0x54;
const UPPER_Z = 0x5a;

/** From a time that is printed in UTC, to ISO 8601 with so many digits after the point. */
export function zonedTimestamp(digits: number, odd: OddTime): ColumnType {
  const convert: CellConversion = (writer, start, end) => {
    const bytes = writer.reserve(SECONDS_END + digits + 2);
    const isUsual = bytes[start + 4] === MINUS && bytes[start] !== ZERO && isDigit(bytes[end - 1] as number);
    if (!isUsual) {
      const mended = odd(writer, writer.textOf(start, end));
      if (mended !== undefined) writer.put(mended.replace(" ", "T").replace(/\+00$/, "Z"));
      return;
    }
    let to = copyBytes(bytes, start, start + SECONDS_END, bytes, writer.free);
    bytes[writer.free + DATE_LENGTH] = UPPER_T;
    if (digits > 0) bytes[to++] = DOT;
    let from = bytes[start + SECONDS_END] === DOT ? start + SECONDS_END + 1 : end;
    for (let count = 0; count < digits; count++) {
      bytes[to++] = from < end && isDigit(bytes[from] as number) ? (bytes[from++] as number) : ZERO;
    }
    bytes[to++] = UPPER_Z;
    writer.took(Kind.string, to);
  };
  return { wire: scalarWire("timestamp"), convert, keyKind: "time" };
}

/** Reads `-838:59:59.5`. */
export function microsOfClock(text: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = text.replace("-", "").split(":").map(Number);
  return (text.startsWith("-") ? -1 : 1) * ((hours * 60 + minutes) * 60e6 + Math.round(seconds * 1e6));
}

export function timeOfDay(digits: number): ColumnType {
  const [encoding, unit] = unitFor(digits);
  return { wire: timeOfDayWire(encoding), convert: fromText((text) => BigInt(microsOfClock(text) / unit)) };
}

const GEOMETRY_FIELDS: readonly [string, WireType][] = [
  ["wkb", scalarWire("binary")],
  ["srid", scalarWire("integer")],
];

export const GEOMETRY_WIRE = structWire(new Map([...GEOMETRY_FIELDS, ["extensions", mapWire(TEXT.wire, TEXT.wire)]]));
export const POINT_WIRE = structWire(
  new Map([["x", scalarWire("double")], ["y", scalarWire("double")], ...GEOMETRY_FIELDS]),
);
