import { readTimePattern } from "../../../engine/scripted/time-pattern.js";
import {
  BOOLEAN,
  DATE,
  type DataType,
  DOUBLE,
  decimal,
  INTEGER,
  LONG,
  STRING,
  TIMESTAMP,
  TIMESTAMP_NTZ,
} from "../../../model/data-type.js";
import { call, literal } from "../../../model/expressions.js";
import { DAY_TO_SECOND, FIELD_SIZE, interval, YEAR_TO_MONTH } from "../../../model/interval.js";
import type { CastMode, Expr } from "../../../model/plan.js";
import { arithmetic } from "../arithmetic.js";
import { castTo } from "../cast.js";
import { isNumeric, isTime } from "../coercion.js";
import { lack } from "../errors.js";
import { booleanLiteral, longLiteral, textLiteral } from "../literals.js";
import { currentTimestamp } from "../names.js";
import {
  ANY,
  anyThat,
  define,
  each,
  fitArguments,
  literalValue,
  NUMBER,
  oneOf,
  optional,
  type Parameter,
  type SqlFunction,
  type SqlFunctions,
} from "./signature.js";

const DEFAULT_PATTERN = textLiteral("yyyy-MM-dd HH:mm:ss");
const TEXT_OR_TIME = oneOf(STRING, DATE, TIMESTAMP, TIMESTAMP_NTZ);
const DAYS = anyThat("INT", ({ kind }) => ["byte", "short", "integer"].includes(kind), INTEGER);
const SECONDS = decimal(16, 6);

function format(time: Expr, pattern: Expr): Expr {
  const text = literalValue(pattern, "A date pattern");
  if (typeof text !== "string") return literal(STRING, null);
  readTimePattern(text, "print");
  return call("date_format", STRING, castTo(time, TIMESTAMP), pattern);
}

/** A pattern applies to text alone. */
function toTime(type: DataType, mode: CastMode, value: Expr, pattern?: Expr): Expr {
  if (!pattern || isTime(value.type)) return castTo(value, type, mode);
  if (pattern.kind === "literal" && typeof pattern.value === "string") readTimePattern(pattern.value, "parse");
  const parsed = call(
    mode === "try" ? "try_parse_time" : "parse_time",
    type.kind === "date" ? TIMESTAMP : type,
    castTo(value, STRING),
    pattern,
  );
  return castTo(parsed, type);
}

function converter(type: DataType, mode: CastMode): SqlFunction {
  const input: Parameter = {
    ...TEXT_OR_TIME,
    convert: (arg) => (type.kind === "timestamp" && isNumeric(arg.type) ? arg : TEXT_OR_TIME.convert(arg)),
  };
  return define([input, optional(STRING)], (value, pattern?: Expr) => toTime(type, mode, value, pattern));
}

export function unixTime(time: Expr, unit: bigint): Expr {
  return call("unix_time", LONG, time, longLiteral(unit));
}

function toUnixSeconds(value: Expr, pattern: Expr): Expr {
  return arithmetic("div", unixTime(toTime(TIMESTAMP, "ansi", value, pattern), 1n), longLiteral(FIELD_SIZE.second));
}

function fromUnixTime(count: Expr, unit: bigint): Expr {
  return call("timestamp_micros", TIMESTAMP, arithmetic("multiply", count, longLiteral(unit)));
}

function makeTimestamp(type: DataType, zoned: boolean): SqlFunction {
  const fields = [INTEGER, INTEGER, INTEGER, INTEGER, INTEGER, SECONDS];
  return define(zoned ? [...fields, optional(STRING)] : fields, (...args) => {
    const [local, zone] = [call("make_timestamp", type, ...args.slice(0, fields.length)), args[fields.length]];
    return zone ? call("to_utc_timestamp", type, local, zone) : local;
  });
}

function makeInterval(type: DataType, sizes: readonly bigint[], parts: readonly Expr[]): Expr {
  const counts = parts.map((part, index) =>
    castTo(arithmetic("multiply", part, longLiteral(sizes[index] ?? 0n)), LONG),
  );
  return call(
    "interval_of",
    type,
    counts.reduce((sum, count) => arithmetic("add", sum, count), longLiteral(0n)),
  );
}

/** `time ± make_interval(…)`. Only there can months and days be mixed, as no interval type holds both. */
export function addCalendarInterval(operator: "add" | "subtract", time: Expr, args: readonly Expr[]): Expr {
  const parts = fitArguments(
    "make_interval",
    [...Array<Parameter>(6).fill(optional(INTEGER)), optional(decimal(18, 6))],
    args,
  );
  const { year, month, day, hour, minute, second } = FIELD_SIZE;
  const moved = arithmetic(operator, time, makeInterval(YEAR_TO_MONTH, [year, month], parts.slice(0, 2)));
  const rest = makeInterval(DAY_TO_SECOND, [7n * day, day, hour, minute, second], parts.slice(2));
  return arithmetic(
    operator,
    moved,
    time.type.kind === "date" ? call("whole_days", interval("day", "day"), rest) : rest,
  );
}

function convertTimezone(first: Expr, second: Expr, third?: Expr): Expr {
  const [from, to, time] = third ? [first, second, third] : [textLiteral("UTC"), first, second];
  const instant = call("to_utc_timestamp", TIMESTAMP_NTZ, castTo(time, TIMESTAMP_NTZ), from);
  return call("from_utc_timestamp", TIMESTAMP_NTZ, instant, castTo(to, STRING));
}

export const TIMES: SqlFunctions = {
  current_timestamp: define([], currentTimestamp),
  current_date: define([], () => castTo(currentTimestamp(), DATE)),
  localtimestamp: define([], () => castTo(currentTimestamp(), TIMESTAMP_NTZ)),
  current_timezone: define([], () => textLiteral("UTC")),
  ...each("year quarter month day dayofweek weekday dayofyear weekofyear unix_date", define([DATE], INTEGER)),
  ...each("hour minute second", define([TIMESTAMP], INTEGER)),
  dayname: define([DATE], (date) => format(date, textLiteral("EEE"))),
  monthname: define([DATE], (date) => format(date, textLiteral("MMM"))),
  ...each("date_add date_sub", define([DATE, DAYS], DATE)),
  datediff: define([DATE, DATE], INTEGER),
  add_months: define([DATE, INTEGER], DATE),
  months_between: define([TIMESTAMP, TIMESTAMP, optional(BOOLEAN, booleanLiteral(true))], DOUBLE),
  last_day: define([DATE], DATE),
  next_day: define([DATE, STRING], DATE),
  date_format: define([TIMESTAMP, STRING], format),
  to_char: define([ANY, STRING], (time, pattern) =>
    isTime(time.type)
      ? format(time, pattern)
      : lack("to_char of what is not a date or a time", "Use format_number or format_string."),
  ),
  to_date: converter(DATE, "ansi"),
  try_to_date: converter(DATE, "try"),
  to_timestamp: converter(TIMESTAMP, "ansi"),
  try_to_timestamp: converter(TIMESTAMP, "try"),
  to_timestamp_ntz: converter(TIMESTAMP_NTZ, "ansi"),
  unix_timestamp: define(
    [optional(TEXT_OR_TIME, currentTimestamp()), optional(STRING, DEFAULT_PATTERN)],
    toUnixSeconds,
  ),
  to_unix_timestamp: define([TEXT_OR_TIME, optional(STRING, DEFAULT_PATTERN)], toUnixSeconds),
  from_unixtime: define([LONG, optional(STRING, DEFAULT_PATTERN)], (seconds, pattern) =>
    format(castTo(seconds, TIMESTAMP), pattern),
  ),
  unix_seconds: define([TIMESTAMP], (time) => unixTime(time, FIELD_SIZE.second)),
  unix_millis: define([TIMESTAMP], (time) => unixTime(time, 1000n)),
  unix_micros: define([TIMESTAMP], (time) => unixTime(time, 1n)),
  timestamp_seconds: define([NUMBER], (seconds) =>
    castTo(seconds, TIMESTAMP, seconds.type.kind === "double" ? "try" : "ansi"),
  ),
  timestamp_millis: define([LONG], (millis) => fromUnixTime(millis, 1000n)),
  timestamp_micros: define([LONG], TIMESTAMP),
  date_from_unix_date: define([INTEGER], DATE),
  ...each("from_utc_timestamp to_utc_timestamp", define([TIMESTAMP, STRING], TIMESTAMP)),
  convert_timezone: define([STRING, TEXT_OR_TIME, optional(TIMESTAMP_NTZ)], convertTimezone),
  make_date: define([INTEGER, INTEGER, INTEGER], DATE),
  make_timestamp: makeTimestamp(TIMESTAMP, true),
  make_timestamp_ntz: makeTimestamp(TIMESTAMP_NTZ, false),
  make_ym_interval: define([optional(INTEGER), optional(INTEGER)], (...parts) =>
    makeInterval(YEAR_TO_MONTH, [FIELD_SIZE.year, FIELD_SIZE.month], parts),
  ),
  make_dt_interval: define(
    [optional(INTEGER), optional(INTEGER), optional(INTEGER), optional(decimal(18, 6))],
    (...parts) =>
      makeInterval(DAY_TO_SECOND, [FIELD_SIZE.day, FIELD_SIZE.hour, FIELD_SIZE.minute, FIELD_SIZE.second], parts),
  ),
};
