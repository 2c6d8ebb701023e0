import { DOUBLE } from "../../model/data-type.js";
import { MAX_COLUMNS } from "../../model/limits.js";
import { isTimeUnit } from "../../model/time-units.js";
import { RecordFault, shown } from "../record-fault.js";
import { type Dialect, UNTYPED, type WireType } from "../schemas/wire-type.js";
import { scanJson } from "../tape/json-scanner.js";
import { Kind, ROOT, Tape, type Token } from "../tape/tape.js";
import { writeBoolean } from "../values/booleans.js";
import { type DecimalStrings, writeDecimal } from "../values/decimals.js";
import { writeFloat } from "../values/floats.js";
import { writeBinary, writeString } from "../values/strings.js";
import { writeTime } from "../values/times.js";
import { writeVariant } from "../values/variants.js";
import { writeCount, writeWhole } from "../values/whole-numbers.js";
import type { Column } from "./column.js";
import { NeedsRetype, type ShapeChanges, tooManyColumns } from "./shape-changes.js";

/** Appends values from a tape to their columns, exactly or not at all. */
export class ValueWriter {
  private passes = 0;

  constructor(
    private readonly changes: ShapeChanges,
    private readonly dialect: Dialect,
    private readonly decimalStrings: DecimalStrings,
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
        if (wire.encoding !== "plain" && this.convertsTime(column, tape, token, wire)) break;
        if (writeWhole(column, tape, token, wire, dialect)) break;
        throw column.inferred ? new NeedsRetype(column, DOUBLE, "fraction") : column.misfit("a fraction");
      case "double":
      case "float":
        writeFloat(column, tape, token, wire, dialect);
        break;
      case "boolean":
        writeBoolean(column, tape, token, wire, dialect);
        break;
      case "decimal":
        writeDecimal(column, tape, token, wire, this.decimalStrings);
        break;
      case "timestamp":
      case "timestamp_ntz":
      case "date":
        writeTime(column, tape, token, wire, dialect);
        break;
      case "binary":
        writeBinary(column, tape, token, wire);
        break;
      case "variant":
        writeVariant(column, tape, token, wire);
        break;
      case "struct":
        if (tape.isObject(token)) this.writeStruct(column, tape, token, wire);
        else this.writeFromText(column, tape, token);
        break;
      case "array":
        if (tape.kind(token) === Kind.array) this.writeArray(column, tape, token, wire);
        else this.writeFromText(column, tape, token);
        break;
      case "map":
        if (tape.isObject(token) || tape.kind(token) === Kind.array) this.writeMap(column, tape, token, wire);
        else this.writeFromText(column, tape, token);
        break;
      default:
        throw column.misfit(tape.describe(token));
    }
  }

  /** Writes a time that is counted in another unit than the column's, and says whether it was one. */
  private convertsTime(column: Column, tape: Tape, token: Token, { encoding, type }: WireType): boolean {
    if (encoding === column.timeUnit || !isTimeUnit(encoding) || tape.kind(token) !== Kind.integer) return false;
    column.timeUnit ??= this.changes.timeUnitOf(column, encoding, type?.kind === "long");
    if (column.timeUnit === encoding) return false;
    writeCount(column, tape, token, encoding, column.timeUnit);
    return true;
  }

  /** A declared struct, array or map also takes JSON in a string, which is how a JSON column arrives. */
  private writeFromText(column: Column, tape: Tape, token: Token): void {
    const inner = column.declared && tape.isText(token) ? scanWithin(tape, token, column.path.length) : undefined;
    if (!inner || inner.isText(ROOT)) throw column.misfit(tape.describe(token));
    this.write(column, inner, ROOT, UNTYPED);
  }

  private writeStruct(struct: Column, tape: Tape, object: Token, wire: WireType): void {
    const { names } = struct;
    const pass = this.newPass();
    let spelling = names.start;
    let count = 0;
    for (let name = tape.first(object); name < tape.next(object); name = tape.nextName(name)) {
      if (++count > MAX_COLUMNS) throw tooManyColumns();
      spelling = names.find(tape, name, spelling);
      const { slot } = spelling;
      if (slot.seenIn === pass) throw struct.misfit(`an object that has ${shown(spelling.name)} twice, ignoring case,`);
      slot.seenIn = pass;
      const token = tape.valueNamedBy(name);
      const memberWire = spelling.wireIn(wire);
      const column = slot.column ?? this.changes.addFor(struct, spelling.name, tape, token, memberWire);
      if (column) this.write(column, tape, token, memberWire);
    }
    struct.appendStruct();
  }

  private writeArray(list: Column, tape: Tape, array: Token, wire: WireType): void {
    const elements = list.child(0);
    for (let element = tape.first(array); element < tape.next(array); element = tape.next(element)) {
      this.write(elements, tape, element, wire.element ?? UNTYPED);
    }
    list.values.appendList(elements.values.length);
  }

  /** A map is an object, or where its keys are not strings, Connect's array of pairs. */
  private writeMap(map: Column, tape: Tape, token: Token, wire: WireType): void {
    const isObject = tape.isObject(token);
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

/** By the depth of the column, since JSON in a string may itself hold JSON in a string. */
const innerTapes: Tape[] = [];

/** The JSON that a string holds, if it does. */
function scanWithin(tape: Tape, token: Token, depth: number): Tape | undefined {
  innerTapes[depth] ??= new Tape();
  const { bytes, start, end } = tape.content(token);
  try {
    scanJson(innerTapes[depth], bytes, start, end);
    return innerTapes[depth];
  } catch (error) {
    if (error instanceof RecordFault) return undefined;
    throw error;
  }
}
