import { type DataType, foldName, type Schema, sparkName, typeName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import { MAX_COLUMNS, MAX_NESTING_DEPTH } from "../model/limits.js";
import { needsColumnMapping } from "./column-mapping.js";
import { type ColumnPath, partitionFields, type TableDefinition } from "./definition.js";
import { isIdentityColumn } from "./identity.js";
import { isPortable } from "./portable.js";
import { isEnabled, STATS_COLUMNS } from "./properties.js";
import { withItsCost } from "./readers.js";
import { allFields, fieldsAlong, parseColumnPaths, typesWithin } from "./schema.js";
import { hasBounds } from "./statistics.js";

const CHANGE_FEED_COLUMNS: readonly string[] = ["_change_type", "_commit_version", "_commit_timestamp"];
const MAX_CLUSTERING_COLUMNS = 4;

function refuse(errorClass: string | undefined, reason: string, hint?: string): never {
  throw new AlluviumError("data", reason, { errorClass, hint });
}

function firstRepeated(names: readonly string[]): string | undefined {
  const seen = new Set<string>();
  return names.find((name) => seen.size === seen.add(foldName(name)).size);
}

function checkType(type: DataType, depth: number): void {
  if (depth > MAX_NESTING_DEPTH) refuse(undefined, `a column is nested more than ${MAX_NESTING_DEPTH} deep`);
  if (type.kind === "array") checkType(type.element, depth + 1);
  if (type.kind === "map") for (const part of [type.key, type.value]) checkType(part, depth + 1);
  if (type.kind !== "struct") return;
  if (type.fields.length === 0) refuse("DELTA_EMPTY_DATA", "a table or a struct needs at least one column");
  const repeated = firstRepeated(type.fields.map(({ name }) => name));
  if (repeated !== undefined) {
    refuse("DELTA_DUPLICATE_COLUMNS_FOUND", `the column ${sparkName(repeated)} appears twice; names ignore case`);
  }
  for (const member of type.fields) checkType(member.type, depth + 1);
}

/** What must hold of a wanted schema before anything else is worked out from it. */
export function checkSchema(schema: Schema, before: Schema): void {
  checkType({ kind: "struct", fields: schema }, -1);
  const fields = allFields(schema);
  if (fields.length > MAX_COLUMNS) refuse(undefined, `the table would have more than ${MAX_COLUMNS} columns`);
  if (fields.some(({ name }) => name === "")) refuse(undefined, "a column's name is empty");
  const known = new Set(before.map(({ name }) => foldName(name)));
  for (const column of schema.filter(({ name }) => !known.has(foldName(name)))) {
    const name = sparkName(column.name);
    const type = [...typesWithin(column.type)].find(({ kind }) => ["void", "interval"].includes(kind));
    if (type) {
      throw new AlluviumError("unsupported", `the column ${name} cannot be stored as ${typeName(type)}`, {
        errorClass: "DELTA_UNSUPPORTED_DATA_TYPES",
        hint: "Cast it to another type.",
      });
    }
  }
}

/** Only a new name counts: some writers store any name as it is, and their tables stay as they are. */
export function nameNeedingMapping(schema: Schema, before: Schema): string | undefined {
  const known = new Set(allFields(before).map(({ name }) => name));
  return allFields(schema).find(({ name }) => needsColumnMapping(name) && !known.has(name))?.name;
}

function checkPartitioning(definition: TableDefinition): void {
  const repeated = firstRepeated(definition.partitionColumns);
  if (repeated !== undefined) refuse("DELTA_DUPLICATE_COLUMNS_FOUND", `${repeated} is a partition column twice`);
  for (const { name, type } of partitionFields(definition)) {
    if (["struct", "array", "map", "void"].includes(type.kind)) {
      refuse("DELTA_INVALID_PARTITION_COLUMN_TYPE", `${name} cannot be a partition column, being ${typeName(type)}`);
    }
  }
  if (definition.partitionColumns.length === definition.schema.length) {
    refuse("DELTA_CANNOT_USE_ALL_COLUMNS_FOR_PARTITION", "a table cannot be partitioned by all of its columns");
  }
}

export function checkClustering(schema: Schema, clusterBy: readonly ColumnPath[], partitioned: boolean): void {
  if (clusterBy.length > 0 && partitioned) {
    refuse("DELTA_ALTER_TABLE_CLUSTER_BY_ON_PARTITIONED_TABLE_NOT_ALLOWED", "a partitioned table cannot be clustered");
  }
  if (clusterBy.length > MAX_CLUSTERING_COLUMNS) {
    refuse("DELTA_CLUSTER_BY_INVALID_NUM_COLUMNS", `CLUSTER BY takes at most ${MAX_CLUSTERING_COLUMNS} columns`);
  }
  const repeated = firstRepeated(clusterBy.map((path) => path.join(".")));
  if (repeated !== undefined) refuse("DELTA_DUPLICATE_COLUMNS_FOUND", `${repeated} is a clustering column twice`);
  for (const path of clusterBy) {
    const name = path.join(".");
    const type = fieldsAlong(schema, path)?.at(-1)?.type;
    if (!type) refuse("DELTA_COLUMN_NOT_FOUND_IN_SCHEMA", `the clustering column ${name} is not in the table`);
    if (!hasBounds(type)) {
      refuse(
        "DELTA_CLUSTERING_COLUMNS_DATATYPE_NOT_SUPPORTED",
        `${name} cannot be clustered by, being ${typeName(type)}`,
      );
    }
  }
}

/** What Spark, too, demands of a table's definition. */
export function checkDefinition(definition: TableDefinition, before: Schema): void {
  const { schema, properties } = definition;
  checkPartitioning(definition);
  const numbered = partitionFields(definition).find(isIdentityColumn);
  if (numbered) {
    const reason = `the table cannot be partitioned by its identity column ${sparkName(numbered.name)}`;
    refuse("DELTA_IDENTITY_COLUMNS_PARTITION_NOT_SUPPORTED", reason);
  }
  const unfit = definition.columnMapping === "none" && !isPortable(properties) && nameNeedingMapping(schema, before);
  if (unfit) {
    refuse(
      "DELTA_INVALID_CHARACTERS_IN_COLUMN_NAMES",
      `the column name ${sparkName(unfit)} holds a space, a tab, a line break or one of ,;{}()=`,
      `Rename it, or set the table property 'delta.columnMapping.mode' = 'name'. That adds the reader feature ${withItsCost("columnMapping")}.`,
    );
  }
  const reserved = schema.find(({ name }) => CHANGE_FEED_COLUMNS.includes(foldName(name)));
  if (reserved && isEnabled(definition, "changeDataFeed")) {
    refuse("DELTA_TABLE_ALREADY_CONTAINS_CDC_COLUMNS", `the change data feed reserves the name ${reserved.name}`);
  }
  const unknown = parseColumnPaths(properties[STATS_COLUMNS] ?? "").find((path) => !fieldsAlong(schema, path));
  if (unknown) {
    refuse(
      "DELTA_COLUMN_NOT_FOUND_IN_SCHEMA",
      `${STATS_COLUMNS} names ${unknown.join(".")}, which is not in the table`,
    );
  }
}
