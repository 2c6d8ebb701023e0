import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Capture } from "../support/capture.js";
import type { Database } from "../support/database.js";
import { type Row, readWithDeltaRs } from "../support/delta-rs.js";
import { testProject } from "../support/project.js";

/** Such as `id=1 note=null; id=2 note=clay`, without Alluvium's own columns. */
export function printed(rows: readonly Row[]): string {
  const cell = ([name, value]) => (name.startsWith("_cdc_") ? [] : `${name}=${value}`);
  const lines = rows.map((row) => Object.entries(row).flatMap(cell).join(" "));
  return lines.sort().join("; ");
}

/** What the database itself prints for each table. */
export async function printedTables(database: Database, tables: readonly string[]): Promise<Record<string, string>> {
  const entry = async (table: string) => [table, printed(await database.sql(`SELECT * FROM ${table}`))];
  return Object.fromEntries(await Promise.all(tables.map(entry)));
}

/** A pipeline from each topic of a connector into a table named like its source. */
export async function testCopy(capture: Capture, { startFrom = "earliest", ...settings } = {}) {
  const topicPattern = `${capture.prefix}\\.\\w+\\.(?!signals_).*`;
  const source = { kafka: { brokers: capture.kafka.brokers, topicPattern, startFrom } };
  const project = await testProject({
    name: capture.prefix,
    source,
    table: { path: "{table}" },
    apply: {},
    ...settings,
  });
  return {
    project,

    /** Applies all that the database has committed. Gives each table's rows, or else the error that stopped it. */
    async outcomes(tables: readonly string[]): Promise<Record<string, string>> {
      await capture.catchUp();
      const run = await project.runOnce();
      const outcomes = {};
      for (const table of tables) {
        const path = join(project.folder, table);
        outcomes[table] = run.error(table) ?? (existsSync(path) ? printed(await readWithDeltaRs(path)) : "no table");
      }
      return outcomes;
    },
  };
}
