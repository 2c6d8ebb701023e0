import type { RecordShape } from "../../model/change-batch.js";
import { type DataType, field, structOf } from "../../model/data-type.js";
import { MAX_COLUMNS } from "../../model/limits.js";
import { RecordFault } from "../record-fault.js";
import { type Dialect, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { MISSING, type Tape, type Token } from "../tape/tape.js";
import { Column, describeColumn } from "./column.js";
import type { ColumnRules } from "./column-rules.js";
import { ColumnSpace } from "./column-space.js";
import { type NameIndex, Role, type Slot } from "./name-index.js";
import type { Placeholder } from "./placeholder.js";
import { pathKey, ShapeChanges, tooManyColumns } from "./shape-changes.js";
import { namedTwice, ValueWriter } from "./value-writer.js";

export interface RowWriterOptions {
  readonly rules: ColumnRules;
  readonly dialect: Dialect;
  readonly placeholder: Placeholder | undefined;
}

/** Builds rows of the user's columns. A row may take its values from several objects: the first to name one wins. */
export class RowWriter {
  readonly row: Column;
  readonly changes: ShapeChanges;
  /** The columns of the row in hand that keep their previous value. */
  readonly unchanged: Column[] = [];
  /** How many of the key's inputs the row in hand has named, and how many of those are not null. */
  keysNamed = 0;
  keysValued = 0;
  private readonly waited: string[] = [];
  private keyColumns: readonly string[] = [];
  private keyInputs: ReadonlySet<string> = new Set();
  private awaitsRow: boolean;
  /** Passes after this one belong to the row in hand. */
  private rowStart = 0;
  private readonly names: NameIndex<Column>;
  private readonly values: ValueWriter;
  private readonly rules: ColumnRules;
  private readonly placeholder: Placeholder | undefined;

  constructor(shape: RecordShape, expectedRows: number, { rules, dialect, placeholder }: RowWriterOptions) {
    this.rules = rules;
    this.placeholder = placeholder;
    const space = new ColumnSpace();
    this.row = new Column(field("", structOf([])), [], { declared: false, expectedLength: expectedRows, space });
    const inferred = new Set(shape.inferred.map(pathKey));
    for (const known of shape.columns) {
      const declared = rules.declaration(known.name) !== undefined;
      const column = new Column(known, [known.name], { declared, expectedLength: expectedRows, space });
      for (const part of column.parts()) part.inferred = part.kind === "long" && inferred.has(pathKey(part.path));
      this.row.addChild(column);
    }
    this.names = this.row.nameBy({
      rename: (name) => rules.rename(name),
      roleOf: (name) => rules.roleOf(name, this.keyInputs),
    });
    this.awaitsRow = rules.fixesColumns && (shape.awaitsRow ?? shape.columns.length === 0);
    this.changes = new ShapeChanges(this.row, (name) => rules.mayGrow(name, this.awaitsRow), expectedRows, space);
    this.values = new ValueWriter(this.changes, dialect);
  }

  get length(): number {
    return this.row.values.length;
  }

  get keys(): readonly string[] {
    return this.keyColumns;
  }

  get lacksKeyParts(): boolean {
    return this.keysNamed < this.keyInputs.size;
  }

  setKeys(keys: readonly string[]): void {
    this.keyColumns = keys;
    this.keyInputs = this.rules.inputsOf(keys);
    this.names.refreshRoles();
  }

  /** Makes the record's new columns part of the shape. A delete or a truncate need not show them all. */
  keep(hadUpsert: boolean): void {
    this.changes.keep();
    if (hadUpsert && this.row.children.length > 0) this.awaitsRow = false;
  }

  beginRow(): void {
    this.rowStart = this.values.newPass();
    this.keysNamed = this.keysValued = 0;
    if (this.unchanged.length > 0) this.unchanged.length = 0;
  }

  /** Writes the members whose role is at least `leastRole`; the others are not even looked at. */
  writeMembers(tape: Tape, object: Token, wire: WireType, leastRole: number): void {
    const { names, rowStart } = this;
    const pass = this.values.newPass();
    const end = tape.next(object);
    let spelling = names.start;
    let count = 0;
    for (let name = tape.first(object); name < end; name = tape.nextName(name)) {
      if (++count > MAX_COLUMNS) throw tooManyColumns();
      spelling = names.find(tape, name, spelling);
      const { slot } = spelling;
      if (slot.role < leastRole) continue;
      if (slot.seenIn === pass) throw namedTwice(this.row, spelling.name);
      if (slot.seenIn > rowStart) continue;
      slot.seenIn = pass;
      this.writeColumn(slot, spelling.name, tape, tape.valueNamedBy(name), spelling.wireIn(wire));
    }
  }

  /** Writes a value that comes with no name, unless the row has that column already. */
  writeAs(name: string, tape: Tape, token: Token, wire: WireType): void {
    const slot = this.names.slotOf(name);
    if (slot.seenIn > this.rowStart) return;
    slot.seenIn = this.values.newPass();
    this.writeColumn(slot, name, tape, token, wire);
  }

  /** Leaves these columns null in the row in hand. */
  omit(names: readonly string[]): void {
    for (const name of names) this.names.slotOf(name).seenIn = this.values.newPass();
  }

  /** The columns, keys apart, that the row in hand has not named. */
  unnamed(): Column[] {
    return this.row.children.filter((column) => {
      const slot = this.names.slotOf(column.name);
      return slot.seenIn <= this.rowStart && slot.role !== Role.key && slot.role !== Role.ignored;
    });
  }

  endRow(): void {
    this.row.appendStruct();
  }

  /** Whether `before` gives the key another value than `after` does. A part that it leaves out has not changed. */
  keyDiffers(tape: Tape, before: Token, after: Token): boolean {
    const { names } = this;
    const pass = this.values.newPass();
    let spelling = names.start;
    let left = this.keyInputs.size;
    for (let name = tape.first(after); left > 0 && name < tape.next(after); name = tape.nextName(name)) {
      spelling = names.find(tape, name, spelling);
      if (spelling.slot.role !== Role.key) continue;
      spelling.slot.seenIn = pass;
      spelling.slot.token = tape.valueNamedBy(name);
      left--;
    }
    spelling = names.start;
    left = this.keyInputs.size;
    for (let name = tape.first(before); left > 0 && name < tape.next(before); name = tape.nextName(name)) {
      spelling = names.find(tape, name, spelling);
      const { slot } = spelling;
      if (slot.role !== Role.key) continue;
      if (slot.seenIn === pass && !tape.same(slot.token, tape.valueNamedBy(name))) return true;
      left--;
    }
    return false;
  }

  /** `typeOf` may stand another type in for a leaf's. */
  shape(typeOf?: (leaf: Column) => DataType): RecordShape {
    const columns = this.row.children.map((column) => column.currentField(typeOf));
    const inferred = [...this.row.parts()].filter((part) => part.inferred).map((part) => part.path);
    const keys = this.keyColumns.map((key) => this.names.slotOf(key).column?.name ?? key);
    return this.awaitsRow ? { columns, inferred, keys, awaitsRow: true } : { columns, inferred, keys };
  }

  holds(column: Column): boolean {
    return [...this.row.parts()].includes(column);
  }

  /** The names that records have given no value yet. */
  nullColumns(): string[] {
    return this.waited.filter((name) => this.names.slotOf(name).column === undefined);
  }

  private writeColumn(slot: Slot<Column>, name: string, tape: Tape, token: Token, wire: WireType): void {
    const isPlaceholder = this.placeholder?.matches(tape, token) === true;
    // A map's placeholder would pass for a struct.
    const sample = isPlaceholder && tape.isObject(token) ? MISSING : token;
    const column = slot.column ?? this.addColumn(slot, name, tape, sample, wire);
    if (slot.role === Role.key) {
      this.keysNamed++;
      if (column && !tape.isNull(token)) this.keysValued++;
    }
    if (column && wire !== UNTYPED && wire !== column.checkedAgainst) this.changes.reconcile(column, wire);
    if (!isPlaceholder) {
      if (column) this.values.write(column, tape, token, wire);
    } else if (column && slot.role !== Role.key) {
      this.unchanged.push(column);
    } else {
      throw new RecordFault(
        `${describeColumn([name])} holds the placeholder for an unchanged value, and no previous value can be found`,
        "Set REPLICA IDENTITY FULL on the source table, so that every value is sent.",
      );
    }
  }

  private addColumn(slot: Slot<Column>, name: string, tape: Tape, token: Token, wire: WireType): Column | undefined {
    if (!slot.hasWaited) {
      this.rules.requireNotReserved(name);
      const declared = this.rules.declaration(name);
      if (declared) return this.changes.add(this.row, declared.name, declared.type, true);
      slot.hasWaited = true;
      this.waited.push(name);
      this.changes.onUndo(() => {
        slot.hasWaited = false;
        this.waited.pop();
      });
    }
    return this.changes.addFor(this.row, name, tape, token, wire);
  }
}
