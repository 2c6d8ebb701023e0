import { deepStrictEqual } from "node:assert";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { open, writeFile } from "node:fs/promises";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { readWithDeltaRs } from "../../../test/support/delta-rs.js";
import { runAlluvium, type Timed } from "../../alluvium.js";
import type { Lab } from "../../lab.js";
import { watchPeakMemory } from "../../usage.js";
import { EPOCH_MS, FIRST_LSN } from "../../workload.js";

const CLI = fileURLToPath(new URL("../../../dist/cli/main.js", import.meta.url));
const WRITE_CHARACTERS = 1024 * 1024;

export interface Case {
  /** The smaller of its two sizes, an even number. */
  readonly size: number;
  title(sizes: string): string;
  /** Prepares, times one process from its start to its exit, and checks the result. */
  run(trial: Trial, size: number): Promise<Timed>;
}

/** A change from PostgreSQL, the `step`th in its log. */
export function change(op: "c" | "u" | "d", step: number, row: object): object {
  const source = { connector: "postgresql", table: "t", lsn: FIRST_LSN + step, ts_ms: EPOCH_MS + step };
  return { op, before: op === "d" ? row : null, after: op === "d" ? null : row, source };
}

/** One run of a case, in a folder of its own, with one table and one folder of records. */
export class Trial {
  readonly folder: string;
  readonly table: string;
  private files = 0;

  constructor(readonly lab: Lab) {
    this.folder = lab.newPath();
    this.table = `${this.folder}/t`;
    mkdirSync(`${this.folder}/records`, { recursive: true });
  }

  /** Adds a file to those that the pipeline reads, and gives its path. */
  async addRecords(count: number, recordAt: (index: number) => object): Promise<string> {
    const path = `${this.folder}/records/${String(this.files++).padStart(6, "0")}.jsonl`;
    const file = await open(path, "w");
    for (let index = 0; index < count; ) {
      let lines = "";
      while (index < count && lines.length < WRITE_CHARACTERS) lines += `${JSON.stringify(recordAt(index++))}\n`;
      await file.appendFile(lines);
    }
    await file.close();
    return path;
  }

  async ingest(pipeline: object = {}, settings: object = {}): Promise<Timed> {
    const usual = { source: { file: { path: `${this.folder}/records` } }, table: { path: this.table } };
    await this.lab.settle();
    const began = performance.now();
    const { peakBytes } = await runAlluvium(this.table, { ...usual, ...pipeline }, { settings });
    return { seconds: (performance.now() - began) / 1000, peakBytes };
  }

  /** The statements call the table `t`. Gives what they print, as lines of JSON. */
  async sql(statements: string): Promise<Timed & { readonly output: string }> {
    const script = `${this.folder}/script.sql`;
    await writeFile(script, statements);
    await this.lab.settle();
    const began = performance.now();
    const flags = ["--warehouse", this.folder, "--cache", `${this.folder}/cache`, "--format", "jsonl"];
    const child = spawn(process.execPath, [CLI, "sql", ...flags, "--file", script]);
    const closed = once(child, "close");
    const [output, errors, peakBytes, [status]] = await Promise.all([
      text(child.stdout),
      text(child.stderr),
      watchPeakMemory(child.pid ?? 0, closed),
      closed,
    ]);
    if (status !== 0) throw new Error(`alluvium sql ended with status ${status}: ${errors}`);
    return { seconds: (performance.now() - began) / 1000, peakBytes, output };
  }

  /** Throws unless delta-rs finds each of these aggregates to have its value. */
  async check(expected: Readonly<Record<string, number>>, table = this.table): Promise<void> {
    const aggregates = Object.keys(expected);
    const sql = `SELECT ${aggregates.map((aggregate, index) => `${aggregate} AS a${index}`).join(", ")} FROM t`;
    const [row] = await readWithDeltaRs(table, undefined, { sql });
    deepStrictEqual(Object.fromEntries(aggregates.map((name, index) => [name, Number(row?.[`a${index}`])])), expected);
  }
}

/** Of the whole numbers from 0 that are less than this. */
export const sumBelow = (end: number): number => (end * (end - 1)) / 2;
