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

/** One row for each item. A column is its type, and how to get its cell from an item. */
function tabulate<Item>(items: readonly Item[], columns: Record<string, [DataType, (item: Item) => Cell]>): Relation {
  const types = Object.fromEntries(Object.entries(columns).map(([name, [type]]) => [name, type]));
  const rows = items.map((item) => Object.values(columns).map(([, cellOf]) => cellOf(item)));
  return listing(types, rows);
}

export async function describeHistory(table: Table, limit: number | undefined): Promise<Relation> {
  const history = await table.log.history(limit);
  const commits = history.map((commit) => ({ ...commit, info: actionsOf(commit.actions, "commitInfo")[0] ?? {} }));
  return tabulate(commits, {
    version: [LONG, ({ version }) => version],
    timestamp: [TIMESTAMP, ({ timestamp }) => new Date(timestamp)],
    operation: [STRING, ({ info }) => textOf(info.operation)],
    operationParameters: [TEXT_MAP, ({ info }) => textMap(info.operationParameters)],
    readVersion: [LONG, ({ info }) => info.readVersion],
    isolationLevel: [STRING, ({ info }) => textOf(info.isolationLevel)],
    isBlindAppend: [BOOLEAN, ({ info }) => info.isBlindAppend],
    operationMetrics: [TEXT_MAP, ({ info }) => textMap(info.operationMetrics)],
    userMetadata: [STRING, ({ info }) => textOf(info.userMetadata)],
    engineInfo: [STRING, ({ info }) => textOf(info.engineInfo)],
  });
}

export function describeDetail(table: Table, { definition, files, timestamp }: Snapshot): Relation {
  const { metadata, protocol } = definition;
  return tabulate([metadata], {
    format: [STRING, () => "delta"],
    id: [STRING, ({ id }) => id],
    name: [STRING, ({ name }) => name],
    description: [STRING, ({ description }) => description],
    location: [STRING, () => table.location],
    createdAt: [TIMESTAMP, ({ createdTime }) => (createdTime === undefined ? undefined : new Date(createdTime))],
    lastModified: [TIMESTAMP, () => new Date(timestamp)],
    partitionColumns: [TEXTS, () => definition.partitionColumns],
    clusteringColumns: [TEXTS, () => definition.clusterBy.map(nameText)],
    numFiles: [LONG, () => files.length],
    sizeInBytes: [LONG, () => totalBytes(files)],
    properties: [TEXT_MAP, () => definition.properties],
    minReaderVersion: [INTEGER, () => protocol.minReaderVersion],
    minWriterVersion: [INTEGER, () => protocol.minWriterVersion],
    tableFeatures: [TEXTS, () => [...writerFeaturesOf(protocol)].sort()],
  });
}

export function showProperties({ properties }: TableDefinition, wanted: string | undefined): Relation {
  const entries = Object.entries(properties).filter(([key]) => wanted === undefined || sameName(key, wanted));
  return listing(
    { key: STRING, value: STRING },
    entries.sort(([left], [right]) => (left < right ? -1 : 1)),
  );
}
