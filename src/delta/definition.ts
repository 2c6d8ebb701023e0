import { isDeepStrictEqual } from "node:util";
import { type Field, findField, type Schema } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import type { Action, Metadata, Properties, Protocol } from "./actions.js";
import { type ColumnMappingMode, MAPPING_MODE, physicalName } from "./column-mapping.js";
import { fieldsAlong, parseColumnPaths, parseSchema } from "./schema.js";

export const CLUSTERING_DOMAIN = "delta.clustering";

/** The names from a top-level column down to a nested field. */
export type ColumnPath = readonly string[];

/** What a table is, apart from its rows. Make one with `newDefinition`, and change it with `redefine`. */
export interface TableDefinition {
  readonly protocol: Protocol;
  readonly metadata: Metadata;
  /** Logical names. Each field keeps its Delta metadata. */
  readonly schema: Schema;
  /** Spelt as in the schema. */
  readonly partitionColumns: readonly string[];
  readonly properties: Properties;
  readonly columnMapping: ColumnMappingMode;
  readonly clusterBy: readonly ColumnPath[];
}

export function mappingModeOf(properties: Properties): ColumnMappingMode {
  const mode = properties[MAPPING_MODE]?.toLowerCase() ?? "none";
  if (mode === "none" || mode === "name" || mode === "id") return mode;
  throw new AlluviumError("unsupported", `the column mapping mode '${mode}' is not supported`);
}

function parseClustering(configuration: string, schema: Schema, columnMapping: ColumnMappingMode): ColumnPath[] {
  const columns: readonly (string | string[])[] = JSON.parse(configuration).clusteringColumns ?? [];
  const byPhysicalName = (siblings: Schema, name: string): Field | undefined =>
    siblings.find((candidate) => physicalName({ columnMapping }, candidate) === name);
  // Spark stores each column as an array of names, and the protocol's example as one string.
  return columns
    .flatMap((column) => (typeof column === "string" ? parseColumnPaths(column) : [column]))
    .map((path) => {
      const fields = fieldsAlong(schema, path, byPhysicalName);
      if (!fields) throw new AlluviumError("damaged", `the clustering column ${path.join(".")} is not in the schema`);
      return fields.map(({ name }) => name);
    });
}

/** The configuration of the clustering domain, which holds physical names. */
export function printClustering(definition: Pick<TableDefinition, "schema" | "columnMapping" | "clusterBy">): string {
  const clusteringColumns = definition.clusterBy.map((path) =>
    fieldsAlong(definition.schema, path)?.map((member) => physicalName(definition, member)),
  );
  return JSON.stringify({ clusteringColumns, domainName: CLUSTERING_DOMAIN });
}

export function definitionOf(protocol: Protocol, metadata: Metadata, clustering?: string): TableDefinition {
  const schema = parseSchema(metadata.schemaString);
  const properties = metadata.configuration;
  const mapped = protocol.minReaderVersion === 2 || protocol.readerFeatures?.includes("columnMapping");
  const columnMapping = mapped ? mappingModeOf(properties) : "none";
  const partitionColumns = metadata.partitionColumns.map((name) => {
    const column = findField(schema, name);
    if (!column) throw new AlluviumError("damaged", `the partition column ${name} is not in the schema`);
    return column.name;
  });
  const clusterBy = clustering === undefined ? [] : parseClustering(clustering, schema, columnMapping);
  return { protocol, metadata, schema, partitionColumns, properties, columnMapping, clusterBy };
}

/** Changes metadata with no check, for a caller that makes the change sound, such as by writing every file again. */
export function withMetadata(definition: TableDefinition, change: Partial<Metadata>): TableDefinition {
  const changed = definitionOf(definition.protocol, { ...definition.metadata, ...change });
  return { ...changed, clusterBy: definition.clusterBy };
}

/** In the order of partitioning. */
export function partitionFields({ schema, partitionColumns }: TableDefinition): Field[] {
  return partitionColumns.flatMap((name) => findField(schema, name) ?? []);
}

/** The actions that turn one definition into another: none where they are equal. */
export function definitionActions(previous: TableDefinition | undefined, next: TableDefinition): Action[] {
  if (previous === next) return [];
  const actions: Action[] = [];
  if (!isDeepStrictEqual(previous?.protocol, next.protocol)) actions.push({ protocol: next.protocol });
  if (!isDeepStrictEqual(previous?.metadata, next.metadata)) actions.push({ metaData: next.metadata });
  const configuration = printClustering(next);
  if (configuration !== printClustering(previous ?? { ...next, clusterBy: [] })) {
    actions.push({ domainMetadata: { domain: CLUSTERING_DOMAIN, configuration, removed: false } });
  }
  return actions;
}
