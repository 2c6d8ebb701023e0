/** The texts that Spark casts to dates and timestamps. */
import { FIELD_SIZE } from "../../model/interval.js";
import { findZone, localToUtc } from "./zones.js";

const MS_PER_DAY = 86_400_000;
const DATE = /^([+-]?\d{4,7})(?:-(\d\d?)(?:-(\d\d?)(?:[ T].*)?)?)?$/s;
const TIMESTAMP =
  /^([+-]?\d{4,6})(?:-(\d\d?)(?:-(\d\d?)(?:[ T](\d\d?)(?::(\d\d?)(?::(\d\d?)(?:\.(\d*))?(\D.*)?)?)?)?)?)?$/s;

/** Days since 1970, or undefined if there is no such date. */
export function epochDay(year: number, month: number, day: number): bigint | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day
    ? BigInt(date.getTime() / MS_PER_DAY)
    : undefined;
}

/** Digits of the fraction past the sixth are dropped. */
export function microsOfDay(hour: number, minute: number, second: number, fraction: string): bigint | undefined {
  if (hour > 23 || minute > 59 || second > 59) return undefined;
  return BigInt((hour * 3600 + minute * 60 + second) * 1e6 + Number(fraction.slice(0, 6).padEnd(6, "0")));
}

/** Drops spaces and control characters at both ends. */
function trimBlanks(text: string): string {
  const blank = (index: number): boolean => text.charCodeAt(index) <= 0x20 || text.charCodeAt(index) === 0x7f;
  let [start, end] = [0, text.length];
  while (start < end && blank(start)) start++;
  while (start < end && blank(end - 1)) end--;
  return text.slice(start, end);
}

export function parseDateText(text: string): bigint | undefined {
  const [, year, month = 1, day = 1] = DATE.exec(trimBlanks(text)) ?? [];
  return year === undefined ? undefined : epochDay(Number(year), Number(month), Number(day));
}

/** A zone in the text must be valid, but moves the time only where `zoned`. */
export function parseTimestampText(text: string, zoned: boolean): bigint | undefined {
  const [, year, month = 1, day = 1, hour = 0, minute = 0, second = 0, fraction = "", zoneName = "Z"] =
    TIMESTAMP.exec(trimBlanks(text)) ?? [];
  if (year === undefined) return undefined;
  const days = epochDay(Number(year), Number(month), Number(day));
  const time = microsOfDay(Number(hour), Number(minute), Number(second), fraction);
  const zone = findZone(zoneName.trim());
  if (days === undefined || time === undefined || !zone) return undefined;
  const local = days * FIELD_SIZE.day + time;
  return zoned ? localToUtc(local, zone) : local;
}

export const TIME_TEXT_SCRIPTS = {
  date: (text: string): string | null => parseDateText(text)?.toString() ?? null,
  timestamp: (text: string): string | null => parseTimestampText(text, true)?.toString() ?? null,
  timestamp_ntz: (text: string): string | null => parseTimestampText(text, false)?.toString() ?? null,
};
