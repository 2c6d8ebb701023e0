import {
  arrayOf,
  type DataType,
  decimal,
  field,
  LONG,
  MAX_DECIMAL_PRECISION,
  mapOf,
  type PrimitiveKind,
  STRING,
  structOf,
} from "../../model/data-type.js";
import { MAX_COLUMNS, MAX_NESTING_DEPTH } from "../../model/limits.js";
import type { TimeUnit } from "../../model/time-units.js";
import { badSchema } from "./schema-node.js";

export type Encoding =
  | "plain"
  /** Two's complement bytes at a fixed scale, or a JSON number. */
  | "decimal"
  /** A struct of `scale` and two's complement `value`. */
  | "variable-decimal"
  /** A count from 1970, or where the type is BIGINT, from midnight. */
  | TimeUnit
  /** A struct of `year`, `month` and so on. */
  | "calendar"
  /** Bytes, each written as the character with its value. */
  | "latin1"
  /** The number of one of `labels`, from 1. */
  | "enum"
  /** A number with a bit for each of `labels`. */
  | "set";

/** What a schema says of a field, beside its type. */
export interface FieldNotes {
  readonly isOptional: boolean;
  /** As JSON text, in the encoding that Connect's JSON converter gives the field's values. Never `null`. */
  readonly default: string | undefined;
  /** The column's type in the database, where the connector passes that on. */
  readonly sourceType: string | undefined;
  /** Whether the schema has no way to say null of this field or of those beside it, so that one is sent as zero. */
  readonly nullIsZero?: boolean;
}

/** What a record's own schema says of a value. Connect, Avro, JSON Schema and MySQL types all become this. */
export interface WireType {
  /** The type that a new column gets; undefined where the schema leaves that to the values. */
  readonly type: DataType | undefined;
  readonly encoding: Encoding;
  readonly scale: number;
  /** Whether `type` is our choice rather than the source's, and so no reason to widen a column. */
  readonly assumed: boolean;
  readonly fields: ReadonlyMap<string, WireType> | undefined;
  /** An array's elements, or a map's values. */
  readonly element: WireType | undefined;
  readonly key: WireType | undefined;
  readonly labels: readonly string[] | undefined;
  readonly notes: FieldNotes | undefined;
  /** The number of types in it, with each use of a named type counted. */
  readonly size: number;
  readonly depth: number;
}

/** An envelope describes its row twice, and an array or a map is more than one type. */
const MAX_SIZE = 8 * MAX_COLUMNS;

/** Every wire type is built here, so that all have one layout and the code that reads them stays fast. */
function wire(parts: Partial<WireType>): WireType {
  const { type, encoding = "plain", scale = 0, assumed = false, fields, element, key, labels, notes } = parts;
  const inner = [...(fields?.values() ?? []), element, key].filter((part) => part !== undefined);
  const size = inner.reduce((sum, part) => sum + part.size, 1);
  const depth = inner.reduce((deepest, part) => Math.max(deepest, part.depth + 1), 0);
  if (size > MAX_SIZE) throw badSchema(`it describes far more than ${MAX_COLUMNS} columns`);
  if (depth > MAX_NESTING_DEPTH) throw badSchema(`it nests deeper than ${MAX_NESTING_DEPTH} levels`);
  return { type, encoding, scale, assumed, fields, element, key, labels, notes, size, depth };
}

export const UNTYPED = wire({});

export function scalarWire(type: PrimitiveKind | DataType, encoding: Encoding = "plain"): WireType {
  return wire({ type: typeof type === "string" ? { kind: type } : type, encoding });
}

export function assumedWire(kind: PrimitiveKind): WireType {
  return wire({ type: { kind }, assumed: true });
}

/** Delta has no type for a time of day, so it stays a count. Milliseconds also fit an INT. */
export function timeOfDayWire(unit: TimeUnit): WireType {
  return wire({ type: LONG, encoding: unit, assumed: unit === "millis" });
}

export function labelledWire(encoding: "enum" | "set", labels: readonly string[]): WireType {
  return wire({ type: STRING, encoding, labels });
}

export function withNotes(type: WireType, notes: FieldNotes): WireType {
  return type === UNTYPED ? type : wire({ ...type, notes });
}

/** A decimal too wide for Delta is kept as text. A negative scale, as Oracle has, becomes more digits. */
export function decimalWire(precision: number | undefined, scale: number): WireType {
  const storedScale = Math.max(scale, 0);
  const digits = Math.max(precision === undefined ? MAX_DECIMAL_PRECISION : precision - Math.min(scale, 0), scale, 1);
  const type = digits > MAX_DECIMAL_PRECISION ? STRING : decimal(digits, storedScale);
  return wire({ type, encoding: "decimal", scale, assumed: precision === undefined });
}

export function arrayWire(element: WireType): WireType {
  return wire({ type: element.type && arrayOf(element.type), element });
}

export function mapWire(key: WireType, value: WireType): WireType {
  return wire({ type: key.type && value.type && mapOf(key.type, value.type), key, element: value });
}

export function structWire(fields: ReadonlyMap<string, WireType>): WireType {
  const typed = [...fields].flatMap(([name, member]) => (member.type ? [field(name, member.type)] : []));
  return wire({ type: typed.length > 0 ? structOf(typed) : undefined, fields });
}

export function fieldWire(struct: WireType, name: string): WireType {
  return struct.fields?.get(name) ?? UNTYPED;
}

/** How a format writes values that its records' own schemas, if any, do not explain. */
export type Dialect =
  /** As JSON itself has them. */
  | "json"
  /** Also days for a date, and base64 for a decimal. */
  | "debezium"
  /** Every value is a string. */
  | "text";
