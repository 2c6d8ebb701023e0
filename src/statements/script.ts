import { STRING } from "../model/data-type.js";
import { reject } from "../sql/bind/errors.js";
import { bindQuery } from "../sql/bind/query.js";
import { statementsOf } from "../sql/parse/parse.js";
import { nameText, placed } from "../sql/refusal.js";
import { planRelation } from "../sql/render/plan.js";
import type { Statement } from "../sql/statements.js";
import type { Runtime } from "../table/runtime.js";
import { listing } from "./listing.js";
import { fileFormatOf, Namespace, type TableFinder } from "./namespace.js";
import { type ScriptContext, type ScriptOutput, show, withCatalog } from "./script-context.js";
import { SessionSettings } from "./session-settings.js";
import { describeColumns, describeDetail, describeHistory, describeTable, showProperties } from "./tables/describe.js";
import { runOptimize, runVacuum } from "./upkeep.js";
import { alterTable, createTable, restore, runRowStatement } from "./writes.js";

/** Runs statements in order, and stops at the first that fails. Views and settings last for this call. */
export async function runScript(
  runtime: Runtime,
  text: string,
  warehouse: string | TableFinder,
  output: ScriptOutput,
): Promise<void> {
  const context: ScriptContext = {
    runtime,
    names: new Namespace(warehouse),
    settings: new SessionSettings(),
    output,
    notice: (message) => output.notice(message),
  };
  for (const statement of statementsOf(text)) {
    try {
      await run(context, statement);
    } catch (error) {
      throw placed(error, statement.at);
    }
  }
}

async function run(context: ScriptContext, statement: Statement): Promise<void> {
  switch (statement.kind) {
    case "query":
      return show(context, async (catalog) => planRelation(catalog.session, await bindQuery(statement, catalog)));
    case "insert":
    case "update":
    case "delete":
    case "merge":
      return runRowStatement(context, statement);
    case "createTable":
      return createTable(context, statement);
    case "alterTable":
      return alterTable(context, statement);
    case "restore":
      return restore(context, statement);
    case "vacuum":
      return runVacuum(context, statement);
    case "optimize":
      return runOptimize(context, statement);
    case "createView":
      return createView(context, statement);
    case "dropView":
      return dropView(context, statement);
    case "createDatabase":
      return context.notice("a database is only a folder, which is made with its first table");
    case "set":
      return set(context, statement.key, statement.value);
    case "reset":
      return context.settings.reset(statement.key);
    case "describe":
      return show(context, async (catalog) => {
        const { table: name, at } = statement;
        if (context.names.get(name)?.kind === "view" || fileFormatOf(name)) {
          return describeColumns((await catalog.resolve({ kind: "table", at, name })).schema);
        }
        const { table, snapshot } = await catalog.open(name);
        return describeTable(table, snapshot.definition, statement.extended);
      });
    case "describeQuery":
      return show(context, async (catalog) => describeColumns((await bindQuery(statement.query, catalog)).schema));
    case "describeHistory":
      return show(context, async (catalog) =>
        describeHistory((await catalog.open(statement.table)).table, statement.limit),
      );
    case "describeDetail":
      return show(context, async (catalog) => {
        const { table, snapshot } = await catalog.open(statement.table);
        return describeDetail(table, snapshot);
      });
    case "showProperties":
      return show(context, async (catalog) =>
        showProperties((await catalog.open(statement.table)).snapshot.definition, statement.key),
      );
  }
}

async function set(context: ScriptContext, key: string | undefined, value: string | undefined): Promise<void> {
  const { settings } = context;
  if (key !== undefined && value !== undefined) {
    if (!settings.set(key, value)) context.notice(`${key} is accepted, and does nothing here`);
    return;
  }
  const rows = key === undefined ? settings.list().map((one) => [one.key, one.value]) : [[key, settings.get(key)]];
  await show(context, async () => listing({ key: STRING, value: STRING }, rows));
}

async function createView(
  context: ScriptContext,
  statement: Extract<Statement, { kind: "createView" }>,
): Promise<void> {
  const { name, query, columns, ifPresent, at } = statement;
  const { names } = context;
  const before = names.get(name);
  if (before && ifPresent === "keep") return;
  if (before && ifPresent === "fail")
    reject("TEMP_TABLE_OR_VIEW_ALREADY_EXISTS", `${nameText(name)} already exists`, "Write CREATE OR REPLACE.");
  // Bound under its own name, so that a view that would read itself is caught here.
  names.set(name, { kind: "view", query, columns });
  await withCatalog(context, (catalog) => catalog.resolve({ kind: "table", at, name }));
}

function dropView({ names }: ScriptContext, { name, ifExists }: Extract<Statement, { kind: "dropView" }>): void {
  if (names.get(name)?.kind === "view") names.set(name, undefined);
  else if (!ifExists) {
    reject("TABLE_OR_VIEW_NOT_FOUND", `there is no view ${nameText(name)}`, "A view lasts for one call.");
  }
}
