import { newDefinition } from "../../src/delta/redefine.js";
import { scanTable } from "../../src/engine/scan.js";
import { field, LONG, STRING } from "../../src/model/data-type.js";
import { commit } from "../../src/write/commit.js";
import { insertionOf } from "../../src/write/row-changes.js";
import { stageChanges } from "../../src/write/writer.js";
import { readRows } from "../support/runtime.js";

export const ID_AND_TAG = [field("id", LONG), field("tag", STRING)];

export const WRITE = { operation: "WRITE", parameters: {}, metrics: {} };

/** Drives the writer with DuckDB SQL over `c0`…, below the Spark SQL front end. */
export class TestTable {
  constructor(
    readonly runtime,
    readonly table,
  ) {}

  static async open(runtime, location) {
    return new TestTable(runtime, await runtime.table(location));
  }

  static async create(runtime, options = {}, location = `${runtime.folder}/t`) {
    const created = await TestTable.open(runtime, location);
    const definition = newDefinition({ schema: ID_AND_TAG, ...options });
    await commit(created.table, undefined, { ...WRITE, definition });
    return created;
  }

  latest() {
    return this.table.refresh();
  }

  rows() {
    return readRows(this.runtime, this.table.location);
  }

  async ids() {
    return (await this.rows()).map(({ id }) => Number(id));
  }

  /** `changesOf` gets the SQL of a scan of the table, and gives that of the row changes. */
  async stage(changesOf, options = {}) {
    const read = await this.latest();
    const definition = options.definition ?? read.definition;
    const staged = await this.runtime.engine.withSession(async (session) => {
      const scan = await scanTable(session, this.table.view(definition), read.files);
      const rows = await session.materialize({ sql: changesOf(scan.sql), schema: definition.schema });
      const changes = { rows, files: read.files, dropFiles: options.dropFiles };
      return stageChanges(session, this.table, read, definition, changes, options);
    });
    return {
      read,
      staged,
      commit: (more = {}, rebase?) => commit(this.table, read, { ...WRITE, definition, staged, ...more }, rebase),
    };
  }

  async change(changesOf, options = {}) {
    const { staged, commit } = await this.stage(changesOf, options);
    const outcome = await commit();
    if (outcome.kind === "conflict") throw outcome.error;
    return staged;
  }

  insert(select, options = {}) {
    return this.change(inserting(select), options);
  }

  insertRange(from, to, options = {}) {
    return this.insert(`SELECT i AS c0, 'row ' || i AS c1 FROM range(${from}, ${to}) t(i)`, options);
  }

  delete(where) {
    return this.change(deleting(where));
  }

  update(assignments, where) {
    return this.change((scan) => `SELECT * REPLACE (${assignments}), true AS keep FROM (${scan}) WHERE ${where}`);
  }

  /** Runs a query over a scan of the table. */
  async query(sqlOf, scanOptions = {}) {
    const { definition, files } = await this.latest();
    return this.runtime.engine.withSession(async (session) => {
      const scan = await scanTable(session, this.table.view(definition), files, scanOptions);
      return session.rows(sqlOf(scan.sql));
    });
  }
}

export function inserting(select) {
  return () => insertionOf({ sql: select, schema: [] }).rows.sql;
}

export function deleting(where) {
  return (scan) => `SELECT *, false AS keep FROM (${scan}) WHERE ${where}`;
}

export function range(from, to) {
  return Array.from({ length: to - from }, (_, index) => from + index);
}
