import { RecordFault, shown } from "../record-fault.js";
import { ExpectedBytes } from "./expected-bytes.js";
import { MAX_GUESSES } from "./guesses.js";
import type { Pattern } from "./pattern.js";
import type { Span } from "./span.js";
import { Kind, MISSING, type Tape, type Token } from "./tape.js";

interface Word<T> {
  readonly literal: ExpectedBytes;
  readonly meaning: T;
  /** Another word of the same length. */
  readonly next: Word<T> | undefined;
}

/** A few fixed words, matched against a tape's strings without making a string of them. */
export class Vocabulary<T> {
  private readonly byLength: (Word<T> | undefined)[];

  constructor(meanings: Readonly<Record<string, T>>) {
    const longest = Math.max(...Object.keys(meanings).map((text) => Buffer.byteLength(text)));
    this.byLength = Array.from({ length: longest + 1 }, () => undefined);
    for (const [text, meaning] of Object.entries(meanings).reverse()) {
      const literal = new ExpectedBytes(Buffer.from(text));
      this.byLength[literal.length] = { literal, meaning, next: this.byLength[literal.length] };
    }
  }

  find(tape: Tape, token: Token): T | undefined {
    if (tape.kind(token) !== Kind.string) return tape.isText(token) ? this.findEscaped(tape.content(token)) : undefined;
    for (let word = this.firstOf(tape.end(token) - tape.start(token)); word !== undefined; word = word.next) {
      if (word.literal.matches(tape, token)) return word.meaning;
    }
    return undefined;
  }

  hasLength(length: number): boolean {
    return this.firstOf(length) !== undefined;
  }

  private findEscaped(text: Span): T | undefined {
    let word = this.firstOf(text.length);
    while (word !== undefined && !text.equals(word.literal.bytes)) word = word.next;
    return word?.meaning;
  }

  private firstOf(length: number): Word<T> | undefined {
    return length < this.byLength.length ? this.byLength[length] : undefined;
  }
}

/** Where the members of one object lie, in every record of a pattern. */
interface Places {
  readonly pattern: Pattern;
  readonly object: Token;
  readonly tokens: Int32Array;
}

/** Picks the members that a format knows out of an object, in one pass. */
export class Members<Name extends string> {
  /** Each name's index, to pass to `get`. */
  readonly index: Readonly<Record<Name, number>>;
  private readonly names: Vocabulary<number>;
  private readonly searched: Int32Array;
  private tokens: Int32Array;
  private last: Places | undefined = undefined;
  private known: readonly Places[] = [];

  constructor(names: readonly Name[]) {
    this.index = Object.fromEntries(names.map((name, index) => [name, index])) as Record<Name, number>;
    this.names = new Vocabulary(this.index);
    this.tokens = this.searched = new Int32Array(names.length);
  }

  /** Anything but an object has no members. */
  read(tape: Tape, object: Token): void {
    const { last } = this;
    if (last === undefined || last.pattern !== tape.pattern || last.object !== object) this.recall(tape, object);
  }

  private recall(tape: Tape, object: Token): void {
    const { pattern } = tape;
    for (const places of this.known) {
      if (places.pattern !== pattern || places.object !== object) continue;
      this.last = places;
      this.tokens = places.tokens;
      return;
    }
    this.last = undefined;
    this.search(tape, object);
    if (pattern) this.known = [{ pattern, object, tokens: this.tokens.slice() }, ...this.known.slice(0, MAX_GUESSES)];
  }

  private search(tape: Tape, object: Token): void {
    const tokens = this.searched;
    this.tokens = tokens;
    for (let index = 0; index < tokens.length; index++) tokens[index] = MISSING;
    if (!tape.isObject(object)) return;
    const end = tape.next(object);
    for (let name = tape.first(object); name < end; name = tape.nextName(name)) {
      const index = this.names.find(tape, name);
      if (index === undefined) continue;
      if (tokens[index] !== MISSING) throw new RecordFault(`the record has ${shown(tape.text(name))} twice`);
      tokens[index] = tape.valueNamedBy(name);
    }
  }

  get(index: number): Token {
    return this.tokens[index] as number;
  }
}
