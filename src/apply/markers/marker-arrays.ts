import { writeFileSync } from "node:fs";
import { DataType as ArrowType, type Data, Int64, TimestampMicrosecond } from "apache-arrow";
import { extremesOf } from "../../columns/compare.js";
import { type NamedColumn, numbersOf } from "../../columns/take.js";
import { textAt } from "../../columns/values.js";
import { itemAt } from "../../model/errors.js";
import { onDisk } from "../../storage/disk-errors.js";
import { encodeParquet } from "../../write/encode-parquet.js";
import type { MarkerFile } from "../state/state.js";

export type MarkerSummary = Omit<MarkerFile, "path">;

/** Writes delete markers that are in memory, as the engine would. */
export async function writeMarkerArrays(
  columns: readonly NamedColumn[],
  version: number,
  nowMs: number,
  localPath: string,
): Promise<MarkerSummary> {
  const rows = itemAt(columns, 0)[1].length;
  const recordedMs = Math.round(nowMs);
  const constant = (value: number): Data => numbersOf(new Int64(), new BigInt64Array(rows).fill(BigInt(value)));
  const bytes = await encodeParquet([
    ...columns.map(([name, data]): NamedColumn => [name, withoutZone(data)]),
    ["version", constant(version)],
    ["recorded_ms", constant(recordedMs)],
  ]);
  await onDisk("write", localPath, async () => writeFileSync(localPath, bytes));

  const greatestOf = <T>(column: string, read: (data: Data, row: number) => T): T | null => {
    const data = columns.find(([name]) => name === column)?.[1];
    const extremes = data && extremesOf(data);
    return data && extremes ? read(data, extremes.greatest) : null;
  };
  return {
    rows,
    oldestMs: recordedMs,
    newestMs: recordedMs,
    greatest: greatestOf("seq", textAt),
    latestMicros: greatestOf("source_time", (data, row) => Number(data.values[row])),
  };
}

function withoutZone(data: Data): Data {
  return ArrowType.isTimestamp(data.type) ? data.clone(new TimestampMicrosecond()) : data;
}
