/** How a table's logical columns are stored in its Parquet files. */

import { fieldId, physicalName } from "../delta/column-mapping.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import type { DataType, Schema } from "../model/data-type.js";
import { quoteText, rebuildList, rebuildMap, rebuildStruct, structField } from "./sql-text.js";

/** The value as it is to be stored: under physical names, and with `timestamp` marked as adjusted to UTC. */
export function storedValueSql(definition: TableDefinition, sql: string, type: DataType, depth: number = 0): string {
  if (!changesWhenStored(definition, type)) return sql;
  switch (type.kind) {
    case "struct":
      return rebuildStruct(
        sql,
        storedFields(type.fields).map((member) => [
          physicalName(definition, member),
          storedValueSql(definition, structField(sql, member.name), member.type, depth),
        ]),
      );
    case "array":
      return rebuildList(sql, depth, (element) => storedValueSql(definition, element, type.element, depth + 1));
    case "map":
      return rebuildMap(sql, depth, (key, value) => [
        storedValueSql(definition, key, type.key, depth + 1),
        storedValueSql(definition, value, type.value, depth + 1),
      ]);
    default:
      return `make_timestamptz(epoch_us(${sql}))`;
  }
}

function changesWhenStored(definition: TableDefinition, type: DataType): boolean {
  switch (type.kind) {
    case "struct":
      return type.fields.some(
        (member) =>
          member.type.kind === "void" ||
          physicalName(definition, member) !== member.name ||
          changesWhenStored(definition, member.type),
      );
    case "array":
      return changesWhenStored(definition, type.element);
    case "map":
      return changesWhenStored(definition, type.key) || changesWhenStored(definition, type.value);
    default:
      return type.kind === "timestamp";
  }
}

/** Delta never stores a void column. */
export function storedFields(fields: Schema): Schema {
  return fields.filter((member) => member.type.kind !== "void");
}

/** A partition column's value is in the log, and not in the file. */
export function fieldsInFiles(definition: TableDefinition): Schema {
  const partitions = new Set(partitionFields(definition));
  return storedFields(definition.schema).filter((field) => !partitions.has(field));
}

/** The `FIELD_IDS` option of `COPY`, for a table with column mapping. */
export function fieldIdsSql(definition: TableDefinition, fields: Schema): string {
  const ofFields = (members: Schema): string[] =>
    storedFields(members).map((member) => {
      const parts = [`__duckdb_field_id: ${fieldId(definition, member)}`, ...inside(member.type)];
      return `${quoteText(physicalName(definition, member))}: {${parts.join(", ")}}`;
    });
  const ofPart = (name: string, type: DataType): string[] => {
    const parts = inside(type);
    return parts.length > 0 ? [`'${name}': {${parts.join(", ")}}`] : [];
  };
  const inside = (type: DataType): string[] => {
    if (type.kind === "struct") return ofFields(type.fields);
    if (type.kind === "array") return ofPart("element", type.element);
    return type.kind === "map" ? [...ofPart("key", type.key), ...ofPart("value", type.value)] : [];
  };
  return `{${ofFields(fields).join(", ")}}`;
}
