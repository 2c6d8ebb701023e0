/** The options of `DeltaTable.create` and `scan`, and the statements that they stand for. */

import type { Schema as ArrowSchema } from "apache-arrow";
import { fromArrowField } from "../model/arrow-types.js";
import { bareSchema, typeName } from "../model/data-type.js";
import { AlluviumError } from "../model/errors.js";
import { parseName, parseTableElements } from "../sql/parse/parse.js";
import { queryOf, selectAll } from "../sql/shorthand.js";
import type { ColumnDefinition, CreateTable } from "../sql/statements.js";
import type { Query, TimeTravel } from "../sql/syntax.js";
import { checkKeys } from "./check-keys.js";
import { optional, START, TARGET, tableNamed, written } from "./syntax-of.js";

export interface CreateOptions {
  /** As between the brackets of CREATE TABLE, or an Arrow schema, whose columns are all made nullable. */
  readonly columns: string | ArrowSchema;
  readonly partitionBy?: readonly string[];
  readonly clusterBy?: readonly string[];
  readonly properties?: Readonly<Record<string, string>>;
  /** Opens the table that is already there, as it is, where this would otherwise fail. */
  readonly ifNotExists?: boolean;
}

export interface ScanOptions {
  /** Names or expressions. The default is every column. */
  readonly columns?: readonly string[];
  readonly where?: string;
  readonly version?: number;
  readonly timestamp?: Date;
}

function columnsOf(schema: ArrowSchema): ColumnDefinition[] {
  return bareSchema(schema.fields.map(fromArrowField)).map(({ name, type }) => ({
    at: START,
    name: [name],
    type: { type, text: typeName(type), limitsLength: false },
  }));
}

/** @internal */
export function creationOf(path: string, options: CreateOptions): CreateTable {
  checkKeys(options, "columns", "partitionBy", "clusterBy", "properties", "ifNotExists");
  const { columns, partitionBy, clusterBy, properties = {}, ifNotExists } = options;
  return {
    kind: "createTable",
    at: START,
    table: ["delta", path],
    ifPresent: ifNotExists ? "keep" : "fail",
    mustExist: false,
    ...(typeof columns === "string" ? parseTableElements(columns) : { columns: columnsOf(columns), constraints: [] }),
    partitionBy,
    clusterBy: clusterBy?.map(parseName),
    properties: new Map(Object.entries(properties).map(([key, value]) => [key, String(value)])),
  };
}

function timeTravelOf({ version, timestamp }: ScanOptions): TimeTravel | undefined {
  if (timestamp === undefined) return version === undefined ? undefined : { kind: "version", version };
  if (version !== undefined) throw new AlluviumError("config", "scan takes a version or a timestamp, not both");
  return { kind: "timestamp", timestamp: { kind: "string", at: START, value: timestamp.toISOString() } };
}

/** @internal */
export function scanOf(options: ScanOptions): Query {
  checkKeys(options, "columns", "where", "version", "timestamp");
  const all = selectAll({ ...tableNamed(TARGET), asOf: timeTravelOf(options) }, START);
  const items = options.columns?.map((text) => ({ expression: written(text).expression, aliases: [] }));
  return queryOf({ ...all, items: items?.length ? items : all.items, where: optional(options.where)?.expression });
}
