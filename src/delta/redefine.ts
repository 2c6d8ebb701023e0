import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { type Field, findField, type Schema, sparkName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import type { Metadata, Properties } from "./actions.js";
import { COLUMN_ID, MAPPING_MODE, MAX_COLUMN_ID, physicalName } from "./column-mapping.js";
import {
  type ColumnPath,
  definitionActions,
  definitionOf,
  mappingModeOf,
  printClustering,
  type TableDefinition,
} from "./definition.js";
import { checkClustering, checkDefinition, checkSchema, nameNeedingMapping } from "./definition-check.js";
import { withLaterMarks } from "./identity.js";
import { isProtocolRequest, neededProtocol } from "./needed-protocol.js";
import { assertStaysPortable, isPortable, UNPORTABLE_SWITCHES } from "./portable.js";
import {
  FEATURE_SWITCHES,
  flagOf,
  isEnabled,
  PORTABLE,
  ROW_COMMIT_VERSION_COLUMN,
  ROW_ID_COLUMN,
  STATS_COLUMNS,
  wholeNumberOf,
} from "./properties.js";
import { canonicalKey, checkProperties, FEATURE_PREFIX, MANAGED_PROPERTIES } from "./property-check.js";
import { gainedReaderFeatures } from "./readers.js";
import { allFields, fieldsAlong, parseColumnPaths, printSchema } from "./schema.js";
import { SchemaEvolution } from "./schema-evolution.js";

export interface NewTable {
  readonly schema: Schema;
  readonly partitionBy?: readonly string[];
  readonly properties?: Properties;
  readonly clusterBy?: readonly ColumnPath[];
  readonly description?: string;
  /** Turns column mapping on where a name needs it, rather than refusing it. A portable table stores any name as it is. */
  readonly mapNamesIfNeeded?: boolean;
}

export interface Redefinition extends Omit<Partial<NewTable>, "partitionBy"> {
  /** `properties` are set over the table's own, and these are taken out. */
  readonly unsetProperties?: readonly string[];
  /** The caller writes every file again in the same commit, so a column widens without the table feature. */
  readonly rewritesFiles?: boolean;
}

/** A definition in the making, which `finish` checks and gives its protocol. */
interface Draft {
  readonly schema: Schema;
  readonly properties: Properties;
  readonly partitionBy: readonly string[];
  readonly clusterBy: readonly ColumnPath[];
  readonly description: string | undefined;
}

function pick(properties: Properties, wanted: (key: string) => boolean): Record<string, string> {
  return Object.fromEntries(Object.entries(properties).filter(([key]) => wanted(key)));
}

export function maxColumnIdOf(definition: TableDefinition | undefined): number {
  if (!definition) return 0;
  const ids = allFields(definition.schema).map(({ metadata }) => Number(metadata[COLUMN_ID] ?? 0));
  return Math.max(wholeNumberOf(definition.properties, MAX_COLUMN_ID) ?? 0, ...ids);
}

/** Gives the fields their mapping and type history. With `keepsFiles`, the table's files must stay readable. */
function evolve(
  current: TableDefinition | undefined,
  keepsFiles: boolean,
  wanted: Pick<NewTable, "schema" | "mapNamesIfNeeded"> & Pick<Redefinition, "rewritesFiles">,
  given: Properties,
): Pick<Draft, "schema" | "properties"> {
  const before = current && keepsFiles ? current.schema : [];
  checkSchema(wanted.schema, before);
  const properties = { ...given };
  const needsMapping = wanted.mapNamesIfNeeded && nameNeedingMapping(wanted.schema, before) !== undefined;
  const portable = isPortable(properties);
  if (needsMapping && !portable && mappingModeOf(properties) === "none") properties[MAPPING_MODE] = "name";
  const mode = mappingModeOf(properties);
  const oldMode = current?.columnMapping ?? "none";
  if (keepsFiles && mode !== oldMode && !(oldMode === "none" && mode === "name")) {
    throw new AlluviumError("data", `the column mapping mode cannot change from '${oldMode}' to '${mode}'`, {
      errorClass: "DELTA_UNSUPPORTED_COLUMN_MAPPING_MODE_CHANGE",
    });
  }
  const inPlace = flagOf(properties, FEATURE_SWITCHES.typeWidening);
  const evolution = new SchemaEvolution({
    wasMapped: oldMode !== "none",
    isMapped: mode !== "none",
    widening: wanted.rewritesFiles ? "rewritten" : inPlace ? "inPlace" : "refused",
    maxColumnId: maxColumnIdOf(current),
  });
  const schema = evolution.evolve(before, wanted.schema);
  if (mode !== "none") properties[MAX_COLUMN_ID] = String(evolution.maxColumnId);
  return { schema, properties };
}

function finish(current: TableDefinition | undefined, draft: Draft): TableDefinition {
  const { schema, properties, clusterBy } = draft;
  const partitionColumns = draft.partitionBy.map((name) => {
    const column = findField(schema, name);
    if (column) return column.name;
    throw new AlluviumError("data", `the partition column ${sparkName(name)} is not in the table`, {
      errorClass: "DELTA_PARTITION_COLUMN_NOT_FOUND",
      hint: `Its columns are ${schema.map((field) => sparkName(field.name)).join(", ")}.`,
    });
  });
  checkClustering(schema, clusterBy, partitionColumns.length > 0);
  const configuration = pick(properties, (key) => !isProtocolRequest(key));
  if (flagOf(properties, FEATURE_SWITCHES.rowTracking)) {
    configuration[ROW_ID_COLUMN] ??= `_row-id-col-${randomUUID()}`;
    configuration[ROW_COMMIT_VERSION_COLUMN] ??= `_row-commit-version-col-${randomUUID()}`;
  }
  const metadata: Metadata = {
    ...(current?.metadata ?? { id: randomUUID(), format: { provider: "parquet", options: {} } }),
    ...(draft.description !== current?.metadata.description && { description: draft.description }),
    // Another writer's spelling of an unchanged schema is kept, so that nothing seems to have changed.
    schemaString:
      current && isDeepStrictEqual(schema, current.schema) ? current.metadata.schemaString : printSchema(schema),
    partitionColumns,
    configuration,
  };
  const protocol = neededProtocol(current, schema, properties, clusterBy.length > 0);
  assertStaysPortable(current?.protocol, protocol, properties);
  const clustering = printClustering({ schema, clusterBy, columnMapping: mappingModeOf(properties) });
  const definition = definitionOf(protocol, metadata, clustering);
  if (current && definitionActions(current, definition).length === 0) return current;
  checkDefinition(definition, current?.schema ?? []);
  return definition;
}

function outlivesDefinition(key: string): boolean {
  return MANAGED_PROPERTIES.includes(key) || key === PORTABLE;
}

/** A table that takes the place of another keeps its id, its protocol and what Delta has recorded of it. */
export function replaceDefinition(current: TableDefinition | undefined, table: NewTable): TableDefinition {
  const kept = pick(current?.properties ?? {}, (key) => outlivesDefinition(key) || key === MAPPING_MODE);
  const given = checkProperties(table.properties ?? {}, current?.properties);
  const { partitionBy = [], clusterBy = [], description } = table;
  const masks = (!current || isEnabled(current, "deletionVectors")) && !isPortable({ ...kept, ...given });
  const defaults: Properties = masks ? { [FEATURE_SWITCHES.deletionVectors]: "true" } : {};
  const evolved = evolve(current, false, table, { ...defaults, ...kept, ...given });
  return finish(current, { ...evolved, partitionBy, clusterBy, description });
}

export function newDefinition(table: NewTable): TableDefinition {
  return replaceDefinition(undefined, table);
}

/** Where a column of the old schema is in the new one, if it is still there. */
function follow(current: TableDefinition, schema: Schema, path: ColumnPath): ColumnPath | undefined {
  const physicalPath = fieldsAlong(current.schema, path)?.map((field) => physicalName(current, field));
  const byPhysicalName = (siblings: Schema, name: string): Field | undefined =>
    siblings.find((field) => physicalName(current, field) === name);
  return physicalPath && fieldsAlong(schema, physicalPath, byPhysicalName)?.map(({ name }) => name);
}

function followKept(current: TableDefinition, schema: Schema, path: ColumnPath, role: string): ColumnPath {
  const followed = follow(current, schema, path);
  if (followed) return followed;
  throw new AlluviumError("data", `the ${role} column ${path.join(".")} cannot be dropped`, {
    errorClass: `DELTA_UNSUPPORTED_DROP_${role.toUpperCase()}_COLUMN`,
  });
}

function followStatsColumns(current: TableDefinition, schema: Schema, properties: Properties): Properties {
  const listed = properties[STATS_COLUMNS];
  if (listed === undefined || listed !== current.properties[STATS_COLUMNS]) return properties;
  const before = parseColumnPaths(listed);
  const after = before.map((path) => follow(current, schema, path)).filter((path) => path !== undefined);
  if (isDeepStrictEqual(before, after)) return properties;
  return { ...properties, [STATS_COLUMNS]: after.map((path) => path.map(sparkName).join(".")).join(",") };
}

/**
 * Changes a table whose files stay. A field is renamed by changing its name and keeping its metadata.
 * Gives the same object back where nothing changes.
 */
export function redefine(current: TableDefinition, change: Redefinition): TableDefinition {
  const unset = (change.unsetProperties ?? [])
    .flatMap((key) => [key, canonicalKey(key)])
    .filter((key) => !MANAGED_PROPERTIES.includes(key));
  const wanted = { ...change, schema: change.schema ?? current.schema };
  const set = checkProperties(change.properties ?? {}, current.properties);
  const { schema, properties } = evolve(current, true, wanted, {
    ...pick(
      current.properties,
      (key) => !unset.includes(key) && !(isPortable(set) && UNPORTABLE_SWITCHES.includes(key)),
    ),
    ...set,
  });
  return finish(current, {
    schema,
    properties: followStatsColumns(current, schema, properties),
    partitionBy: current.partitionColumns.flatMap((name) => followKept(current, schema, [name], "partition")),
    clusterBy: change.clusterBy ?? current.clusterBy.map((path) => followKept(current, schema, path, "clustering")),
    description: change.description ?? current.metadata.description,
  });
}

/**
 * An earlier definition, under the current protocol and any reader feature that has been dropped since, which its files
 * may need. Column ids and identity values given out since are not given out again.
 */
export function restoreDefinition(current: TableDefinition, earlier: TableDefinition): TableDefinition {
  const { partitionColumns, clusterBy, metadata } = earlier;
  const schema = withLaterMarks(earlier.schema, (column) =>
    current.schema.find((twin) => physicalName(current, twin) === physicalName(earlier, column)),
  );
  const dropped = gainedReaderFeatures(current.protocol, earlier.protocol);
  const properties = {
    ...pick(earlier.properties, (key) => key !== PORTABLE),
    ...pick(current.properties, outlivesDefinition),
    ...Object.fromEntries(dropped.map((feature) => [FEATURE_PREFIX + feature, "supported"])),
  };
  return finish(current, {
    schema,
    properties,
    partitionBy: partitionColumns,
    clusterBy,
    description: metadata.description,
  });
}
