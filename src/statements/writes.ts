/** The statements that end in one commit. */
import { allFields } from "../delta/schema.js";
import type { Snapshot } from "../delta/snapshot.js";
import { sparkName } from "../model/data-type.js";
import { nameText } from "../sql/refusal.js";
import type { AlterTable, CreateTable, RowStatement, Statement } from "../sql/statements.js";
import type { Name } from "../sql/syntax.js";
import type { Table } from "../table/table.js";
import type { Proposal } from "../write/proposal.js";
import { missingTable, StatementCatalog } from "./catalog.js";
import { type CountedProposal, commitStatement, type WriteResult } from "./commit-statement.js";
import { locationOf, writtenTable } from "./namespace.js";
import type { ScriptContext } from "./script-context.js";
import { stageStatement } from "./stage-statement.js";
import { planAlter } from "./tables/alter.js";
import { stageCreate } from "./tables/create.js";
import { planRestore } from "./tables/restore.js";
import { runDropFeature } from "./upkeep.js";

type Prepare = (
  catalog: StatementCatalog,
  table: Table,
  snapshot: Snapshot | undefined,
) => Promise<CountedProposal | undefined>;

function summaryOf(result: WriteResult): string {
  if (result.kind !== "committed") {
    return result.kind === "unchanged" ? "nothing changed" : "skipped, since the table already holds this transaction";
  }
  const { rowsInserted: inserted, rowsUpdated: updated, rowsDeleted: deleted } = result.counts ?? {};
  const rows = Object.entries({ inserted, updated, deleted }).flatMap(([verb, count]) =>
    count ? [`${count} ${verb}`] : [],
  );
  return [`version ${result.version}`, ...rows].join(", ");
}

async function commitAndReport(
  context: ScriptContext,
  verb: string,
  name: Name,
  prepare: Prepare,
  idempotency?: Proposal["idempotency"],
): Promise<WriteResult> {
  const { runtime, names, settings } = context;
  const table = await runtime.table(await names.locate(writtenTable(names, name)));
  const result = await commitStatement(
    runtime,
    table,
    { idempotency, userMetadata: settings.userMetadata },
    (session, snapshot) => prepare(new StatementCatalog(session, context), table, snapshot),
  );
  context.notice(`${verb} ${nameText(name)}: ${summaryOf(result)}`);
  return result;
}

export async function runRowStatement(context: ScriptContext, written: RowStatement): Promise<void> {
  const { evolvesSchemas, idempotency } = context.settings;
  const statement = evolvesSchemas && "schemaEvolution" in written ? { ...written, schemaEvolution: true } : written;
  const prepare: Prepare = async (catalog, table, snapshot) => {
    if (snapshot && statement.kind === "insert")
      await context.runtime.engine.expectLongTables(catalog.session, allFields(snapshot.definition.schema).length);
    return stageStatement(catalog, table, snapshot, statement);
  };
  await commitAndReport(context, statement.kind.toUpperCase(), statement.target.name, prepare, idempotency);
}

export async function createTable(context: ScriptContext, statement: CreateTable): Promise<void> {
  const { table: name, location } = statement;
  const { names, settings } = context;
  // Refuses a view's name, which would otherwise lead to the table behind it.
  await names.locate(name);
  if (location !== undefined) {
    names.set(name, { kind: "table", location: locationOf(location) });
    context.notice(`there is no catalog: after this call, ${nameText(name)} is delta.${sparkName(location)}`);
  }
  await commitAndReport(context, "CREATE TABLE", name, async (catalog, table, snapshot) => {
    // With no columns of its own, it only gives a name to a table that is there.
    const isNaming = snapshot && location !== undefined && !statement.query && statement.columns.length === 0;
    return isNaming ? undefined : stageCreate(catalog, table, snapshot, statement, settings.newTableProperties);
  });
}

export async function alterTable(context: ScriptContext, statement: AlterTable): Promise<void> {
  const { change } = statement;
  await context.names.locate(statement.table);
  if (change.kind === "dropFeature") return runDropFeature(context, statement.table, change.name);
  await commitAndReport(context, "ALTER TABLE", statement.table, async ({ session }, table, snapshot) => {
    if (!snapshot) throw missingTable(statement.table, table);
    return planAlter(session, table, snapshot, { ...statement, change });
  });
}

export async function restore(
  context: ScriptContext,
  statement: Extract<Statement, { kind: "restore" }>,
): Promise<void> {
  await context.names.locate(statement.table);
  let holdsProgress = false;
  const result = await commitAndReport(context, "RESTORE", statement.table, async ({ session }, table, snapshot) => {
    if (!snapshot) throw missingTable(statement.table, table);
    holdsProgress = snapshot.transactions.size > 0;
    return planRestore(session, table, snapshot, statement.to);
  });
  if (result.kind === "committed" && holdsProgress) {
    context.notice(
      "offsets and remembered deletes were not restored: a pipeline goes on from where it was, and does not apply the undone changes again",
    );
  }
}
