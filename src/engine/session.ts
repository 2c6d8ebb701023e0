import { rm } from "node:fs/promises";
import {
  type DuckDBConnection,
  DuckDBDataChunk,
  type DuckDBMaterializedResult,
  JSDuckDBValueConverter,
} from "@duckdb/node-api";
import duckdb from "@duckdb/node-bindings";
import { invariant, itemAt } from "../model/errors.js";
import { frugalSql, SORT_BLOCK_ROWS } from "./duckdb-internals.js";
import type { Engine } from "./engine.js";
import { isOutOfMemory, translateError } from "./engine-errors.js";
import type { Relation } from "./relation.js";

export type Words<Name extends string> = Record<Name, Uint32Array>;

export interface RowSupply {
  readonly rowCount: number;
  /** Writes `count` rows, from the row `start` on, into one column's vector of a chunk. */
  fill(vector: duckdb.Vector, column: number, start: number, count: number): void;
}

const CHUNK_ROWS = duckdb.vector_size();
const INTERRUPT_EVERY_MS = 20;
/** The keywords that start a statement, and its temporary table. What follows may quote records or secrets. */
const OPENING = /^[\s(]*((?:[A-Z]+ )*(?:temp\d+)?)/;

/**
 * One connection, for one piece of work. Its temporary tables, scratch files and checked-out files end with it.
 *
 * Rows come as plain values: BIGINT is a bigint, BLOB a Uint8Array, LIST an array and STRUCT an object. DECIMAL becomes
 * a double and TIMESTAMP a Date, so cast those to VARCHAR where every digit counts.
 */
export class Session {
  private readonly endings: (() => unknown)[] = [];
  private names = 0;
  private hasEnded = false;
  private readonly signals: AbortSignal[] = [];

  private connecting: Promise<DuckDBConnection> | undefined;
  private connection: DuckDBConnection | undefined;

  constructor(
    private readonly connect: () => Promise<DuckDBConnection>,
    readonly host: Engine,
  ) {}

  /** Returns how many rows the statement changed. */
  run(sql: string): Promise<number> {
    return this.execute(sql, async (result) => result.rowsChanged);
  }

  rows<T>(sql: string): Promise<T[]> {
    return this.execute(sql, async (result) => (await result.getRowObjectsJS()) as T[]);
  }

  /** For a query that always gives one row. */
  async row<T>(sql: string): Promise<T> {
    return itemAt(await this.rows<T>(sql), 0);
  }

  /** By name, the columns of a query whose values are all 32-bit integers and never null, copied in bulk. */
  words<Name extends string>(sql: string): Promise<Words<Name>> {
    return this.execute(sql, async (result) => {
      const columns = Array.from({ length: result.columnCount }, () => new Uint32Array(result.rowCount));
      for (let index = 0, start = 0; start < result.rowCount; index++) {
        const { chunk, rowCount } = result.getChunk(index);
        columns.forEach((column, at) => {
          const bytes = duckdb.vector_get_data(duckdb.data_chunk_get_vector(chunk, at), rowCount * 4);
          new Uint8Array(column.buffer).set(bytes, start * 4);
        });
        // The chunk itself is freed only by the garbage collector.
        duckdb.data_chunk_reset(chunk);
        start += rowCount;
      }
      return Object.fromEntries(columns.map((column, at) => [result.columnName(at), column])) as Words<Name>;
    });
  }

  /** Yields the rows a few thousand at a time. The session runs nothing else until the loop has ended. */
  async *stream<T>(sql: string): AsyncGenerator<T[]> {
    // Closing a query that is still calling one of our JavaScript functions would deadlock, so it is run to its end first.
    const table = await this.createTable(sql);
    const result = await this.gated((connection) => connection.stream(`FROM ${table}`));
    try {
      const names = result.deduplicatedColumnNames();
      for (;;) {
        const chunk = await this.gated(() => result.fetchChunk());
        if (!chunk?.rowCount) return;
        yield chunk
          .convertRows(JSDuckDBValueConverter)
          .map((values) => Object.fromEntries(names.map((name, index) => [name, values[index]])) as T);
      }
    } finally {
      result.closeSync();
    }
  }

  /** Evaluates a relation once, into a temporary table that spills to disk if it must. Working columns are kept. */
  async materialize<R extends Relation>(relation: R): Promise<R> {
    return { ...relation, sql: `SELECT * FROM ${await this.createTable(relation.sql)}` };
  }

  /** Stores a query's rows in a temporary table, and returns its name. */
  async createTable(sql: string): Promise<string> {
    const name = this.uniqueName();
    await this.run(`CREATE TEMP TABLE ${name} AS ${sql}`);
    return name;
  }

  /** Makes a temporary table with these column definitions, fills it a chunk at a time, and returns its name. */
  async loadTable(columns: readonly string[], sources: Iterable<RowSupply>): Promise<string> {
    const name = this.uniqueName();
    await this.run(`CREATE TEMP TABLE ${name} (${columns.join(", ")})`);
    await this.gated(async (connection) => {
      const appender = await connection.createAppender(name, "main", "temp");
      try {
        const chunk = DuckDBDataChunk.create(columns.map((_, index) => appender.columnType(index)));
        for (const { rowCount, fill } of sources) {
          for (let start = 0; start < rowCount; start += CHUNK_ROWS) {
            const count = Math.min(CHUNK_ROWS, rowCount - start);
            chunk.rowCount = count;
            for (const column of columns.keys())
              fill(duckdb.data_chunk_get_vector(chunk.chunk, column), column, start, count);
            appender.appendDataChunk(chunk);
            chunk.reset();
          }
        }
      } finally {
        appender.closeSync();
      }
    });
    return name;
  }

  /** A name for a temporary table or view. */
  uniqueName(): string {
    return `temp${this.names++}`;
  }

  /** An unused local path, for a file or a folder. */
  scratchPath(): string {
    const path = this.host.folder.newPath();
    this.atEnd(() => rm(path, { recursive: true, force: true }));
    return path;
  }

  /** Makes sure that a sort of so many rows, of this size in all, can spill. */
  async prepareToSort(rows: number, bytes: number): Promise<void> {
    const held = bytes * Math.min(1, (SORT_BLOCK_ROWS * this.host.threads) / rows);
    if (held > this.host.memoryBytes / 2) await this.run(frugalSql(this.host.memoryBytes));
  }

  /** Once the signal fires, the running statement and all later ones fail with its reason. */
  abortOn(signal: AbortSignal): void {
    let repeating: NodeJS.Timeout | undefined;
    const interrupt = (): void => {
      this.connection?.interrupt();
      // DuckDB forgets an interrupt as a statement starts, and one may still be waiting for its thread.
      repeating ??= setInterval(interrupt, INTERRUPT_EVERY_MS);
    };
    this.signals.push(signal);
    signal.addEventListener("abort", interrupt);
    this.atEnd(() => {
      signal.removeEventListener("abort", interrupt);
      clearInterval(repeating);
    });
  }

  atEnd(release: () => unknown): void {
    this.endings.push(release);
  }

  /** For the engine alone. */
  async end(): Promise<void> {
    this.hasEnded = true;
    await this.connecting?.catch(() => undefined);
    this.connection?.closeSync();
    await Promise.all(this.endings.splice(0).map((release) => release()));
  }

  /** Not before the first statement, since most batches have none. */
  private connected(): Promise<DuckDBConnection> {
    invariant(!this.hasEnded, "a session runs nothing after its end");
    this.connecting ??= this.connect().then((connection) => (this.connection = connection));
    return this.connecting;
  }

  private async execute<T>(sql: string, read: (result: DuckDBMaterializedResult) => Promise<T>): Promise<T> {
    const connection = await this.translating(this.connected());
    const attempt = async (): Promise<T> => {
      this.throwIfAborted();
      const startMs = performance.now();
      const result = await connection.run(sql);
      const ms = Math.round((performance.now() - startMs) * 10) / 10;
      this.host.logger.debug({ statement: OPENING.exec(sql)?.[1]?.trim(), ms }, "ran an engine statement");
      try {
        return await read(result);
      } finally {
        // Left to the garbage collector, which cannot see their size, results would pile up.
        result.closeSync();
      }
    };
    return this.translating(
      this.host.statements(attempt).catch(async (error: unknown) => {
        // One failed statement has changed nothing, and may fit once it has all the memory to itself.
        if (!isOutOfMemory(error) || (await connection.extractStatements(sql)).count > 1) throw error;
        await connection.run(frugalSql(this.host.memoryBytes));
        return this.host.runAlone(attempt);
      }),
    );
  }

  private gated<T>(work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
    return this.translating(this.connected().then((connection) => this.host.statements(work, connection)));
  }

  private translating<T>(work: Promise<T>): Promise<T> {
    return work.catch((error: unknown) => {
      this.throwIfAborted();
      throw translateError(error);
    });
  }

  private throwIfAborted(): void {
    for (const signal of this.signals) signal.throwIfAborted();
  }
}
