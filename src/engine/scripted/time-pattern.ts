/** Spark's date and time patterns, such as `yyyy-MM-dd'T'HH:mm`. */
import { AlluviumError } from "../../model/errors.js";

export type PatternPart =
  | { readonly kind: "field"; readonly letter: string; readonly width: number }
  | { readonly kind: "text"; readonly text: string }
  | { readonly kind: "optional"; readonly opens: boolean };

/** How often each letter may be repeated. */
const MAX_WIDTH: Readonly<Record<string, number>> = {
  ...{ G: 4, y: 6, Q: 4, q: 4, M: 4, L: 4, D: 3, d: 2, E: 4, F: 1 },
  ...{ a: 1, H: 2, h: 2, K: 2, k: 2, m: 2, s: 2, S: 9 },
  ...{ V: 2, z: 4, O: 4, X: 5, x: 5, Z: 5 },
};
const WEEK_BASED = "YWwuec";
const PRINT_ONLY = "EFQq";
const PART = /'((?:[^']|'')*)'|([A-Za-z])\2*|./gsu;

export function readTimePattern(pattern: string, use: "print" | "parse"): PatternPart[] {
  const refuse = (errorClass: string, reason: string): never => {
    throw new AlluviumError("data", `the date pattern '${pattern}' ${reason}`, {
      errorClass,
      hint: "Write it like yyyy-MM-dd HH:mm:ss.SSS, with other letters in single quotes.",
    });
  };
  let open = 0;
  const parts = [...pattern.matchAll(PART)].map(([text, quoted, letter]): PatternPart => {
    if (quoted !== undefined) return { kind: "text", text: quoted.replaceAll("''", "'") || "'" };
    if (letter !== undefined) {
      if (WEEK_BASED.includes(letter)) {
        refuse("INCONSISTENT_BEHAVIOR_CROSS_VERSION.DATETIME_WEEK_BASED_PATTERN", `has the week-based '${letter}'`);
      }
      if (use === "parse" && PRINT_ONLY.includes(letter)) {
        refuse(
          "INCONSISTENT_BEHAVIOR_CROSS_VERSION.DATETIME_PATTERN_RECOGNITION",
          `has '${letter}', which can only be printed`,
        );
      }
      if (text.length > (MAX_WIDTH[letter] ?? 0)) refuse("INVALID_DATETIME_PATTERN", `has the unknown field '${text}'`);
      return { kind: "field", letter, width: text.length };
    }
    if ("'{}#".includes(text) || (text === "]" && open === 0))
      refuse("INVALID_DATETIME_PATTERN", `has a stray ${text}`);
    if (text !== "[" && text !== "]") return { kind: "text", text };
    open += text === "[" ? 1 : -1;
    return { kind: "optional", opens: text === "[" };
  });
  return [...parts, ...Array.from({ length: open }, (): PatternPart => ({ kind: "optional", opens: false }))];
}
