import { foldName } from "./data-type.js";

/** The units in which records count times, each in nanoseconds. */
export const NANOS_IN = { days: 86_400_000_000_000n, millis: 1_000_000n, micros: 1000n, nanos: 1n } as const;

export type TimeUnit = keyof typeof NANOS_IN;

/** The coarsest first. */
export const TIME_UNITS = Object.keys(NANOS_IN) as TimeUnit[];

export function isTimeUnit(name: string): name is TimeUnit {
  return Object.hasOwn(NANOS_IN, name);
}

/** The unit of each integer column that holds times, by `dottedName`. */
export type TimeUnits = Readonly<Record<string, TimeUnit>>;

export function dottedName(path: readonly string[]): string {
  return foldName(path.join("."));
}
