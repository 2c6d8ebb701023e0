import { availableParallelism } from "node:os";
import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import pLimit from "p-limit";
import { type Clock, systemClock } from "../model/clock.js";
import { type Logger, silentLogger } from "../model/logger.js";
import type { RuntimeSettings } from "../model/settings.js";
import { IndexCache } from "./key-index/index-cache.js";
import { KeyBitmaps } from "./key-index/key-bitmaps.js";
import { loadXxhash } from "./scripted/hashes.js";
import { registerScripts } from "./scripted/scripts.js";
import { Session } from "./session.js";
import { WorkFolder } from "./work-folder.js";

/** The rest is for the JavaScript heap, key filters, raw batches, and buffers that DuckDB does not count. */
const MEMORY_SHARE = 1 / 3;
/** Each thread has buffers that cannot spill. */
const BYTES_PER_THREAD = 96 * 1024 * 1024;
/** Each statement holds one of libuv's four threads, and file I/O needs one too. */
const CONCURRENT_STATEMENTS = 3;

/** The unit in which DuckDB spills. */
const BLOCK_BYTES = 256 * 1024;

/** The process's DuckDB instance, and what its sessions share. */
export class Engine {
  /** A task must not wait for another of these. */
  readonly statements = pLimit(CONCURRENT_STATEMENTS);
  readonly indexes: IndexCache;
  readonly bitmaps: KeyBitmaps;
  /** Two lone statements would each hold some of the places and wait for the rest. */
  private readonly loneStatements = pLimit(1);
  private readonly background = pLimit(1);
  private readonly settingChanges = pLimit(1);
  private longTableSessions = 0;
  private readonly closing = new AbortController();

  private constructor(
    private readonly instance: DuckDBInstance,
    /** DuckDB's share of the limit. */
    readonly memoryBytes: number,
    readonly threads: number,
    readonly folder: WorkFolder,
    settings: RuntimeSettings,
    readonly logger: Logger,
    private readonly clock: Clock,
  ) {
    this.indexes = new IndexCache(settings, logger);
    this.bitmaps = new KeyBitmaps(settings.memoryBytes);
  }

  /** `spareCores` are left to other work: DuckDB's threads spin while they wait for one that has lost its core. */
  static async open(
    settings: RuntimeSettings,
    logger: Logger = silentLogger,
    spareCores = 0,
    clock = systemClock,
  ): Promise<Engine> {
    const folder = await WorkFolder.create(settings.cache.path);
    const memoryBytes = Math.floor(settings.memoryBytes * MEMORY_SHARE);
    const threads = Math.max(
      1,
      Math.min(availableParallelism() - spareCores, Math.floor(memoryBytes / BYTES_PER_THREAD)),
    );
    const opening = DuckDBInstance.create(":memory:", {
      memory_limit: `${memoryBytes}B`,
      threads: String(threads),
      temp_directory: folder.newPath(),
      autoinstall_known_extensions: "false",
      autoload_known_extensions: "false",
      enable_external_file_cache: "false",
      // Files are local, and a statement spins while it waits for these threads.
      async_threads: "0",
      // Packing short strings for a sort or a join costs more than it saves.
      disabled_optimizers: "compressed_materialization",
      // Without them, freed memory goes back to the system only when more is asked for.
      allocator_background_threads: "true",
    });
    // DuckDB starts on another thread, which hides the time that this takes.
    const [instance] = await Promise.all([opening, loadXxhash()]);
    const connection = await instance.connect();
    await connection.run("SET GLOBAL TimeZone = 'UTC'");
    registerScripts(connection);
    connection.closeSync();
    return new Engine(instance, memoryBytes, threads, folder, settings, logger, clock);
  }

  async withSession<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const beganMs = this.clock.now();
    const session = new Session(() => this.statements(() => this.connect(beganMs)), this);
    try {
      return await work(session);
    } finally {
      await session.end();
    }
  }

  /** Runs a statement in as little memory as can be: with no other beside it, and on one thread. */
  runAlone<T>(work: () => Promise<T>): Promise<T> {
    const occupy = (places: number): Promise<T> =>
      places === 0 ? this.narrowly(work) : this.statements(occupy, places - 1);
    return this.loneStatements(occupy, CONCURRENT_STATEMENTS);
  }

  /** A session for long work. One runs at a time, which leaves threads and memory for ingestion, and `close` ends it. */
  inBackground<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.background(() => {
      this.closing.signal.throwIfAborted();
      return this.withSession((session) => {
        session.abortOn(this.closing.signal);
        return work(session);
      });
    });
  }

  /**
   * Until the session ends, temporary tables can spill whole. A column otherwise starts each row group in pieces smaller
   * than a block, which stay in memory: some megabytes for every million rows. Whole blocks are a waste on short tables,
   * and DuckDB has the setting only for all sessions together.
   */
  async expectLongTables(session: Session, columns: number): Promise<void> {
    // Each thread fills a block of values and a block of null flags for each column.
    if (columns * 2 * BLOCK_BYTES * this.threads > this.memoryBytes / 2) return;
    const count = (change: number): Promise<void> =>
      this.settingChanges(async () => {
        this.longTableSessions += change;
        const setting = "GLOBAL initial_column_segment_size";
        const connection = await this.instance.connect();
        await connection
          .run(this.longTableSessions > 0 ? `SET ${setting} = ${BLOCK_BYTES}` : `RESET ${setting}`)
          .finally(() => connection.closeSync());
      });
    session.atEnd(() => count(-1));
    await count(1);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.indexes.finish();
    await this.background(async () => this.instance.closeSync());
    await this.folder.remove();
  }

  private async connect(nowMs: number): Promise<DuckDBConnection> {
    const connection = await this.instance.connect();
    // SQL's clock functions read this, so that the queries behind one statement agree on the time.
    await connection.run(`SET VARIABLE statement_time = make_timestamp(${Math.floor(nowMs) * 1000})`);
    return connection;
  }

  /** Each thread holds a row group, and joins and filters gather small chunks into large ones, however wide the rows. */
  private async narrowly<T>(work: () => Promise<T>): Promise<T> {
    const connection = await this.instance.connect();
    const use = (threads: number, gathers: boolean): Promise<unknown> =>
      connection.run(`SET GLOBAL threads = ${threads}; SET GLOBAL enable_caching_operators = ${gathers}`);
    try {
      await use(1, false);
      return await work();
    } finally {
      await use(this.threads, true).finally(() => connection.closeSync());
    }
  }
}
