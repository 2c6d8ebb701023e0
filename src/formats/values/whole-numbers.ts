import type { Column } from "../columns/column.js";
import type { Dialect, WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { safeInteger } from "./digits.js";
import { atScale, exactOf } from "./exact-number.js";

const LONG_LIMIT = 2n ** 63n;

/** One more than the largest value. */
function limitOf(column: Column): number {
  if (column.kind === "long") return 2 ** 63;
  return column.kind === "integer" ? 2 ** 31 : column.kind === "short" ? 2 ** 15 : 2 ** 7;
}

/** Returns false, having written nothing, for a fraction; in an inferred column, also for a double such as 1e300. */
export function writeWhole(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): boolean {
  const kind = tape.kind(token);
  const limit = limitOf(column);
  if (kind === Kind.integer || (kind === Kind.string && dialect === "text")) {
    const value = safeInteger(tape.bytes, tape.start(token), tape.end(token));
    if (value >= -limit && value < limit) {
      column.values.appendInteger(value);
      return true;
    }
  }
  const whole = kind === Kind.integer ? longInteger(tape, token) : wholeOf(column, tape, token, wire, dialect);
  if (whole === undefined) return false;
  if (whole < -limit || whole >= limit) {
    if (column.inferred && kind !== Kind.integer) return false;
    throw column.misfit("a number this large");
  }
  column.values.appendBigInt(whole);
  return true;
}

const LONG_CHARACTERS = 20;

/** Exact for all that a BIGINT holds, and out of its range for the rest. */
export function longInteger(tape: Tape, token: Token): bigint {
  return tape.end(token) - tape.start(token) > LONG_CHARACTERS ? LONG_LIMIT : BigInt(tape.text(token));
}

function wholeOf(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): bigint | undefined {
  const exact = exactOf(tape, token, wire, dialect === "text");
  if (!exact) throw column.misfit(tape.describe(token));
  return atScale(exact, 0);
}
