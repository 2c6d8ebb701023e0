import { mkdir, rm } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { runProcess } from "../../test/support/processes.js";
import { pythonWith } from "../../test/support/python.js";
import { type Lab, PARTITIONS, type Topic } from "../lab.js";
import { baseRowsSql, digestSql, type Workload } from "../workload.js";
import { type Measured, measuredFrom } from "./report.js";

const VERSION = "1.5.5";
/** The extension's wheel is a third party's packing of DuckDB's build. DuckDB checks its signature as it loads it. */
const PACKAGES = [`duckdb==${VERSION}`, `duckdb-extension-ducklake==${VERSION}`, "pyarrow", "confluent-kafka"];
const SCRIPT = fileURLToPath(new URL("ducklake_merge.py", import.meta.url));

export async function mergeWithDuckLake(lab: Lab, workload: Workload, { brokers, topics }: Topic): Promise<Measured> {
  const python = await pythonWith(`bench-ducklake-${VERSION}`, PACKAGES);
  const folder = lab.newPath();
  const run = (...args: unknown[]): Promise<string> => runProcess(python, ["-B", SCRIPT, folder, ...args.map(String)]);
  const { batchEvents } = lab.sizes;

  await mkdir(folder);
  const rows = await lab.export(baseRowsSql(workload), "parquet");
  await run("sql", `CREATE TABLE t AS SELECT *, 1::BIGINT AS lsn FROM '${rows}'`);
  await rm(rows);
  await lab.settle();
  const output = await run("merge", brokers, topics, PARTITIONS, batchEvents, workload.events / batchEvents);
  await lab.checkDigest("DuckLake's table", JSON.parse(await run("sql", digestSql(workload))), workload);
  await rm(folder, { recursive: true });
  return measuredFrom(output, workload);
}
