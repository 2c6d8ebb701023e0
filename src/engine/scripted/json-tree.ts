/**
 * JSON as Spark reads it, which no library does: single quotes and NaN are allowed, whatever follows the first value
 * is ignored, and numbers and the order of keys are kept.
 */
import { printDouble } from "./decimals.js";

export type Json =
  | { readonly kind: "null" }
  | { readonly kind: "string" | "integer" | "fraction" | "boolean"; readonly text: string }
  | { readonly kind: "array"; readonly items: readonly Json[] }
  | { readonly kind: "object"; readonly members: readonly (readonly [string, Json])[] };

/** Jackson's own limit. */
const MAX_DEPTH = 1000;
const SPACE = /[ \t\r\n]*/y;
const SCALAR = /null|true|false|NaN|[+-]?Infinity|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ESCAPES: Readonly<Record<string, string>> = { b: "\b", f: "\f", n: "\n", r: "\r", t: "\t" };

class Reader {
  private at = 0;

  constructor(
    private readonly text: string,
    private readonly isStrict = false,
  ) {}

  value(depth: number): Json | undefined {
    const first = this.peek();

    if (depth > MAX_DEPTH) return undefined;
    if (first === "[") {
      const items = this.sequence("]", () => this.value(depth + 1));
      return items && { kind: "array", items };
    }
    if (first === "{") {
      const members = this.sequence("}", () => this.member(depth + 1));
      return members && { kind: "object", members };
    }
    const text = this.string();
    return text === undefined ? this.scalar() : { kind: "string", text };
  }

  private peek(): string | undefined {
    SPACE.lastIndex = this.at;
    SPACE.test(this.text);
    this.at = SPACE.lastIndex;
    return this.text[this.at];
  }

  private take(mark: string): boolean {
    if (this.peek() !== mark) return false;
    this.at++;
    return true;
  }

  private sequence<Item>(close: string, read: () => Item | undefined): Item[] | undefined {
    const items: Item[] = [];
    this.at++;
    while (!this.take(close)) {
      const item = items.length === 0 || this.take(",") ? read() : undefined;
      if (item === undefined) return undefined;
      items.push(item);
    }
    return items;
  }

  private member(depth: number): [string, Json] | undefined {
    const name = this.string();
    const value = name !== undefined && this.take(":") ? this.value(depth) : undefined;
    return name !== undefined && value ? [name, value] : undefined;
  }

  private string(): string | undefined {
    const quote = this.peek();
    if (quote !== '"' && (quote !== "'" || this.isStrict)) return undefined;
    let end = this.at + 1;
    while (end < this.text.length && this.text[end] !== quote) end += this.text[end] === "\\" ? 2 : 1;
    if (end >= this.text.length) return undefined;
    let valid = true;
    const text = this.text.slice(this.at + 1, end).replace(/\\(u[0-9a-fA-F]{4}|.)/gs, (_, code: string) => {
      if (code.length > 1) return String.fromCharCode(Number.parseInt(code.slice(1), 16));
      valid &&= "bfnrt\"'\\/".includes(code);
      return ESCAPES[code] ?? code;
    });
    if (valid) this.at = end + 1;
    return valid ? text : undefined;
  }

  private scalar(): Json | undefined {
    SCALAR.lastIndex = this.at;
    const [text] = SCALAR.exec(this.text) ?? [];
    if (text === undefined || /[\w.-]/.test(this.text[SCALAR.lastIndex] ?? "")) return undefined;
    if (this.isStrict && /[NI]/.test(text)) return undefined;
    this.at = SCALAR.lastIndex;
    if (text === "null") return { kind: "null" };
    return {
      kind: text === "true" || text === "false" ? "boolean" : /^-?\d+$/.test(text) ? "integer" : "fraction",
      text,
    };
  }
}

/** Undefined if it is malformed. */
export function readJson(text: string): Json | undefined {
  return new Reader(text).value(0);
}

/** The same, but with neither single quotes nor NaN, as `parse_json` has it. */
export function readStrictJson(text: string): Json | undefined {
  return new Reader(text, true).value(0);
}

export function quoteJson(text: string): string {
  return JSON.stringify(text).replace(/\\(?:u(\w{4})|.)/g, (whole, code?: string) =>
    code ? `\\u${code.toUpperCase()}` : whole,
  );
}

/** A string's own text, or the JSON of anything else. */
export function textOf(json: Json): string {
  return json.kind === "string" ? json.text : printJson(json);
}

/** Compact, with fractions passed through a double, as Spark prints a part of a document. */
export function printJson(json: Json): string {
  switch (json.kind) {
    case "null":
      return "null";
    case "string":
      return quoteJson(json.text);
    case "fraction":
      return printDouble(Number(json.text));
    case "array":
      return `[${json.items.map(printJson).join(",")}]`;
    case "object":
      return `{${json.members.map(([name, value]) => `${quoteJson(name)}:${printJson(value)}`).join(",")}}`;
    default:
      return json.text;
  }
}
