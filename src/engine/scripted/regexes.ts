import { AlluviumError } from "../../model/errors.js";
import { javaRegex } from "./java-regex.js";

function matchesOf(text: string, pattern: string): IterableIterator<RegExpExecArray> {
  return text.matchAll(javaRegex(pattern).script);
}

function checkGroup(pattern: string, group: number): number {
  const { groups } = javaRegex(pattern);
  if (group >= 0 && group <= groups) return group;
  throw new AlluviumError("data", `the regular expression '${pattern}' has no group ${group}`, {
    errorClass: "INVALID_PARAMETER_VALUE.REGEX_GROUP_INDEX",
    hint: `Ask for a group from 0 to ${groups}.`,
  });
}

/** Fills in Java's `$1`, `${name}` and backslash escapes. A group number takes as many digits as name a group. */
function expand(replacement: string, match: RegExpExecArray): string {
  const refuse = (): never => {
    throw new AlluviumError("data", `the replacement '${replacement}' names no group of the pattern`, {
      errorClass: "INVALID_REGEXP_REPLACE",
      hint: "Put a backslash before a plain $ or backslash.",
    });
  };
  return replacement.replace(
    /\\(.)|\$(\d+)|\$\{(\w+)\}|[$\\]/gs,
    (_, escaped?: string, digits?: string, name?: string) => {
      if (escaped !== undefined) return escaped;
      if (name !== undefined) return match.groups && name in match.groups ? (match.groups[name] ?? "") : refuse();
      if (digits === undefined || Number(digits[0]) >= match.length) return refuse();
      let length = digits.length;
      while (Number(digits.slice(0, length)) >= match.length) length--;
      return (match[Number(digits.slice(0, length))] ?? "") + digits.slice(length);
    },
  );
}

function split(text: string, pattern: string, limit: number): string[] {
  if (pattern === "" && text !== "") {
    const characters = [...text];
    if (limit <= 0 || limit >= characters.length) return characters;
    return [...characters.slice(0, limit - 1), characters.slice(limit - 1).join("")];
  }
  const parts: string[] = [];
  let start = 0;
  for (const match of matchesOf(text, pattern)) {
    if (parts.length === limit - 1) break;
    if (match.index === 0 && match[0] === "") continue;
    parts.push(text.slice(start, match.index));
    start = match.index + match[0].length;
  }
  return [...parts, text.slice(start)];
}

export const REGEX_SCRIPTS = {
  rlike: (text: string, pattern: string): string => String(text.search(javaRegex(pattern).script) >= 0),

  regexpExtract(text: string, pattern: string, group: string): string {
    const [match] = matchesOf(text, pattern);
    return match?.[checkGroup(pattern, Number(group))] ?? "";
  },

  regexpExtractAll: (text: string, pattern: string, group: string): string =>
    JSON.stringify([...matchesOf(text, pattern)].map((match) => match[checkGroup(pattern, Number(group))] ?? "")),

  regexpInstr(text: string, pattern: string): string {
    const index = text.search(javaRegex(pattern).script);
    return String(index + 1);
  },

  regexpReplace(whole: string, pattern: string, replacement: string, position: string): string {
    const skipped = Number(position) - 1;
    if (skipped > 0 && skipped >= whole.length) return whole;
    const text = whole.slice(skipped);
    let [result, start] = [whole.slice(0, skipped), 0];
    for (const match of matchesOf(text, pattern)) {
      result += text.slice(start, match.index) + expand(replacement, match);
      start = match.index + match[0].length;
    }
    return result + text.slice(start);
  },

  split: (text: string, pattern: string, limit: string): string => JSON.stringify(split(text, pattern, Number(limit))),
};
