import { DOUBLE } from "../../model/data-type.js";
import { MAX_COLUMNS } from "../../model/limits.js";
import { RecordFault } from "../record-fault.js";
import { type Dialect, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { Kind, type Tape, type Token } from "../tape/tape.js";
import { writeDecimal } from "../values/decimals.js";
import { writeFloat } from "../values/floats.js";
import { writeBinary, writeBoolean, writeString } from "../values/strings.js";
import { writeTime } from "../values/times.js";
import { writeWhole } from "../values/whole-numbers.js";
import { type Column, describeColumn } from "./column.js";
import { NeedsRetype, type ShapeChanges, tooManyColumns } from "./shape-changes.js";

/** Appends values from a tape to their columns, exactly or not at all. */
export class ValueWriter {
  private passes = 0;

  constructor(
    private readonly changes: ShapeChanges,
    private readonly dialect: Dialect,
  ) {}

  /** A number that no earlier pass over an object had. */
  newPass(): number {
    return ++this.passes;
  }

  write(column: Column, tape: Tape, token: Token, wire: WireType, dialect = this.dialect): void {
    if (tape.kind(token) === Kind.null) {
      column.appendNull();
      return;
    }
    switch (column.kind) {
      case "string":
        writeString(column, tape, token, wire);
        break;
      case "long":
      case "integer":
      case "short":
      case "byte":
        if (writeWhole(column, tape, token, wire, dialect)) break;
        throw column.inferred ? new NeedsRetype(column, DOUBLE, "fraction") : column.misfit("a fraction");
      case "double":
      case "float":
        writeFloat(column, tape, token, wire, dialect);
        break;
      case "boolean":
        writeBoolean(column, tape, token, dialect);
        break;
      case "decimal":
        writeDecimal(column, tape, token, wire, dialect);
        break;
      case "timestamp":
      case "timestamp_ntz":
      case "date":
        writeTime(column, tape, token, wire, dialect);
        break;
      case "binary":
        writeBinary(column, tape, token, wire);
        break;
      case "struct":
        this.writeStruct(column, tape, token, wire);
        break;
      case "array":
        this.writeArray(column, tape, token, wire);
        break;
      case "map":
        this.writeMap(column, tape, token, wire);
        break;
      default:
        throw column.misfit(tape.describe(token));
    }
  }

  private writeStruct(struct: Column, tape: Tape, object: Token, wire: WireType): void {
    if (!tape.isObject(object)) throw struct.misfit(tape.describe(object));
    const { names } = struct;
    const pass = this.newPass();
    let spelling = names.start;
    let count = 0;
    for (let name = tape.first(object); name < tape.next(object); name = tape.nextName(name)) {
      if (++count > MAX_COLUMNS) throw tooManyColumns();
      spelling = names.find(tape, name, spelling);
      const { slot } = spelling;
      if (slot.seenIn === pass) throw namedTwice(struct, spelling.name);
      slot.seenIn = pass;
      const token = tape.valueNamedBy(name);
      const memberWire = spelling.wireIn(wire);
      const column = slot.column ?? this.changes.addFor(struct, spelling.name, tape, token, memberWire);
      if (column) this.write(column, tape, token, memberWire);
    }
    struct.appendStruct();
  }

  private writeArray(list: Column, tape: Tape, array: Token, wire: WireType): void {
    if (tape.kind(array) !== Kind.array) throw list.misfit(tape.describe(array));
    const elements = list.child(0);
    for (let element = tape.first(array); element < tape.next(array); element = tape.next(element)) {
      this.write(elements, tape, element, wire.element ?? UNTYPED);
    }
    list.values.appendList(elements.values.length);
  }

  /** A map is an object, or where its keys are not strings, Connect's array of pairs. */
  private writeMap(map: Column, tape: Tape, token: Token, wire: WireType): void {
    const isObject = tape.isObject(token);
    if (!isObject && tape.kind(token) !== Kind.array) throw map.misfit(tape.describe(token));
    const keys = map.child(0);
    const seen = new Set<string>();
    for (let entry = tape.first(token); entry < tape.next(token); ) {
      if (!isObject && (tape.kind(entry) !== Kind.array || tape.size(entry) !== 2)) {
        throw map.misfit("an array that holds something other than pairs");
      }
      const key = isObject ? entry : tape.first(entry);
      const value = tape.next(key);
      if (tape.isNull(key)) throw map.misfit("a null key");
      this.write(keys, tape, key, wire.key ?? UNTYPED, isObject ? "text" : this.dialect);
      const identity = keys.identityAt(keys.values.length - 1);
      if (seen.size === seen.add(identity).size) throw map.misfit("a key given twice");
      this.write(map.child(1), tape, value, wire.element ?? UNTYPED);
      entry = tape.next(value);
    }
    map.values.appendList(keys.values.length);
  }
}

export function namedTwice(struct: Column, name: string): RecordFault {
  return new RecordFault(
    `${describeColumn([...struct.path, name])} is given twice; names match ignoring case, and after apply.rename`,
  );
}
