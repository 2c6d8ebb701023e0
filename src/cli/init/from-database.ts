/** A config for a database's tables, and the connector that feeds it. */
import { stringify } from "yaml";
import { settingsFrom } from "../../config/load.js";
import { withDatabase } from "../../database/connect.js";
import { type Database, type Finding, fullName, type ListedTable } from "../../database/database.js";
import { systemClock } from "../../model/clock.js";
import { AlluviumError, invariant, itemAt } from "../../model/errors.js";
import { tablesMatching } from "../../operations/copy/source-tables.js";
import { escapeVariables } from "./config-text.js";
import { asPattern, connectorText, topicOf } from "./connector.js";

const PASSWORD = "DATABASE_PASSWORD";

export interface DatabaseRequest {
  readonly url: string;
  /** As `database.table`. By default, every table of the default schema. */
  readonly patterns: readonly string[] | undefined;
  readonly kafka: { readonly brokers: readonly string[] };
  /** The folder that is to hold the tables, as the config spells it. */
  readonly lake: string;
}

export interface DatabaseDrafts {
  readonly config: string;
  readonly connector: string;
  readonly findings: readonly Finding[];
  /** The variable that the config reads its password from, if it needs one. */
  readonly passwordVariable: string | undefined;
}

export async function draftsFromDatabase({
  url,
  patterns = ["*"],
  kafka,
  lake,
}: DatabaseRequest): Promise<DatabaseDrafts> {
  const probe = { name: "init", source: { file: { path: "." } }, table: { path: lake } };
  const loaded = await settingsFrom(
    { pipelines: [{ ...probe, database: { url: escapeVariables(url) } }] },
    ".",
    process.env,
  );
  const given = itemAt(loaded.pipelines, 0).database;
  invariant(given, "the pipeline has a database");
  const database = { ...given, password: given.password ?? process.env[PASSWORD] };

  return withDatabase(database, systemClock, async (connection) => {
    const { tables, keyless } = await chooseTables(connection, patterns);
    const prefix = (database.database || itemAt(tables, 0).schema).replace(/[^\w-]/g, "_");
    const schemas = new Set(tables.map(({ schema }) => schema));
    const folder = schemas.size > 1 ? (database.kind === "postgres" ? "{schema}/" : "{db}/") : "";
    const pipeline = {
      name: prefix,
      // A pattern, since a table that has no row has no topic yet.
      source: { kafka: { ...kafka, topicPattern: tables.map((table) => asPattern(topicOf(prefix, table))).join("|") } },
      table: { path: `${lake}/${folder}{table}` },
      database: {
        url: escapeVariables(Object.assign(new URL(url), { password: "" }).href),
        ...(database.password !== undefined && { password: `\${${PASSWORD}}` }),
        table: tables.map((table) => escapeVariables(fullName(table))),
        verifyEvery: "24h",
      },
    };
    const { product } = connection;
    return {
      config: `# Written by \`alluvium init\`. The tables keep their offsets under the pipeline's name, so do not change it.\n${stringify({ pipelines: [pipeline] }, { lineWidth: 0 })}`,
      connector: connectorText({ prefix, brokers: kafka.brokers.join(), database, product, tables }),
      findings: [...(await connection.audit(tables)).filter(({ awaitsConnector }) => !awaitsConnector), ...keyless],
      passwordVariable: database.password === undefined ? undefined : PASSWORD,
    };
  });
}

async function chooseTables(
  connection: Database,
  patterns: readonly string[],
): Promise<{ tables: ListedTable[]; keyless: Finding[] }> {
  const listed = await connection.tables();
  const [tables, keyless]: [ListedTable[], Finding[]] = [[], []];
  for (const table of new Set(patterns.flatMap((pattern) => tablesMatching(connection, listed, pattern)))) {
    if ((await connection.describe(table)).hasPrimaryKey) tables.push(table);
    else {
      const problem = "it has no primary key, and is left out";
      keyless.push({
        place: fullName(table),
        isCertain: false,
        problem,
        cure: "Give it one and run init again, or add it yourself in keyless mode.",
      });
    }
  }
  if (tables.length > 0) return { tables, keyless };
  throw new AlluviumError("config", "none of the tables has a primary key", { place: "--database" });
}
