import { floorDivide } from "../../model/integers.js";
import { NANOS_IN, type TimeUnit } from "../../model/time-units.js";
import { type Column, TooFine } from "../columns/column.js";
import type { Dialect, WireType } from "../schemas/wire-type.js";
import { MINUS, ZERO } from "../tape/ascii.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { safeInteger } from "./digits.js";
import { atScale, exactOf } from "./exact-number.js";

const LONG_LIMIT = 2n ** 63n;
const SURELY_LONG = 9.2e18;

/** One more than the largest value. */
function limitOf(column: Column): number {
  if (column.kind === "long") return 2 ** 63;
  return column.kind === "integer" ? 2 ** 31 : column.kind === "short" ? 2 ** 15 : 2 ** 7;
}

/** Returns false, having written nothing, for a fraction; in an inferred column, also for a double such as 1e300. */
export function writeWhole(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): boolean {
  const kind = tape.kind(token);
  const limit = limitOf(column);
  if (kind === Kind.integer || (kind === Kind.string && column.readsText(dialect) && wire.encoding !== "decimal")) {
    const value = safeInteger(tape.bytes, tape.start(token), tape.end(token));
    if (value >= -limit && value < limit) {
      column.values.appendInteger(value);
      return true;
    }
  }
  if (kind === Kind.integer && column.kind === "long" && writeLong(column, tape, token)) return true;
  const whole = kind === Kind.integer ? longInteger(tape, token) : wholeOf(column, tape, token, wire, dialect);
  if (whole === undefined) return false;
  if (whole < -limit || whole >= limit) {
    if (column.inferred && kind !== Kind.integer) return false;
    throw column.misfit("a number this large");
  }
  column.values.appendBigInt(whole);
  return true;
}

/** Spares ids such as Snowflake's the making of a BigInt. Returns false, having written nothing, near the limit. */
function writeLong(column: Column, tape: Tape, token: Token): boolean {
  const { bytes } = tape;
  const sign = bytes[tape.start(token)] === MINUS ? -1 : 1;
  let near = 0;
  let low = 0;
  for (let at = tape.start(token) + (sign < 0 ? 1 : 0), end = tape.end(token); at < end; at++) {
    const digit = (bytes[at] as number) - ZERO;
    near = near * 10 + digit;
    low = (Math.imul(low, 10) + digit) | 0;
  }
  if (near > SURELY_LONG) return false;
  column.values.appendLong(sign * near, Math.imul(sign, low));
  return true;
}

/** Writes a time that is counted in another unit than the column's. */
export function writeCount(column: Column, tape: Tape, token: Token, sent: TimeUnit, kept: TimeUnit): void {
  const count = longInteger(tape, token);
  const nanos = count * NANOS_IN[sent];
  if (nanos % NANOS_IN[kept] !== 0n && kept !== "micros") throw new TooFine(column, sent, kept);
  const converted = floorDivide(nanos, NANOS_IN[kept]);
  const limit = limitOf(column);
  if (count === LONG_LIMIT || converted < -limit || converted >= limit) throw column.misfit("a time this large");
  column.values.appendBigInt(converted);
}

const LONG_CHARACTERS = 20;

/** Exact for all that a BIGINT holds, and out of its range for the rest. */
export function longInteger(tape: Tape, token: Token): bigint {
  return tape.end(token) - tape.start(token) > LONG_CHARACTERS ? LONG_LIMIT : BigInt(tape.text(token));
}

function wholeOf(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): bigint | undefined {
  const kind = tape.kind(token);
  if (column.declared && (kind === Kind.true || kind === Kind.false)) return kind === Kind.true ? 1n : 0n;
  const exact = exactOf(tape, token, wire, column.readsText(dialect));
  if (!exact) throw column.misfit(tape.describe(token));
  return atScale(exact, 0);
}
