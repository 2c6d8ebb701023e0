import type { Table as ArrowTable } from "apache-arrow";
import type { Snapshot } from "../delta/snapshot.js";
import { relationFromArrow, relationToArrow } from "../engine/arrow.js";
import type { Relation } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { AlluviumError } from "../model/errors.js";
import type { RuntimeSettings } from "../model/settings.js";
import { bindQuery } from "../sql/bind/query.js";
import { parseRowStatement } from "../sql/parse/parse.js";
import { planRelation } from "../sql/render/plan.js";
import { queryOf, selectAll } from "../sql/shorthand.js";
import type { Insert, Merge, RowStatement } from "../sql/statements.js";
import { missingTable } from "../statements/catalog.js";
import { commitStatement, type Planner } from "../statements/commit-statement.js";
import { catalogBeside, type StagedStatement, stageAliasedStatement } from "../statements/stage-statement.js";
import { stageCreate } from "../statements/tables/create.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import { isAlreadyApplied } from "../write/proposal.js";
import { batchWriteTo } from "./batch-write.js";
import { checkKeys } from "./check-keys.js";
import { type MergeBuilder, mergeBuilder } from "./merge-builder.js";
import { type CreateOptions, creationOf, type ScanOptions, scanOf } from "./requests.js";
import { leaseRuntime, type RuntimeLease } from "./shared-runtime.js";
import { type Assignments, assignmentsOf, optional, SOURCE, START, TARGET, tableNamed, written } from "./syntax-of.js";
import { idempotencyOf, reportOf, type WriteOptions, type WriteReport } from "./write-report.js";

type Sources = Readonly<Record<string, ArrowTable>>;

const WRITING = { at: START, with: [], target: { at: START, name: [TARGET] } } as const;

/**
 * A Delta table on a disk or in an object store. Conditions and values are Spark SQL text, and rows are Arrow tables.
 * Every write is one commit, on top of the latest version.
 */
export class DeltaTable {
  /** A folder, or an address such as `s3://bucket/prefix`. */
  readonly location: string;
  readonly #table: Table;
  #lease: RuntimeLease | undefined;

  private constructor(lease: RuntimeLease, table: Table) {
    this.#lease = lease;
    this.#table = table;
    this.location = table.location;
  }

  /** Opens a table that exists: `await DeltaTable.open("lake/orders")`. Close it when you are done. */
  static open(path: string, settings: Partial<RuntimeSettings> = {}): Promise<DeltaTable> {
    return DeltaTable.#opened(path, settings, async (_, table) => {
      if (!(await table.refresh())) throw missingTable(["delta", path], table);
    });
  }

  /**
   * `DeltaTable.create("lake/orders", { columns: "id BIGINT, day DATE", partitionBy: ["day"], ifNotExists: true })` is
   * ``CREATE TABLE IF NOT EXISTS delta.`lake/orders` (id BIGINT, day DATE) PARTITIONED BY (day)``.
   */
  static async create(
    path: string,
    options: CreateOptions,
    settings: Partial<RuntimeSettings> = {},
  ): Promise<DeltaTable> {
    const statement = creationOf(path, options);
    return DeltaTable.#opened(path, settings, async (runtime, table) => {
      // Looking first takes no lock, which a stream holds while its callback runs.
      const present = await table.refresh();
      const plan: Planner = (session, snapshot) =>
        stageCreate(catalogBeside(session, table, { runtime, alias: TARGET }), table, snapshot, statement, {});
      await (present
        ? runtime.engine.withSession((session) => plan(session, present))
        : commitStatement(runtime, table, {}, plan));
    });
  }

  static async #opened(
    path: string,
    settings: Partial<RuntimeSettings>,
    prepare: (runtime: Runtime, table: Table) => Promise<unknown>,
  ): Promise<DeltaTable> {
    const lease = await leaseRuntime(settings);
    try {
      const table = await lease.runtime.table(path);
      await prepare(lease.runtime, table);
      return new DeltaTable(lease, table);
    } catch (error) {
      await lease.release();
      throw error;
    }
  }

  /**
   * Reads rows into memory. `table.scan({ columns: ["id"], where: "qty > 0", version: 3 })` is
   * `SELECT id FROM target VERSION AS OF 3 WHERE qty > 0`.
   */
  async scan(options: ScanOptions = {}): Promise<ArrowTable> {
    const query = scanOf(options);
    const runtime = this.#runtime();
    return runtime.engine.withSession(async (session) => {
      const catalog = catalogBeside(session, this.#table, { runtime, alias: TARGET });
      const batch = batchWriteTo(this.location);
      if (batch) catalog.pin(this.#table, batch.snapshot);
      return relationToArrow(session, await planRelation(session, await bindQuery(query, catalog)));
    });
  }

  /** `table.append(rows)` is `INSERT INTO target BY NAME SELECT * FROM rows`. */
  async append(
    rows: ArrowTable,
    options: WriteOptions & { readonly schemaEvolution?: boolean } = {},
  ): Promise<WriteReport> {
    const { schemaEvolution = false, ...rest } = options;
    const query = queryOf(selectAll(tableNamed(SOURCE), START));
    const statement: Insert = {
      kind: "insert",
      ...WRITING,
      query,
      columns: "byName",
      partition: [],
      overwrite: false,
      schemaEvolution,
    };
    return this.#write(statement, { [SOURCE]: rows }, rest);
  }

  /** `table.delete("qty = 0")` is `DELETE FROM target WHERE qty = 0`. Without a condition, every row goes. */
  async delete(condition?: string, options: WriteOptions = {}): Promise<WriteReport> {
    return this.#write({ kind: "delete", ...WRITING, where: optional(condition) }, {}, options);
  }

  /** `table.update({ condition: "id = 7", set: { qty: "qty + 1" } })` is `UPDATE target SET qty = qty + 1 WHERE id = 7`. */
  async update(
    change: { readonly condition?: string; readonly set: Assignments },
    options: WriteOptions = {},
  ): Promise<WriteReport> {
    checkKeys(change, "condition", "set");
    const assignments = assignmentsOf(change.set);
    return this.#write({ kind: "update", ...WRITING, assignments, where: optional(change.condition) }, {}, options);
  }

  /**
   * `table.merge(rows, "t.id = s.id", { targetAlias: "t", sourceAlias: "s" })` begins
   * `MERGE INTO target t USING rows s ON t.id = s.id`. The aliases default to `target` and `source`.
   */
  merge(
    rows: ArrowTable,
    condition: string,
    aliases: { readonly targetAlias?: string; readonly sourceAlias?: string } = {},
  ): MergeBuilder {
    checkKeys(aliases, "targetAlias", "sourceAlias");
    const statement: Merge = {
      kind: "merge",
      ...WRITING,
      target: { ...WRITING.target, alias: aliases.targetAlias },
      source: tableNamed(SOURCE, aliases.sourceAlias),
      on: written(condition),
      clauses: [],
      schemaEvolution: false,
    };
    return mergeBuilder(statement, (built, options) => this.#write(built, { [SOURCE]: rows }, options));
  }

  /**
   * Runs one MERGE, INSERT, UPDATE or DELETE, in which this table is `target`:
   * `table.sql("MERGE INTO target t USING batch s ON …", { batch })`.
   */
  async sql(statement: string, sources: Sources = {}, options: WriteOptions = {}): Promise<WriteReport> {
    return this.#write(parseRowStatement(statement), sources, options);
  }

  /** Frees the engine, once no other open table shares it. Await every read and write first. */
  async close(): Promise<void> {
    const lease = this.#lease;
    this.#lease = undefined;
    await lease?.release();
  }

  #runtime(): Runtime {
    if (this.#lease) return this.#lease.runtime;
    throw new AlluviumError("config", "this DeltaTable is closed", { place: this.location, hint: "Open it again." });
  }

  async #write(statement: RowStatement, sources: Sources, options: WriteOptions): Promise<WriteReport> {
    const runtime = this.#runtime();
    checkKeys(options, "transaction", "userMetadata");
    const recorded = { idempotency: idempotencyOf(options), userMetadata: options.userMetadata };
    const plan = async (session: Session, snapshot: Snapshot | undefined): Promise<StagedStatement> => {
      const relations = new Map<string, Relation>();
      for (const [name, rows] of Object.entries(sources)) relations.set(name, await relationFromArrow(session, rows));
      return stageAliasedStatement(session, this.#table, snapshot, statement, { runtime, alias: TARGET, relations });
    };
    const batch = batchWriteTo(this.location);
    if (!batch) {
      const result = await commitStatement(runtime, this.#table, recorded, plan);
      return result.kind === "committed"
        ? { ...reportOf("committed", result.counts), version: result.version }
        : reportOf(result.kind);
    }
    if (isAlreadyApplied(recorded, batch.snapshot)) return reportOf("alreadyApplied");
    // Recorded as a plain `txn`: as the commit's own idempotency key it could hold back the stream's offsets.
    const sets = new Map(recorded.idempotency && [[recorded.idempotency.appId, recorded.idempotency.version]]);
    const { staged } = await batch.stage(async () => ({
      ...(await runtime.engine.withSession((session) => plan(session, batch.snapshot))),
      sets,
      userMetadata: recorded.userMetadata,
    }));
    return reportOf("staged", staged.counts);
  }
}
