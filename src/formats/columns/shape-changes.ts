import type { FieldPath, RecordShape, Retype, TypeChange } from "../../model/change-batch.js";
import {
  arrayOf,
  BINARY,
  BOOLEAN,
  type DataType,
  DOUBLE,
  field,
  foldName,
  LONG,
  STRING,
  structOf,
} from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { MAX_COLUMNS } from "../../model/limits.js";
import { dottedName, type TimeUnit } from "../../model/time-units.js";
import { RecordFault } from "../record-fault.js";
import { UNTYPED, type WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, TOKEN_CELLS, type Token } from "../tape/tape.js";
import { isDecimalWire } from "../values/exact-number.js";
import type { Advice } from "./advice.js";
import { Column, describeColumn } from "./column.js";
import type { ColumnSpace } from "./column-space.js";
import { widenedType } from "./widening.js";

/** Thrown when a record needs another type for a column. The batch builder undoes the record and decides. */
export class NeedsRetype extends Error {
  constructor(
    readonly column: Column,
    readonly to: DataType,
    readonly why: TypeChange["cause"],
  ) {
    super("a column needs another type");
  }
}

/** Thrown when a record shows something that the table must remember before the record can be read. */
export class NeedsShape extends Error {
  constructor(readonly request: Exclude<Retype, TypeChange>) {
    super("the shape must change");
  }
}

export function pathKey(path: FieldPath): string {
  return JSON.stringify(path.map(foldName));
}

/** Adds columns and fields for the record in hand, and takes them back if it turns out bad. */
export class ShapeChanges {
  /** The columns and fields that the record in hand has added. */
  readonly added: Column[] = [];
  /** Its fields that got no column, because they hold only empty arrays and objects. */
  readonly untyped: FieldPath[] = [];
  /** Its new fields in which an earlier try at it met a fraction after a whole number. */
  readonly fractional = new Set<string>();
  readonly timeUnits: Map<string, TimeUnit>;
  private readonly undoSteps: (() => void)[] = [];
  private count: number;

  /** `mayGrow` says whether a top-level column may be added, or gain fields. */
  constructor(
    private readonly row: Column,
    shape: RecordShape,
    private readonly advice: Advice,
    private readonly mayGrow: (column: string) => boolean,
    private readonly expectedRows: number,
    private readonly space: ColumnSpace,
  ) {
    this.count = countFields(structOf(shape.columns));
    this.timeUnits = new Map(Object.entries(shape.timeUnits ?? {}));
  }

  /** How many columns and nested fields there are. */
  get width(): number {
    return this.count;
  }

  /** The column for a field that has none, or undefined while nothing says what its type is. */
  addFor(parent: Column, name: string, tape: Tape, token: Token, wire: WireType): Column | undefined {
    if (tape.isNull(token) && (!wire.type || parent.declared)) return undefined;
    const path = [...parent.path, name];
    const type = wire.type ?? this.inferredType(path, tape, token, wire);
    this.requireOpen(parent, path, type);
    if (!type) {
      this.untyped.push(path);
      return undefined;
    }
    const column = this.add(parent, name, type, false);
    if (!wire.type) markInferred(column, wire);
    return column;
  }

  add(parent: Column, name: string, type: DataType, declared: boolean): Column {
    const size = 1 + countFields(type);
    if (this.count + size > MAX_COLUMNS) throw tooManyColumns();
    const expectedLength = parent === this.row ? this.expectedRows : parent.values.length;
    const column = new Column(field(name, type), [...parent.path, name], {
      declared,
      expectedLength,
      space: this.space,
    });
    for (const part of column.parts()) this.requireUsableNames(part);
    while (column.values.length < parent.values.length) column.appendNull();

    const slot = parent.names.slotOf(name);
    slot.column = column;
    parent.addChild(column);
    this.count += size;
    this.added.push(column);
    this.onUndo(() => {
      slot.column = undefined;
      parent.children.pop();
      this.count -= size;
    });
    return column;
  }

  /** Makes a column hold all that a record's schema allows, by adding fields or by asking for a wider type. */
  reconcile(column: Column, wire: WireType): void {
    if (!column.declared) this.reconcileParts(column, wire);
    const { holdsNumbers } = column;
    column.holdsNumbers ||= column.kind === "string" && isDecimalWire(wire);
    column.checkedAgainst = wire;
    this.onUndo(() => {
      column.holdsNumbers = holdsNumbers;
      column.checkedAgainst = UNTYPED;
    });
  }

  /** A column keeps the unit of its first time. One that may hold values already is left to the table to judge. */
  timeUnitOf(column: Column, unit: TimeUnit, isTimeOfDay: boolean): TimeUnit {
    const name = dottedName(column.path);
    const known = this.timeUnits.get(name);
    if (known) return known;
    const isNew = this.added.some((added) => [...added.parts()].includes(column));
    if (!isNew) throw new NeedsShape({ cause: "unit", path: column.path, unit, isTimeOfDay });
    this.timeUnits.set(name, unit);
    this.onUndo(() => this.timeUnits.delete(name));
    return unit;
  }

  onUndo(step: () => void): void {
    this.undoSteps.push(step);
  }

  undo(): void {
    for (const step of this.undoSteps.toReversed()) step();
    this.keep();
  }

  keep(): void {
    if (this.undoSteps.length > 0) this.undoSteps.length = this.added.length = 0;
    if (this.untyped.length > 0) this.untyped.length = 0;
  }

  private reconcileParts(column: Column, wire: WireType): void {
    if (column.kind === "struct") {
      for (const [name, member] of wire.fields ?? []) {
        const known = column.names.slotOf(name).column;
        if (known) this.reconcileParts(known, member);
        else if (member.type && this.mayGrow(column.path[0] ?? name)) this.add(column, name, member.type, false);
      }
    } else if (column.kind === "array" || column.kind === "map") {
      if (wire.key && column.kind === "map") this.reconcileParts(column.child(0), wire.key);
      if (wire.element) this.reconcileParts(column.child(column.children.length - 1), wire.element);
    } else if (wire.type && !wire.assumed) {
      const wider = widenedType(column.type, wire.type);
      if (wider) throw new NeedsRetype(column, wider, "wider");
    }
  }

  private requireOpen(parent: Column, path: FieldPath, type: DataType | undefined): void {
    const [top = ""] = path;
    if (!parent.declared && this.mayGrow(top)) return;
    // An object's fields are not known yet, and its text serves any.
    const added = field(itemAt(path, path.length - 1), type && !holdsEmptyStruct(type) ? type : STRING);
    if (parent.declared) {
      const grown = structOf([...parent.children.map((child) => child.currentField()), added]);
      const { type: whole } = (this.row.names.slotOf(top).column ?? parent).currentField(parent, grown);
      throw new RecordFault(`${describeColumn(path)} is not in the declared type`, this.advice.declare(top, whole));
    }
    throw new RecordFault(
      `${describeColumn(path)} is not in the table, and table.schemaEvolution is false`,
      this.advice.addColumn(path, added.type),
    );
  }

  private requireUsableNames(column: Column): void {
    const { name, path, children } = column;
    if (name === "" || name.includes("\0")) {
      const hint = path.length > 1 ? this.advice.declare(itemAt(path, 0), STRING) : this.advice.rename(name, "unnamed");
      throw new RecordFault(`${describeColumn(path)} has a name that is empty or holds NUL`, hint);
    }
    if (new Set(children.map((child) => foldName(child.name))).size < children.length) {
      const hint = this.advice.declare(itemAt(path, 0), STRING);
      throw new RecordFault(`${describeColumn(path)} has two fields whose names differ only in case`, hint);
    }
  }

  /** An object's fields are left to be added as they are written. */
  private inferredType(path: FieldPath, tape: Tape, token: Token, wire: WireType): DataType | undefined {
    if (wire.type) return wire.type;
    switch (tape.kind(token)) {
      case Kind.null:
        return undefined;
      case Kind.true:
      case Kind.false:
        return BOOLEAN;
      case Kind.integer:
        return this.fractional.has(pathKey(path)) ? DOUBLE : LONG;
      case Kind.number:
      case Kind.double:
        return DOUBLE;
      case Kind.bytes:
        return BINARY;
      case Kind.object:
        return holdsScalar(tape, token) ? structOf([]) : undefined;
      case Kind.array:
        for (let element = tape.first(token); element < tape.next(token); element = tape.next(element)) {
          if (!holdsScalar(tape, element)) continue;
          const type = this.inferredType([...path, "element"], tape, element, wire.element ?? UNTYPED);
          return type && arrayOf(type);
        }
        return undefined;
      default:
        return STRING;
    }
  }
}

export function tooManyColumns(): RecordFault {
  return new RecordFault(
    `the record needs more than ${MAX_COLUMNS} columns and nested fields`,
    "If an object's names are data, declare its column in table.columns as MAP<STRING, STRING>, or as STRING.",
  );
}

function markInferred(column: Column, wire: WireType): void {
  if (column.kind === "array") markInferred(column.child(0), wire.element ?? UNTYPED);
  else column.inferred = column.kind === "long" && !wire.type;
}

function holdsScalar(tape: Tape, token: Token): boolean {
  const isObject = tape.isObject(token);
  if (!isObject && tape.kind(token) !== Kind.array) return !tape.isNull(token);
  const nameCells = isObject ? TOKEN_CELLS : 0;
  for (let at = tape.first(token); at < tape.next(token); at = tape.next(at + nameCells)) {
    if (holdsScalar(tape, at + nameCells)) return true;
  }
  return false;
}

function countFields(type: DataType): number {
  if (type.kind === "array") return countFields(type.element);
  if (type.kind === "map") return countFields(type.key) + countFields(type.value);
  return type.kind === "struct" ? type.fields.reduce((sum, member) => sum + 1 + countFields(member.type), 0) : 0;
}

function holdsEmptyStruct(type: DataType): boolean {
  return type.kind === "array" ? holdsEmptyStruct(type.element) : type.kind === "struct" && type.fields.length === 0;
}
