import {
  arrayOf,
  BOOLEAN,
  type DataType,
  field,
  INTEGER,
  LONG,
  mapOf,
  STRING,
  type StructType,
  structOf,
} from "../../model/data-type.js";
import { groupBy } from "../../model/groups.js";
import type { AddFile } from "../actions.js";
import { physicalName } from "../column-mapping.js";
import { partitionFields, type TableDefinition } from "../definition.js";
import { partitionValueOf } from "../partition-values.js";
import { flagOf } from "../properties.js";
import { parseScalar } from "../scalars.js";
import { memberAt, parseStatistics, type StatisticsColumn, statisticsColumns } from "../statistics.js";

function struct(members: Readonly<Record<string, DataType | undefined>>): StructType {
  return structOf(Object.entries(members).flatMap(([name, type]) => (type ? field(name, type) : [])));
}

const TEXT_MAP = mapOf(STRING, STRING);

const FILE_MEMBERS = {
  path: STRING,
  partitionValues: TEXT_MAP,
  size: LONG,
  dataChange: BOOLEAN,
  deletionVector: struct({
    storageType: STRING,
    pathOrInlineDv: STRING,
    offset: INTEGER,
    sizeInBytes: INTEGER,
    cardinality: LONG,
  }),
  baseRowId: LONG,
  defaultRowCommitVersion: LONG,
};

/** The columns nested as the schema is, under their physical names. Parquet has no empty struct. */
function nested(
  columns: readonly StatisticsColumn[],
  typeOf: (column: StatisticsColumn) => DataType,
  depth = 0,
): DataType | undefined {
  const byName = groupBy(columns, ({ physicalPath }) => physicalPath[depth] ?? "");
  const fields = [...byName].flatMap(([name, inside]) => {
    const leaf = inside.find(({ physicalPath }) => physicalPath.length === depth + 1);
    const type = leaf ? typeOf(leaf) : nested(inside, typeOf, depth + 1);
    return type ? field(name, type) : [];
  });
  return fields.length > 0 ? structOf(fields) : undefined;
}

function statisticsType(definition: TableDefinition): StructType {
  const columns = statisticsColumns(definition);
  const bounds = nested(
    columns.filter(({ bounded, wasFloat }) => bounded && !wasFloat),
    ({ type }) => type,
  );
  return struct({
    numRecords: LONG,
    minValues: bounds,
    maxValues: bounds,
    nullCount: nested(columns, () => LONG),
    tightBounds: BOOLEAN,
  });
}

function typedValue(type: DataType, json: unknown): unknown {
  if (json === undefined || json === null) return undefined;
  if (type.kind !== "struct") return typeof json === "object" ? undefined : parseScalar(String(json), type);
  return Object.fromEntries(
    type.fields.map(({ name, type: inner }) => [name, typedValue(inner, memberAt(json, [name]))]),
  );
}

/** The columns of one table's checkpoints. Its properties say whether statistics are there as text, typed, or both. */
export function checkpointLayout(definition: TableDefinition): { rowType: StructType; addRow(file: AddFile): object } {
  const asJson = flagOf(definition.properties, "delta.checkpoint.writeStatsAsJson", true);
  // Deletion vectors need `numRecords`, so the statistics are never left out altogether.
  const asStruct = flagOf(definition.properties, "delta.checkpoint.writeStatsAsStruct") || !asJson;
  const statistics = asStruct ? statisticsType(definition) : undefined;
  const partitions = partitionFields(definition);
  const typedPartitions = asStruct && partitions.every(({ type }) => type.kind !== "binary") ? partitions : [];
  const parsedPartitions = typedPartitions.map((column) => field(physicalName(definition, column), column.type));
  const rowType = struct({
    txn: struct({ appId: STRING, version: LONG, lastUpdated: LONG }),
    add: struct({
      ...FILE_MEMBERS,
      modificationTime: LONG,
      tags: TEXT_MAP,
      clusteringProvider: STRING,
      stats: asJson ? STRING : undefined,
      stats_parsed: statistics,
      partitionValues_parsed: parsedPartitions.length > 0 ? structOf(parsedPartitions) : undefined,
    }),
    remove: struct({ ...FILE_MEMBERS, deletionTimestamp: LONG, extendedFileMetadata: BOOLEAN }),
    metaData: struct({
      id: STRING,
      name: STRING,
      description: STRING,
      format: struct({ provider: STRING, options: TEXT_MAP }),
      schemaString: STRING,
      partitionColumns: arrayOf(STRING),
      configuration: TEXT_MAP,
      createdTime: LONG,
    }),
    protocol: struct({
      minReaderVersion: INTEGER,
      minWriterVersion: INTEGER,
      readerFeatures: arrayOf(STRING),
      writerFeatures: arrayOf(STRING),
    }),
    domainMetadata: struct({ domain: STRING, configuration: STRING, removed: BOOLEAN }),
  });
  const addRow = (file: AddFile): object => {
    const values = typedPartitions.map((column) => [
      physicalName(definition, column),
      typedValue(column.type, partitionValueOf(definition, file, column)),
    ]);
    const stats_parsed = statistics && file.stats ? typedValue(statistics, parseStatistics(file.stats)) : undefined;
    return { add: { ...file, dataChange: false, stats_parsed, partitionValues_parsed: Object.fromEntries(values) } };
  };
  return { rowType, addRow };
}
