/** Real Spark with Delta and the Kafka connector, from Maven Central, in one JVM that is driven over its standard input. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { QUICK_JVM } from "./kafka-broker.js";
import { resolveJars } from "./maven.js";
import { startProcess } from "./processes.js";

export const SPARK_VERSION = "4.1.1";
export const DELTA_VERSION = "4.3.0";

const JARS = [
  `org.apache.spark:spark-sql_2.13:${SPARK_VERSION}`,
  `org.apache.spark:spark-sql-kafka-0-10_2.13:${SPARK_VERSION}`,
  `io.delta:delta-spark_4.1_2.13:${DELTA_VERSION}`,
];
const OPENED_PACKAGES =
  "java.lang java.lang.invoke java.io java.net java.nio java.util java.util.concurrent sun.nio.ch sun.nio.cs sun.util.calendar";

const SETTINGS = {
  "spark.master": "local[2]",
  "spark.app.name": "alluvium-tests",
  "spark.ui.enabled": "false",
  "spark.driver.host": "127.0.0.1",
  "spark.driver.bindAddress": "127.0.0.1",
  "spark.sql.extensions": "io.delta.sql.DeltaSparkSessionExtension",
  "spark.sql.catalog.spark_catalog": "org.apache.spark.sql.delta.catalog.DeltaCatalog",
  "spark.sql.sources.default": "delta",
  "spark.sql.session.timeZone": "UTC",
  "spark.sql.datetime.java8API.enabled": "true",
  "spark.sql.shuffle.partitions": "2",
  "spark.sql.streaming.numRecentProgressUpdates": "10000",
  "spark.databricks.delta.snapshotPartitions": "1",
};

/** On a few rows, planning and compiling cost more than they save. */
const FOR_SMALL_STATEMENTS = {
  "spark.sql.shuffle.partitions": "1",
  "spark.sql.leafNodeDefaultParallelism": "1",
  "spark.sql.adaptive.enabled": "false",
  "spark.sql.constraintPropagation.enabled": "false",
  "spark.broadcast.compress": "false",
  "spark.shuffle.compress": "false",
  "spark.sql.codegen.wholeStage": "false",
  "spark.sql.codegen.factoryMode": "NO_CODEGEN",
};

/**
 * Values are JSON. Decimals, dates, times (`2024-03-05T10:15:30.120000Z`), NaN, the infinities and integers past 2^53 are
 * strings; binary is base64; structs and maps are objects.
 */
export type SparkRow = Record<string, unknown>;

export interface SparkResult {
  /** Types are spelt as in `struct<a:bigint>`. */
  readonly columns: readonly { readonly name: string; readonly type: string }[];
  readonly rows: SparkRow[];
}

export interface SparkFailure {
  /** The innermost one, with any subclass after a dot; or the Java exception's name. */
  readonly errorClass: string;
  readonly message: string;
}

/** A Structured Streaming job whose `foreachBatch` runs the statements, in which the view `batch` is the new rows. */
export interface SparkStream {
  readonly format: string;
  readonly options: Readonly<Record<string, string>>;
  readonly checkpoint: string;
  readonly statements: readonly string[];
}

export interface Spark {
  readonly pid: number | undefined;
  /** Where tables that have no path are kept. */
  readonly warehouse: string;
  /** Runs one statement. */
  sql(text: string): Promise<SparkResult | SparkFailure>;
  /** The same, but a failure is thrown. */
  rows(text: string): Promise<SparkRow[]>;
  /** Runs the job over what its source holds now, and gives Spark's progress report for each batch. */
  stream(job: SparkStream): Promise<Record<string, unknown>[]>;
  /** The rows of a table of integers and times, as Delta Kernel reads them. */
  readWithKernel(path: string): Promise<{ rows: SparkRow[] } | { error: string }>;
  stop(): Promise<void>;
}

export interface SparkOptions {
  /** Keeps the JIT compiler, code generation and adaptive execution, as a benchmark must. */
  readonly fullSpeed?: boolean;
  readonly heap?: string;
  readonly settings?: Readonly<Record<string, string>>;
}

function succeeded<Reply extends object>(what: string, reply: Reply | SparkFailure): Reply {
  if ("errorClass" in reply) throw new Error(`Spark failed on ${what}\n${reply.message}`);
  return reply;
}

export async function startSpark({ fullSpeed = false, heap = "2g", settings = {} }: SparkOptions = {}): Promise<Spark> {
  const classpath = await resolveJars("spark", JARS);
  const folder = mkdtempSync(join(tmpdir(), "alluvium-spark-"));
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  const warehouse = join(folder, "warehouse");
  const properties = {
    ...SETTINGS,
    ...(fullSpeed ? {} : FOR_SMALL_STATEMENTS),
    ...{
      "spark.sql.warehouse.dir": warehouse,
      "java.io.tmpdir": folder,
      "user.timezone": "UTC",
      "file.encoding": "UTF-8",
    },
    ...settings,
  };
  const args = [
    ...[`-Xmx${heap}`, "-Xss8m", ...(fullSpeed ? [] : [...QUICK_JVM, "-XX:ReservedCodeCacheSize=256m"])],
    ...OPENED_PACKAGES.split(" ").map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
    ...Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
    ...["-cp", classpath, fileURLToPath(new URL("SparkDriver.java", import.meta.url))],
  ];
  const env = { ...process.env, SPARK_LOCAL_IP: "127.0.0.1", SPARK_LOCAL_HOSTNAME: "localhost" };
  const jvm = startProcess("java", args, { cwd: folder, env, stdio: "pipe" });
  const { stdin, stdout, pid } = jvm.child;
  if (!stdin || !stdout) throw new Error("Spark was started without pipes");
  process.once("exit", removeFolder);
  // A JVM that has ended is reported by the request that gets no reply.
  stdin.on("error", () => undefined);

  const replies = createInterface({ input: stdout })[Symbol.asyncIterator]();
  const ask = async <Reply>(request: object): Promise<Reply | SparkFailure> => {
    stdin.write(`${JSON.stringify(request)}\n`);
    const { done, value } = await replies.next();
    if (done) throw new Error(`Spark has ended:\n${jvm.output().slice(-5000)}`);
    return JSON.parse(value);
  };
  const spark: Spark = {
    pid,
    warehouse,
    sql: (text) => ask({ sql: text }),
    rows: async (text) => succeeded(text, await spark.sql(text)).rows,
    stream: async (stream) => succeeded("a stream", await ask<{ progress: SparkRow[] }>({ stream })).progress,
    async readWithKernel(kernel) {
      const reply = await ask<{ rows: SparkRow[] }>({ kernel });
      return "errorClass" in reply ? { error: reply.message } : reply;
    },
    async stop() {
      await jvm.stop();
      process.off("exit", removeFolder);
      removeFolder();
    },
  };
  await spark.rows("SELECT 1");
  return spark;
}

let shared: Promise<Spark> | undefined;

/** One Spark for all tests of a process. Leave it running: it ends when its input closes. */
export function sharedSpark(): Promise<Spark> {
  shared ??= startSpark();
  return shared;
}
