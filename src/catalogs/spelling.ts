/** How catalogs write locations and columns. */

import { resolve } from "node:path";
import { unescape as unescaped } from "node:querystring";
import { pathToFileURL } from "node:url";
import { isDeepStrictEqual } from "node:util";
import type { TableDefinition } from "../delta/definition.js";
import { type DataType, type Schema, sameSchema, typeName } from "../model/data-type.js";
import { isRemote } from "../storage/location.js";
import { withMainScheme } from "../storage/schemes.js";

export function uriOf(location: string): string {
  return isRemote(location) ? location : pathToFileURL(location).href;
}

/** Spelt as an open table's own location is, so that the two can be compared. */
export function locationOfUri(uri: string): string {
  const [, path] = /^file:(?:\/\/[^/]*)?(\/.*)$/s.exec(uri) ?? [];
  return path === undefined ? withMainScheme(uri).replace(/\/+$/, "") : resolve(unescaped(path));
}

/** No catalog takes a VOID column, which holds nothing. */
export function listedColumns({ schema }: TableDefinition): Schema {
  return schema.filter(({ type }) => type.kind !== "void");
}

/** Hive's spelling, such as `array<struct<id:bigint>>`. `others` is for types that a catalog knows by another name. */
export function typeText(type: DataType, others: Partial<Record<DataType["kind"], string>> = {}): string {
  const text = (inner: DataType): string => typeText(inner, others);
  switch (type.kind) {
    case "array":
      return `array<${text(type.element)}>`;
    case "map":
      return `map<${text(type.key)},${text(type.value)}>`;
    case "struct":
      return `struct<${type.fields.map((member) => `${member.name}:${text(member.type)}`).join(",")}>`;
    default:
      return others[type.kind] ?? typeName(type).toLowerCase();
  }
}

/** Whether a catalog would list the same for both. */
export function sameColumns(left: TableDefinition, right: TableDefinition): boolean {
  if (left === right) return true;
  return sameSchema(left.schema, right.schema) && isDeepStrictEqual(left.partitionColumns, right.partitionColumns);
}
