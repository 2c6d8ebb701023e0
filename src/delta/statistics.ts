import { parse, stringify } from "lossless-json";
import { OWN_COLUMN_PREFIX, VERSION_END_COLUMN } from "../model/change-batch.js";
import { type DataType, type Field, isIntegral, type Schema } from "../model/data-type.js";
import type { AddFile, DeletionVectorDescriptor } from "./actions.js";
import { physicalName } from "./column-mapping.js";
import type { ColumnPath, TableDefinition } from "./definition.js";
import { STATS_COLUMNS, wholeNumberOf } from "./properties.js";
import { parseScalar, printDate, printDecimal, printTimestamp, type Scalar } from "./scalars.js";
import { fieldsAlong, parseColumnPaths } from "./schema.js";
import { typeChangesOf } from "./type-widening.js";

/** A field that is not a struct, reached through structs only. */
export interface StatisticsColumn {
  readonly path: ColumnPath;
  readonly physicalPath: ColumnPath;
  readonly type: DataType;
  /** Whether it has a minimum and a maximum, and not only a count of nulls. */
  readonly bounded: boolean;
  /** Its older files print their bounds as 32-bit floats. */
  readonly wasFloat: boolean;
}

/** What was measured of one column of a new file. Bounds are any text that `parseScalar` reads. */
export interface MeasuredColumn {
  readonly column: StatisticsColumn;
  readonly min?: string;
  readonly max?: string;
  readonly nullCount?: number;
  readonly hasNaN?: boolean;
}

/** What holds for every live row of a file. A bound that is absent is unknown. */
export interface ColumnRange {
  readonly min?: Scalar;
  readonly max?: Scalar;
  readonly mayHaveNull: boolean;
  readonly mayHaveValue: boolean;
}

const DEFAULT_INDEXED_COLUMNS = 32;
const TEXT_PREFIX_LENGTH = 32;
const LAST_CHARACTER = "\u{10FFFF}";

export function hasBounds(type: DataType): boolean {
  return (
    isIntegral(type) ||
    ["float", "double", "decimal", "string", "date", "timestamp", "timestamp_ntz"].includes(type.kind)
  );
}

/** Alluvium's own columns always have statistics, with whole strings: pipelines compare them to avoid a read. */
function isOwn(path: ColumnPath): boolean {
  return path[0]?.startsWith(OWN_COLUMN_PREFIX) ?? false;
}

function leavesOf(definition: TableDefinition, fields: Schema, parents: readonly Field[]): StatisticsColumn[] {
  return fields.flatMap((field) => {
    const along = [...parents, field];
    const { type } = field;
    if (type.kind === "struct") return leavesOf(definition, type.fields, along);
    return {
      path: along.map(({ name }) => name),
      physicalPath: along.map((member) => physicalName(definition, member)),
      type,
      bounded: hasBounds(type),
      wasFloat: typeChangesOf(field).some(({ fromType }) => fromType === "float"),
    };
  });
}

function leavesAt(definition: TableDefinition, path: ColumnPath): StatisticsColumn[] {
  const along = fieldsAlong(definition.schema, path) ?? [];
  return leavesOf(definition, along.slice(-1), along.slice(0, -1));
}

/** Nothing, where the path leads to a struct or nowhere. */
export function leafColumn(definition: TableDefinition, path: ColumnPath): StatisticsColumn | undefined {
  return leavesAt(definition, path).find((leaf) => leaf.path.length === path.length);
}

/** The columns that the table's properties and clustering want statistics for, in the schema's order. */
export function statisticsColumns(definition: TableDefinition): StatisticsColumn[] {
  const { schema, partitionColumns, properties, clusterBy } = definition;
  const stored = schema.filter(({ name }) => !partitionColumns.includes(name));
  const listed = properties[STATS_COLUMNS];
  const count =
    listed === undefined
      ? (wholeNumberOf(properties, "delta.dataSkippingNumIndexedCols") ?? DEFAULT_INDEXED_COLUMNS)
      : 0;
  const own = schema
    .map(({ name }) => [name])
    .filter((path) => isOwn(path) || (count > 0 && path[0] === VERSION_END_COLUMN));
  const named = [...parseColumnPaths(listed ?? ""), ...clusterBy, ...own].flatMap((path) => leavesAt(definition, path));
  const wanted = new Set(named.map(({ path }) => JSON.stringify(path)));
  return leavesOf(definition, stored, []).filter(
    ({ path, type }, index) => type.kind !== "void" && (count < 0 || index < count || wanted.has(JSON.stringify(path))),
  );
}

function cutText(text: string, side: "min" | "max"): string | undefined {
  const characters = Array.from(text.slice(0, 2 * TEXT_PREFIX_LENGTH + 2));
  const next = characters[TEXT_PREFIX_LENGTH];
  if (next === undefined) return text;
  const prefix = characters.slice(0, TEXT_PREFIX_LENGTH).join("");
  if (side === "min") return prefix;
  if (next === LAST_CHARACTER) return undefined;
  return prefix + (next < "\x7f" ? "\x7f" : LAST_CHARACTER);
}

/** A bound as JSON, or nothing where no engine could be trusted to read it. */
export function printBound(value: Scalar, type: DataType): string | undefined {
  if (typeof value === "number")
    return Number.isFinite(value) ? (Object.is(value, -0) ? "-0.0" : String(value)) : undefined;
  if (typeof value !== "bigint") return JSON.stringify(value);
  if (type.kind === "decimal") return printDecimal(value, type.scale);
  if (isIntegral(type)) return String(value);
  const text = type.kind === "date" ? printDate(value) : printTimestamp(value).slice(0, -3);
  if (!/^(?!0000)\d{4}-/.test(text)) return undefined;
  return `"${text}${type.kind === "timestamp" ? "Z" : ""}"`;
}

function measuredBound(measured: MeasuredColumn, side: "min" | "max"): string | undefined {
  const { column, hasNaN } = measured;
  const text = measured[side];
  if (text === undefined || !column.bounded || hasNaN) return undefined;
  const exact = parseScalar(text, column.type);
  const value = typeof exact === "string" && !isOwn(column.path) ? cutText(exact, side) : exact;
  return value === undefined ? undefined : printBound(value, column.type);
}

/** JSON text by path. It is put together as text, so that numbers keep every digit. */
type Leaf = readonly [path: ColumnPath, json: string | undefined];

function printTree(leaves: readonly Leaf[]): string {
  const members = new Map<string, Leaf[]>();
  for (const [[name, ...rest], json] of leaves) {
    if (json === undefined) continue;
    if (name === undefined) return json;
    members.set(name, [...(members.get(name) ?? []), [rest, json]]);
  }
  return `{${[...members].map(([name, inner]) => `${JSON.stringify(name)}:${printTree(inner)}`).join(",")}}`;
}

/** The `stats` of a new file. */
export function printStatistics(numRecords: number, columns: readonly MeasuredColumn[]): string {
  const section = (print: (measured: MeasuredColumn) => string | undefined): string =>
    printTree(columns.map((measured) => [measured.column.physicalPath, print(measured)]));
  return printTree([
    [["numRecords"], String(numRecords)],
    [["minValues"], section((measured) => measuredBound(measured, "min"))],
    [["maxValues"], section((measured) => measuredBound(measured, "max"))],
    [["nullCount"], section(({ nullCount }) => nullCount?.toString())],
    [["tightBounds"], "true"],
  ]);
}

const parsedStatistics = new WeakMap<AddFile, unknown>();

/** Numbers come back as their text, with every digit. Statistics that cannot be read are merely unknown. */
export function parseStatistics(stats: string | undefined): unknown {
  try {
    return JSON.parse(
      (stats ?? "{}").replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g, (token, number) =>
        number ? `"${token}"` : token,
      ),
    );
  } catch {
    return {};
  }
}

export function memberAt(tree: unknown, path: ColumnPath): unknown {
  let node = tree;
  for (const name of path) {
    if (typeof node !== "object" || node === null || !Object.hasOwn(node, name)) return undefined;
    node = (node as Record<string, unknown>)[name];
  }
  return node;
}

function statisticAt(file: AddFile, path: ColumnPath): string | undefined {
  if (!parsedStatistics.has(file)) parsedStatistics.set(file, parseStatistics(file.stats));
  const value = memberAt(parsedStatistics.get(file), path);
  return typeof value === "string" || typeof value === "boolean" ? String(value) : undefined;
}

/** The rows in the file, those that a deletion vector masks included. */
export function numRecordsOf(file: AddFile): number | undefined {
  const count = /^\{"numRecords":(\d+)[,}]/.exec(file.stats ?? "")?.[1] ?? statisticAt(file, ["numRecords"]);
  return count === undefined ? undefined : Number(count);
}

export function liveRecordsOf(file: AddFile): number | undefined {
  const count = numRecordsOf(file);
  return count === undefined ? undefined : count - (file.deletionVector?.cardinality ?? 0);
}

/** Loosens a bound by as much as the writers in use are known to cut or round it. */
function safeBound(file: AddFile, column: StatisticsColumn, side: "min" | "max"): Scalar | undefined {
  const { type } = column;
  const text = column.bounded ? statisticAt(file, [`${side}Values`, ...column.physicalPath]) : undefined;
  const value = text === undefined ? undefined : parseScalar(text, type);
  if (typeof value === "string") {
    if (side === "min" || value.length < TEXT_PREFIX_LENGTH || isOwn(column.path)) return value;
    return value + LAST_CHARACTER.repeat(TEXT_PREFIX_LENGTH);
  }
  if (typeof value === "number") {
    // Writers that leave NaN out of a maximum do not mark their bounds as tight.
    if (Number.isNaN(value) || (side === "max" && statisticAt(file, ["tightBounds"]) !== "true")) return undefined;
    return column.wasFloat ? Math[side](value, Math.fround(value)) : value;
  }
  if (typeof value !== "bigint") return undefined;
  // delta-rs passes decimal bounds through a double.
  if (type.kind === "decimal") return value + ((side === "min") === value < 0n ? value : -value) / 10n ** 15n;
  return side === "max" && (type.kind === "timestamp" || type.kind === "timestamp_ntz") ? value + 999n : value;
}

export function columnRange(file: AddFile, column: StatisticsColumn): ColumnRange {
  const nullCount = Number(statisticAt(file, ["nullCount", ...column.physicalPath]));
  return {
    min: safeBound(file, column, "min"),
    max: safeBound(file, column, "max"),
    mayHaveNull: nullCount !== 0,
    mayHaveValue: nullCount !== numRecordsOf(file),
  };
}

const NUM_RECORDS = /^\s*\{\s*"numRecords"\s*:\s*\d+/;
const TIGHT_END = '"tightBounds":true}';
const WIDE_END = '"tightBounds":false}';

/** Another writer's statistics are passed on untouched, but for what a deletion vector demands. */
function withWideBounds(file: AddFile, numRecords: number): string {
  const { stats = "" } = file;
  if (NUM_RECORDS.test(stats) && stats.endsWith(WIDE_END)) return stats;
  if (NUM_RECORDS.test(stats) && stats.endsWith(TIGHT_END) && !file.deletionVector)
    return stats.slice(0, -TIGHT_END.length) + WIDE_END;
  const members = stats && statisticAt(file, ["numRecords"]) !== undefined ? (parse(stats) as object) : {};
  const wide: Record<string, unknown> = { numRecords, ...members, tightBounds: false };
  // Tight counts leave masked rows out, where wide ones are of the whole file.
  if (file.deletionVector && statisticAt(file, ["tightBounds"]) !== "false") wide.nullCount = undefined;
  return String(stringify(wide));
}

/** The add that gives a file a new deletion vector. `numRecords` counts masked rows too. */
export function withDeletionVector(
  file: AddFile,
  deletionVector: DeletionVectorDescriptor,
  numRecords: number,
): AddFile {
  return { ...file, deletionVector, stats: withWideBounds(file, numRecords) };
}
