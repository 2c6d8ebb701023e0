/** The values that literal tokens spell. */
import { refusal } from "../refusal.js";
import {
  type Expression,
  INTERVAL_UNITS,
  type IntervalPart,
  type IntervalUnit,
  type NumberSuffix,
  type TextPlace,
} from "../syntax.js";

// `\%` and `\_` keep their backslash, for LIKE.
const ESCAPES: Readonly<Record<string, string>> = {
  "0": "\0",
  b: "\b",
  n: "\n",
  r: "\r",
  t: "\t",
  Z: "\x1a",
  "%": "\\%",
  _: "\\_",
};

export function stringValue(image: string): string {
  const quote = image.slice(-1);
  if (!image.startsWith(quote)) return image.slice(2, -1);
  return image
    .slice(1, -1)
    .replace(/\\(u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|[01][0-7]{2}|.)|''|""/gs, (match, code?: string) => {
      if (code === undefined) return match.startsWith(quote) ? quote : match;
      if (code.length === 1) return ESCAPES[code] ?? code;
      return String.fromCodePoint(code.length === 3 ? Number.parseInt(code, 8) : Number.parseInt(code.slice(1), 16));
    });
}

export function nameValue(image: string): string {
  return image.startsWith("`") ? image.slice(1, -1).replaceAll("``", "`") : image;
}

export function numberLiteral(image: string, at: TextPlace): Expression {
  const suffix = /(?:BD|[YSLFD])$/i.exec(image)?.[0].toUpperCase() as NumberSuffix | undefined;
  if (!suffix) return { kind: "number", at, text: image };
  const text = image.slice(0, -suffix.length);
  if ("YSL".includes(suffix) && !/^-?\d+$/.test(text)) {
    throw refusal("PARSE_SYNTAX_ERROR", `${image} has a whole number's suffix`, at, "End it with D, F or BD.");
  }
  return { kind: "number", at, text, suffix };
}

export const LITERAL_TYPES: ReadonlyMap<string, "date" | "timestamp" | "timestamp_ntz" | "binary"> = new Map([
  ["date", "date"],
  ["timestamp", "timestamp"],
  ["timestamp_ltz", "timestamp"],
  ["timestamp_ntz", "timestamp_ntz"],
  ["x", "binary"],
]);

export function intervalUnit(word: string): IntervalUnit | undefined {
  const singular = word.toLowerCase().replace(/s$/, "");
  return INTERVAL_UNITS.find((unit) => unit === singular);
}

export function negated(amount: string): string {
  return amount.startsWith("-") ? amount.slice(1) : `-${amount.replace(/^\+/, "")}`;
}

export function intervalPart(amount: string, word: string, at: TextPlace): IntervalPart {
  const unit = intervalUnit(word);
  const pattern = unit === "second" ? /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)$/ : /^[+-]?\d+$/;
  if (unit && pattern.test(amount)) return { amount: amount.replace(/^\+/, ""), unit };
  throw refusal(
    "INVALID_INTERVAL_FORMAT",
    `'${amount} ${word}' is not an interval`,
    at,
    "Write a whole number and a unit, such as 3 DAYS; only seconds take a fraction.",
  );
}

/** The parts of `1 day 2 hours`. */
export function intervalParts(text: string, at: TextPlace): IntervalPart[] {
  const words = text
    .trim()
    .replace(/^interval\s+/i, "")
    .replace(/([+-])\s+/g, "$1")
    .split(/\s+/);
  return words.flatMap((amount, index) => (index % 2 ? [] : [intervalPart(amount, words[index + 1] ?? "", at)]));
}
