import * as arrow from "apache-arrow";
import type { FieldPath } from "../../model/change-batch.js";
import { type DataType, type Field, field, typeName, VARIANT_PARTS } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { TimeUnit } from "../../model/time-units.js";
import { RecordFault, shown } from "../record-fault.js";
import { type Dialect, UNTYPED, type WireType } from "../schemas/wire-type.js";
import type { ColumnSpace } from "./column-space.js";
import type { Watch } from "./connector-doubts.js";
import { NameIndex, type NamingRules } from "./name-index.js";
import { ValueBuffer } from "./value-buffer.js";

export interface ColumnOptions {
  /** Whether `table.columns` fixes the type. It then converts values, and neither widens nor gains fields. */
  readonly declared: boolean;
  readonly expectedLength: number;
  readonly space: ColumnSpace;
}

/** A column or a nested part of one, with the values decoded so far. */
export class Column {
  readonly kind: DataType["kind"];
  /** As it was when the column was made: `currentField` has the nested fields added since. */
  readonly type: DataType;
  readonly path: FieldPath;
  readonly declared: boolean;
  readonly values: ValueBuffer;
  /** A struct's fields, an array's element, or a map's key and value. */
  readonly children: Column[] = [];
  /** Its place in its parent. */
  index = 0;
  /** Whether this is a BIGINT only because its values have been whole so far. */
  inferred = false;
  /** The record schema that the type was last found to hold. */
  checkedAgainst: WireType = UNTYPED;
  /** Of an integer that holds times, once one has been written. */
  timeUnit: TimeUnit | undefined = undefined;
  /** Whether this is a STRING that has been given decimals. */
  holdsNumbers = false;
  /** What its values are watched for, and the record schema that gave cause to. */
  watches: readonly Watch[] = [];
  watchedFor: WireType | undefined = undefined;
  private readonly original: Field;
  private fieldNames: NameIndex<Column> | undefined = undefined;

  constructor(original: Field, path: FieldPath, options: ColumnOptions) {
    this.original = original;
    this.type = original.type;
    this.kind = original.type.kind;
    this.path = path;
    this.declared = options.declared;
    this.values = new ValueBuffer(this.kind, options.expectedLength, options.space);
    for (const part of partsOf(this.type)) this.addChild(new Column(part, [...path, part.name], options));
  }

  get name(): string {
    return this.original.name;
  }

  /** Whether each value has one in each child. */
  get hasFields(): boolean {
    return this.kind === "struct" || this.kind === "variant";
  }

  /** A struct's fields, by the names that records give them. */
  get names(): NameIndex<Column> {
    this.fieldNames ??= new NameIndex(this.children);
    return this.fieldNames;
  }

  /** Has the fields found by these rules, and not just as they are written. */
  nameBy(rules: NamingRules): NameIndex<Column> {
    this.fieldNames = new NameIndex(this.children, rules);
    return this.fieldNames;
  }

  addChild(child: Column): void {
    child.index = this.children.push(child) - 1;
  }

  child(index: number): Column {
    return itemAt(this.children, index);
  }

  appendNull(): void {
    this.values.appendNull();
    if (this.hasFields) for (const child of this.children) child.appendNull();
  }

  /** Adds a struct whose fields have been written; those that have not are null. */
  appendStruct(): void {
    const index = this.values.append();
    for (const child of this.children) if (child.values.length === index) child.appendNull();
  }

  /** Also drops the parts of a value that was left half written. */
  truncate(length: number): void {
    this.values.truncate(length);
    const isList = this.kind === "array" || this.kind === "map";
    for (const child of this.children) child.truncate(isList ? this.values.offsetAt(length) : length);
  }

  /** Text that is the same for two values of this column only if they are equal. */
  identityAt(index: number): string {
    const { values, children } = this;
    if (values.isNull(index)) return "null";
    if (this.hasFields) return `[${children.map((child) => child.identityAt(index))}]`;
    if (children.length === 0) return values.bytesAt(index).toString("hex");
    const first = values.offsetAt(index);
    const elements = Array.from({ length: values.offsetAt(index + 1) - first }, (_, element) => first + element);
    return `[${elements.map((element) => children.map((child) => child.identityAt(element)))}]`;
  }

  /** This column and all inside it. */
  *parts(): Iterable<Column> {
    yield this;
    for (const child of this.children) yield* child.parts();
  }

  /** With `to` standing in for the type of `part`, if they are given. */
  currentField(part?: Column, to?: DataType): Field {
    const { type } = this;
    const as = (current: DataType): Field => ({ ...this.original, type: current });
    if (this === part && to) return as(to);
    const parts = this.children.map((child) => child.currentField(part, to));
    if (type.kind === "struct") return as({ ...type, fields: parts });
    if (type.kind === "array") return as({ ...type, element: itemAt(parts, 0).type });
    if (type.kind === "map") return as({ ...type, key: itemAt(parts, 0).type, value: itemAt(parts, 1).type });
    return as(type);
  }

  toData(type: arrow.DataType): arrow.Data {
    const dataOfParts = (parent: arrow.DataType): arrow.Data[] =>
      this.children.map((child, index) => child.toData(itemAt(parent.children, index).type));
    if (this.kind !== "map") return this.values.toData(type, dataOfParts(type));
    const entry: arrow.Struct = itemAt(type.children, 0).type;
    const { length } = this.child(0).values;
    return this.values.toData(type, [arrow.makeData({ type: entry, length, children: dataOfParts(entry) })]);
  }

  /** Whether numbers and booleans are read from strings. */
  readsText(dialect: Dialect): boolean {
    return this.declared || dialect === "text";
  }

  /** `what` describes the value, as in "a string". */
  misfit(what: string): Misfit {
    return new Misfit(this, what);
  }
}

/** A value that its column cannot hold. The row writer adds the remedy. */
export class Misfit extends RecordFault {
  constructor(
    readonly column: Column,
    what: string,
  ) {
    super(`${describeColumn(column.path)}: ${what} does not fit ${typeName(column.currentField().type)}`);
  }
}

export class NoUnit extends Misfit {
  constructor(
    column: Column,
    readonly magnitude: number,
  ) {
    super(column, "a number with no unit");
  }
}

export class TooFine extends Misfit {
  constructor(
    column: Column,
    readonly sent: TimeUnit,
    readonly kept: TimeUnit,
  ) {
    super(column, `a time that is no whole number of ${kept}, the column's unit,`);
  }
}

export function describeColumn(path: FieldPath): string {
  return `column ${shown(path.join("."))}`;
}

export function partsOf(type: DataType): readonly Field[] {
  if (type.kind === "array") return [field("element", type.element)];
  if (type.kind === "map") return [field("key", type.key), field("value", type.value)];
  if (type.kind === "variant") return VARIANT_PARTS.fields;
  return type.kind === "struct" ? type.fields : [];
}
