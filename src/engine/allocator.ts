import { availableParallelism } from "node:os";

const CORES_PER_ARENA = 4;

/**
 * DuckDB's allocator keeps an arena for each core, and what one frees the others cannot use. Statements take turns on
 * libuv's threads, so each arena would grow to hold the largest. This has an effect only before DuckDB is loaded.
 */
export function shareAllocatorArenas(): void {
  process.env.DUCKDB_JE_MALLOC_CONF ??= `narenas:${Math.ceil(availableParallelism() / CORES_PER_ARENA)}`;
}
