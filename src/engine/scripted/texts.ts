/** String functions that need Unicode's full case rules, or that DuckDB lacks. */
import { distance } from "fastest-levenshtein";
import { AlluviumError } from "../../model/errors.js";
import { FIELD_SIZE, INTERVAL_FIELDS, type IntervalField } from "../../model/interval.js";
import { magnitude, printDecimal } from "./decimals.js";

const SOUNDEX_CODES = "01230127022455012623017202";
const MAX_UNSIGNED = 2n ** 64n - 1n;

function soundex(text: string): string {
  const letters = text.replace(/[a-z]/g, (letter) => letter.toUpperCase());
  if (!/^[A-Z]/.test(letters)) return text;
  const codes = [...letters].map((letter) => SOUNDEX_CODES[letter.charCodeAt(0) - 65] ?? "0");
  // H and W (7) do not part two equal sounds; vowels (0) do.
  const sounds = (codes[0] + codes.slice(1).join("").replaceAll("7", "")).replace(/(.)\1+/g, "$1");
  return (letters[0] + sounds.slice(1).replaceAll("0", "")).padEnd(4, "0").slice(0, 4);
}

/** The library counts UTF-16 units, so each character is given one of its own. */
function levenshtein(left: string, right: string): string {
  const units = new Map([...new Set(left + right)].map((character, index) => [character, String.fromCharCode(index)]));
  const narrow = (text: string): string => [...text].map((character) => units.get(character)).join("");
  return String(distance(narrow(left), narrow(right)));
}

function conv(written: string, fromText: string, toText: string): string | null {
  const [text, from, to] = [written.trim(), Number(fromText), Number(toText)];
  if (text === "" || from < 2 || from > 36 || Math.abs(to) < 2 || Math.abs(to) > 36) return null;
  const negative = text.startsWith("-");
  let value = 0n;
  for (const character of text.slice(negative ? 1 : 0)) {
    const digit = Number.parseInt(character, from);
    if (Number.isNaN(digit)) break;
    value = value * BigInt(from) + BigInt(digit);
    if (value > MAX_UNSIGNED) {
      throw new AlluviumError("data", `'${text}' does not fit in 64 bits`, { errorClass: "ARITHMETIC_OVERFLOW" });
    }
  }
  const signed = BigInt.asIntN(64, value);
  if (to < 0) return `${negative || signed < 0n ? "-" : ""}${magnitude(signed).toString(-to).toUpperCase()}`;
  const unsigned = !negative ? value : signed < 0n ? MAX_UNSIGNED : BigInt.asUintN(64, -value);
  return unsigned.toString(to).toUpperCase();
}

/** As in MIME, characters outside the alphabet are skipped. */
function unbase64(text: string): string {
  const [, digits = "", padding = "", rest] = /^([^=]*)(=*)(.*)$/.exec(text.replace(/[^A-Za-z0-9+/=]/g, "")) ?? [];
  const spare = digits.length % 4;
  if (spare === 1 || rest || (padding && (spare === 0 || spare + padding.length < 4))) {
    throw new AlluviumError("data", `'${text.slice(0, 200)}' is not base64`, {
      errorClass: "CONVERSION_INVALID_INPUT",
      hint: "Use try_to_binary(…, 'base64') to get null instead.",
    });
  }
  return Buffer.from(digits, "base64").toString("hex");
}

function printInterval(countText: string, start: string, end: string): string {
  const count = BigInt(countText);
  const place = (name: string): number => INTERVAL_FIELDS.indexOf(name as IntervalField);
  let rest = magnitude(count);
  const parts = INTERVAL_FIELDS.slice(place(start), place(end) + 1).map((name, index) => {
    const whole = String(rest / FIELD_SIZE[name]);
    rest %= FIELD_SIZE[name];
    const digits = place(name) > place("day") ? whole.padStart(2, "0") : whole;
    const fraction = name === "second" ? printDecimal({ unscaled: rest, scale: 6 }).replace(/^0|\.?0+$/g, "") : "";
    return (index === 0 ? "" : name === "month" ? "-" : name === "hour" ? " " : ":") + digits + fraction;
  });
  return `INTERVAL '${count < 0n ? "-" : ""}${parts.join("")}' ${start === end ? start : `${start} to ${end}`}`.toUpperCase();
}

export const TEXT_SCRIPTS = {
  upper: (text: string): string => text.toUpperCase(),
  lower: (text: string): string => text.toLowerCase(),
  reverse: (text: string): string => [...text].reverse().join(""),
  initcap: (text: string): string =>
    text
      .toLowerCase()
      .replace(/(?<=^| )./gsu, (first) => first.toUpperCase().replace(/(?<=.).+/u, (rest) => rest.toLowerCase())),
  utf8: (hex: string): string => Buffer.from(hex, "hex").toString(),
  unbase64,

  soundex,
  levenshtein,
  conv,
  printInterval,
};
