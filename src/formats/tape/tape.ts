import { RecordFault } from "../record-fault.js";
import { holdsAt, viewOf } from "./ascii.js";
import { resolveEscapes } from "./escapes.js";
import { Guesses } from "./guesses.js";
import type { Outline, Pattern } from "./pattern.js";
import { Span } from "./span.js";

export const Kind = {
  null: 0,
  false: 1,
  true: 2,
  /** Digits, perhaps after a minus sign. */
  integer: 3,
  /** The text of a number with a fraction or an exponent. */
  number: 4,
  /** Valid UTF-8, without its quotes. */
  string: 5,
  /** A string that holds JSON escapes. */
  escaped: 6,
  /** Followed by a name token and a value for each member. */
  object: 7,
  array: 8,
  /** Raw bytes. JSON has neither this kind nor those that follow. */
  bytes: 9,
  /** Eight bytes, little-endian. */
  double: 10,
  /** The digits of a time in microseconds, which is not to be taken for a number. */
  instant: 11,
} as const;

/** A value's place on a tape. */
export type Token = number;

/** The cells of one token: its kind, the bounds of its bytes, and the token after it and all that it holds. */
const CELLS = 4;
/** V8 loads an exported constant at every use, so the methods below use the private one. */
export const TOKEN_CELLS = CELLS;
/** Stands for a member that is not there. It reads as null. */
export const MISSING: Token = 0;
export const ROOT: Token = TOKEN_CELLS;

/** Bounds the tape at 64 MB. */
export const MAX_RECORD_TOKENS = 4 * 1024 * 1024;
const USUAL_CELLS = 1024 * TOKEN_CELLS;
const PATTERN_MISS_COST = 4;
const KEPT_CELLS = 64 * USUAL_CELLS;

/** One record's values in reading order, as bounds in its bytes, filled anew for each record. The term is simdjson's. */
export class Tape {
  bytes: Buffer = Buffer.alloc(0);
  /** The same bytes, to be read four at a time. */
  view = viewOf(this.bytes);
  cells: Int32Array<ArrayBuffer>;
  /** Two records of one pattern have the same names at the same tokens. */
  pattern: Pattern | undefined = undefined;
  readonly patterns = new Guesses<Pattern>(PATTERN_MISS_COST);
  private readonly span = new Span();
  /** Where `add` puts the next token. */
  private top = ROOT;

  constructor(private ownCells = new Int32Array(USUAL_CELLS)) {
    this.cells = ownCells;
  }

  reset(bytes: Buffer): void {
    if (bytes !== this.bytes) this.view = viewOf(bytes);
    this.bytes = bytes;
    if (this.ownCells.length > KEPT_CELLS) this.ownCells = new Int32Array(USUAL_CELLS);
    this.cells = this.ownCells;
    this.pattern = undefined;
    this.top = ROOT;
  }

  /** Appends a token. A container is closed once all that it holds has been added. */
  add(kind: number, start = 0, end = 0): Token {
    const token = this.top;
    this.top += CELLS;
    const cells = this.top > this.cells.length ? this.grow() : this.cells;
    cells[token] = kind;
    cells[token + 1] = start;
    cells[token + 2] = end;
    cells[token + 3] = this.top;
    return token;
  }

  close(container: Token): void {
    this.cells[container + 3] = this.top;
  }

  /** For a reader that writes the bytes too: makes them at least this long. */
  reserve(length: number): void {
    if (length <= this.bytes.length) return;
    this.bytes = Buffer.concat([this.bytes], Math.max(length, 2 * this.bytes.length));
    this.view = viewOf(this.bytes);
  }

  /** For a record that has been scanned into the pattern's cells. */
  follow(pattern: Pattern): void {
    this.pattern = pattern;
    this.cells = pattern.cells;
  }

  grow(): Int32Array<ArrayBuffer> {
    if (this.cells.length >= MAX_RECORD_TOKENS * TOKEN_CELLS) throw tooManyTokens();
    const larger = new Int32Array(this.cells.length * 2);
    larger.set(this.cells);
    this.cells = this.ownCells = larger;
    return larger;
  }

  kind(token: Token): number {
    return this.cells[token] as number;
  }

  start(token: Token): number {
    return this.cells[token + 1] as number;
  }

  end(token: Token): number {
    return this.cells[token + 2] as number;
  }

  next(token: Token): Token {
    return this.cells[token + 3] as number;
  }

  /** A container's first name or element; `next(container)` if it is empty. */
  first(container: Token): Token {
    return container + CELLS;
  }

  valueNamedBy(name: Token): Token {
    return name + CELLS;
  }

  nameOf(value: Token): Token {
    return value - CELLS;
  }

  nextName(name: Token): Token {
    return this.next(name + CELLS);
  }

  isNull(token: Token): boolean {
    return this.kind(token) === Kind.null;
  }

  isObject(token: Token): boolean {
    return this.kind(token) === Kind.object;
  }

  isContainer(token: Token): boolean {
    return this.isObject(token) || this.kind(token) === Kind.array;
  }

  isText(token: Token): boolean {
    const kind = this.kind(token);
    return kind === Kind.string || kind === Kind.escaped;
  }

  /** A scalar's bytes, escapes and all. */
  written(token: Token): Buffer {
    return this.bytes.subarray(this.start(token), this.end(token));
  }

  /** A scalar's bytes with any escapes resolved. They hold until the next call. */
  content(token: Token): Span {
    const { span, bytes } = this;
    if (this.kind(token) !== Kind.escaped) return span.point(bytes, this.start(token), this.end(token));
    const target = span.scratch(this.end(token) - this.start(token));
    return span.point(target, 0, resolveEscapes(bytes, this.start(token), this.end(token), target));
  }

  text(token: Token): string {
    return this.content(token).toString();
  }

  /** The text of a string, and nothing for any other kind. */
  optionalText(token: Token): string | undefined {
    return this.isText(token) ? this.text(token) : undefined;
  }

  isString(token: Token, expected: Uint8Array): boolean {
    const kind = this.kind(token);
    if (kind !== Kind.string) return kind === Kind.escaped && this.content(token).equals(expected);
    const start = this.start(token);
    return this.end(token) - start === expected.length && holdsAt(this.bytes, start, expected);
  }

  /** The slow way to a member, for what is not read from every record. */
  member(object: Token, name: string): Token {
    if (!this.isObject(object)) return MISSING;
    const expected = Buffer.from(name);
    for (let at = this.first(object); at < this.next(object); at = this.nextName(at)) {
      if (this.isString(at, expected)) return this.valueNamedBy(at);
    }
    return MISSING;
  }

  /** The number of an array's elements, or of an object's members. */
  size(container: Token): number {
    let count = 0;
    for (let at = this.first(container); at < this.next(container); at = this.next(at)) count++;
    return this.isObject(container) ? count / 2 : count;
  }

  /** Whether two values are written alike. */
  same(left: Token, right: Token): boolean {
    const cells = this.next(left) - left;
    if (this.next(right) - right !== cells) return false;
    for (let offset = 0; offset < cells; offset += TOKEN_CELLS) {
      if (!this.sameToken(left + offset, right + offset)) return false;
    }
    return true;
  }

  private sameToken(left: Token, right: Token): boolean {
    const kind = this.kind(left);
    if (kind !== this.kind(right)) return false;
    if (kind === Kind.object || kind === Kind.array) return this.next(left) - left === this.next(right) - right;
    const length = this.end(left) - this.start(left);
    if (this.end(right) - this.start(right) !== length) return false;
    for (let index = 0; index < length; index++) {
      if (this.bytes[this.start(left) + index] !== this.bytes[this.start(right) + index]) return false;
    }
    return true;
  }

  /** Nothing, for a record that is a scalar or takes more cells than this. */
  outline(maxCells: number): Outline | undefined {
    if (this.kind(ROOT) < Kind.object || this.next(ROOT) > maxCells) return undefined;
    const scalars: Outline["scalars"][number][] = [];
    const bounds: number[] = [];
    const visit = (token: Token): void => {
      if (this.kind(token) < Kind.object) {
        const quote = this.isText(token) ? 1 : 0;
        scalars.push({ token, start: this.start(token) - quote, end: this.end(token) + quote });
        return;
      }
      bounds.push(token + 1, token + 2);
      for (let at = this.first(token); at < this.next(token); at = this.next(at)) {
        if (this.isObject(token)) {
          bounds.push(at + 1, at + 2);
          at = this.valueNamedBy(at);
        }
        visit(at);
      }
    };
    visit(ROOT);
    const cells = this.cells.subarray(0, this.next(ROOT));
    return { bytes: this.bytes, cells, start: this.start(ROOT), end: this.end(ROOT), scalars, bounds };
  }

  /** What kind of value this is, for a message. Values themselves stay out of messages: they may be private. */
  describe(token: Token): string {
    return DESCRIPTIONS[this.kind(token)] ?? "a value";
  }
}

export function tooManyTokens(): RecordFault {
  return new RecordFault(`the record holds more than ${MAX_RECORD_TOKENS} names and values`);
}

const DESCRIPTIONS: readonly string[] = [
  "null",
  "a boolean",
  "a boolean",
  "a number",
  "a number",
  "a string",
  "a string",
  "an object",
  "an array",
  "a byte string",
  "a number",
  "a time",
];
