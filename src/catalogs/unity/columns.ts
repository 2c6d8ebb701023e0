/** A table's columns in the two forms that Unity Catalog has: its main API's, and its Delta API's. */

import { isDeepStrictEqual } from "node:util";
import { stringify } from "lossless-json";
import type { TableDefinition } from "../../delta/definition.js";
import { parseSchema, typeJson } from "../../delta/schema.js";
import { type DataType, foldName, sameSchema, structOf } from "../../model/data-type.js";
import { hasKind } from "../../model/errors.js";
import { listedColumns, typeText } from "../spelling.js";

export interface ColumnInfo {
  readonly name: string;
  readonly position: number;
  /** The whole field, as in a Delta schema. */
  readonly type_json: string;
  readonly partition_index?: number | null;
}

export function columnInfos(definition: TableDefinition): ColumnInfo[] {
  return listedColumns(definition).map(({ name, type, nullable, metadata }, position) => {
    const partition = definition.partitionColumns.indexOf(name);
    return {
      name,
      position,
      nullable,
      type_name: type.kind === "integer" ? "INT" : type.kind.toUpperCase(),
      type_text: typeText(type),
      type_json: String(stringify({ name, type: typeJson(type), nullable, metadata })),
      ...(type.kind === "decimal" && { type_precision: type.precision, type_scale: type.scale }),
      ...(partition >= 0 && { partition_index: partition }),
      ...(typeof metadata.comment === "string" && { comment: metadata.comment }),
    };
  });
}

/** By names, types and partitioning. Servers differ in how they spell the rest. */
export function areCurrent(held: readonly ColumnInfo[], definition: TableDefinition): boolean {
  const columns = held.toSorted((left, right) => left.position - right.position);
  const partitionsOf = (infos: readonly ColumnInfo[]) =>
    infos.map(({ name, partition_index }) => [foldName(name), partition_index ?? -1]);
  if (!isDeepStrictEqual(partitionsOf(columns), partitionsOf(columnInfos(definition)))) return false;
  try {
    const fields = columns.map(({ type_json }) => type_json).join(",");
    return sameSchema(parseSchema(`{"type":"struct","fields":[${fields}]}`), listedColumns(definition));
  } catch (error) {
    if (hasKind(error, "damaged", "unsupported")) return false;
    throw error;
  }
}

/** The Delta API takes a Delta schema, but with hyphens in its keys. */
export function hyphenatedSchema(definition: TableDefinition): unknown {
  return hyphenated(structOf(listedColumns(definition)));
}

function hyphenated(type: DataType): unknown {
  switch (type.kind) {
    case "array":
      return { type: "array", "element-type": hyphenated(type.element), "contains-null": type.containsNull };
    case "map":
      return {
        type: "map",
        "key-type": hyphenated(type.key),
        "value-type": hyphenated(type.value),
        "value-contains-null": type.valueContainsNull,
      };
    case "struct":
      return { type: "struct", fields: type.fields.map((member) => ({ ...member, type: hyphenated(member.type) })) };
    default:
      return typeJson(type);
  }
}
