import { shown } from "../record-fault.js";
import { badSchema, decimalParameter, defaultText, isSchemaNode, type SchemaNode } from "./schema-node.js";
import {
  arrayWire,
  decimalWire,
  mapWire,
  scalarWire,
  structWire,
  timeOfDayWire,
  type WireType,
  withNotes,
} from "./wire-type.js";

const PRIMITIVES: ReadonlyMap<unknown, WireType> = new Map([
  ["boolean", scalarWire("boolean")],
  ["int8", scalarWire("byte")],
  ["int16", scalarWire("short")],
  ["int32", scalarWire("integer")],
  ["int64", scalarWire("long")],
  ["float", scalarWire("float")],
  ["float32", scalarWire("float")],
  ["double", scalarWire("double")],
  ["float64", scalarWire("double")],
  ["string", scalarWire("string")],
  ["bytes", scalarWire("binary")],
]);

const CONNECT = "org.apache.kafka.connect.data";
const TIME = "io.debezium.time";

/** The logical types that are not stored as their underlying type is. */
const LOGICAL_TYPES: ReadonlyMap<unknown, WireType> = new Map([
  [`${CONNECT}.Date`, scalarWire("date", "days")],
  [`${CONNECT}.Time`, timeOfDayWire("millis")],
  [`${CONNECT}.Timestamp`, scalarWire("timestamp_ntz", "millis")],
  [`${TIME}.Date`, scalarWire("date", "days")],
  [`${TIME}.Time`, timeOfDayWire("millis")],
  [`${TIME}.MicroTime`, timeOfDayWire("micros")],
  [`${TIME}.NanoTime`, timeOfDayWire("nanos")],
  [`${TIME}.Timestamp`, scalarWire("timestamp_ntz", "millis")],
  [`${TIME}.MicroTimestamp`, scalarWire("timestamp_ntz", "micros")],
  [`${TIME}.NanoTimestamp`, scalarWire("timestamp_ntz", "nanos")],
  [`${TIME}.ZonedTimestamp`, scalarWire("timestamp")],
  [`${TIME}.IsoDate`, scalarWire("date")],
  [`${TIME}.IsoTimestamp`, scalarWire("timestamp_ntz")],
  [`${TIME}.StructuredDate`, scalarWire("date", "calendar")],
  [`${TIME}.StructuredTimestamp`, scalarWire("timestamp_ntz", "calendar")],
  [`${TIME}.StructuredZonedTimestamp`, scalarWire("timestamp", "calendar")],
  ["io.debezium.data.VariableScaleDecimal", scalarWire("string", "variable-decimal")],
]);

export function connectPrimitive(type: unknown): WireType | undefined {
  return PRIMITIVES.get(type);
}

/** Avro and JSON Schema carry these names and parameters too, when a Connect converter wrote them. */
export function connectLogicalType(name: unknown, parameters: unknown): WireType | undefined {
  if (name !== `${CONNECT}.Decimal`) return LOGICAL_TYPES.get(name);
  const given: SchemaNode = isSchemaNode(parameters) ? parameters : {};
  const scale = decimalParameter(given.scale, "scale");
  if (scale === undefined) throw badSchema("a decimal has no scale");
  return decimalWire(decimalParameter(given["connect.decimal.precision"], "precision"), scale);
}

/** Debezium adds this under `column.propagate.source.type`. */
export function sourceTypeIn(parameters: unknown): string | undefined {
  const name = isSchemaNode(parameters) ? parameters["__debezium.source.column.type"] : undefined;
  return typeof name === "string" ? name : undefined;
}

/** Reads the `schema` that Kafka Connect's JSON converter puts beside a `payload`. */
export function parseConnectSchema(node: unknown): WireType {
  if (!isSchemaNode(node)) throw badSchema("a type is not an object");
  const scalar = connectLogicalType(node.name, node.parameters) ?? connectPrimitive(node.type);
  if (scalar) return scalar;
  switch (node.type) {
    case "array":
      return arrayWire(parseConnectSchema(node.items));
    case "map":
      return mapWire(parseConnectSchema(node.keys), parseConnectSchema(node.values));
    case "struct":
      if (!Array.isArray(node.fields)) throw badSchema("a struct has no list of fields");
      return structWire(new Map(node.fields.map(parseField)));
    default:
      throw badSchema(typeof node.type === "string" ? `unknown type ${shown(node.type)}` : "a field has no type");
  }
}

function parseField(node: unknown): [string, WireType] {
  if (!isSchemaNode(node) || typeof node.field !== "string") throw badSchema("a field has no name");
  const notes = {
    isOptional: node.optional !== false,
    default: defaultText(node.default),
    sourceType: sourceTypeIn(node.parameters),
  };
  return [node.field, withNotes(parseConnectSchema(node), notes)];
}
