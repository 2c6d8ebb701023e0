import { isSafeNumber, LosslessNumber, parse, stringify } from "lossless-json";
import {
  type DataType,
  decimal,
  type Field,
  findField,
  type Schema,
  STORED_KINDS,
  type StructType,
} from "../model/data-type.js";
import { AlluviumError, hasKind, messageOf } from "../model/errors.js";

type TypeJson =
  | string
  | { readonly type: "array"; readonly elementType: TypeJson; readonly containsNull: boolean }
  | {
      readonly type: "map";
      readonly keyType: TypeJson;
      readonly valueType: TypeJson;
      readonly valueContainsNull: boolean;
    }
  | { readonly type: "struct"; readonly fields: readonly FieldJson[] }
  | { readonly type: "udt"; readonly sqlType: TypeJson };

interface FieldJson {
  readonly name: string;
  readonly type: TypeJson;
  readonly nullable: boolean;
  readonly metadata?: Field["metadata"] | null;
}

/** The type with this name in a schema string, if it is one that holds no other. */
export function atomicTypeNamed(name: string): DataType | undefined {
  const digits = /^decimal\(\s*(\d+)\s*,\s*(\d+)\s*\)$/.exec(name);
  if (digits) return decimal(Number(digits[1]), Number(digits[2]));
  if (name === "decimal") return decimal(10, 0);
  if (/^(var)?char\(\d+\)$/.test(name)) return { kind: "string" };
  const kind = STORED_KINDS.find((candidate) => candidate === name);
  return kind && { kind };
}

function typeFrom(json: TypeJson): DataType {
  if (typeof json === "string") {
    const type = atomicTypeNamed(json);
    if (!type) throw new AlluviumError("unsupported", `the column type ${json} is not supported`);
    return type;
  }
  switch (json.type) {
    case "array":
      return { kind: "array", element: typeFrom(json.elementType), containsNull: json.containsNull };
    case "map": {
      const { keyType, valueType, valueContainsNull } = json;
      return { kind: "map", key: typeFrom(keyType), value: typeFrom(valueType), valueContainsNull };
    }
    case "struct":
      return { kind: "struct", fields: json.fields.map(fieldFrom) };
    default:
      throw new AlluviumError("unsupported", `the column type ${json.type} is not supported`);
  }
}

function fieldFrom({ name, type, nullable, metadata }: FieldJson): Field {
  if (typeof name !== "string") throw new Error("a field has no name");
  return { name, type: typeFrom(type), nullable: nullable !== false, metadata: metadata ?? {} };
}

/** Field metadata may hold 64-bit numbers, which are kept digit for digit. */
export function parseSchema(schemaString: string): Schema {
  try {
    const json = parse(schemaString, null, (text) => (isSafeNumber(text) ? Number(text) : new LosslessNumber(text)));
    const type = typeFrom(json as TypeJson);
    if (type.kind !== "struct") throw new Error("it is not a struct");
    return type.fields;
  } catch (cause) {
    if (hasKind(cause, "unsupported")) throw cause;
    throw new AlluviumError("damaged", `the table's schema cannot be read: ${messageOf(cause)}`, { cause });
  }
}

export function typeJson(type: DataType): TypeJson {
  switch (type.kind) {
    case "decimal":
      return `decimal(${type.precision},${type.scale})`;
    case "array":
      return { type: "array", elementType: typeJson(type.element), containsNull: type.containsNull };
    case "map": {
      const { key, value, valueContainsNull } = type;
      return { type: "map", keyType: typeJson(key), valueType: typeJson(value), valueContainsNull };
    }
    case "struct":
      return {
        type: "struct",
        fields: type.fields.map(({ name, type, nullable, metadata }) => ({
          name,
          type: typeJson(type),
          nullable,
          metadata,
        })),
      };
    default:
      return type.kind;
  }
}

export function printSchema(schema: Schema): string {
  return String(stringify(typeJson({ kind: "struct", fields: schema })));
}

/** A type and every type inside it. */
export function* typesWithin(type: DataType): Generator<DataType> {
  yield type;
  if (type.kind === "array") yield* typesWithin(type.element);
  if (type.kind === "map") for (const part of [type.key, type.value]) yield* typesWithin(part);
  if (type.kind === "struct") for (const member of type.fields) yield* typesWithin(member.type);
}

/** The type with `change` applied to it and to every type inside it, innermost first. It must keep a struct a struct. */
export function mapTypes(type: StructType, change: (type: DataType) => DataType): StructType;
export function mapTypes(type: DataType, change: (type: DataType) => DataType): DataType;
export function mapTypes(type: DataType, change: (type: DataType) => DataType): DataType {
  const inner = (part: DataType): DataType => mapTypes(part, change);
  if (type.kind === "array") return change({ ...type, element: inner(type.element) });
  if (type.kind === "map") return change({ ...type, key: inner(type.key), value: inner(type.value) });
  if (type.kind !== "struct") return change(type);
  return change({ ...type, fields: type.fields.map((member) => ({ ...member, type: inner(member.type) })) });
}

/** Every field at any depth, inside arrays and maps too. */
export function allFields(schema: Schema): Field[] {
  return [...typesWithin({ kind: "struct", fields: schema })].flatMap((type) =>
    type.kind === "struct" ? type.fields : [],
  );
}

/** The fields that a path of names leads through, by way of structs only. */
export function fieldsAlong(
  schema: Schema,
  path: readonly string[],
  find: (siblings: Schema, name: string) => Field | undefined = findField,
): Field[] | undefined {
  const fields: Field[] = [];
  let siblings = schema;
  for (const name of path) {
    const found = find(siblings, name);
    if (!found) return undefined;
    fields.push(found);
    siblings = found.type.kind === "struct" ? found.type.fields : [];
  }
  return fields;
}

/** Splits a list of columns such as "a, b.`c d`" into paths of names. */
export function parseColumnPaths(text: string): string[][] {
  const paths: string[][] = [[]];
  for (const [token] of text.matchAll(/`(?:[^`]|``)*`|[^`.,\s]+|,/g)) {
    if (token === ",") paths.push([]);
    else paths.at(-1)?.push(token.startsWith("`") ? token.slice(1, -1).replaceAll("``", "`") : token);
  }
  return paths.filter((path) => path.length > 0);
}

export function holdsVariant({ type }: Field): boolean {
  return [...typesWithin(type)].some(({ kind }) => kind === "variant");
}
