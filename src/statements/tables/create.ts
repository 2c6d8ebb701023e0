import type { Properties } from "../../delta/actions.js";
import { CONSTRAINT_PREFIX } from "../../delta/column-rules.js";
import { assertWritable } from "../../delta/features.js";
import { MANAGED_PROPERTIES } from "../../delta/property-check.js";
import { type NewTable, replaceDefinition } from "../../delta/redefine.js";
import { allFields } from "../../delta/schema.js";
import type { Snapshot } from "../../delta/snapshot.js";
import type { Schema } from "../../model/data-type.js";
import { bareSchema } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { reject } from "../../sql/bind/errors.js";
import { bindQuery } from "../../sql/bind/query.js";
import { parseExpression } from "../../sql/parse/parse.js";
import { nameText, refusal } from "../../sql/refusal.js";
import { planRelation } from "../../sql/render/plan.js";
import type { CreateTable } from "../../sql/statements.js";
import type { Name } from "../../sql/syntax.js";
import type { Table } from "../../table/table.js";
import { insertionOf } from "../../write/row-changes.js";
import { assertNotAppendOnly, stageChanges } from "../../write/writer.js";
import { missingTable, type StatementCatalog } from "../catalog.js";
import type { CountedProposal } from "../commit-statement.js";
import { isPathName } from "../namespace.js";
import { writeMetrics } from "../rows/metrics.js";
import { boundConstraint, checkDefault, checkGenerated, constraintExists, constraintKey, fieldOf } from "./columns.js";

/** `defaults` are properties that the statement's own override. */
export async function stageCreate(
  catalog: StatementCatalog,
  table: Table,
  snapshot: Snapshot | undefined,
  statement: CreateTable,
  defaults: Properties,
): Promise<CountedProposal | undefined> {
  const { session } = catalog;
  const { ifPresent, mustExist, query, columns, at } = statement;
  if (snapshot && ifPresent === "keep") return undefined;
  if (snapshot && ifPresent === "fail") {
    const reason = `the table ${nameText(statement.table)} already exists at ${table.location}`;
    reject("TABLE_OR_VIEW_ALREADY_EXISTS", reason, "Write IF NOT EXISTS to keep it, or OR REPLACE to replace it.");
  }
  if (!snapshot && mustExist) throw missingTable(statement.table, table);
  if ([query, statement.like, columns[0]].filter(Boolean).length !== 1) {
    const reason = "CREATE TABLE takes either a list of columns, or AS and a query, or LIKE and a table";
    throw refusal(query ? "PARSE_SYNTAX_ERROR" : "DELTA_CREATE_TABLE_WITHOUT_SCHEMA", reason, at);
  }
  if (snapshot) {
    assertWritable(snapshot.definition, table.location);
    assertNotAppendOnly(table, snapshot.definition);
  } else await assertOwnFolder(catalog, table, statement.table);
  catalog.pin(table, snapshot);

  const plan = query && (await bindQuery(query, catalog));
  const model: NewTable = plan ? { schema: bareSchema(plan.schema) } : await declared(catalog, statement);
  const definition = replaceDefinition(snapshot?.definition, {
    schema: model.schema,
    partitionBy: statement.partitionBy ?? model.partitionBy,
    clusterBy: statement.clusterBy ?? model.clusterBy,
    description: statement.comment ?? model.description,
    properties: {
      ...defaults,
      ...model.properties,
      ...Object.fromEntries(statement.properties ?? []),
      ...constraintsOf(statement, model.schema),
    },
  });
  const dropFiles = snapshot?.files ?? [];
  const verb = !snapshot ? "CREATE" : mustExist ? "REPLACE" : "CREATE OR REPLACE";
  const source = plan && (await planRelation(session, plan));
  if (source) await session.host.expectLongTables(session, allFields(source.schema).length);
  const rows = source && insertionOf(await session.materialize(source)).rows;
  const staged = await stageChanges(session, table, snapshot, definition, {
    rows: rows && { ...rows, schema: definition.schema },
    files: [],
    dropFiles,
  });
  return {
    operation: `${verb} TABLE${query ? " AS SELECT" : ""}`,
    parameters: {
      isManaged: "false",
      partitionBy: JSON.stringify(definition.partitionColumns),
      clusterBy: JSON.stringify(definition.clusterBy.map(nameText)),
      properties: JSON.stringify(definition.properties),
    },
    metrics: query ? writeMetrics(staged.counts) : {},
    definition,
    staged,
    reads: snapshot && { wholeTable: true },
  };
}

/** VACUUM removes every file in a table's folder that the table does not name. */
async function assertOwnFolder(catalog: StatementCatalog, table: Table, name: Name): Promise<void> {
  const occupied = (reason: string): never =>
    reject(
      "DELTA_CREATE_TABLE_WITH_NON_EMPTY_LOCATION",
      reason,
      "Choose another name: a table needs a folder of its own.",
    );
  for await (const { path } of table.store.list("", { recursive: true })) {
    if (!/^[._]/.test(path)) occupied(`${table.location} holds other files, such as ${path}`);
  }
  const database = name.slice(0, -1);
  if (database.length > 0 && !isPathName(name) && (await (await catalog.tableNamed(database)).refresh())) {
    occupied(`${table.location} would lie inside the table ${nameText(database)}`);
  }
}

async function declared(catalog: StatementCatalog, { like, columns }: CreateTable): Promise<NewTable> {
  if (like) {
    const { schema, partitionColumns, clusterBy, properties, metadata } = (await catalog.open(like)).snapshot
      .definition;
    const own = Object.entries(properties).filter(([key]) => !MANAGED_PROPERTIES.includes(key));
    return {
      schema,
      partitionBy: partitionColumns,
      clusterBy,
      properties: Object.fromEntries(own),
      description: metadata.description,
    };
  }
  const schema = columns.map(fieldOf);
  for (const [index, column] of columns.entries()) {
    if (column.default) await checkDefault(catalog.session, itemAt(schema, index), column.default);
    if (column.generated) checkGenerated(schema, itemAt(schema, index), column.generated);
  }
  return { schema };
}

function constraintsOf({ constraints, properties }: CreateTable, schema: Schema): Properties {
  const written = [...(properties ?? [])]
    .filter(([key]) => key.toLowerCase().startsWith(CONSTRAINT_PREFIX))
    .map(([key, text]) => ({
      name: key.slice(CONSTRAINT_PREFIX.length),
      check: { text, expression: parseExpression(text) },
    }));
  const checked = new Map<string, string>();
  for (const constraint of [...written, ...constraints]) {
    boundConstraint(schema, constraint);
    const key = constraintKey(constraint.name);
    if (checked.has(key)) throw constraintExists(constraint);
    checked.set(key, constraint.check.text);
  }
  return Object.fromEntries(checked);
}
