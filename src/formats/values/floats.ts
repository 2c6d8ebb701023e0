import type { Column } from "../columns/column.js";
import type { Dialect, WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { Vocabulary } from "../tape/vocabulary.js";
import { shortDouble } from "./digits.js";
import { atScale, type ExactNumber, exactOf, magnitudeOf, parseExact } from "./exact-number.js";

/** JSON has no such numbers, so producers send them as strings. */
const NOT_FINITE = new Vocabulary({
  NaN: Number.NaN,
  NAN: Number.NaN,
  Infinity: Number.POSITIVE_INFINITY,
  POSITIVE_INFINITY: Number.POSITIVE_INFINITY,
  "-Infinity": Number.NEGATIVE_INFINITY,
  NEGATIVE_INFINITY: Number.NEGATIVE_INFINITY,
});

export function isNotFinite(tape: Tape, token: Token): boolean {
  return NOT_FINITE.find(tape, token) !== undefined;
}

/** Any double can be printed in this many digits, so a fraction with no more is taken to be a double's printing. */
const DOUBLE_DIGITS = 17;
const MAX_PRINTED_DIGITS = 100;

export function writeFloat(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): void {
  const value = doubleOf(column, tape, token, wire, dialect);
  if (column.kind === "float" && !fitsFloat(value, wire)) throw column.misfit("a number with these digits");
  column.values.appendFloat(value);
}

function doubleOf(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): number {
  const kind = tape.kind(token);
  if (kind === Kind.double) return tape.bytes.readDoubleLE(tape.start(token));
  const isNumber = kind === Kind.integer || kind === Kind.number;
  if (isNumber || (kind === Kind.string && column.readsText(dialect) && wire.encoding !== "decimal")) {
    const short = shortDouble(tape.content(token));
    if (!Number.isNaN(short)) return short;
  }
  const sentAsFloat = !wire.assumed && (wire.type?.kind === "double" || wire.type?.kind === "float");
  if (isNumber) {
    const value = Number(tape.text(token));
    const isPrinting = sentAsFloat || (Math.abs(value) < 2 ** 53 && significantDigits(tape, token) <= DOUBLE_DIGITS);
    if (isPrinting && value !== 0 && Number.isFinite(value)) return value;
  }
  const special = NOT_FINITE.find(tape, token);
  if (special !== undefined) return special;

  const exact = exactOf(tape, token, wire, column.readsText(dialect));
  if (!exact) throw column.misfit(tape.describe(token));
  const value = isNumber ? Number(tape.text(token)) : Number(`${exact.unscaled}e${-exact.scale}`);
  if (!Number.isFinite(value) || (value === 0 && exact.unscaled !== 0n)) throw column.misfit("a number of this size");
  // Java prints some large doubles with an exponent and one digit more than they need.
  const hasExponent = kind === Kind.number && /e/i.test(tape.text(token));
  if (sentAsFloat || (hasExponent && significantDigits(tape, token) <= DOUBLE_DIGITS + 1)) return value;
  if (!keepsDigits(value, exact)) throw column.misfit("a number with these digits");
  return value;
}

/** Counts from the first digit that is not zero to the exponent, or the end. */
function significantDigits(tape: Tape, token: Token): number {
  let count = 0;
  for (let at = tape.start(token); at < tape.end(token); at++) {
    const digit = (tape.bytes[at] as number) - 0x30;
    if (digit > 9) break;
    if (digit > 0 || (digit === 0 && count > 0)) count++;
  }
  return count;
}

/** Whether the double gives the number back: exactly if it is whole, else when printed to as many digits. */
function keepsDigits(value: number, exact: ExactNumber): boolean {
  const whole = atScale(exact, 0);
  if (whole !== undefined) return Number.isInteger(value) && BigInt(value) === whole;
  const digits = magnitudeOf(exact).replace(/(?<!0)0+$/, "").length;
  const printed = digits <= MAX_PRINTED_DIGITS ? parseExact(value.toPrecision(digits)) : undefined;
  return printed !== undefined && atScale(printed, exact.scale) === exact.unscaled;
}

function fitsFloat(value: number, wire: WireType): boolean {
  const float = Math.fround(value);
  if (Object.is(float, value)) return true;
  if (!Number.isFinite(float) || float === 0) return false;
  if (wire.type?.kind === "float") return true;
  const digits = value.toExponential().replace(/e.*|[-.]/g, "").length;
  return Number(float.toPrecision(digits)) === value;
}
