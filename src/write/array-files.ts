/** Makes data files of rows that are in memory, without the engine. */
import { setImmediate as nextTurn } from "node:timers/promises";
import { DataType as ArrowType, type Data, tableFromIPC, tableToIPC } from "apache-arrow";
import { extremesOf } from "../columns/compare.js";
import { sortRows } from "../columns/sort.js";
import { type NamedColumn, tableOf, take } from "../columns/take.js";
import { isNullAt, textAt } from "../columns/values.js";
import type { PartitionValues } from "../delta/actions.js";
import { fieldId, physicalName } from "../delta/column-mapping.js";
import { partitionFields, type TableDefinition } from "../delta/definition.js";
import { codecOf } from "../delta/properties.js";
import { type MeasuredColumn, printStatistics, type StatisticsColumn, statisticsColumns } from "../delta/statistics.js";
import { fieldsInFiles } from "../engine/parquet-schema.js";
import type { Field } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import { LEAST_ROWS_FOR_A_WORKER, type Reply, type Workers } from "../table/workers.js";
import { encodeParquet } from "./encode-parquet.js";
import { partitioningByColumns } from "./file-plan.js";

/** Rows to encode. A worker thread can be given this, once the columns are in Arrow's stream form. */
export interface ArrayRows<Columns = readonly Data[]> {
  readonly definition: TableDefinition;
  /** The table's columns. */
  readonly columns: Columns;
  /** The rows of those to write, in order. */
  readonly rows: Uint32Array;
  readonly rowGroupRows: number;
}

export interface EncodedFile {
  readonly rows: Uint32Array;
  readonly partitionValues: PartitionValues;
  readonly bytes: Uint8Array;
  readonly stats: string;
}

/** One file for each partition. A worker leaves this thread free to decode the next batch. */
export function encodeFiles(task: ArrayRows, workers: Workers | undefined): Promise<EncodedFile[]> {
  if (!workers || task.rows.length < LEAST_ROWS_FOR_A_WORKER) return encodeHere(task);
  const columns = tableToIPC(tableOf(task.columns.map((data, index) => [String(index), data])), "stream");
  return workers.encode.run({ ...task, columns }, [columns.buffer]);
}

/** The worker's side of `encodeFiles`. */
export async function encodeSent(task: ArrayRows<Uint8Array>): Promise<Reply<EncodedFile[]>> {
  const result = await encodeHere({ ...task, columns: itemAt(tableFromIPC(task.columns).batches, 0).data.children });
  return { result, moved: result.map(({ bytes }) => bytes.buffer) };
}

async function encodeHere({ definition, columns, rows: all, rowGroupRows }: ArrayRows): Promise<EncodedFile[]> {
  const byField = new Map(definition.schema.map((field, index) => [field, itemAt(columns, index)]));
  const dataOf = (field: Field): Data => byField.get(field) as Data;
  const [fields, measured] = [fieldsInFiles(definition), statisticsColumns(definition)];
  const partitions = partitionFields(definition).map(dataOf);
  const { valuesOf } = partitioningByColumns(definition);

  const files: EncodedFile[] = [];
  for (const rows of byPartition(partitions, all)) {
    // Thousands of partitions must not hold up heartbeats and signals.
    if (files.length > 0) await nextTurn();
    const first = itemAt(rows, 0);
    const stored = fields.map((field) => fileColumn(definition, field, take(dataOf(field), rows)));
    // A footer's bounds would leave NaN out, and a reader that trusts them would skip its rows.
    const unbounded = stored.filter(([, data]) => hasNaN(data)).map(([name]) => name);
    const byName = new Map(stored.map(([name, data]) => [name, data]));
    const figures = measured.map((column) => {
      const name = itemAt(column.physicalPath, 0);
      return measure(column, byName.get(name) as Data, column.bounded && !unbounded.includes(name));
    });
    files.push({
      rows,
      partitionValues: valuesOf(partitions.map((data) => (isNullAt(data, first) ? null : textAt(data, first)))),
      bytes: await encodeParquet(stored, { codec: codecOf(definition), rowGroupRows, unbounded }),
      stats: printStatistics(rows.length, figures),
    });
  }
  return files;
}

function byPartition(partitions: readonly Data[], rows: Uint32Array): Uint32Array[] {
  if (rows.length === 0) return [];
  if (partitions.length === 0) return [rows];
  const { rows: order, starts } = sortRows(partitions.map((data) => take(data, rows)));
  const sorted = order.map((at) => rows[at] as number);
  return Array.from(starts.subarray(1), (end, run) => sorted.subarray(starts[run], end));
}

function fileColumn(definition: TableDefinition, field: Field, data: Data): NamedColumn {
  const id = fieldId(definition, field);
  return [physicalName(definition, field), data, new Map(id === undefined ? [] : [["PARQUET:field_id", String(id)]])];
}

function hasNaN(data: Data): boolean {
  return ArrowType.isFloat(data.type) && data.values.includes(Number.NaN);
}

function measure(column: StatisticsColumn, data: Data, isBounded: boolean): MeasuredColumn {
  const extremes = isBounded ? extremesOf(data) : undefined;
  const bounds = extremes && { min: textAt(data, extremes.least), max: textAt(data, extremes.greatest) };
  return { column, nullCount: data.nullCount, ...bounds };
}
