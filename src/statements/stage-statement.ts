import type { TableDefinition } from "../delta/definition.js";
import { assertWritable } from "../delta/features.js";
import type { Snapshot } from "../delta/snapshot.js";
import type { Relation } from "../engine/relation.js";
import type { Session } from "../engine/session.js";
import { sameName } from "../model/data-type.js";
import { nameText, placed, refusal } from "../sql/refusal.js";
import type { RowStatement } from "../sql/statements.js";
import type { Runtime } from "../table/runtime.js";
import type { Table } from "../table/table.js";
import type { Proposal } from "../write/proposal.js";
import type { StagedChanges } from "../write/staged.js";
import { stageChanges } from "../write/writer.js";
import { missingTable, StatementCatalog } from "./catalog.js";
import { planMerge } from "./merge/merge.js";
import { Namespace } from "./namespace.js";
import { planInsert } from "./rows/insert.js";
import type { PlannedChanges, WriteTarget } from "./rows/target.js";
import { planDelete, planUpdate } from "./rows/update-and-delete.js";

export type StagedStatement = Proposal & { readonly staged: StagedChanges };

export interface StatementOptions {
  readonly runtime: Runtime;
  /** What the statement calls the table. */
  readonly alias: string;
  /** Rows that the statement can read by name. */
  readonly relations?: ReadonlyMap<string, Relation>;
  /** The table to create, where there is no snapshot. */
  readonly definition?: TableDefinition;
}

/** A catalog in which `alias` is the table, and any other table is looked for in the folder that holds it. */
export function catalogBeside(session: Session, table: Table, options: StatementOptions): StatementCatalog {
  const { runtime, alias, relations = [] } = options;
  const names = new Namespace(table.location.replace(/[^/\\]*$/, ""));
  for (const [name, relation] of relations) names.set([name], { kind: "relation", relation });
  names.set([alias], { kind: "table", location: table.location });
  return new StatementCatalog(session, { runtime, names, notice: (message) => table.logger.debug({}, message) });
}

/** Stages a statement that calls the table by an alias, as a pipeline's and the library's do. */
export async function stageAliasedStatement(
  session: Session,
  table: Table,
  snapshot: Snapshot | undefined,
  statement: RowStatement,
  options: StatementOptions,
): Promise<StagedStatement> {
  const { name, at } = statement.target;
  if (!sameName(nameText(name), options.alias)) {
    const hint = `It must write to ${options.alias}, which is the table at ${table.location}.`;
    throw refusal("TABLE_OR_VIEW_NOT_FOUND", `the statement writes to ${nameText(name)}`, at, hint);
  }
  return stageStatement(catalogBeside(session, table, options), table, snapshot, statement, options.definition);
}

/** Writes a statement's files and does not commit them, so that the caller can add its offsets to the same commit. */
export async function stageStatement(
  catalog: StatementCatalog,
  table: Table,
  snapshot: Snapshot | undefined,
  statement: RowStatement,
  newTable?: TableDefinition,
): Promise<StagedStatement> {
  try {
    const definition = snapshot?.definition ?? newTable;
    if (!definition) throw missingTable(statement.target.name, table);
    assertWritable(definition, table.location);
    catalog.pin(table, snapshot, definition);
    const target = { session: catalog.session, catalog, table, definition, files: snapshot?.files ?? [] };
    const { changes, reads, metrics, ...planned } = await planRowChanges(target, statement);
    const staged = await stageChanges(catalog.session, table, snapshot, planned.definition, changes);
    return {
      ...planned,
      staged,
      reads: catalog.hasScanned(table) ? { wholeTable: true } : reads,
      metrics: metrics(staged.counts),
    };
  } catch (error) {
    throw placed(error, statement.at);
  }
}

function planRowChanges(target: WriteTarget, statement: RowStatement): Promise<PlannedChanges> {
  switch (statement.kind) {
    case "insert":
      return planInsert(target, statement);
    case "update":
      return planUpdate(target, statement);
    case "delete":
      return planDelete(target, statement);
    case "merge":
      return planMerge(target, statement);
  }
}
