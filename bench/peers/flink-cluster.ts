/** Flink with Paimon and the Kafka connector, from Maven Central, in one JVM for each run. */
import { mkdir } from "node:fs/promises";
import { availableParallelism } from "node:os";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { resolveJars } from "../../test/support/maven.js";
import { runProcess } from "../../test/support/processes.js";

export const PARALLELISM = availableParallelism();

const FLINK_MODULES =
  "clients table-api-java-bridge table-planner-loader table-runtime connector-base connector-files json csv";
const JARS = [
  ...FLINK_MODULES.split(" ").map((name) => `org.apache.flink:flink-${name}:2.2.1`),
  "org.apache.flink:flink-sql-connector-kafka:5.0.0-2.2",
  "org.apache.paimon:paimon-flink-2.2:2.0.0",
  "org.apache.hadoop:hadoop-client-api:3.4.2",
  "org.apache.hadoop:hadoop-client-runtime:3.4.2",
];
const OPENED_PACKAGES = "java.lang java.io java.net java.nio java.time java.util java.util.concurrent sun.nio.ch";
const ADDRESSES = "rest.address rest.bind-address jobmanager.bind-host taskmanager.host taskmanager.bind-host";

const SETTINGS = {
  ...Object.fromEntries(ADDRESSES.split(" ").map((name) => [name, "127.0.0.1"])),
  "rest.bind-port": 0,
  "parallelism.default": PARALLELISM,
  "pipeline.object-reuse": true,
  "restart-strategy.type": "none",
  // Paimon orders a key's changes itself, and asks for this step to be left out.
  "table.exec.sink.upsert-materialize": "NONE",
};

export interface Flink {
  batch(statements: readonly string[]): Promise<string>;
  /** The last statement must call `counted()` for each event. Gives the output, with the driver's report. */
  stream(statements: readonly string[], sizes: { batchEvents: number; batches: number }): Promise<string>;
}

export async function prepareFlink(folder: string): Promise<Flink> {
  const jars = await resolveJars("flink-paimon", JARS);
  await mkdir(folder);
  // The cluster must find the driver's function on the class path, so the source file cannot be run as it is.
  await runProcess("javac", [
    "-proc:none",
    "-cp",
    jars,
    "-d",
    folder,
    fileURLToPath(new URL("FlinkDriver.java", import.meta.url)),
  ]);
  const run = (statements: readonly string[], settings: object, own: object = {}): Promise<string> =>
    runProcess("java", [
      "-Xmx4g",
      ...OPENED_PACKAGES.split(" ").map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
      ...properties({ ...SETTINGS, ...settings }, "flink."),
      ...properties({ "java.io.tmpdir": folder, ...own }),
      ...["-cp", [folder, jars].join(delimiter), "FlinkDriver", ...statements],
    ]);
  // Paimon needs checkpoints to be on. The driver takes them, long before this interval is over.
  const checkpoints = {
    "execution.checkpointing.interval": "1d",
    "execution.checkpointing.dir": `file://${join(folder, "checkpoints")}`,
  };
  return {
    batch: (statements) =>
      run(statements, {
        "execution.runtime-mode": "batch",
        "execution.batch.adaptive.auto-parallelism.enabled": false,
      }),
    stream: (statements, sizes) => run(statements, checkpoints, sizes),
  };
}

function properties(values: object, prefix = ""): string[] {
  return Object.entries(values).map(([name, value]) => `-D${prefix}${name}=${value}`);
}
