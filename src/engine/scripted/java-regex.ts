/** Java's regular expressions, rewritten for JavaScript and, where it means the same, for DuckDB's RE2. */
import { AlluviumError, messageOf } from "../../model/errors.js";
import { memoize } from "./memo.js";

export interface JavaRegex {
  readonly script: RegExp;
  readonly groups: number;
  /** Absent if the pattern looks around or back. */
  readonly re2: string | undefined;
  /** RE2's `$` differs from Java's on a text that ends in a line break. */
  readonly anchorsEnd: boolean;
}

const LINE_BREAKS = "\\n\\r\u0085\u2028\u2029";
export const ENDS_IN_LINE_BREAK = `[${LINE_BREAKS}]$`;

const PUNCTUATION = "!-\\/:-@\\[-`\\{-~";
const CLASSES: Readonly<Record<string, string>> = {
  ...{ d: "0-9", w: "A-Za-z0-9_", s: " \\t\\n\\x0B\\f\\r", v: `\\x0B\\f${LINE_BREAKS}` },
  h: " \\t\u00a0\u1680\u180e\u2000-\u200a\u202f\u205f\u3000",
  ...{ Lower: "a-z", Upper: "A-Z", Alpha: "A-Za-z", Digit: "0-9", Alnum: "A-Za-z0-9", XDigit: "0-9A-Fa-f" },
  ...{ ASCII: "\\x00-\\x7F", Cntrl: "\\x00-\\x1F\\x7F", Graph: "!-~", Print: " -~", Punct: PUNCTUATION },
  ...{ Blank: " \\t", Space: " \\t\\n\\x0B\\f\\r" },
};
const CONTROLS: Readonly<Record<string, string>> = { t: "\t", n: "\n", r: "\r", f: "\f", a: "\x07", e: "\x1b" };
const ESCAPE = String.raw`\\(?:Q.*?(?:\\E|$)|[pP]\{\w+\}|[pP]\w|x\{\w+\}|x\w\w|u\w{4}|0[0-7]{1,3}|k<\w+>|.)`;
const TOKEN = new RegExp(
  String.raw`${ESCAPE}|\[\^?\]?(?:${ESCAPE}|[^\]])*\]|\(\?(?:<?[=!]|>|<\w+>|[a-zA-Z-]*[:)])|(?:[*+?]|\{\d+(?:,\d*)?\})[?+]?|.`,
  "gsu",
);
const CLASS_ITEM = new RegExp(`(${ESCAPE}|.)(?:-(${ESCAPE}|.))?`, "gsu");

function plain(character: string): string {
  const code = character.charCodeAt(0);
  return code < 0x80 && /\W/.test(character) ? `\\x${code.toString(16).padStart(2, "0")}` : character;
}

/** The one character that a token stands for, if it does. */
function characterOf(token: string): string | undefined {
  if (!token.startsWith("\\")) return token;
  const body = token.slice(1);
  if (/^[xu]./.test(body)) return String.fromCodePoint(Number.parseInt(body.replace(/[xu{}]/g, ""), 16));
  if (/^0./.test(body)) return String.fromCodePoint(Number.parseInt(body, 8));
  return /^[A-Za-z0-9]/.test(body) ? CONTROLS[body] : body || undefined;
}

/** Java ignores case in ASCII alone. */
function otherCase(low: string, high: string): string {
  const letters = [..."abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"];
  const swap = (letter: string): string => String.fromCharCode(letter.charCodeAt(0) ^ 0x20);
  return letters.filter((letter) => swap(letter) >= low && swap(letter) <= high).join("");
}

class Translation {
  script = "";
  re2: string | undefined = "";
  anchorsEnd = false;
  private flags = "";
  private readonly outerFlags: string[] = [];

  constructor(private readonly pattern: string) {
    for (const [token] of pattern.matchAll(TOKEN)) this.read(token);
  }

  private emit(script: string, re2: string | null = script): void {
    this.script += script;
    this.re2 = this.re2 === undefined || re2 === null ? undefined : this.re2 + re2;
  }

  private refuse(part: string): never {
    throw new AlluviumError("unsupported", `${part} in the regular expression '${this.pattern}' is not supported`, {
      errorClass: "UNSUPPORTED_FEATURE",
      hint: "Write the pattern without it.",
    });
  }

  private read(token: string): void {
    if (token.startsWith("(")) this.openGroup(token);
    else if (token.startsWith("\\")) this.escape(token);
    else if (token.length > 1 && token.startsWith("[")) this.emit(this.characterClass(token));
    else if (/^[*+?{].*\+$/.test(token)) this.refuse(`the possessive ${token}`);
    else if (/^[*+?{|[]/.test(token)) this.emit(token, /\d{3}/.test(token) ? null : token);
    else if (token === ".") this.emit(this.flags.includes("s") ? "[\\s\\S]" : `[^${LINE_BREAKS}]`);
    else if (token === "^" && this.flags.includes("m")) this.emit(`(?<![^${LINE_BREAKS}])(?!$|(?<=\\r)\\n)`, null);
    else if (token === "$" && this.flags.includes("m")) this.emit(`(?![^${LINE_BREAKS}]|(?<=\\r)\\n)`, null);
    else if (token === "^") this.emit("^");
    else if (token === "$") this.endOfText();
    else if (token === ")") {
      this.flags = this.outerFlags.pop() ?? "";
      this.emit(")");
    } else this.character(token);
  }

  private endOfText(): void {
    this.anchorsEnd = true;
    this.emit(`(?=(?:\\r\\n|[${LINE_BREAKS}])?$)(?!(?<=\\r)\\n)`, "$");
  }

  private character(character: string): void {
    const other = this.flags.includes("i") ? otherCase(character, character) : "";
    this.emit(other ? `[${character}${other}]` : plain(character));
  }

  private openGroup(token: string): void {
    if (!token.endsWith(")")) this.outerFlags.push(this.flags);
    const [, on, off = "", end] = /^\(\?([a-zA-Z]*)(?:-([a-zA-Z]*))?([:)])$/.exec(token) ?? [];
    if (token === "(?>" || /[^ims]/.test(on ?? "")) this.refuse(token);
    if (on === undefined) {
      this.emit(token, /[=!]/.test(token) ? null : "(");
      return;
    }
    this.flags = [...this.flags, ...on].filter((flag) => !off.includes(flag)).join("");
    if (end === ":") this.emit("(?:");
  }

  private escape(token: string): void {
    const character = characterOf(token);
    const named = this.namedClass(token);
    if (character !== undefined) this.character(character);
    else if (named) this.emit(`[${named.negated ? "^" : ""}${named.items}]`);
    else if (token.startsWith("\\Q")) for (const quoted of token.replace(/^\\Q|\\E$/g, "")) this.character(quoted);
    else if (token === "\\A") this.emit("^");
    else if (token === "\\z") this.emit("$");
    else if (token === "\\Z") this.endOfText();
    else if (token === "\\R") this.emit(`(?:\\r\\n|[${CLASSES.v}])`);
    else if (token === "\\b" || token === "\\B") this.wordBoundary(token === "\\b");
    else this.emit(token, null);
  }

  /** Java counts every script's letters and digits as part of a word here. */
  private wordBoundary(wanted: boolean): void {
    const word = "[\\p{L}\\p{Nd}_]";
    this.emit(`(?${wanted ? "=" : "!"}(?<=${word})(?!${word})|(?<!${word})(?=${word}))`, null);
  }

  private namedClass(token: string): { items: string; negated: boolean } | undefined {
    const [, letter = "", property] = /^\\([dwshvp])(?:\{?(?:Is)?(\w+)\}?)?$/i.exec(token) ?? [];
    if (!letter) return undefined;
    const name = property ?? letter.toLowerCase();
    const category = /^[CLMNPSZ][a-z]?$/.test(name) ? `\\p{${name}}` : undefined;
    const items = Object.hasOwn(CLASSES, name) ? CLASSES[name] : category;
    return { items: items ?? this.refuse(token), negated: letter !== letter.toLowerCase() };
  }

  private characterClass(token: string): string {
    const negated = token.startsWith("[^");
    const items = [...token.slice(negated ? 2 : 1, -1).matchAll(CLASS_ITEM)].map(([item, first = "", last]) => {
      if (first === "[" || (first === "&" && token.includes("&&"))) this.refuse(`the nested class ${token}`);
      const [low, high] = [characterOf(first), characterOf(last ?? first)];
      if (low === undefined || high === undefined) {
        return last === undefined
          ? this.classItem(item)
          : [first, "-", last].map((part) => this.classItem(part)).join("");
      }
      const range = last === undefined ? plain(low) : `${plain(low)}-${plain(high)}`;
      return this.flags.includes("i") ? range + otherCase(low, high) : range;
    });
    return `[${negated ? "^" : ""}${items.join("")}]`;
  }

  private classItem(token: string): string {
    const character = characterOf(token);
    if (character !== undefined) return plain(character);
    const named = this.namedClass(token) ?? this.refuse(token);
    if (!named.negated) return named.items;
    if (token === "\\S") return "\\x00-\\x08\\x0E-\\x1F!-\u{10FFFF}";
    if (token === "\\D" || token === "\\W") return token;
    return named.items.startsWith("\\p") ? named.items.replace("p", "P") : this.refuse(token);
  }
}

export const javaRegex = memoize((pattern: string): JavaRegex => {
  try {
    const { script, re2, anchorsEnd } = new Translation(pattern);
    const compiled = new RegExp(script, "gu");
    const groups = (new RegExp(`${script}|`, "u").exec("")?.length ?? 1) - 1;
    return { script: compiled, groups, re2, anchorsEnd };
  } catch (error) {
    if (error instanceof AlluviumError) throw error;
    throw new AlluviumError(
      "data",
      `'${pattern}' is not a regular expression: ${messageOf(error).replace(/.*: /s, "")}`,
      {
        errorClass: "INVALID_PARAMETER_VALUE.PATTERN",
        hint: "Remember that a backslash is written twice in a SQL string.",
      },
    );
  }
});
