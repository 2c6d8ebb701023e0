import { type PatternPart, readTimePattern } from "../../engine/scripted/time-pattern.js";
import { quoteText } from "../../engine/sql-text.js";

function padded(number: string, width: number): string {
  return `printf('%0${width}d', ${number})`;
}

function printYear(time: string, width: number): string {
  const year = `year(${time})`;
  if (width === 2) return padded(`abs(${year}) % 100`, 2);
  const sign = `CASE WHEN ${year} < 0 THEN '-' WHEN ${width >= 4} AND ${year} >= ${10 ** width} THEN '+' ELSE '' END`;
  return `${sign} || ${padded(`abs(${year})`, width)}`;
}

const NUMBERS: Readonly<Record<string, (time: string) => string>> = {
  Q: (time) => `quarter(${time})`,
  M: (time) => `month(${time})`,
  D: (time) => `dayofyear(${time})`,
  d: (time) => `day(${time})`,
  F: (time) => `(day(${time}) - 1) % 7 + 1`,
  H: (time) => `hour(${time})`,
  h: (time) => `(hour(${time}) + 11) % 12 + 1`,
  K: (time) => `hour(${time}) % 12`,
  k: (time) => `(hour(${time}) + 23) % 24 + 1`,
  m: (time) => `minute(${time})`,
  s: (time) => `second(${time})`,
};

/** The session's zone is UTC, which each zone letter spells in its own way, by width. */
const UTC: Readonly<Record<string, readonly string[]>> = {
  V: ["UTC"],
  z: ["UTC", "UTC", "UTC", "Coordinated Universal Time"],
  O: ["GMT"],
  X: ["Z"],
  x: ["+00", "+0000", "+00:00", "+0000", "+00:00"],
  Z: ["+0000", "+0000", "+0000", "GMT", "Z"],
};

function printField(time: string, written: string, width: number): string {
  const letter = written === "L" ? "M" : written === "q" ? "Q" : written;
  const zone = UTC[letter];
  if (zone) return `'${zone[width - 1] ?? zone[0]}'`;
  if (letter === "y") return printYear(time, width);
  if (letter === "S") return `rpad(strftime(${time}, '%f'), ${width}, '0')`;
  if (letter === "a") return `strftime(${time}, '%p')`;
  if (letter === "E") return `strftime(${time}, '${width === 4 ? "%A" : "%a"}')`;
  if (letter === "M" && width > 2) return `strftime(${time}, '${width === 4 ? "%B" : "%b"}')`;
  if (letter === "Q" && width === 3) return `'Q' || quarter(${time})`;
  if (letter === "Q" && width === 4) return `['1st', '2nd', '3rd', '4th'][quarter(${time})] || ' quarter'`;
  if (letter === "G") return `${width === 4 ? "['Before Christ', 'Anno Domini']" : "['BC', 'AD']"}[era(${time}) + 1]`;
  return padded(NUMBERS[letter]?.(time) ?? "NULL", width);
}

function printPart(time: string, part: PatternPart): string[] {
  if (part.kind === "optional") return [];
  return [part.kind === "text" ? quoteText(part.text) : printField(time, part.letter, part.width)];
}

/** Repeats its operand. */
export function printTime(time: string, pattern: string): string {
  const parts = readTimePattern(pattern, "print").flatMap((part) => printPart(time, part));
  return `CASE WHEN ${time} IS NOT NULL THEN concat(${["''", ...parts].join(", ")}) END`;
}
