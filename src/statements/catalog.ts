import type { AddFile } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import type { Snapshot } from "../delta/snapshot.js";
import { readChanges } from "../engine/change-feed.js";
import { type FileFormat, readFiles } from "../engine/files.js";
import type { TableView } from "../engine/scan.js";
import { scanTable } from "../engine/scan.js";
import type { Session } from "../engine/session.js";
import { filesThatMayMatch } from "../engine/skipping.js";
import { AlluviumError, itemAt } from "../model/errors.js";
import type { Plan } from "../model/plan.js";
import type { Catalog, TableFunction } from "../sql/bind/catalog.js";
import { reject } from "../sql/bind/errors.js";
import { bindQuery } from "../sql/bind/query.js";
import { parseName } from "../sql/parse/parse.js";
import { nameText, placed, refusal } from "../sql/refusal.js";
import { queryOf, selectAll, withTables } from "../sql/shorthand.js";
import type { CommonTable, Name, TableSource } from "../sql/syntax.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import { type Binding, fileFormatOf, locationOf, type Namespace } from "./namespace.js";
import { snapshotAsOf, versionRange } from "./time-travel.js";

/** What a statement needs in order to find the things that it names. */
export interface StatementScope {
  readonly runtime: Runtime;
  readonly names: Namespace;
  /** Tells the user something that is not a result. */
  readonly notice: (message: string) => void;
}

const MAX_VIEW_DEPTH = 32;
/** Views that each read the one before twice would otherwise double the work at every level. */
const MAX_VIEW_USES = 1000;

export function missingTable(name: Name, table: Table): AlluviumError {
  return new AlluviumError("data", `there is no Delta table ${nameText(name)} at ${table.location}`, {
    errorClass: "TABLE_OR_VIEW_NOT_FOUND",
    hint: "Check the name and the warehouse folder, or create the table.",
  });
}

/** The tables, views and files that one statement reads. Each table is read at one version throughout. */
export class StatementCatalog implements Catalog {
  private readonly snapshots = new Map<Table, Snapshot | undefined>();
  private readonly scanned = new Set<Table>();
  private readonly openViews = new Set<Binding>();
  private viewUses = 0;
  private unborn: { readonly table: Table; readonly definition: TableDefinition } | undefined;

  constructor(
    readonly session: Session,
    readonly around: StatementScope,
  ) {}

  /** The table that the statement writes is read as the writer reads it: empty, if it is only being created. */
  pin(table: Table, snapshot: Snapshot | undefined, definition?: TableDefinition): void {
    this.snapshots.set(table, snapshot);
    if (!snapshot && definition) this.unborn = { table, definition };
  }

  /** Whether a query read this table's latest rows. */
  hasScanned(table: Table): boolean {
    return this.scanned.has(table);
  }

  async tableNamed(name: Name): Promise<Table> {
    return this.around.runtime.table(await this.around.names.locate(name));
  }

  async open(name: Name): Promise<{ table: Table; snapshot: Snapshot }> {
    const table = await this.tableNamed(name);
    if (!this.snapshots.has(table)) this.snapshots.set(table, await table.refresh());
    const snapshot = this.snapshots.get(table);
    if (!snapshot) throw missingTable(name, table);
    return { table, snapshot };
  }

  async resolve(reference: TableSource | TableFunction): Promise<Plan> {
    try {
      return await (reference.kind === "table" ? this.named(reference) : this.called(reference));
    } catch (error) {
      throw placed(error, reference.at);
    }
  }

  /** This catalog, with the common tables of a WITH clause in front of it. */
  under(tables: readonly CommonTable[]): Catalog {
    if (tables.length === 0) return this;
    return {
      resolve: (reference) =>
        bindQuery(withTables(tables, queryOf(selectAll({ ...reference, alias: undefined }, reference.at))), this),
    };
  }

  private async named(source: TableSource): Promise<Plan> {
    const { name, asOf, options, at } = source;
    const binding = this.around.names.get(name);
    const format = binding ? undefined : fileFormatOf(name);
    if (asOf && (format || (binding && binding.kind !== "table"))) {
      throw refusal(
        "UNSUPPORTED_FEATURE.TIME_TRAVEL",
        `${nameText(name)} has no versions: it is not a Delta table`,
        at,
      );
    }
    if (format) return this.files(format, itemAt(name, 1), options ?? new Map());
    if (options) throw refusal("UNSUPPORTED_FEATURE", "only files take options", at, "Leave out WITH (…).");
    if (binding?.kind === "relation") return { kind: "relation", ...binding.relation };
    if (binding?.kind === "view") return this.view(name, binding);
    if (this.unborn && this.unborn.table === (await this.tableNamed(name))) {
      return this.scan(this.unborn.table.view(this.unborn.definition), []);
    }
    const { table, snapshot: latest } = await this.open(name);
    if (!asOf) this.scanned.add(table);
    const { definition, files } = asOf ? await snapshotAsOf(this.session, table, asOf) : latest;
    return this.scan(table.view(definition), files);
  }

  /** Reads those of a table's files that may hold the rows which the query wants. */
  private scan(table: TableView, files: readonly AddFile[]): Plan {
    const { definition } = table;
    return {
      kind: "scan",
      schema: definition.schema,
      open: (filter) => scanTable(this.session, table, filter ? filesThatMayMatch(definition, files, filter) : files),
    };
  }

  private async files(format: FileFormat, path: string, options: ReadonlyMap<string, string>): Promise<Plan> {
    const { runtime, notice } = this.around;
    const relation = await readFiles(this.session, runtime.stores, format, locationOf(path), options);
    if (format === "csv" && !options.has("header")) {
      notice(`as in Spark, the first line of ${path} is read as a row; add WITH (header = true) if it holds the names`);
    }
    return { kind: "relation", ...relation };
  }

  private async view(name: Name, view: Extract<Binding, { kind: "view" }>): Promise<Plan> {
    if (this.openViews.has(view)) reject("RECURSIVE_VIEW", `the view ${nameText(name)} reads itself`);
    if (this.openViews.size >= MAX_VIEW_DEPTH || ++this.viewUses > MAX_VIEW_USES) {
      const reason = `views are nested more than ${MAX_VIEW_DEPTH} deep, or read more than ${MAX_VIEW_USES} times`;
      reject("VIEW_EXCEED_MAX_NESTED_DEPTH", reason);
    }
    this.openViews.add(view);
    const plan = await bindQuery(view.query, this).finally(() => this.openViews.delete(view));
    const { columns } = view;
    if (!columns) return plan;
    if (columns.length !== plan.schema.length) {
      const reason = `${nameText(name)} names ${columns.length} columns of ${plan.schema.length}`;
      reject("CREATE_VIEW_COLUMN_ARITY_MISMATCH", reason);
    }
    return { ...plan, schema: plan.schema.map((field, index) => ({ ...field, name: itemAt(columns, index) })) };
  }

  private async called({ name, args, at }: TableFunction): Promise<Plan> {
    if (name !== "table_changes" && name !== "table_changes_by_path") {
      const hint = "There are range, explode and table_changes.";
      throw refusal("UNRESOLVABLE_TABLE_VALUED_FUNCTION", `there is no table function ${name}`, at, hint);
    }
    const [subject, start, end] = args;
    if (subject?.kind !== "string" || !start || args.length > 3) {
      throw refusal("WRONG_NUM_ARGS", `${name} takes a table in quotes, a start and optionally an end`, at);
    }
    const tableName = name === "table_changes" ? parseName(subject.value) : ["delta", subject.value];
    const { table, snapshot } = await this.open(tableName);
    this.scanned.add(table);
    const [from, to] = await versionRange(this.session, table, snapshot, start, end);
    const { sql, schema } = await readChanges(this.session, table.log, from, to);
    return { kind: "relation", sql, schema };
  }
}
