import { type DecimalType, MAX_DECIMAL_PRECISION } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { DecimalEncoding } from "../../model/settings.js";
import { type Column, describeColumn } from "../columns/column.js";
import { RecordFault } from "../record-fault.js";
import type { WireType } from "../schemas/wire-type.js";
import { LOWER_CASE_BIT, LOWER_E, NINE } from "../tape/ascii.js";
import type { Span } from "../tape/span.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { bytesOf } from "./base64.js";
import { powerOfTen, shortTwosComplement, shortUnscaled } from "./digits.js";
import { atScale, type ExactNumber, exactOf, fromTwosComplement, fromVariableScale } from "./exact-number.js";
import { isNotFinite } from "./floats.js";

const LIMITS = Array.from({ length: MAX_DECIMAL_PRECISION + 1 }, (_, precision) => 10n ** BigInt(precision));
/** Every safe integer has no more digits than this. */
const SAFE_DIGITS = 16;

/** What a string with no schema is taken for. */
export type DecimalStrings = DecimalEncoding | "either";

export function writeDecimal(column: Column, tape: Tape, token: Token, wire: WireType, strings: DecimalStrings): void {
  const type = column.type as DecimalType;
  const isExplained = wire.encoding !== "plain" || wire.type?.kind === "string" || wire.type?.kind === "decimal";
  const reading = isExplained ? "text" : strings;
  const short = shortValue(type, tape, token, wire, reading);
  if (Math.abs(short) < powerOfTen(Math.min(type.precision, SAFE_DIGITS))) {
    column.values.appendInteger(short);
    return;
  }

  const written = exactOf(tape, token, wire, reading !== "base64");
  const readings = [written, isExplained ? undefined : debeziumReading(type, tape, token, reading)];
  const [unscaled, other] = readings.flatMap((number) => (number && fitToType(number, type)) ?? []);
  if (unscaled === undefined) throw column.misfit(written ? "a number with these digits" : tape.describe(token));
  if (other !== undefined) {
    throw new RecordFault(
      `${describeColumn(column.path)}: the string is both a number and a decimal in base64, and no schema says which`,
      "Set apply.decimalEncoding: base64 if the connector's decimal.handling.mode is precise, which is its default. " +
        "Set apply.decimalEncoding: text if it is string.",
    );
  }
  column.values.appendBigInt(unscaled);
}

/** The unscaled value of a number that is short and has one reading, else NaN. */
function shortValue(type: DecimalType, tape: Tape, token: Token, wire: WireType, reading: DecimalStrings): number {
  const kind = tape.kind(token);
  if (kind === Kind.integer || kind === Kind.number) return shortUnscaled(tape.content(token), type.scale);
  if (wire.encoding === "decimal") {
    const bytes = bytesOf(tape, token);
    return bytes && wire.scale === type.scale ? shortTwosComplement(bytes) : Number.NaN;
  }
  if (kind !== Kind.string) return Number.NaN;
  const bytes = unexplainedBytes(tape, token, reading);
  if (!bytes) return reading === "base64" ? Number.NaN : shortUnscaled(tape.content(token), type.scale);
  return reading === "base64" || !mayBeNumber(tape.content(token)) ? shortTwosComplement(bytes) : Number.NaN;
}

function debeziumReading(
  type: DecimalType,
  tape: Tape,
  token: Token,
  reading: DecimalStrings,
): ExactNumber | undefined {
  if (tape.isObject(token)) return fromVariableScale(tape, token);
  return fromTwosComplement(unexplainedBytes(tape, token, reading), type.scale);
}

/** `Infinity` happens to be valid base64. */
function unexplainedBytes(tape: Tape, token: Token, reading: DecimalStrings): Span | undefined {
  if (reading === "text" || (reading === "either" && isNotFinite(tape, token))) return undefined;
  const bytes = bytesOf(tape, token);
  return bytes && isShortest(bytes) ? bytes : undefined;
}

/** Java writes no byte that only repeats the sign, so text that decodes to one is not Debezium's. */
function isShortest({ bytes, start, end }: Span): boolean {
  return end - start < 2 || bytes[start] !== ((bytes[start + 1] as number) < 0x80 ? 0 : 0xff);
}

function mayBeNumber({ bytes, start, end }: Span): boolean {
  for (let at = start; at < end; at++) {
    const byte = bytes[at] as number;
    if (byte > NINE && (byte | LOWER_CASE_BIT) !== LOWER_E) return false;
  }
  return true;
}

function fitToType(number: ExactNumber, type: DecimalType): bigint | undefined {
  const unscaled = atScale(number, type.scale);
  const limit = itemAt(LIMITS, type.precision);
  return unscaled !== undefined && unscaled > -limit && unscaled < limit ? unscaled : undefined;
}
