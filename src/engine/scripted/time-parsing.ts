/** Reads a time by a pattern, as strictly as Java does. */
import { FIELD_SIZE } from "../../model/interval.js";
import { memoize } from "./memo.js";
import { type PatternPart, readTimePattern } from "./time-pattern.js";
import { epochDay, microsOfDay } from "./time-text.js";
import { findZone, localToUtc } from "./zones.js";

const MONTHS = "january february march april may june july august september october november december".split(" ");
const OFFSETS = [
  String.raw`[+-]\d\d(?:\d\d)?`,
  String.raw`[+-]\d{4}`,
  String.raw`[+-]\d\d:\d\d`,
  String.raw`[+-]\d{4}(?:\d\d)?`,
  String.raw`[+-]\d\d:\d\d(?::\d\d)?`,
];

type Field = Extract<PatternPart, { kind: "field" }>;

function fieldRegex({ letter, width }: Field): string {
  switch (letter) {
    case "y":
      return width === 1 ? String.raw`-?\d{1,6}` : String.raw`\d{${width}}`;
    case "M":
    case "L":
      if (width < 3) break;
      return MONTHS.map((name) => (width === 3 ? name.slice(0, 3) : name)).join("|");
    case "S":
      return String.raw`\d{1,${width}}`;
    case "D":
      return String.raw`\d{${width},3}`;
    case "a":
      return "AM|PM";
    case "G":
      return width === 4 ? "Anno Domini" : "AD";
    case "X":
      return `Z|${OFFSETS[width - 1]}`;
    case "x":
      return `${OFFSETS[width - 1]}`;
    case "Z":
      return width < 4 ? `${OFFSETS[1]}` : width === 5 ? `Z|${OFFSETS[4]}` : `GMT(?:${OFFSETS[4]})?`;
    case "O":
    case "V":
    case "z":
      return String.raw`[A-Z+-][\w/+:-]*`;
  }
  return width === 1 ? String.raw`\d{1,9}` : String.raw`\d\d`;
}

const compile = memoize((pattern: string) => {
  const parts = readTimePattern(pattern, "parse");
  const source = parts.map((part) => {
    if (part.kind === "field") return `(${fieldRegex(part)})`;
    if (part.kind === "optional") return part.opens ? "(?:" : ")?";
    return part.text.replace(/[^\w\s]/g, "\\$&");
  });
  return { regex: new RegExp(`^${source.join("")}$`, "i"), fields: parts.filter((part) => part.kind === "field") };
});

/** The text of each field, by its letter. Names of months and two-digit years are given as full numbers. */
function readFields(text: string, pattern: string): Partial<Record<string, string>> | undefined {
  const { regex, fields } = compile(pattern);
  const match = regex.exec(text);
  if (!match) return undefined;
  const found: Partial<Record<string, string>> = {};
  for (const [index, { letter, width }] of fields.entries()) {
    const value = match[index + 1];
    if (value === undefined) continue;
    if ("ML".includes(letter)) {
      found.M = width < 3 ? value : String(MONTHS.findIndex((name) => name.startsWith(value.toLowerCase())) + 1);
    } else if ("XxZOVz".includes(letter)) found.zone = value === "z" ? "Z" : value;
    else found[letter] = letter === "y" && width === 2 ? `20${value}` : value;
  }
  return found;
}

function hourOf({ H, k, h, K, a }: Partial<Record<string, string>>): number {
  const within = (text: string, low: number, high: number): number =>
    Number(text) >= low && Number(text) <= high ? Number(text) : Number.NaN;
  const afternoon = a?.toUpperCase() === "PM";
  const ofDay = H !== undefined ? Number(H) : k !== undefined ? within(k, 1, 24) % 24 : undefined;
  if (ofDay !== undefined) return a === undefined || afternoon === ofDay >= 12 ? ofDay : Number.NaN;
  const ofHalfDay = h !== undefined ? within(h, 1, 12) % 12 : K !== undefined ? within(K, 0, 11) : 0;
  return ofHalfDay + (afternoon ? 12 : 0);
}

function dayOf({ y = "1970", M = "1", d = "1", D }: Partial<Record<string, string>>): bigint | undefined {
  if (D === undefined) return epochDay(Number(y), Number(M), Number(d));
  const [first, last] = [epochDay(Number(y), 1, 1), epochDay(Number(y), 12, 31)];
  if (first === undefined || last === undefined) return undefined;
  const day = first + BigInt(D) - 1n;
  return day >= first && day <= last ? day : undefined;
}

/** Microseconds since 1970, or undefined if the text does not fit. */
export function parseByPattern(text: string, pattern: string, zoned: boolean): bigint | undefined {
  const fields = readFields(text, pattern);
  if (!fields) return undefined;
  const [day, hour, zone] = [dayOf(fields), hourOf(fields), findZone(fields.zone ?? "Z")];
  if (day === undefined || Number.isNaN(hour) || !zone) return undefined;
  const time = microsOfDay(hour, Number(fields.m ?? 0), Number(fields.s ?? 0), fields.S ?? "");
  if (time === undefined) return undefined;
  const local = day * FIELD_SIZE.day + time;
  return zoned ? localToUtc(local, zone) : local;
}

export const TIME_PARSING_SCRIPTS = {
  parseTime: (text: string, pattern: string, kind: string): string | null =>
    parseByPattern(text, pattern, kind === "timestamp")?.toString() ?? null,
};
