/** Walking and changing nested types, by the paths that the decoder uses. */

import type { FieldPath } from "../../model/change-batch.js";
import { bareType, type DataType, field, findField, type Schema, sameType, structOf } from "../../model/data-type.js";

/** A place where two schemas both have a value, but of types that differ. */
export interface TypeDifference {
  readonly path: FieldPath;
  readonly from: DataType;
  readonly to: DataType;
}

/** Picks the type to keep where two differ. */
type Choice = (difference: TypeDifference) => DataType;

/** The stored type with the wanted one's new struct fields at the end. Stored fields keep their metadata. */
export function mergeTypes(stored: DataType, wanted: DataType, choose: Choice, path: FieldPath = []): DataType {
  if (stored.kind === "struct" && wanted.kind === "struct") {
    const kept = stored.fields.map((member) => {
      const other = findField(wanted.fields, member.name);
      return other ? { ...member, type: mergeTypes(member.type, other.type, choose, [...path, member.name]) } : member;
    });
    const added = wanted.fields.filter(({ name }) => !findField(stored.fields, name));
    return structOf([...kept, ...added.map(({ name, type }) => field(name, bareType(type)))]);
  }
  if (stored.kind === "array" && wanted.kind === "array") {
    return { ...stored, element: mergeTypes(stored.element, wanted.element, choose, [...path, "element"]) };
  }
  if (stored.kind === "map" && wanted.kind === "map") {
    const key = mergeTypes(stored.key, wanted.key, choose, [...path, "key"]);
    return { ...stored, key, value: mergeTypes(stored.value, wanted.value, choose, [...path, "value"]) };
  }
  return wanted.kind === "void" || sameType(stored, wanted) ? stored : choose({ path, from: stored, to: wanted });
}

export function typeDifferences(from: Schema, to: Schema): TypeDifference[] {
  const differences: TypeDifference[] = [];
  mergeTypes(structOf(from), structOf(to), (difference) => {
    differences.push(difference);
    return difference.from;
  });
  return differences;
}

/** The type without the parts that are known only as null, which wait for a value. Nothing, if no part is left. */
export function storableType(type: DataType): DataType | undefined {
  switch (type.kind) {
    case "void":
      return undefined;
    case "struct": {
      const fields = type.fields.flatMap(({ name, type: inner }) => {
        const storable = storableType(inner);
        return storable ? [field(name, storable)] : [];
      });
      return fields.length > 0 ? structOf(fields) : undefined;
    }
    case "array": {
      const element = storableType(type.element);
      return element && { ...type, element };
    }
    case "map": {
      const [key, value] = [storableType(type.key), storableType(type.value)];
      return key && value && { ...type, key, value };
    }
    default:
      return type;
  }
}

function stepInto(type: DataType, step: string): DataType | undefined {
  if (type.kind === "struct") return findField(type.fields, step)?.type;
  if (type.kind === "array") return step === "element" ? type.element : undefined;
  if (type.kind === "map") return step === "key" ? type.key : step === "value" ? type.value : undefined;
  return undefined;
}

export function typeAt(schema: Schema, path: FieldPath): DataType | undefined {
  return path.reduce<DataType | undefined>((type, step) => type && stepInto(type, step), structOf(schema));
}

function replaceWithin(type: DataType, [step, ...rest]: FieldPath, to: DataType): DataType {
  if (step === undefined) return to;
  if (type.kind === "struct") return structOf(withTypeAt(type.fields, [step, ...rest], to));
  if (type.kind === "array") return { ...type, element: replaceWithin(type.element, rest, to) };
  if (type.kind !== "map") return type;
  return step === "key"
    ? { ...type, key: replaceWithin(type.key, rest, to) }
    : { ...type, value: replaceWithin(type.value, rest, to) };
}

export function withTypeAt(schema: Schema, [name = "", ...rest]: FieldPath, to: DataType): Schema {
  const named = findField(schema, name);
  return schema.map((member) =>
    member === named ? { ...member, type: replaceWithin(member.type, rest, to) } : member,
  );
}
