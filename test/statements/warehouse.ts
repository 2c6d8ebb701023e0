import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { actionsOf } from "../../src/delta/actions.js";
import { typeName } from "../../src/model/data-type.js";
import { runScript } from "../../src/statements/script.js";
import { textRows } from "../../src/statements/text-rows.js";
import type { Store } from "../../src/storage/store.js";
import { openTestRuntime, type TestRuntime } from "../support/runtime.js";

/** A folder of tables, and SQL to run on it. */
export class Warehouse {
  readonly notices: string[] = [];

  constructor(
    readonly runtime: TestRuntime,
    readonly folder: string,
  ) {}

  /** The rows of the last query, as arrays of JSON values. */
  async sql(text: string): Promise<unknown[][]> {
    let result: unknown[][] = [];
    await runScript(this.runtime, text.replaceAll("{dir}", this.folder), this.folder, {
      notice: (message) => void this.notices.push(message),
      async rows(session, relation) {
        result = [];
        for await (const rows of textRows(session, relation, true))
          result.push(...rows.map((row) => JSON.parse(`[${row}]`)));
      },
    });
    return result;
  }

  /** In the order of their JSON text. */
  async rows(from = "t") {
    const rows = await this.sql(`SELECT * FROM ${from}`);
    return rows.sort((left, right) => (JSON.stringify(left) < JSON.stringify(right) ? -1 : 1));
  }

  table(name = "t") {
    return this.runtime.table(join(this.folder, name));
  }

  async snapshot(name = "t") {
    const snapshot = await (await this.table(name)).refresh();
    if (!snapshot) throw new Error(`there is no table ${name}`);
    return snapshot;
  }

  async columns(name = "t") {
    return (await this.snapshot(name)).definition.schema
      .map((field) => `${field.name} ${typeName(field.type)}`)
      .join(", ");
  }

  async lastCommit(name = "t") {
    const { version } = await this.snapshot(name);
    const [commit] = await (await this.table(name)).log.commitsBetween(version, version);
    const actions = commit?.actions ?? [];
    return { ...actionsOf(actions, "commitInfo")[0], removes: actionsOf(actions, "remove").length };
  }

  /** Expects an error, and no new version of `t`. */
  async refuses(text: string, message: string | RegExp) {
    const version = async () => (await (await this.table()).refresh())?.version;
    const before = await version();
    await expect(this.sql(text)).rejects.toThrow(message);
    expect(await version()).toBe(before);
  }

  /** How many of the data files that `t` has now are opened by a script. */
  async filesRead(text: string) {
    const { store } = await this.table();
    const stored = (await this.snapshot()).filesByPath;
    const opened = new Set<string>();
    const original: Store["checkOut"] = store.checkOut;
    store.checkOut = (paths) => {
      for (const path of paths) if (stored.has(path)) opened.add(path);
      return original.call(store, paths);
    };
    await this.sql(text).finally(() => Object.assign(store, { checkOut: original }));
    return opened.size;
  }
}

/** One engine for the whole test file. Each call of the result makes a new warehouse, and runs a script in it. */
export function warehouses(): (setup?: string) => Promise<Warehouse> {
  let runtime: TestRuntime;
  beforeAll(async () => {
    runtime = await openTestRuntime({ spareCores: 1 });
  });
  afterAll(() => runtime.close());
  return async (setup = "") => {
    const warehouse = new Warehouse(runtime, await mkdtemp(join(runtime.folder, "warehouse-")));
    await warehouse.sql(setup);
    return warehouse;
  };
}
