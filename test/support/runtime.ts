import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { columnName } from "../../src/engine/relation.js";
import { scanTable } from "../../src/engine/scan.js";
import type { Clock } from "../../src/model/clock.js";
import { type Logger, silentLogger } from "../../src/model/logger.js";
import { createStores, type Stores } from "../../src/storage/stores.js";
import { defaultRuntimeSettings, openRuntime, type Runtime } from "../../src/table/runtime.js";

export interface TestRuntime extends Runtime {
  /** A temporary folder for tables. */
  readonly folder: string;
}

export interface TestRuntimeOptions {
  readonly memoryBytes?: number;
  /** Those of stores and catalogs. */
  readonly settings?: object;
  readonly logger?: Logger;
  readonly spareCores?: number;
  readonly clock?: Clock;
  /** Wraps the real stores, to inject faults. */
  readonly wrapStores?: (stores: Stores) => Stores;
}

/** A runtime on a temporary folder, which `close` removes. */
export async function openTestRuntime(options: TestRuntimeOptions = {}): Promise<TestRuntime> {
  const root = await mkdtemp(join(tmpdir(), "alluvium-"));
  const defaults = defaultRuntimeSettings();
  const settings = {
    ...defaults,
    memoryBytes: options.memoryBytes ?? defaults.memoryBytes,
    cache: { ...defaults.cache, path: join(root, "cache") },
    ...options.settings,
  };
  const runtime = await openRuntime(settings, options.logger ?? silentLogger, {
    stores: options.wrapStores?.(createStores(settings)),
    clock: options.clock,
    spareCores: options.spareCores ?? 0,
  });
  return {
    ...runtime,
    folder: root,
    async close() {
      await runtime.close();
      await rm(root, { recursive: true, force: true });
    },
  };
}

/** The same, closed when the running test ends. */
export async function testRuntime(options: TestRuntimeOptions = {}): Promise<TestRuntime> {
  const runtime = await openTestRuntime(options);
  onTestFinished(() => runtime.close());
  return runtime;
}

/**
 * A table's live rows, sorted by all their columns. BIGINT comes as a bigint; decimals, dates and timestamps come as
 * text, so that every digit counts.
 */
export async function readRows(runtime: Runtime, location: string): Promise<Record<string, unknown>[]> {
  const table = await runtime.table(location);
  const snapshot = await table.refresh();
  if (!snapshot) throw new Error(`there is no table at ${location}`);
  return runtime.engine.withSession(async (session) => {
    const { sql, schema } = await scanTable(session, table.view(snapshot.definition), snapshot.files);
    const asText = new Set(["decimal", "date", "timestamp", "timestamp_ntz"]);
    const columns = schema.map(({ type }, index) =>
      asText.has(type.kind)
        ? `CAST(${columnName(index)} AS VARCHAR) AS v${index}`
        : `${columnName(index)} AS v${index}`,
    );
    const order = schema.map((_, index) => columnName(index));
    const rows = await session.rows<Record<string, unknown>>(
      `SELECT ${columns.join(", ")} FROM (${sql}) ORDER BY ${order.join(", ")}`,
    );
    return rows.map((row) => Object.fromEntries(schema.map(({ name }, index) => [name, row[`v${index}`]])));
  });
}
