import type { SourceTable } from "../../model/change-batch.js";
import { hashOf } from "../tape/ascii.js";
import { ExpectedBytes } from "../tape/expected-bytes.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { Members } from "../tape/vocabulary.js";

export const NO_TABLE: SourceTable = {};

const MAX_KNOWN = 4096;

interface Known {
  readonly written: readonly (ExpectedBytes | undefined)[];
  readonly table: SourceTable;
}

/** Reads a source table from members of an object. For one that it has met it returns the same value, and allocates nothing. */
export class TableNames<Name extends string> {
  private readonly members: Members<Name>;
  private readonly byHash = new Map<number, Known>();
  private last: Known;

  constructor(
    private readonly names: readonly Name[],
    private readonly toTable: (texts: Partial<Record<Name, string>>) => SourceTable,
  ) {
    this.members = new Members(names);
    this.last = { written: names.map(() => undefined), table: NO_TABLE };
  }

  read(tape: Tape, object: Token): SourceTable {
    this.members.read(tape, object);
    if (this.spell(tape, this.last)) return this.last.table;
    const hash = this.hash(tape);
    const known = this.byHash.get(hash);
    this.last = known && this.spell(tape, known) ? known : this.learn(tape, hash);
    return this.last.table;
  }

  /** The values that `read` looks at. */
  tokensIn(tape: Tape, object: Token): Token[] {
    this.members.read(tape, object);
    return this.names.map((_, index) => this.members.get(index));
  }

  private spell(tape: Tape, { written }: Known): boolean {
    for (let index = 0; index < written.length; index++) {
      const token = this.members.get(index);
      const known = written[index];
      if (known ? tape.kind(token) !== Kind.string || !known.matches(tape, token) : tape.isText(token)) return false;
    }
    return true;
  }

  private hash(tape: Tape): number {
    let hash = 0;
    for (let index = 0; index < this.names.length; index++) {
      const token = this.members.get(index);
      if (tape.isText(token)) hash = hashOf(tape.bytes, tape.start(token), tape.end(token), hash);
    }
    return hash;
  }

  private learn(tape: Tape, hash: number): Known {
    const { members, names, byHash } = this;
    const texts = names.map((_, index) => tape.optionalText(members.get(index)));
    const written = texts.map((text) => (text === undefined ? undefined : new ExpectedBytes(Buffer.from(text))));
    const named = Object.fromEntries(names.map((name, index) => [name, texts[index]]));
    const known = { written, table: this.toTable(named as Partial<Record<Name, string>>) };
    if (byHash.size >= MAX_KNOWN) byHash.clear();
    byHash.set(hash, known);
    return known;
  }
}
