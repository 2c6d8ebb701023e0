import { foldName } from "../../model/data-type.js";
import { fieldWire, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { hashOf } from "../tape/ascii.js";
import { ExpectedBytes } from "../tape/expected-bytes.js";
import type { Pattern } from "../tape/pattern.js";
import type { Tape, Token } from "../tape/tape.js";

/** What a top-level column is to a change. Each role is needed wherever the ones below it are. */
export const Role = { ignored: 0, value: 1, sequence: 2, key: 3 } as const;

/** What all spellings of one name share. */
export interface Slot<Column> {
  readonly folded: string;
  /** Undefined while the name waits for its first value. */
  column: Column | undefined;
  /** Whether a record has named it while it had no column. */
  hasWaited: boolean;
  role: number;
  /** The pass over an object in which the name was last met. */
  seenIn: number;
  /** Its value in the last object that was searched for keys. */
  token: Token;
}

/** A name as one record wrote it. */
class Spelling<Column> {
  /** The name that came next last time. */
  next: Spelling<Column> | undefined = undefined;
  /** Where it was last met. */
  pattern: Pattern | undefined = undefined;
  token: Token = 0;
  private parentWire = UNTYPED;
  private wire = UNTYPED;

  constructor(
    readonly literal: ExpectedBytes,
    private readonly written: string,
    /** After any rename. */
    readonly name: string,
    readonly slot: Slot<Column>,
  ) {}

  wireIn(parent: WireType): WireType {
    if (parent !== this.parentWire) {
      this.parentWire = parent;
      this.wire = fieldWire(parent, this.written);
    }
    return this.wire;
  }
}

export interface NamingRules {
  rename(name: string): string;
  roleOf(name: string): number;
}

const AS_WRITTEN: NamingRules = { rename: (name) => name, roleOf: () => Role.value };

/** Finds a struct's fields from the bytes of their names. Records nearly always list them as the last one did. */
export class NameIndex<Column extends { readonly name: string }> {
  /** Stands before an object's first name. */
  readonly start: Spelling<Column>;
  private readonly slots = new Map<string, Slot<Column>>();
  private readonly byHash = new Map<number, Spelling<Column>>();

  constructor(
    columns: readonly Column[],
    private readonly rules: NamingRules = AS_WRITTEN,
  ) {
    for (const column of columns) this.slotOf(column.name).column = column;
    this.start = new Spelling(new ExpectedBytes(Buffer.alloc(0)), "", "", newSlot("", Role.ignored));
  }

  find(tape: Tape, name: Token, previous: Spelling<Column>): Spelling<Column> {
    const expected = previous.next;
    const { pattern } = tape;
    if (expected !== undefined && pattern !== undefined && expected.pattern === pattern && expected.token === name)
      return expected;
    const found = expected?.literal.matches(tape, name) ? expected : this.lookUp(tape, name);
    found.pattern = pattern;
    found.token = name;
    previous.next = found;
    return found;
  }

  slotOf(name: string): Slot<Column> {
    const folded = foldName(name);
    const slot = this.slots.get(folded) ?? newSlot<Column>(folded, this.rules.roleOf(name));
    this.slots.set(folded, slot);
    return slot;
  }

  /** To be called when the rules give other roles. */
  refreshRoles(): void {
    for (const slot of this.slots.values()) slot.role = this.rules.roleOf(slot.folded);
  }

  private lookUp(tape: Tape, token: Token): Spelling<Column> {
    const { bytes } = tape;
    const hash = hashOf(bytes, tape.start(token), tape.end(token));
    const known = this.byHash.get(hash);
    if (known?.literal.matches(tape, token)) return known;

    const written = tape.text(token);
    const name = this.rules.rename(written);
    const copy = Buffer.from(bytes.subarray(tape.start(token), tape.end(token)));
    const spelling = new Spelling(new ExpectedBytes(copy), written, name, this.slotOf(name));
    this.byHash.set(hash, spelling);
    return spelling;
  }
}

function newSlot<Column>(folded: string, role: number): Slot<Column> {
  return { folded, column: undefined, hasWaited: false, role, seenIn: 0, token: 0 };
}
