/** Column types. The kinds are spelt as in a Delta schema. */

export type IntegralKind = "byte" | "short" | "integer" | "long";

export const STORED_KINDS = [
  "boolean",
  "byte",
  "short",
  "integer",
  "long",
  "float",
  "double",
  "string",
  "binary",
  "date",
  "timestamp",
  "timestamp_ntz",
  "void",
  "variant",
] as const;

/** Only expressions have the type `interval`; no table stores it. */
export type PrimitiveKind = (typeof STORED_KINDS)[number] | "interval";

export interface PrimitiveType {
  readonly kind: PrimitiveKind;
}

export interface DecimalType {
  readonly kind: "decimal";
  readonly precision: number;
  readonly scale: number;
}

export interface ArrayType {
  readonly kind: "array";
  readonly element: DataType;
  readonly containsNull: boolean;
}

export interface MapType {
  readonly kind: "map";
  readonly key: DataType;
  readonly value: DataType;
  readonly valueContainsNull: boolean;
}

export interface StructType {
  readonly kind: "struct";
  readonly fields: Schema;
}

export type DataType = PrimitiveType | DecimalType | ArrayType | MapType | StructType;

export interface Field {
  readonly name: string;
  readonly type: DataType;
  readonly nullable: boolean;
  /** Delta's field metadata, carried over whole. */
  readonly metadata: Readonly<Record<string, unknown>>;
}

export type Schema = readonly Field[];

export const MAX_DECIMAL_PRECISION = 38;

export const BOOLEAN: PrimitiveType = { kind: "boolean" };
export const BYTE: PrimitiveType = { kind: "byte" };
export const SHORT: PrimitiveType = { kind: "short" };
export const INTEGER: PrimitiveType = { kind: "integer" };
export const LONG: PrimitiveType = { kind: "long" };
export const FLOAT: PrimitiveType = { kind: "float" };
export const DOUBLE: PrimitiveType = { kind: "double" };
export const STRING: PrimitiveType = { kind: "string" };
export const BINARY: PrimitiveType = { kind: "binary" };
export const DATE: PrimitiveType = { kind: "date" };
export const TIMESTAMP: PrimitiveType = { kind: "timestamp" };
export const TIMESTAMP_NTZ: PrimitiveType = { kind: "timestamp_ntz" };
export const VARIANT: PrimitiveType = { kind: "variant" };
export const VOID: PrimitiveType = { kind: "void" };

export function decimal(precision: number, scale: number): DecimalType {
  return { kind: "decimal", precision, scale };
}

export function arrayOf(element: DataType): ArrayType {
  return { kind: "array", element, containsNull: true };
}

export function mapOf(key: DataType, value: DataType): MapType {
  return { kind: "map", key, value, valueContainsNull: true };
}

export function structOf(fields: Schema): StructType {
  return { kind: "struct", fields };
}

export function field(name: string, type: DataType): Field {
  return { name, type, nullable: true, metadata: {} };
}

/** Names match ignoring case everywhere: this is the one spelling to compare them by. */
export function foldName(name: string): string {
  return name.toLowerCase();
}

export function sameName(left: string, right: string): boolean {
  return foldName(left) === foldName(right);
}

/** The position of the field with this name, or -1. */
export function indexOfField(schema: Schema, name: string): number {
  return schema.findIndex((candidate) => sameName(candidate.name, name));
}

export function findField(schema: Schema, name: string): Field | undefined {
  return schema[indexOfField(schema, name)];
}

export function isIntegral(type: DataType): type is { readonly kind: IntegralKind } {
  return type.kind === "byte" || type.kind === "short" || type.kind === "integer" || type.kind === "long";
}

/** Equal apart from nullability, field metadata and the case of names. */
export function sameType(left: DataType, right: DataType): boolean {
  switch (left.kind) {
    case "decimal":
      return right.kind === "decimal" && left.precision === right.precision && left.scale === right.scale;
    case "array":
      return right.kind === "array" && sameType(left.element, right.element);
    case "map":
      return right.kind === "map" && sameType(left.key, right.key) && sameType(left.value, right.value);
    case "struct":
      return right.kind === "struct" && sameSchema(left.fields, right.fields);
    default:
      return left.kind === right.kind;
  }
}

export function sameSchema(left: Schema, right: Schema): boolean {
  return (
    left.length === right.length &&
    left.every((ours, index) => {
      const theirs = right[index];
      return theirs !== undefined && sameName(ours.name, theirs.name) && sameType(ours.type, theirs.type);
    })
  );
}

const SQL_NAMES: Partial<Record<PrimitiveKind, string>> = {
  byte: "TINYINT",
  short: "SMALLINT",
  integer: "INT",
  long: "BIGINT",
};

/** The type as Spark SQL spells it, such as `ARRAY<DECIMAL(8,2)>`. */
export function typeName(type: DataType): string {
  switch (type.kind) {
    case "decimal":
      return `DECIMAL(${type.precision},${type.scale})`;
    case "array":
      return `ARRAY<${typeName(type.element)}>`;
    case "map":
      return `MAP<${typeName(type.key)}, ${typeName(type.value)}>`;
    case "struct":
      return `STRUCT<${type.fields.map((member) => `${sparkName(member.name)}: ${typeName(member.type)}`).join(", ")}>`;
    default:
      return SQL_NAMES[type.kind] ?? type.kind.toUpperCase();
  }
}

/** A name as it must be written in Spark SQL. */
export function sparkName(name: string): string {
  return /^[A-Za-z_]\w*$/.test(name) ? name : `\`${name.replaceAll("`", "``")}\``;
}

/** The type alone: nullable throughout, and without the defaults, mapping and rules of the table that it came from. */
export function bareType(type: DataType): DataType {
  if (type.kind === "array") return arrayOf(bareType(type.element));
  if (type.kind === "map") return mapOf(bareType(type.key), bareType(type.value));
  return type.kind === "struct" ? structOf(bareSchema(type.fields)) : type;
}

export function bareSchema(schema: Schema): Schema {
  return schema.map(({ name, type }) => field(name, bareType(type)));
}

/** How a variant is stored, in Parquet, in Arrow and in the engine. */
export const VARIANT_PARTS: StructType = structOf([field("metadata", BINARY), field("value", BINARY)]);
