/** Plans data files for rows that are in memory, and writes them without the engine. */
import { writeFile } from "node:fs/promises";
import { DataType as ArrowType, type Data } from "apache-arrow";
import { extremesOf } from "../columns/compare.js";
import { sortRows } from "../columns/sort.js";
import { type NamedColumn, take } from "../columns/take.js";
import { isNullAt, textAt } from "../columns/values.js";
import { fieldId, physicalName } from "../delta/column-mapping.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import { codecOf } from "../delta/properties.js";
import { type MeasuredColumn, printStatistics, type StatisticsColumn, statisticsColumns } from "../delta/statistics.js";
import { storedFields } from "../engine/parquet-schema.js";
import type { Field, Schema } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import { onDisk } from "../storage/disk-errors.js";
import { encodeParquet } from "./encode-parquet.js";
import { type PlannedFile, partitioningByColumns } from "./file-plan.js";

/** A file to be, with the rows that it will hold. */
export interface ArrayFile extends PlannedFile {
  readonly members: Uint32Array;
}

export function fieldsInFiles(definition: TableDefinition): Schema {
  const partitions = new Set(partitionFields(definition));
  return storedFields(definition.schema).filter((field) => !partitions.has(field));
}

/** One file for each partition, with its rows in the order given. `columns` are the table's. */
export function arrayFiles(
  definition: TableDefinition,
  columns: readonly Data[],
  rows: Uint32Array,
  rowGroupRows: number,
): ArrayFile[] {
  const byField = new Map(definition.schema.map((field, index) => [field, itemAt(columns, index)]));
  const dataOf = (field: Field): Data => byField.get(field) as Data;
  const [fields, measured] = [fieldsInFiles(definition), statisticsColumns(definition)];
  const partitions = partitionFields(definition).map(dataOf);
  const { valuesOf } = partitioningByColumns(definition);

  return byPartition(partitions, rows).map((members) => {
    const first = itemAt(members, 0);
    return {
      members,
      rows: members.length,
      partitionValues: valuesOf(partitions.map((data) => (isNullAt(data, first) ? null : textAt(data, first)))),
      async writeTo(localPath) {
        const stored = fields.map((field) => storedColumn(definition, field, take(dataOf(field), members)));
        // A footer's bounds would leave NaN out, and a reader that trusts them would skip its rows.
        const unbounded = stored.filter(([, data]) => hasNaN(data)).map(([name]) => name);
        const bytes = await encodeParquet(stored, { codec: codecOf(definition), rowGroupRows, unbounded });
        await onDisk("write", localPath, () => writeFile(localPath, bytes));
        const byName = new Map(stored.map(([name, data]) => [name, data]));
        const figures = measured.map((column) => measure(column, byName.get(itemAt(column.physicalPath, 0)) as Data));
        return { rows: members.length, size: bytes.length, stats: printStatistics(members.length, figures) };
      },
    };
  });
}

function byPartition(partitions: readonly Data[], rows: Uint32Array): Uint32Array[] {
  if (rows.length === 0) return [];
  if (partitions.length === 0) return [rows];
  const { rows: order, starts } = sortRows(partitions.map((data) => take(data, rows)));
  const sorted = order.map((at) => rows[at] as number);
  return Array.from(starts.subarray(1), (end, run) => sorted.subarray(starts[run], end));
}

function storedColumn(definition: TableDefinition, field: Field, data: Data): NamedColumn {
  const id = fieldId(definition, field);
  return [physicalName(definition, field), data, new Map(id === undefined ? [] : [["PARQUET:field_id", String(id)]])];
}

function hasNaN(data: Data): boolean {
  return ArrowType.isFloat(data.type) && data.values.includes(Number.NaN);
}

function measure(column: StatisticsColumn, data: Data): MeasuredColumn {
  const extremes = column.bounded && !hasNaN(data) ? extremesOf(data) : undefined;
  const bounds = extremes && { min: textAt(data, extremes.least), max: textAt(data, extremes.greatest) };
  return { column, nullCount: data.nullCount, ...bounds };
}
