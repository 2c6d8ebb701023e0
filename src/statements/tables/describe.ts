/** The statements that show what a table is. Their columns are named as Spark and Delta name them. */

import { stringify } from "lossless-json";
import { actionsOf } from "../../delta/actions.js";
import { CHAR_VARCHAR_TYPE, defaultExpression, generationExpression } from "../../delta/column-rules.js";
import { partitionFields, type TableDefinition } from "../../delta/definition.js";
import { writerFeaturesOf } from "../../delta/protocol.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Relation } from "../../engine/relation.js";
import {
  arrayOf,
  BOOLEAN,
  type DataType,
  type Field,
  INTEGER,
  LONG,
  mapOf,
  type Schema,
  STRING,
  sameName,
  TIMESTAMP,
} from "../../model/data-type.js";
import { catalogName } from "../../sql/bind/labels.js";
import { nameText } from "../../sql/refusal.js";
import type { Table } from "../../table/table.js";
import { totalBytes } from "../../write/staged.js";
import { type Cell, listing } from "../listing.js";

const TEXT_MAP = mapOf(STRING, STRING);
const TEXTS = arrayOf(STRING);

function textOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

/** Other writers put numbers and objects where Spark puts text. */
function textMap(values: Readonly<Record<string, unknown>> | undefined): Record<string, string> | undefined {
  return (
    values &&
    Object.fromEntries(Object.entries(values).map(([key, value]) => [key, textOf(value) ?? stringify(value) ?? "null"]))
  );
}

function columnRow({ name, type, metadata }: Field): (string | undefined)[] {
  return [name, textOf(metadata[CHAR_VARCHAR_TYPE]) ?? catalogName(type), textOf(metadata.comment)];
}

function section(title: string, rows: readonly (string | undefined)[][]): (string | undefined)[][] {
  return rows.length > 0 ? [[`# ${title}`, "", ""], ...rows] : [];
}

export function describeColumns(schema: Schema, sections: readonly (string | undefined)[][] = []): Relation {
  return listing({ col_name: STRING, data_type: STRING, comment: STRING }, [...schema.map(columnRow), ...sections]);
}

export function describeTable(table: Table, definition: TableDefinition, extended: boolean): Relation {
  const { schema, clusterBy, properties, metadata } = definition;
  const expressions = (expressionOf: (field: Field) => string | undefined): (string | undefined)[][] =>
    schema
      .filter((field) => expressionOf(field) !== undefined)
      .map((field) => columnRow(field).with(2, expressionOf(field)));
  const details = [
    ["Comment", metadata.description, ""],
    ["Location", table.location, ""],
    ["Provider", "delta", ""],
    ["Table Properties", `[${Object.entries(properties).map(([key, value]) => `${key}=${value}`)}]`, ""],
  ].filter(([, value]) => value);
  const more = [
    ...section("Detailed Table Information", details),
    ...section("Column Default Values", expressions(defaultExpression)),
    ...section("Generated Columns", expressions(generationExpression)),
  ];
  return describeColumns(schema, [
    ...section("Partition Information", partitionFields(definition).map(columnRow)),
    ...section(
      "Clustering Information",
      clusterBy.map((path) => [nameText(path), "", ""]),
    ),
    ...(extended ? more : []),
  ]);
}

export async function describeHistory(table: Table, limit: number | undefined): Promise<Relation> {
  const columns = {
    version: LONG,
    timestamp: TIMESTAMP,
    operation: STRING,
    operationParameters: TEXT_MAP,
    readVersion: LONG,
    isolationLevel: STRING,
    isBlindAppend: BOOLEAN,
    operationMetrics: TEXT_MAP,
    userMetadata: STRING,
    engineInfo: STRING,
  };
  const rows = (await table.log.history(limit)).map(({ version, timestamp, actions }) => {
    const [info = {}] = actionsOf(actions, "commitInfo");
    return [
      version,
      new Date(timestamp),
      textOf(info.operation),
      textMap(info.operationParameters),
      info.readVersion,
      textOf(info.isolationLevel),
      info.isBlindAppend,
      textMap(info.operationMetrics),
      textOf(info.userMetadata),
      textOf(info.engineInfo),
    ];
  });
  return listing(columns, rows);
}

export function describeDetail(table: Table, { definition, files, timestamp }: Snapshot): Relation {
  const { metadata, protocol } = definition;
  const cells: Record<string, [DataType, Cell]> = {
    format: [STRING, "delta"],
    id: [STRING, metadata.id],
    name: [STRING, metadata.name],
    description: [STRING, metadata.description],
    location: [STRING, table.location],
    createdAt: [TIMESTAMP, metadata.createdTime === undefined ? undefined : new Date(metadata.createdTime)],
    lastModified: [TIMESTAMP, new Date(timestamp)],
    partitionColumns: [TEXTS, definition.partitionColumns],
    clusteringColumns: [TEXTS, definition.clusterBy.map(nameText)],
    numFiles: [LONG, files.length],
    sizeInBytes: [LONG, totalBytes(files)],
    properties: [TEXT_MAP, definition.properties],
    minReaderVersion: [INTEGER, protocol.minReaderVersion],
    minWriterVersion: [INTEGER, protocol.minWriterVersion],
    tableFeatures: [TEXTS, [...writerFeaturesOf(protocol)].sort()],
  };
  const types = Object.fromEntries(Object.entries(cells).map(([name, [type]]) => [name, type]));
  return listing(types, [Object.values(cells).map(([, value]) => value)]);
}

export function showProperties({ properties }: TableDefinition, wanted: string | undefined): Relation {
  const entries = Object.entries(properties).filter(([key]) => wanted === undefined || sameName(key, wanted));
  return listing(
    { key: STRING, value: STRING },
    entries.sort(([left], [right]) => (left < right ? -1 : 1)),
  );
}
