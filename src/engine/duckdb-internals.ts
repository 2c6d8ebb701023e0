/**
 * All that relies on what DuckDB and its driver do not promise, which is why their versions are pinned exactly.
 * test/engine/duckdb-internals.test.ts checks each part.
 */

import driverInternals from "@duckdb/node-api/lib/vectors/dataAccessors.js";
import duckdb from "@duckdb/node-bindings";
import type { Data } from "apache-arrow";
import { itemAt } from "../model/errors.js";

// The driver drops a byte-order mark that starts a string, which would falsify bounds and partition values.
Object.assign(driverInternals, { textDecoder: new TextDecoder("utf-8", { ignoreBOM: true }) });

/** DuckDB merges a sort in blocks of this many rows for each thread, and cannot spill a block. */
export const SORT_BLOCK_ROWS = 122_880;

/**
 * Makes one connection slower and smaller. The pragma is meant for DuckDB's own tests, but is the only way to ask for
 * blocks of one chunk.
 */
export function frugalSql(memoryBytes: number): string {
  return `PRAGMA verify_parallelism; SET operator_memory_limit = '${Math.floor(memoryBytes / 3)}B'`;
}

/**
 * Given a schema, DuckDB 2.0 takes any list of files for one row, ignores `explicit_cardinality`, and builds its hash
 * tables from the whole table. This query of a column `nothing` has no rows, but the planner counts it as having
 * `rows`. It cannot see through `error`, so no filter makes it drop the query from a union.
 */
export function phantomRowsSql(rows: number): string {
  return `SELECT error('unreachable') AS nothing FROM (FROM range(${rows}) LIMIT (SELECT 0))`;
}

export function copyToVector(vector: duckdb.Vector, values: ArrayBufferView): void {
  if (values.byteLength === 0) return;
  duckdb.copy_data_to_vector(vector, 0, values.buffer as ArrayBuffer, values.byteOffset, values.byteLength);
}

/** Where `duckdb_string_t`, a public structure of the C API, keeps things, in 32-bit words. */
const STRING_WORDS = 4;
const INLINE_BYTES = 12;

/**
 * Hands the vector all the bytes as one value, which it copies and then owns. The headers written over that value
 * point into the copy.
 */
export function fillStrings(vector: duckdb.Vector, data: Data, start: number, count: number): void {
  const offsets = data.valueOffsets as Int32Array;
  const first = itemAt(offsets, start);
  const bytes: Uint8Array = data.values.subarray(first, itemAt(offsets, start + count));
  let [lowAddress, highAddress] = [0, 0];
  if (bytes.length > INLINE_BYTES) {
    duckdb.vector_assign_string_element_len(vector, 0, bytes);
    const header = duckdb.vector_get_data(vector, STRING_WORDS * 4);
    const view = new DataView(header.buffer, header.byteOffset);
    [lowAddress, highAddress] = [view.getUint32(8, true), view.getUint32(12, true)];
  }

  const headers = new Uint32Array(count * STRING_WORDS);
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let row = 0; row < count; row++) {
    const from = (offsets[start + row] ?? 0) - first;
    const length = (offsets[start + row + 1] ?? 0) - first - from;
    const at = row * STRING_WORDS;
    headers[at] = length;
    const inlined = length > INLINE_BYTES ? 4 : length;
    for (let byte = 0; byte < inlined; byte += 4)
      headers[at + 1 + (byte >> 2)] = wordAt(view, from + byte, inlined - byte);
    if (length > INLINE_BYTES) {
      headers[at + 2] = lowAddress + from;
      headers[at + 3] = highAddress + (lowAddress + from > 0xffffffff ? 1 : 0);
    }
  }
  copyToVector(vector, headers);
}

/** Up to four of the `left` bytes from `at` on, and then zeros. */
function wordAt(view: DataView, at: number, left: number): number {
  if (left >= 4) return view.getUint32(at, true);
  if (left === 1) return view.getUint8(at);
  return view.getUint16(at, true) | (left === 3 ? view.getUint8(at + 2) << 16 : 0);
}
