/** Time zones, named and resolved as in Java. */
import { AlluviumError } from "../../model/errors.js";
import { memoize } from "./memo.js";

/** The offset from UTC at an instant, both in seconds. */
export type Zone = (epochSeconds: number) => number;

const DAY = 86_400;
const MAX_OFFSET = 18 * 3600;
const CACHED_DAYS = 50_000;
const FIXED = /^(?:UTC|GMT|UT)?([+-])(?:(\d\d?)(?::(\d\d?)(?::(\d\d))?)?|(\d\d)(\d\d)(\d\d)?)$/;

function fixedOffset(text: string): number | undefined {
  const [, sign, ...parts] = FIXED.exec(text) ?? [];
  if (!sign) return undefined;
  const [hours = 0, minutes = 0, seconds = 0] = parts.filter((part) => part !== undefined).map(Number);
  const offset = hours * 3600 + minutes * 60 + seconds;
  if (minutes > 59 || seconds > 59 || offset > MAX_OFFSET) return undefined;
  return sign === "-" ? -offset : offset;
}

function region(name: string): Zone | null {
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat("en-US", { timeZone: name, timeZoneName: "longOffset" });
  } catch {
    return null;
  }
  const at: Zone = (seconds) => fixedOffset(format.format(seconds * 1000).replace(/.* /, "")) ?? 0;
  const atMidnight = memoize((day: number) => at(day * DAY), CACHED_DAYS);
  return (seconds) => {
    const day = Math.floor(seconds / DAY);
    return atMidnight(day) === atMidnight(day + 1) ? atMidnight(day) : at(seconds);
  };
}

export const findZone = memoize((name: string): Zone | null => {
  const offset = ["Z", "UTC", "GMT", "UT"].includes(name) ? 0 : fixedOffset(name);
  if (offset !== undefined) return () => offset;
  return /^[A-Z]/.test(name) ? region(name) : null;
});

function zoneNamed(name: string): Zone {
  const zone = findZone(name);
  if (zone) return zone;
  throw new AlluviumError("data", `'${name}' is not a time zone`, {
    errorClass: "INVALID_TIMEZONE",
    hint: "Use a region such as 'Europe/Paris', or an offset such as '+01:00'.",
  });
}

/** A time that occurs twice takes the earlier instant; one in a gap moves forward by the gap's length. */
export function localToUtc(micros: bigint, zone: Zone): bigint {
  const local = secondsOf(micros);
  const [before, after] = [zone(local - DAY), zone(local + DAY)];
  const offset = zone(local - before) !== before && zone(local - after) === after ? after : before;
  return micros - BigInt(offset) * 1_000_000n;
}

function secondsOf(micros: bigint): number {
  return Number(micros / 1_000_000n) - (micros % 1_000_000n < 0n ? 1 : 0);
}

export const ZONE_SCRIPTS = {
  fromUtc: (micros: string, name: string): string =>
    String(BigInt(micros) + BigInt(zoneNamed(name)(secondsOf(BigInt(micros)))) * 1_000_000n),
  toUtc: (micros: string, name: string): string => String(localToUtc(BigInt(micros), zoneNamed(name))),
};
