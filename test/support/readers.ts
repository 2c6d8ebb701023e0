/** Other engines, each of which reads whole tables of integers and times. A time comes as microseconds. */

import { execFile } from "node:child_process";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { pythonWith } from "./python.js";
import type { Spark } from "./spark.js";

export type Answer = { readonly rows: Record<string, unknown>[] } | { readonly error: string };

const PACKAGES = [
  "deltalake==1.7.0",
  "pandas==3.1.2",
  "pyarrow==25.0.1",
  "polars==2.2.0",
  "duckdb==1.5.5",
  "duckdb-extension-delta==1.5.5",
  "daft==0.7.26",
  "chdb==4.5.1",
  "chdb-core==26.11.1",
  "tzdata",
];

export const PYTHON_READERS = ["delta-rs", "pandas", "Polars", "DuckDB", "Daft", "chdb"];

export function readersPython(): Promise<string> {
  return pythonWith("readers-1", ["--no-compile", ...PACKAGES]);
}

/** The tables must lie side by side. */
export async function readInPython(reader: string, paths: readonly string[]): Promise<Answer[]> {
  const script = fileURLToPath(new URL("readers.py", import.meta.url));
  // Daft would report each use to its makers.
  const env = { ...process.env, DO_NOT_TRACK: "1", DAFT_PROGRESS_BAR: "0", AWS_EC2_METADATA_DISABLED: "true" };
  // chdb reads only below its working folder.
  const cwd = dirname(paths[0] ?? ".");
  const { stdout } = await promisify(execFile)(await readersPython(), [script, reader, ...paths], { env, cwd });
  return JSON.parse(stdout);
}

export async function readInSpark(spark: Spark, path: string): Promise<Answer> {
  const result = await spark.sql(`SELECT * FROM delta.\`${path}\``);
  if ("errorClass" in result) return { error: result.message };
  const columns = result.columns.filter(({ name }) => !name.startsWith("_cdc_"));
  const numberOf = (value: unknown): unknown => {
    const [, seconds, micros = "0"] = /^(.{19})(?:\.(\d{6}))?Z?$/.exec(String(value)) ?? [];
    return seconds ? Date.parse(`${seconds}Z`) * 1000 + Number(micros) : value;
  };
  return { rows: result.rows.map((row) => Object.fromEntries(columns.map(({ name }) => [name, numberOf(row[name])]))) };
}
