import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { afterAll, beforeAll } from "vitest";
import { createApplier } from "../../src/apply/applier.js";
import { settingsFrom } from "../../src/config/load.js";
import { createDecoder } from "../../src/formats/decoder.js";
import { typeName } from "../../src/model/data-type.js";
import { silentLogger } from "../../src/model/logger.js";
import { BatchPlanner } from "../../src/pipeline/batch-planner.js";
import { runScript } from "../../src/statements/script.js";
import { commit } from "../../src/write/commit.js";
import { recordsOf } from "../formats/decoding.js";
import { openTestRuntime, readRows, type TestRuntime, type TestRuntimeOptions } from "../support/runtime.js";

export const PLACEHOLDER = "__debezium_unavailable_value";

/** A PostgreSQL change event. `source` may hold `ts_ms` and `snapshot`. */
export function event(op, row, lsn, source = {}) {
  return { op, [op === "d" ? "before" : "after"]: row, source: { connector: "postgresql", lsn, ...source } };
}

/** The headers of one half of a change of key. */
export const keyHeader = (name, key) => [[name, Buffer.from(JSON.stringify(key))]];

/** Gives a file's tests one runtime, and a way to make a pipeline on a new table in it. */
export function usePipelines(options: TestRuntimeOptions = {}) {
  let runtime: TestRuntime;
  beforeAll(async () => {
    runtime = await openTestRuntime({ spareCores: 1, ...options });
  });
  afterAll(() => runtime.close());
  return (config = {}) => new TestPipeline(runtime, join(runtime.folder, randomUUID()), config);
}

/** The real decoder, planner and applier, without a source. Every bad record is set aside. */
export class TestPipeline {
  private started;

  constructor(
    readonly runtime: TestRuntime,
    readonly location: string,
    private readonly config,
  ) {}

  /** Another instance on the same table, perhaps with other settings. */
  restarted(config = this.config) {
    return new TestPipeline(this.runtime, this.location, config);
  }

  parts() {
    this.started ??= this.start();
    return this.started;
  }

  private async start() {
    const { runtime, location, config } = this;
    const keys = ["append", "sql", "keyless", "aggregate"].includes(config.apply?.mode) ? {} : { keys: ["id"] };
    const written = {
      name: "test",
      source: { file: { path: "unused" } },
      ...config,
      table: { path: location, ...config.table },
      apply: { ...keys, ...config.apply },
    };
    const [settings] = (await settingsFrom({ pipelines: [written] }, runtime.folder)).pipelines;
    const table = await runtime.table(location);
    const { name, format } = settings;
    const applier = await createApplier({ pipeline: name, format, settings, table, runtime, logger: silentLogger });
    const decoder = createDecoder({
      ...settings,
      ignoredColumns: applier.ignoresColumn,
      skipJudge: applier.skipJudge(),
      logger: silentLogger,
    });
    return { table, applier, decoder };
  }

  /** Applies the records in as few commits as it can. `beforeCommit` is a rival's chance to get in first. */
  async feed(inputs, { replay = false, beforeCommit = undefined } = {}) {
    const { table, applier, decoder } = await this.parts();
    const planner = new BatchPlanner(decoder, applier, async (bad) => bad.length, { replay });
    const counts = { inserted: 0, updated: 0, deleted: 0, superseded: 0, stale: 0 };
    const result = { counts, bad: [], warnings: [], conflicts: 0 };
    let rival = beforeCommit;
    for (let records = recordsOf(inputs); records.length > 0; ) {
      await this.runtime.engine.withSession(async (session) => {
        const read = await table.refresh();
        const { taken, planned, rejected, warnings } = await planner.plan(session, read, records);
        await rival?.();
        rival = undefined;
        if (planned && (await commit(table, read, planned.proposal, planned.rebase)).kind === "conflict") {
          result.conflicts++;
          return;
        }
        for (const name of Object.keys(counts)) counts[name] += planned?.counts[name] ?? 0;
        result.bad.push(...rejected.map(({ record, reason, hint }) => ({ index: record.offset, reason, hint })));
        result.warnings.push(...warnings);
        records = records.slice(taken);
      });
    }
    return result;
  }

  async sql(text) {
    const output = { rows: async () => undefined, notice: () => undefined };
    await runScript(this.runtime, text.replaceAll("{t}", `delta.\`${this.location}\``), this.runtime.folder, output);
  }

  async snapshot() {
    return (await this.runtime.table(this.location)).refresh();
  }

  async types() {
    const { schema } = (await this.snapshot()).definition;
    return Object.fromEntries(schema.map(({ name, type }) => [name, typeName(type)]));
  }

  /** Without nulls, and without the `_cdc_` columns that `own` does not name. */
  async rows(own = []) {
    if (!(await this.snapshot())) return [];
    const rows = await readRows(this.runtime, this.location);
    const isShown = ([name]) => !name.startsWith("_cdc_") || own.includes(name);
    return rows.map((row) => plain(Object.fromEntries(Object.entries(row).filter(isShown))));
  }
}

/** Small integers as numbers, and objects without their nulls. */
export function plain(value) {
  if (typeof value === "bigint" && Number.isSafeInteger(Number(value))) return Number(value);
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([name, part]) => (part === null ? [] : [[name, plain(part)]])),
  );
}
