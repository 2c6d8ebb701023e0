import { itemAt } from "../model/errors.js";
import { copyToVector } from "./duckdb-internals.js";
import type { RowSupply, Session } from "./session.js";

/** Row numbers, by the index of their file. They cross between DuckDB and JavaScript in bulk. */
export type PositionsByFile = ReadonlyMap<number, Uint32Array>;

/** Reads the `file` and `pos` columns of a query. Each file's positions ascend. */
export async function readPositions(session: Session, sql: string): Promise<PositionsByFile> {
  const { files, positions } = await session.words<"files" | "positions">(
    `SELECT CAST(file AS UINTEGER) AS files, CAST(pos AS UINTEGER) AS positions FROM (${sql}) ORDER BY 1, 2`,
  );
  return new Map(Array.from(runsOf(files), ([file, start, end]) => [file, positions.subarray(start, end)]));
}

/** Each run of equal values, in values that ascend. */
export function* runsOf(values: Uint32Array): Generator<[value: number, start: number, end: number]> {
  for (let start = 0, end = 0; start < values.length; start = end) {
    const value = itemAt(values, start);
    end = firstAtLeast(values, value + 1, start + 1);
    yield [value, start, end];
  }
}

/** Of values that each go with one of some positions, those that go with the `wanted` ones. Both ascend. */
export function valuesAt(values: Uint32Array, positions: Uint32Array, wanted: Uint32Array): Uint32Array {
  const found = new Uint32Array(wanted.length);
  for (let at = 0, index = 0; at < wanted.length; at++) {
    while (positions[index] !== wanted[at]) index++;
    found[at] = values[index] as number;
  }
  return found;
}

/** The index of the first such value from `from` on, or else the length. */
export function firstAtLeast(ascending: Uint32Array | Int32Array, value: number, from: number): number {
  let [low, high] = [from, ascending.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((ascending[middle] as number) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** SQL for a table of `file` and `pos`. */
export async function loadPositions(
  session: Session,
  positions: Iterable<readonly [number, Uint32Array]>,
): Promise<string> {
  function* parts(): Generator<Uint32Array[]> {
    for (const [file, rows] of positions) yield [new Uint32Array(rows.length).fill(file), rows];
  }
  const table = await session.loadTable(["file INTEGER", "pos UINTEGER"], wordSources(parts()));
  return `SELECT file, CAST(pos AS BIGINT) AS pos FROM ${table}`;
}

/** Each source takes a chunk of its own, so smaller parts are joined. */
const MIN_SOURCE_ROWS = 2048;

/** Rows whose columns are all 32-bit integers, from parts that each have those columns. */
export function* wordSources(parts: Iterable<readonly Uint32Array[]>): Generator<RowSupply> {
  let [waiting, rows] = [[] as (readonly Uint32Array[])[], 0];
  for (const part of parts) {
    waiting.push(part);
    rows += itemAt(part, 0).length;
    if (rows < MIN_SOURCE_ROWS) continue;
    yield wordSource(waiting, rows);
    [waiting, rows] = [[], 0];
  }
  if (rows > 0) yield wordSource(waiting, rows);
}

function wordSource(parts: readonly (readonly Uint32Array[])[], rowCount: number): RowSupply {
  const columns = itemAt(parts, 0).map((_, index) => {
    const column = new Uint32Array(rowCount);
    let start = 0;
    for (const words of parts.map((part) => itemAt(part, index))) {
      column.set(words, start);
      start += words.length;
    }
    return column;
  });
  return {
    rowCount,
    fill: (vector, column, start, count) =>
      copyToVector(vector, itemAt(columns, column).subarray(start, start + count)),
  };
}
