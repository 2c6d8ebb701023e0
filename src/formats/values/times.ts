import { floorDivide } from "../../model/integers.js";
import { isTimeUnit, NANOS_IN } from "../../model/time-units.js";
import { type Column, NoUnit } from "../columns/column.js";
import type { Dialect, Encoding, WireType } from "../schemas/wire-type.js";
import { MINUS } from "../tape/ascii.js";
import { Span } from "../tape/span.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { safeInteger } from "./digits.js";
import { MICROS_A_DAY, type Moment, parseMoment } from "./time-text.js";
import { longInteger } from "./whole-numbers.js";

/** About 270,000 years either way: within what Spark, DuckDB and JavaScript all hold. */
const MAX_DAYS = 100_000_000;
const DAY = BigInt(MICROS_A_DAY);
const MAX_MICROS = BigInt(MAX_DAYS) * DAY;

const MICROS_IN: ReadonlyMap<Encoding, number> = new Map([
  ["days", MICROS_A_DAY],
  ["millis", 1000],
  ["micros", 1],
]);

/** What Debezium sends for PostgreSQL's infinities, in each encoding. No finite time is written like any of them. */
const INFINITIES: ReadonlyMap<string, string> = new Map([
  ...["9223372036825200000", "9223372036854775807", "days -2147472692", "infinity", "POSITIVE_INFINITY"].map(
    (text) => [text, "infinity"] as const,
  ),
  ...["-9223372036832400000", "-9223372036854775808", "days -2147472691", "-infinity", "NEGATIVE_INFINITY"].map(
    (text) => [text, "-infinity"] as const,
  ),
]);

/** Writes a DATE, a TIMESTAMP or a TIMESTAMP_NTZ. */
export function writeTime(column: Column, tape: Tape, token: Token, wire: WireType, dialect: Dialect): void {
  const isDate = column.kind === "date";
  const encoding = isDate && dialect === "debezium" && wire.encoding === "plain" ? "days" : wire.encoding;
  if (isDate && encoding === "days" && tape.kind(token) === Kind.integer) {
    const days = safeInteger(tape.bytes, tape.start(token), tape.end(token));
    if (Math.abs(days) <= MAX_DAYS) {
      column.values.appendInteger(days);
      return;
    }
  }
  const micros = microsOf(column, tape, token, encoding);
  if (isDate) {
    const days = typeof micros === "number" ? micros / MICROS_A_DAY : Number(micros / DAY);
    const rest = typeof micros === "number" ? micros % MICROS_A_DAY : Number(micros % DAY);
    if (rest !== 0) throw column.misfit("a time of day");
    column.values.appendInteger(days);
  } else if (typeof micros === "number") column.values.appendInteger(micros);
  else column.values.appendBigInt(micros);
}

/** Whether the schema says that this is a time, though not one written as text. */
export function isCodedTime(wire: WireType): boolean {
  return isTimeUnit(wire.encoding) || wire.encoding === "calendar";
}

/** A coded time as ISO 8601, for a STRING column. That holds the infinities too, which no Delta time type does. */
export function timeText(column: Column, tape: Tape, token: Token, wire: WireType): string {
  const infinity = infinityOf(tape, token, wire.encoding);
  if (infinity) return infinity;
  if (wire.encoding === "calendar")
    return calendarText(tape, token).replace(/T.*/, wire.type?.kind === "date" ? "" : "$&");
  if (wire.type?.kind === "long" && isTimeUnit(wire.encoding) && tape.kind(token) === Kind.integer) {
    return clockText(longInteger(tape, token) * NANOS_IN[wire.encoding]);
  }
  const micros = BigInt(microsOf(column, tape, token, wire.encoding));
  const millis = floorDivide(micros, 1000n);
  const iso = new Date(Number(millis)).toISOString();
  if (wire.type?.kind === "date") return iso.slice(0, iso.indexOf("T"));
  return `${iso.slice(0, -1)}${String(micros - millis * 1000n).padStart(3, "0")}${wire.type?.kind === "timestamp" ? "Z" : ""}`;
}

/** The same text whatever the unit was. MySQL's hours may be negative, or over 24. */
function clockText(nanos: bigint): string {
  const size = nanos < 0n ? -nanos : nanos;
  const seconds = size / 1_000_000_000n;
  const parts = [seconds / 3600n, (seconds / 60n) % 60n, seconds % 60n].map((part) => String(part).padStart(2, "0"));
  const fraction = String(size % 1_000_000_000n).padStart(9, "0");
  return `${nanos < 0n ? "-" : ""}${parts.join(":")}.${fraction.replace(/000$/, "")}`;
}

/** A number where that is exact. */
function microsOf(column: Column, tape: Tape, token: Token, encoding: Encoding): number | bigint {
  const isCount = tape.kind(token) === Kind.integer || tape.kind(token) === Kind.instant;
  const micros = isCount ? countedMicros(tape, token, encoding) : writtenMicros(column, tape, token, encoding);
  if (typeof micros === "number") return micros;
  if (infinityOf(tape, token, encoding)) throw column.misfit("infinity");
  if (micros !== undefined && micros >= -MAX_MICROS && micros <= MAX_MICROS) return micros;
  if (micros !== undefined) throw column.misfit("a time this far off");
  if (!isCount) throw column.misfit(`${tape.describe(token)} that is no valid date or time`);
  throw new NoUnit(column, Math.abs(Number(tape.text(token))));
}

function countedMicros(tape: Tape, token: Token, encoding: Encoding): number | bigint | undefined {
  const { bytes } = tape;
  if (encoding === "nanos") {
    const start = tape.start(token);
    const micros = bytes[start] === MINUS ? Number.NaN : safeInteger(bytes, start, tape.end(token) - 3);
    return Number.isNaN(micros) ? floorDivide(longNanos(tape, token), 1000n) : micros;
  }
  const unit = encoding === "micros" ? 1 : MICROS_IN.get(encoding);
  if (unit === undefined) return undefined;
  const micros = safeInteger(bytes, tape.start(token), tape.end(token)) * unit;
  return Math.abs(micros) <= Number.MAX_SAFE_INTEGER ? micros : longInteger(tape, token) * BigInt(unit);
}

/** A count that no 64 bits hold is put out of range, where dividing it would bring it in. */
function longNanos(tape: Tape, token: Token): bigint {
  const nanos = longInteger(tape, token);
  return BigInt.asIntN(64, nanos) === nanos ? nanos : MAX_MICROS * 2000n;
}

function writtenMicros(column: Column, tape: Tape, token: Token, encoding: Encoding): number | bigint | undefined {
  let moment: Moment | undefined;
  if (tape.isText(token)) moment = parseMoment(tape.content(token));
  else if (encoding === "calendar") moment = parseMoment(spanOf(calendarText(tape, token)));
  if (!moment) return undefined;
  if (moment.shifted && column.kind !== "timestamp") throw column.misfit("a time with a zone");
  const micros = moment.days * MICROS_A_DAY + moment.micros;
  return Math.abs(micros) < 2 ** 52 ? micros : BigInt(moment.days) * DAY + BigInt(moment.micros);
}

function infinityOf(tape: Tape, token: Token, encoding: Encoding): string | undefined {
  const value = encoding === "calendar" ? tape.member(token, "specialValue") : token;
  if (tape.kind(value) !== Kind.integer && !tape.isText(value)) return undefined;
  return INFINITIES.get(tape.text(value)) ?? INFINITIES.get(`${encoding} ${tape.text(value)}`);
}

/** Spells out a struct from Debezium's `structured` mode. A missing part makes text that is no date. */
function calendarText(tape: Tape, object: Token): string {
  const part = (name: string, fallback = Number.NaN): number => {
    const token = tape.member(object, name);
    if (tape.isNull(token)) return fallback;
    return tape.kind(token) === Kind.integer ? Number(tape.text(token)) : Number.NaN;
  };
  const padDigits = (value: number, digits = 2): string =>
    `${value < 0 ? "-" : ""}${String(Math.abs(value)).padStart(digits, "0")}`;
  const date = `${padDigits(part("year"), 4)}-${padDigits(part("month"))}-${padDigits(part("day"))}`;
  const time = ["hour", "minute", "second"].map((name) => padDigits(part(name, 0))).join(":");
  const offset = part("offsetSeconds");
  const zone = [Math.abs(offset) / 3600, (Math.abs(offset) / 60) % 60, Math.abs(offset) % 60].map(Math.floor);
  const zoneText = Number.isNaN(offset)
    ? ""
    : `${offset < 0 ? "-" : "+"}${zone.map((unit) => padDigits(unit)).join(":")}`;
  return `${date}T${time}.${padDigits(part("nanos", 0), 9)}${zoneText}`;
}

const spelled = new Span();

function spanOf(text: string): Span {
  const bytes = Buffer.from(text);
  return spelled.point(bytes, 0, bytes.length);
}
