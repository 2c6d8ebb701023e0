import { type Problems, placeWithin } from "./problems.js";

/**
 * A config as it was written, before any setting is read from it. Every scalar is text, as it would be if it came
 * from the environment, so `007` and `1.10` survive. Mappings are Maps, so any name can be a key.
 */
export type RawValue = string | null | readonly RawValue[] | RawMapping;
export type RawMapping = ReadonlyMap<string, RawValue>;

export const MAX_DEPTH = 16;

export function isMapping(value: RawValue | undefined): value is RawMapping {
  return value instanceof Map;
}

export function isList(value: RawValue | undefined): value is readonly RawValue[] {
  return Array.isArray(value);
}

export function toRawValue(value: unknown, problems: Problems, place: string = "", depth: number = 0): RawValue {
  if (value === null || value === undefined) return null;
  if (value instanceof Date && !Number.isNaN(value.getTime())) return value.toISOString();
  if (typeof value === "function" || typeof value === "symbol" || value instanceof RegExp) {
    problems.error(place, "must be text, a number, a list or a mapping.");
    return null;
  }
  if (typeof value !== "object" || Buffer.isBuffer(value)) return String(value);
  if (depth >= MAX_DEPTH) {
    problems.error(place, `is nested more than ${MAX_DEPTH} deep, or holds itself.`);
    problems.throwIfAny("the config");
  }
  if (Array.isArray(value)) {
    return value.map((item, index) => toRawValue(item, problems, `${place}[${index}]`, depth + 1));
  }
  const entries: [unknown, unknown][] = value instanceof Map ? [...value] : Object.entries(value);
  return new Map(
    entries
      .filter(([, member]) => member !== undefined)
      .map(([key, member]) => [String(key), toRawValue(member, problems, placeWithin(place, String(key)), depth + 1)]),
  );
}
