import { loadConfig } from "../../src/config/load.js";
import { backfill } from "../../src/operations/copy/backfill.js";
import { linkedTables } from "../../src/operations/copy/source-tables.js";
import { type VerifyOptions, verify } from "../../src/operations/verify/verify.js";
import { Warehouse } from "../statements/warehouse.js";
import type { Database } from "../support/database.js";
import { testProject } from "../support/project.js";

export const EQUAL = { missing: 0, extra: 0, different: 0 };
export const REPAIR = { repair: { reason: "a test" } };

/** A project whose pipeline reads this database as a user who can only read. Its commands run in this process. */
export async function linkedProject(database: Database, table: string | string[] | undefined, pipeline: object = {}) {
  const project = await testProject({ apply: {}, database: { url: database.readerUrl, table }, ...pipeline });
  const { runtime } = project;
  const tables = async () => {
    const [settings] = (await loadConfig(project.config, {})).pipelines;
    return linkedTables({ settings, runtime, logger: runtime.logger }, settings.database);
  };
  const linked = async (path: string) =>
    (await tables()).find(({ settings }) => settings.table.path.endsWith(`/${path}`));
  return {
    ...project,
    tables,
    /** As `sql`, in this process. It gives the rows of the last query as arrays. */
    query: (text: string) => new Warehouse(runtime, project.folder).sql(text),
    verify: async (options: Partial<VerifyOptions> = {}, path = "t") =>
      verify(await linked(path), { waitMs: 0, ...options }),
    backfill: async (path = "t") => backfill(await linked(path), { reason: "a test" }),
  };
}

/** Rows `(1, 'note 1')` and so on. */
export function createNotes(table: string, count: number, more = ""): string {
  const rows = Array.from({ length: count }, (_, index) => `(${index + 1}, 'note ${index + 1}')`);
  return `CREATE TABLE ${table} (id integer PRIMARY KEY, note text${more}); INSERT INTO ${table} (id, note) VALUES ${rows}`;
}

export async function notesIn(database: Database, table: string) {
  return (await database.sql(`SELECT id, note FROM ${table} ORDER BY id`)).map(({ id, note }) => ({
    id: Number(id),
    note,
  }));
}
