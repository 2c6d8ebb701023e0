import { MODES } from "../../apply/modes/modes.js";
import type { RecordShape } from "../../model/change-batch.js";
import { type DataType, field, foldName, structOf } from "../../model/data-type.js";
import { MAX_COLUMNS } from "../../model/limits.js";
import { RecordFault } from "../record-fault.js";
import { type Dialect, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { MISSING, type Tape, type Token } from "../tape/tape.js";
import { Column, describeColumn, Misfit } from "./column.js";
import type { ColumnRules } from "./column-rules.js";
import { ColumnSpace } from "./column-space.js";
import type { ConnectorDoubts } from "./connector-doubts.js";
import { type NameIndex, Role, type Slot } from "./name-index.js";
import type { Placeholder } from "./placeholder.js";
import { Remedies, type Standing } from "./remedies.js";
import { NeedsShape, pathKey, ShapeChanges, tooManyColumns } from "./shape-changes.js";
import type { ValueBuffer } from "./value-buffer.js";
import { ValueWriter } from "./value-writer.js";

export interface RowWriterOptions {
  readonly rules: ColumnRules;
  readonly dialect: Dialect;
  readonly placeholder: Placeholder | undefined;
  readonly doubts: ConnectorDoubts | undefined;
}

/** A name that has been looked up once, for many rows. */
export interface Member {
  readonly slot: Slot<Column>;
  readonly name: string;
  readonly wire: WireType;
  /** Its value in the object where it was found. */
  readonly token: Token;
  /** Its column, if that has the type that is sent and nothing is asked of a value that fits it. */
  readonly plain: Column | undefined;
}

/** A member whose value a stencil may have staged in its column, and not put on the tape. */
export interface StagedMember extends Omit<Member, "plain"> {
  /** Its column's, if it may ever be staged. */
  readonly values: ValueBuffer | undefined;
  isStaged: boolean;
  isNull: boolean;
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
  /** Rises whenever a column starts or ceases to be watched. */
  watchChanges = 0;
  readonly placeholder: Placeholder | undefined;
  /** What the new columns of the record in hand give cause to warn of. */
  readonly warnings: string[] = [];
  private readonly waited: string[] = [];
  private keyColumns: readonly string[] = [];
  private keyInputs: ReadonlySet<string> = new Set();
  private awaitsRow: boolean;
  /** Passes after this one belong to the row in hand. */
  private rowStart = 0;
  /** How many columns the row in hand has filled with staged values. */
  private stagedColumns = 0;
  private readonly names: NameIndex<Column>;
  private readonly values: ValueWriter;
  private readonly rules: ColumnRules;
  private readonly doubts: ConnectorDoubts | undefined;
  private readonly remedies: Remedies;
  private readonly exactNames: readonly string[] | undefined;
  /** Whether there may be rows from before the record in hand. */
  private hasOlderRows: boolean;

  constructor(shape: RecordShape, expectedRows: number, { rules, dialect, placeholder, doubts }: RowWriterOptions) {
    this.rules = rules;
    this.placeholder = placeholder;
    this.doubts = doubts;
    this.exactNames = shape.exactNames;
    this.hasOlderRows = shape.columns.length > 0;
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
      rename: (name) => this.rename(name),
      roleOf: (name) => rules.roleOf(name, this.keyInputs),
    });
    this.awaitsRow = rules.fixesColumns && (shape.awaitsRow ?? shape.columns.length === 0);
    const mayGrow = (name: string): boolean => rules.mayGrow(name, this.awaitsRow);
    this.changes = new ShapeChanges(this.row, shape, rules.advice, mayGrow, expectedRows, space);
    const decimalStrings = rules.apply.decimalEncoding ?? (dialect === "debezium" ? "either" : "text");
    this.values = new ValueWriter(this.changes, dialect, decimalStrings);
    this.remedies = new Remedies(rules, this.values);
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

  /** The column that a record's name stands for. */
  rename(name: string): string {
    return this.rules.rename(name, this.exactNames);
  }

  setKeys(keys: readonly string[]): void {
    this.keyColumns = keys;
    this.keyInputs = this.rules.inputsOf(keys);
    this.names.refreshRoles();
  }

  /** Makes the record's new columns part of the shape. A delete or a truncate need not show them all. */
  keep(hadUpsert: boolean): void {
    this.changes.keep();
    if (this.warnings.length > 0) this.warnings.length = 0;
    if (!hadUpsert || this.row.children.length === 0) return;
    this.awaitsRow = false;
    this.hasOlderRows = true;
  }

  beginRow(): void {
    this.rowStart = this.values.newPass();
    this.keysNamed = this.keysValued = this.stagedColumns = 0;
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
      if (slot.seenIn === pass) throw this.namedTwice(tape, object, slot);
      if (slot.seenIn > rowStart) continue;
      slot.seenIn = pass;
      this.writeColumn(slot, spelling.name, tape, tape.valueNamedBy(name), spelling.wireIn(wire));
    }
  }

  /** As `writeMembers`, for the first object of a row, which a stencil has scanned. */
  writeStaged(tape: Tape, members: readonly StagedMember[]): void {
    const pass = this.values.newPass();
    let count = 0;
    for (let index = 0; index < members.length; index++) {
      const member = members[index] as StagedMember;
      const { slot } = member;
      slot.seenIn = pass;
      if (!member.isStaged) {
        this.writeColumn(slot, member.name, tape, member.token, member.wire);
        continue;
      }
      count++;
      const values = member.values as ValueBuffer;
      if (member.isNull) values.appendNull();
      else values.appendStaged();
      if (slot.role !== Role.key) continue;
      this.keysNamed++;
      if (!member.isNull) this.keysValued++;
    }
    this.stagedColumns = count;
  }

  /** The members of the object that has just been written. */
  membersOf(tape: Tape, object: Token, parent: WireType): Member[] {
    const members: Member[] = [];
    let spelling = this.names.start;
    for (let token = tape.first(object); token < tape.next(object); token = tape.nextName(token)) {
      spelling = this.names.find(tape, token, spelling);
      const { slot, name } = spelling;
      const { column } = slot;
      const wire = spelling.wireIn(parent);
      const isPlain = wire.encoding === "plain" && column?.watchedFor === wire && column.watches.length === 0;
      const plain = isPlain && column.kind === wire.type?.kind ? column : undefined;
      members.push({ slot, name, wire, token: tape.valueNamedBy(token), plain });
    }
    return members;
  }

  writeMember({ slot, name, wire }: Member, tape: Tape, token: Token): void {
    if (slot.role !== Role.ignored) this.writeColumn(slot, name, tape, token, wire);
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
    if (this.stagedColumns === this.row.children.length) this.row.values.append();
    else this.row.appendStruct();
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

  /** With `to` standing in for the type of `retyped`, if they are given. */
  shape(retyped?: Column, to?: DataType): RecordShape {
    const columns = this.row.children.map((column) => column.currentField(retyped, to));
    const inferred = [...this.row.parts()].filter((part) => part.inferred).map((part) => part.path);
    const keys = this.keyColumns.map((key) => this.names.slotOf(key).column?.name ?? key);
    const { awaitsRow, exactNames } = this;
    const { timeUnits } = this.changes;
    return {
      ...{ columns, inferred, keys },
      ...(awaitsRow && { awaitsRow }),
      ...(exactNames && { exactNames }),
      ...(timeUnits.size > 0 && { timeUnits: Object.fromEntries(timeUnits) }),
    };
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
    const isNew = slot.column === undefined;
    const column = slot.column ?? this.addColumn(slot, name, tape, sample, wire);
    if (slot.role === Role.key) {
      this.keysNamed++;
      if (column && !tape.isNull(token)) this.keysValued++;
    }
    if (column && wire !== UNTYPED && wire !== column.checkedAgainst) this.changes.reconcile(column, wire);
    if (!isPlaceholder) {
      if (column) this.writeValue(column, tape, token, wire);
      if (column && isNew && this.hasOlderRows) this.warnOfDefault(column, wire);
    } else if (column && slot.role !== Role.key) {
      this.unchanged.push(column);
    } else {
      throw new RecordFault(
        `${describeColumn([name])} holds the placeholder for an unchanged value, and no previous value can be found`,
        "Set REPLICA IDENTITY FULL on the source table, so that every value is sent.",
      );
    }
  }

  private writeValue(column: Column, tape: Tape, token: Token, wire: WireType): void {
    try {
      this.values.write(column, tape, token, wire);
    } catch (error) {
      throw error instanceof Misfit
        ? this.remedies.forMisfit(error, column, tape, token, wire, this.standingOf(column))
        : error;
    }
    if (wire !== column.watchedFor) {
      this.watchChanges++;
      column.watchedFor = wire;
      column.watches = (this.rules.passesThrough(column.name) && this.doubts?.watchesFor(column, wire)) || [];
    }
    if (column.watches.length === 0) return;
    for (const watch of column.watches) watch(tape, token);
    if (column.watches.length === 0) this.watchChanges++;
  }

  private standingOf(column: Column): Standing {
    const { rules } = this;
    if (this.changes.added.includes(column) || !rules.passesThrough(column.name)) return "unstored";
    const isPinned = this.keyInputs.has(foldName(column.name)) || rules.isNamed(column.name);
    return isPinned || !MODES[rules.apply.mode].evolvesTable ? "pinned" : "movable";
  }

  private warnOfDefault(column: Column, wire: WireType): void {
    const isStored = MODES[this.rules.apply.mode].evolvesTable && this.rules.passesThrough(column.name);
    const warning = isStored && this.remedies.forDefault(column, wire);
    if (!warning) return;
    this.warnings.push(warning);
    this.changes.onUndo(() => this.warnings.pop());
  }

  /** A name in `rename` matches other spellings only until a record has one of them beside its own. */
  private namedTwice(tape: Tape, object: Token, slot: Slot<Column>): Error {
    const written = new Set<string>();
    for (let name = tape.first(object); name < tape.next(object); name = tape.nextName(name)) {
      if (foldName(this.rename(tape.text(name))) === slot.folded) written.add(tape.text(name));
    }
    const column = slot.column?.name ?? slot.folded;
    const [kept = "", other] = [...written].sort((left, right) => Number(right === column) - Number(left === column));
    const reason = `${describeColumn([column])} is given twice; names match ignoring case, and after apply.rename`;
    if (other === undefined) return new RecordFault(reason);
    const entry = this.rules.renameEntry(kept);
    const isShared = entry !== undefined && written.has(entry) && entry === this.rules.renameEntry(other);
    if (isShared && !this.exactNames?.includes(entry)) return new NeedsShape({ cause: "name", name: entry });
    return new RecordFault(reason, this.rules.advice.keepApart(kept, other, column));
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
