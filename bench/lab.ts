import { mkdtempSync, rmSync } from "node:fs";
import { rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { type DuckDBConnection, DuckDBInstance } from "@duckdb/node-api";
import { readWithDeltaRs } from "../test/support/delta-rs.js";
import { type Kafka, startKafka } from "../test/support/kafka.js";
import { runProcess } from "../test/support/processes.js";
import { pythonWith } from "../test/support/python.js";
import { alluviumSql } from "./alluvium.js";
import {
  baseRowsSql,
  digestSql,
  EPOCH_MS,
  eventsSql,
  finalRowsSql,
  SNAPSHOT_POSITION,
  type Workload,
} from "./workload.js";

export const PARTITIONS = 6;

const CDC_COLUMNS = `'${SNAPSHOT_POSITION}' AS _cdc_position, timestamp_millis(${EPOCH_MS}) AS _cdc_source_time, true AS _cdc_snapshot`;
/** As a snapshot leaves them in `history` mode: each key has one open version, in the first slot. */
const SPAN_COLUMN = `named_struct(
  'first_slot', 1024L, 'first_position', CAST(NULL AS STRING), 'first_snapshot', true, 'last_slot', 1024L,
  'end_slot', CAST(NULL AS BIGINT), 'end_position', CAST(NULL AS STRING), 'end_snapshot', CAST(NULL AS BOOLEAN)
) AS _cdc_span`;

/** What each side keeps beside the source's columns, and whether it can write deletion vectors. */
const TABLE_KINDS = {
  alluvium: { own: CDC_COLUMNS, vectors: true },
  history: {
    own: `timestamp_millis(${EPOCH_MS}) AS __START_AT, CAST(NULL AS TIMESTAMP) AS __END_AT, ${CDC_COLUMNS}, ${SPAN_COLUMN}`,
    vectors: true,
  },
  spark: { own: "1L AS lsn", vectors: true },
  "delta-rs": { own: "1L AS lsn", vectors: false },
} as const;

export interface Sizes {
  readonly rows: number;
  readonly batchEvents: number;
  readonly batches: number;
  readonly quick: boolean;
}

export interface Topic {
  readonly brokers: readonly string[];
  readonly topics: readonly string[];
  readonly startFrom: string;
}

export interface CheckOptions {
  /** Limits both sides to some rows. */
  readonly where?: string;
  /** Limits the table alone. */
  readonly current?: string;
  readonly storageOptions?: Readonly<Record<string, string>>;
}

const DAYS_IN_A_SLICE = 20;

/**
 * Conditions that share out a table's rows. delta-rs can hang, with all of its 512 threads waiting, on a query that
 * reads many hundreds of files with deletion vectors.
 */
function slicesOf({ days }: Workload): string[] {
  if (!days) return ["true"];
  const starts = Array.from({ length: Math.ceil(days / DAYS_IN_A_SLICE) }, (_, index) => index * DAYS_IN_A_SLICE);
  const between = starts.map((start) => `day >= ${start} AND day < ${start + DAYS_IN_A_SLICE}`);
  return [...between, `(day IS NULL OR day < 0 OR day >= ${starts.length * DAYS_IN_A_SLICE})`];
}

/** The data and servers that the scenarios share. Each is made when it is first asked for. */
export class Lab {
  readonly folder = mkdtempSync(join(tmpdir(), "alluvium-bench-"));
  private readonly made = new Map<string, Promise<unknown>>();
  private names = 0;

  constructor(readonly sizes: Sizes) {
    process.on("exit", () => rmSync(this.folder, { recursive: true, force: true }));
  }

  workload(batches: number, variant: Partial<Workload> = {}): Workload {
    return { rows: this.sizes.rows, events: batches * this.sizes.batchEvents, ...variant };
  }

  newPath(): string {
    return join(this.folder, `n${this.names++}`);
  }

  /** On an engine of its own, which gives its memory back afterwards. */
  async withDuckDb<T>(work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
    const instance = await DuckDBInstance.create(":memory:", { temp_directory: this.newPath(), memory_limit: "4GB" });
    const connection = await instance.connect();
    return work(connection).finally(() => {
      connection.closeSync();
      instance.closeSync();
    });
  }

  async export(sql: string, format: "json" | "parquet" | "csv"): Promise<string> {
    const path = `${this.newPath()}.${format}`;
    await this.withDuckDb((duckDb) => duckDb.run(`COPY (${sql}) TO '${path}' (FORMAT ${format})`));
    return path;
  }

  eventFile(workload: Workload): Promise<string> {
    return this.shared(["events", workload], () => this.export(eventsSql(workload), "json"));
  }

  /** A copy of the table as it is before the first event. */
  async table(workload: Workload, kind: keyof typeof TABLE_KINDS = "alluvium"): Promise<string> {
    const base = baseRowsSql(workload);
    const original = await this.shared(["table", base, kind], () => this.createTable(base, this.newPath(), kind));
    const copy = this.newPath();
    await runProcess("cp", ["-al", original, copy]);
    return copy;
  }

  async createTable(
    rowsSql: string,
    location: string,
    kind: keyof typeof TABLE_KINDS,
    ...flags: string[]
  ): Promise<string> {
    const { own, vectors } = TABLE_KINDS[kind];
    const rows = await this.export(rowsSql, "parquet");
    const properties = `TBLPROPERTIES ('delta.enableDeletionVectors' = '${vectors}')`;
    await alluviumSql(
      `CREATE TABLE delta.\`${location}\` ${properties} AS SELECT *, ${own} FROM parquet.\`${rows}\``,
      ...["--memory-limit", "16GB", ...flags],
    );
    await rm(rows);
    return location;
  }

  kafka(): Promise<Kafka> {
    return this.shared("kafka", () => startKafka({ fast: true }));
  }

  /** The settings of a Kafka source that holds this file's events, shared out by key. */
  kafkaSource(file: string): Promise<{ kafka: Topic }> {
    return this.shared(["topic", file], async () => {
      const { brokers, createTopic } = await this.kafka();
      const topic = await createTopic({ partitions: PARTITIONS });
      await this.python("produce.py", brokers.join(), topic, file);
      return { kafka: { brokers, topics: [topic], startFrom: "earliest" } };
    });
  }

  /** Adds a workload's events from number `from` on. */
  async extendTopic({ brokers, topics }: Topic, workload: Workload, from: number): Promise<void> {
    await this.python(
      "produce.py",
      brokers.join(),
      topics.join(),
      await this.export(eventsSql(workload, from), "json"),
    );
  }

  async python(script: string, ...args: readonly string[]): Promise<string> {
    const python = await pythonWith("bench-peers", ["deltalake==1.7.0", "pyarrow", "confluent-kafka", "duckdb"]);
    return runProcess(python, ["-B", fileURLToPath(new URL(`peers/${script}`, import.meta.url)), ...args]);
  }

  /** Throws unless delta-rs finds in these tables, together, exactly the rows that the workload must end in. */
  async check(tables: string | readonly string[], workload: Workload, options: CheckOptions = {}): Promise<void> {
    const { where = "true", current = "true", storageOptions } = options;
    let [rows, digest] = [0, 0];
    for (const table of [tables].flat()) {
      for (const slice of slicesOf(workload)) {
        const sql = digestSql(workload, `${where} AND ${current} AND ${slice}`);
        const [found] = await readWithDeltaRs(table, storageOptions, { sql });
        rows += Number(found?.row_count);
        digest += Number(found?.digest);
      }
    }
    await this.checkDigest(String(tables), [rows, digest], workload, where);
  }

  /** Throws unless `found` is what `digestSql` gives for the rows that the workload must end in. */
  async checkDigest(table: string, found: readonly unknown[], workload: Workload, where = "true"): Promise<void> {
    const expected = await this.shared(["digest", workload, where], () =>
      this.digestOf(finalRowsSql(workload), workload, where),
    );
    if (found.join() !== expected.join()) throw new Error(`${table} has rows and digest ${found}, not ${expected}`);
  }

  digestOf(rowsSql: string, workload: Workload, where = "true"): Promise<unknown[]> {
    return this.withDuckDb(async (duckDb) => {
      const result = await duckDb.run(`WITH t AS (${rowsSql}) ${digestSql(workload, where)}`);
      return (await result.getRowsJS()).flat();
    });
  }

  /** Lets the kernel write out what set-up left, so that it does not slow what is measured next. */
  async settle(): Promise<void> {
    await runProcess("sync", []);
  }

  private shared<T>(identity: unknown, make: () => Promise<T>): Promise<T> {
    const key = JSON.stringify(identity);
    if (!this.made.has(key)) this.made.set(key, make());
    return this.made.get(key) as Promise<T>;
  }
}
