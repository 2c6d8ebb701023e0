import * as arrow from "apache-arrow";
import {
  BINARY,
  BOOLEAN,
  BYTE,
  DATE,
  type DataType,
  DOUBLE,
  decimal,
  type Field,
  FLOAT,
  INTEGER,
  LONG,
  MAX_DECIMAL_PRECISION,
  mapOf,
  SHORT,
  STRING,
  structOf,
  TIMESTAMP,
  TIMESTAMP_NTZ,
  typeName,
  VARIANT_PARTS,
  VOID,
} from "./data-type.js";
import { AlluviumError, itemAt } from "./errors.js";

/** Every Arrow field is nullable, map keys apart: NOT NULL is checked where rows are written. */
export function toArrowField(name: string, type: DataType): arrow.Field {
  return new arrow.Field(name, toArrowType(type), true);
}

const ARROW_TYPES = {
  boolean: () => new arrow.Bool(),
  byte: () => new arrow.Int8(),
  short: () => new arrow.Int16(),
  integer: () => new arrow.Int32(),
  long: () => new arrow.Int64(),
  float: () => new arrow.Float32(),
  double: () => new arrow.Float64(),
  string: () => new arrow.Utf8(),
  binary: () => new arrow.Binary(),
  date: () => new arrow.DateDay(),
  timestamp: () => new arrow.TimestampMicrosecond("UTC"),
  timestamp_ntz: () => new arrow.TimestampMicrosecond(),
  void: () => new arrow.Null(),
};

export function toArrowType(type: DataType): arrow.DataType {
  switch (type.kind) {
    case "decimal":
      return new arrow.Decimal(type.scale, type.precision, 128);
    case "array":
      return new arrow.List(toArrowField("element", type.element));
    case "map": {
      const pair = [new arrow.Field("key", toArrowType(type.key), false), toArrowField("value", type.value)];
      const entry = new arrow.Struct<{ key: arrow.DataType; value: arrow.DataType }>(pair);
      return new arrow.Map_(new arrow.Field("key_value", entry, false));
    }
    case "struct":
      return new arrow.Struct(type.fields.map((member) => toArrowField(member.name, member.type)));
    case "variant":
      return toArrowType(VARIANT_PARTS);
    case "interval":
      throw new AlluviumError("unsupported", `${typeName(type)} values have no Arrow type`, {
        hint: "Leave the column out, or cast it to STRING.",
      });
    default:
      return ARROW_TYPES[type.kind]();
  }
}

export function fromArrowField(source: arrow.Field): Field {
  return { name: source.name, type: fromArrowType(source.type, source.name), nullable: source.nullable, metadata: {} };
}

const SIGNED: Readonly<Record<number, DataType>> = { 8: BYTE, 16: SHORT, 32: INTEGER, 64: LONG };
const UNSIGNED: Readonly<Record<number, DataType>> = { 8: SHORT, 16: INTEGER, 32: LONG, 64: decimal(20, 0) };

/** The narrowest column type that holds every value of an Arrow type. `column` names it in an error. */
export function fromArrowType(type: arrow.DataType, column: string): DataType {
  const is = arrow.DataType;
  if (is.isNull(type)) return VOID;
  if (is.isBool(type)) return BOOLEAN;
  if (is.isInt(type)) return (type.isSigned ? SIGNED : UNSIGNED)[type.bitWidth] ?? refuse(type, column);
  if (is.isFloat(type)) return type.precision === arrow.Precision.DOUBLE ? DOUBLE : FLOAT;
  if (is.isUtf8(type) || is.isLargeUtf8(type)) return STRING;
  if (is.isBinary(type) || is.isLargeBinary(type) || is.isFixedSizeBinary(type)) return BINARY;
  if (is.isDate(type)) return DATE;
  if (is.isTimestamp(type)) return type.timezone ? TIMESTAMP : TIMESTAMP_NTZ;
  if (is.isDecimal(type)) {
    const fits = type.precision <= MAX_DECIMAL_PRECISION && type.scale >= 0 && type.scale <= type.precision;
    return fits ? decimal(type.precision, type.scale) : refuse(type, column);
  }
  if (is.isDictionary(type)) return fromArrowType(type.dictionary, column);
  if (is.isStruct(type)) return structOf(type.children.map(fromArrowField));
  if (is.isMap(type)) {
    const pair: readonly arrow.Field[] = itemAt(type.children, 0).type.children;
    return mapOf(fromArrowType(itemAt(pair, 0).type, column), fromArrowType(itemAt(pair, 1).type, column));
  }
  if (is.isList(type) || is.isFixedSizeList(type)) {
    const element: arrow.Field = itemAt(type.children, 0);
    return { kind: "array", element: fromArrowType(element.type, column), containsNull: element.nullable };
  }
  return refuse(type, column);
}

function refuse(type: arrow.DataType, column: string): never {
  throw new AlluviumError("unsupported", `the Arrow type ${String(type)} has no Delta type`, {
    place: `column ${column}`,
    hint: "Convert the column to a number, a string or a timestamp first.",
  });
}
