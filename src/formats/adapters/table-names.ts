import type { SourceTable } from "../../model/change-batch.js";
import { ExpectedBytes } from "../tape/expected-bytes.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { Members } from "../tape/vocabulary.js";

export const NO_TABLE: SourceTable = {};

/** Reads a source table from members of an object. While they stay the same it returns the same value, and allocates nothing. */
export class TableNames<Name extends string> {
  private readonly members: Members<Name>;
  private written: (ExpectedBytes | undefined)[] = [];
  private table = NO_TABLE;

  constructor(
    private readonly names: readonly Name[],
    private readonly toTable: (texts: Partial<Record<Name, string>>) => SourceTable,
  ) {
    this.members = new Members(names);
  }

  read(tape: Tape, object: Token): SourceTable {
    const { members, names } = this;
    members.read(tape, object);
    if (this.areAsBefore(tape)) return this.table;
    const texts = names.map((_, index) => tape.optionalText(members.get(index)));
    this.written = texts.map((text) => (text === undefined ? undefined : new ExpectedBytes(Buffer.from(text))));
    const named = Object.fromEntries(names.map((name, index) => [name, texts[index]]));
    this.table = this.toTable(named as Partial<Record<Name, string>>);
    return this.table;
  }

  private areAsBefore(tape: Tape): boolean {
    for (let index = 0; index < this.names.length; index++) {
      const token = this.members.get(index);
      const known = this.written[index];
      if (known ? tape.kind(token) !== Kind.string || !known.matches(tape, token) : tape.isText(token)) return false;
    }
    return true;
  }
}
