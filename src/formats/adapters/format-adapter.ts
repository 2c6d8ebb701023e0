import { UNTYPED, type WireType } from "../schemas/wire-type.js";
import type { Payload } from "../schemas/wrapped-json.js";
import { MISSING, type Tape, type Token } from "../tape/tape.js";
import type { Dialect } from "../values/dialect.js";
import { Position } from "./position.js";

/** The names of the source table, for `{db}`, `{schema}` and `{table}` in a path. */
export interface SourceTable {
  readonly db?: string | undefined;
  readonly schema?: string | undefined;
  readonly table?: string | undefined;
}

/** What one record says, whatever its format. The tokens are on its value's tape, and the next record reuses it. */
export class ChangeEvent {
  /** A `tombstone` deletes the row that the record's key names. */
  kind: "skip" | "upsert" | "delete" | "truncate" | "tombstone" = "skip";
  /** The new row, or the deleted one. It may be null. */
  row: Token = MISSING;
  /** What an update replaced: all of the row, some of its columns, or null. */
  old: Token = MISSING;
  /** Whether `row` and `old` are arrays, with an element for each change. */
  isMany = false;
  wire: WireType = UNTYPED;
  /** An array of the key's column names, or null. */
  keyNames: Token = MISSING;
  /** NaN if there is none. */
  sourceMicros = Number.NaN;
  isSnapshot = false;
  /** Whether it may be from PostgreSQL, whose deletes hold made-up values. */
  mayHoldFiller = false;
  readonly position = new Position();

  clear(): void {
    this.kind = "skip";
    this.row = this.old = this.keyNames = MISSING;
    this.isMany = this.isSnapshot = this.mayHoldFiller = false;
    this.wire = UNTYPED;
    this.sourceMicros = Number.NaN;
    this.position.clear();
  }
}

export interface FormatAdapter {
  readonly dialect: Dialect;
  /** Whether records carry a log position. */
  readonly hasPositions: boolean;
  /** Whether a null value deletes its key's row, rather than following a record that did. */
  readonly tombstoneDeletes?: boolean;
  /** What a column's absence means, where it is routine. Elsewhere it is null, and may mean that the column is gone. */
  readonly absent?: "null" | "unchanged";
  /** Members of a row that belong to the format. */
  readonly ownMembers?: readonly string[];
  /** What precedes a column's name in the record's key. Members without it are then no columns. */
  readonly keyPrefix?: string;
  /** Fills a cleared event from a value that is an object. With `ordered`, a position that cannot be read is a fault. */
  read(value: Payload, event: ChangeEvent, ordered: boolean): void;
  route(tape: Tape, root: Token): SourceTable;
}

/** A route from three members of an object, where the format has them. */
export function routeFrom(tape: Tape, object: Token, names: SourceTable): SourceTable {
  const textOf = (name: string | undefined): string | undefined =>
    name === undefined ? undefined : tape.optionalText(tape.member(object, name));
  return { db: textOf(names.db), schema: textOf(names.schema), table: textOf(names.table) };
}
