import { readTimePattern } from "../../../engine/scripted/time-pattern.js";
import { FIELD_SIZE } from "../../../model/interval.js";
import { raise, scripted, strict, using } from "../compose.js";
import {
  countOfInterval,
  dateFromDays,
  daysOf,
  floorDivide,
  intervalFromCount,
  timestampFromMicros,
} from "../literal.js";
import { printTime } from "../time-printing.js";
import { type CallSite, constantAt, native, type Template, type Templates, textAt, typeAt } from "./template.js";

const SAME = "year quarter month day dayofyear weekofyear isoyear isodow hour minute second last_day";
const WEEKDAYS = ["MONDAY", "TUESDAY", "WEDNESDAY", "THURSDAY", "FRIDAY", "SATURDAY", "SUNDAY"];
const DAY = FIELD_SIZE.day;

function microsOfDay(time: string): string {
  return `(epoch_us(${time}) - epoch_us(date_trunc('day', ${time})))`;
}

function monthNumber(time: string): string {
  return `(year(${time}) * 12 + month(${time}))`;
}

function monthsBetween(_: CallSite, end: string, start: string, roundOff: string): string {
  const months = `(${monthNumber(end)} - ${monthNumber(start)})`;
  const isLast = (time: string): string => `CAST(${time} AS DATE) = last_day(${time})`;
  const seconds = (time: string): string => `(day(${time}) * 86400 + ${microsOfDay(time)} // 1000000)`;
  const exact = `(${months} + (${seconds(end)} - ${seconds(start)}) / ${31 * 86400})`;
  const rounded = `CASE WHEN ${roundOff} THEN floor(${exact} * 1e8 + 0.5) / 1e8 ELSE ${exact} END`;
  const whole = `day(${end}) = day(${start}) OR ${isLast(end)} AND ${isLast(start)}`;
  return strict([roundOff], `CASE WHEN ${whole} THEN ${months} ELSE ${rounded} END`);
}

/** A month counts once the same day and time of day are reached. */
function wholeMonths(_: CallSite, start: string, end: string): string {
  const place = (time: string): string =>
    `(${monthNumber(time)} * ${32n * DAY} + day(${time}) * ${DAY} + ${microsOfDay(time)})`;
  return `(${place(end)} - ${place(start)}) // ${32n * DAY}`;
}

function nextDay(_: CallSite, date: string, name: string): string {
  const matches = WEEKDAYS.map(
    (day, index) => `WHEN upper(${name}) IN ('${day.slice(0, 2)}', '${day.slice(0, 3)}', '${day}') THEN ${index + 1}`,
  );
  const weekday = `CASE ${matches.join(" ")} ELSE ${raise("ILLEGAL_DAY_OF_WEEK", "'{}' is not a day of the week.", name)} END`;
  return strict([date], `${date} + CAST((${weekday} - isodow(${date}) + 6) % 7 + 1 AS INTEGER)`);
}

const OUT_OF_BOUNDS = "DATETIME_FIELD_OUT_OF_BOUNDS.WITH_SUGGESTION";

function makeDate(year: string, month: string, day: string): string {
  const exists = `CASE WHEN ${month} BETWEEN 1 AND 12 THEN ${day} BETWEEN 1 AND day(last_day(make_date(${year}, ${month}, 1))) END`;
  const failure = raise(OUT_OF_BOUNDS, "There is no date {}-{}-{}.", year, month, day);
  return `CASE WHEN ${exists} THEN make_date(${year}, ${month}, ${day}) ELSE ${failure} END`;
}

const makeTimestamp: Template = (_, year, month, day, hour, minute, second) => {
  const exists = `${hour} BETWEEN 0 AND 23 AND ${minute} BETWEEN 0 AND 59 AND ${second} BETWEEN 0 AND 60`;
  const micros = `CAST((${hour} * 3600 + ${minute} * 60 + ${second}) * 1000000 AS BIGINT)`;
  const time = `CASE WHEN ${exists} THEN ${micros} ELSE ${raise(OUT_OF_BOUNDS, "There is no time {}:{}:{}.", hour, minute, second)} END`;
  return `CAST(${makeDate(year, month, day)} AS TIMESTAMP) + to_microseconds(${time})`;
};

/** The fields that DuckDB reads as Java does, once the text is known to have this form. */
const PLAIN_FIELDS: Readonly<Record<string, readonly [format: string, form: string]>> = {
  yyyy: ["%Y", "[1-9][0-9]{3}"],
  MM: ["%m", "[0-9]{2}"],
  dd: ["%d", "[0-9]{2}"],
  HH: ["%H", "(?:[01][0-9]|2[0-3])"],
  mm: ["%M", "[0-5][0-9]"],
  ss: ["%S", "[0-5][0-9]"],
};

/** SQL that reads the text, or gives null, if the pattern has a whole date and only plain fields, each once. */
function parsePlainly(text: string, pattern: string): string | undefined {
  const parts = readTimePattern(pattern, "parse").map((part) => {
    if (part.kind === "field") return PLAIN_FIELDS[part.letter.repeat(part.width)];
    return part.kind === "text" && /^[ T/:.-]$/.test(part.text) ? [part.text, `[${part.text}]`] : undefined;
  });
  const [format = "", form] = [0, 1].map((side) => parts.map((part) => part?.[side]).join(""));
  const count = (field: string): number => format.split(`%${field}`).length - 1;
  if (
    parts.includes(undefined) ||
    [..."Ymd"].some((field) => count(field) !== 1) ||
    [..."HMS"].some((field) => count(field) > 1)
  )
    return undefined;
  return `CASE WHEN regexp_full_match(${text}, '${form}') THEN try_strptime(${text}, '${format}') END`;
}

function parseTime(orNull: boolean): Template {
  return (call, text, pattern) => {
    const written = constantAt(call, 1);
    const plain = typeof written === "string" && parsePlainly(text, written);
    const script = timestampFromMicros(scripted("parseTime", text, pattern, `'${call.type.kind}'`));
    const parsed = plain ? `coalesce(${plain}, ${script})` : script;
    const message = "The text '{}' does not fit the pattern '{}'. Use try_to_timestamp to get null instead.";
    return orNull ? parsed : `coalesce(${parsed}, ${raise("CANNOT_PARSE_TIMESTAMP", message, text, pattern)})`;
  };
}

function changeZone(script: "fromUtc" | "toUtc"): Template {
  return (_, time, zone) => timestampFromMicros(scripted(script, `epoch_us(${time})`, zone));
}

export const TIMES: Templates = {
  ...Object.fromEntries(SAME.split(" ").map((name) => [name, native(name)])),
  current_timestamp: () => "getvariable('statement_time')",
  dayofweek: (_, date) => `dayofweek(${date}) + 1`,
  weekday: (_, date) => `isodow(${date}) - 1`,
  second_with_fraction: (_, time) => `microsecond(${time}) * 0.000001`,
  date_add: (_, date, days) => `${date} + CAST(${days} AS INTEGER)`,
  date_sub: (_, date, days) => `${date} - CAST(${days} AS INTEGER)`,
  datediff: (_, end, start) => `${end} - ${start}`,
  add_months: (_, time, months) => `${time} + to_months(${months})`,
  add_interval: (_, time, interval) => `${time} + ${interval}`,
  months_between: monthsBetween,
  whole_months: wholeMonths,
  next_day: nextDay,
  truncate_time: (call, time) => `date_trunc('${textAt(call, 1)}', ${time})`,
  date_format: (call, time) => printTime(time, textAt(call, 1)),
  parse_time: parseTime(false),
  try_parse_time: parseTime(true),
  unix_date: (_, date) => daysOf(date),
  date_from_unix_date: (_, days) => dateFromDays(days),
  /** Counts units of so many microseconds since 1970. */
  unix_time: (call, time) => using([`epoch_us(${time})`], (micros) => floorDivide(micros, Number(constantAt(call, 1)))),
  timestamp_micros: (_, micros) => timestampFromMicros(micros),
  interval_of: (call, count) => intervalFromCount(count, call.type),
  whole_days: (_, interval) =>
    `CASE WHEN epoch_us(${interval}) % ${DAY} = 0 THEN ${interval} ELSE ${raise("INVALID_INTERVAL_WITH_MICROSECONDS_ADDITION", "{} cannot be added to a DATE. Cast it to TIMESTAMP.", interval)} END`,
  interval_count: (call, interval) => countOfInterval(interval, typeAt(call, 0)),
  from_utc_timestamp: changeZone("fromUtc"),
  to_utc_timestamp: changeZone("toUtc"),
  make_date: (_, year, month, day) => makeDate(year, month, day),
  make_timestamp: makeTimestamp,
};
