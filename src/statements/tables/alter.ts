import { CONSTRAINT_PREFIX } from "../../delta/column-rules.js";
import type { TableDefinition } from "../../delta/definition.js";
import { assertWritable } from "../../delta/features.js";
import { isPortable } from "../../delta/portable.js";
import { type Redefinition, redefine } from "../../delta/redefine.js";
import type { Snapshot } from "../../delta/snapshot.js";
import { scanTable } from "../../engine/scan.js";
import type { Session } from "../../engine/session.js";
import { foldName, type Schema, sameSchema } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { isNull, not } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { reject } from "../../sql/bind/errors.js";
import { bindExpression } from "../../sql/bind/expression.js";
import { scopeOf } from "../../sql/bind/scope.js";
import { nameText } from "../../sql/refusal.js";
import { renderExpression } from "../../sql/render/expression.js";
import type { AlterTable, TableChange } from "../../sql/statements.js";
import type { Table } from "../../table/table.js";
import type { Proposal } from "../../write/proposal.js";
import type { CountedProposal } from "../commit-statement.js";
import { addColumn, alterColumn, dropColumns, renameColumn } from "./alter-columns.js";
import { boundConstraint, constraintExists, constraintKey } from "./columns.js";
import { stageWidenedFiles } from "./widen-files.js";

/** Something that every stored row must pass before the table may promise it. */
interface RowTest {
  readonly test: Expr;
  readonly errorClass: string;
  readonly fault: string;
}

interface Alteration extends Redefinition {
  readonly operation: string;
  readonly parameters: Proposal["parameters"];
  readonly tests?: readonly RowTest[];
}

/** The changes that take one commit. */
type Alter = AlterTable & { readonly change: Exclude<TableChange, { kind: "dropFeature" }> };

export async function planAlter(
  session: Session,
  table: Table,
  snapshot: Snapshot,
  statement: Alter,
): Promise<CountedProposal> {
  assertWritable(snapshot.definition, table.location);
  const { operation, parameters, tests = [], ...change } = await alterationOf(session, snapshot.definition, statement);
  const definition = redefine(snapshot.definition, change);
  for (const { test, errorClass, fault } of tests) {
    const { sql } = await scanTable(session, table.view(snapshot.definition), snapshot.files);
    const counted = await session.rows<{ failing: bigint }>(
      `SELECT count(*) AS failing FROM (${sql}) WHERE (${renderExpression(test)}) IS NOT TRUE`,
    );
    const { failing } = itemAt(counted, 0);
    if (failing > 0n) reject(errorClass, `${fault} in ${failing} of the table's rows`, "Update or delete them first.");
  }
  const staged = change.rewritesFiles ? await stageWidenedFiles(session, table, snapshot, definition) : undefined;
  const reads = tests.length > 0 || staged ? { wholeTable: true } : {};
  return { operation, parameters, metrics: {}, definition, staged, reads };
}

async function alterationOf(session: Session, definition: TableDefinition, { change, at }: Alter): Promise<Alteration> {
  const named = (columns: readonly (readonly string[])[]): string => JSON.stringify(columns.map(nameText));
  switch (change.kind) {
    case "setProperties": {
      const properties = Object.fromEntries(change.properties);
      assertNoConstraints(Object.keys(properties));
      return { operation: "SET TBLPROPERTIES", parameters: { properties: JSON.stringify(properties) }, properties };
    }
    case "unsetProperties":
      return {
        operation: "UNSET TBLPROPERTIES",
        parameters: { properties: JSON.stringify(change.keys) },
        unsetProperties: change.keys,
      };
    case "comment": {
      const description = change.comment ?? "";
      return {
        operation: "SET TBLPROPERTIES",
        parameters: { properties: JSON.stringify({ comment: description }) },
        description,
      };
    }
    case "addConstraint": {
      const { name, check } = change.constraint;
      if (storedConstraintKey(definition, name)) throw constraintExists(change.constraint);
      const test = boundConstraint(definition.schema, change.constraint);
      return {
        operation: "ADD CONSTRAINT",
        parameters: { name, expr: check.text },
        properties: { [constraintKey(name)]: check.text },
        tests: [
          { test, errorClass: "DELTA_NEW_CHECK_CONSTRAINT_VIOLATION", fault: `${name} (${check.text}) does not hold` },
        ],
      };
    }
    case "dropConstraint": {
      const key = storedConstraintKey(definition, change.name);
      if (!key && !change.ifExists) {
        const hint = "SHOW TBLPROPERTIES lists them.";
        reject("DELTA_CONSTRAINT_DOES_NOT_EXIST", `there is no constraint called ${change.name}`, hint);
      }
      return { operation: "DROP CONSTRAINT", parameters: { name: change.name }, unsetProperties: key ? [key] : [] };
    }
    case "addColumns": {
      const columns = named(change.columns.map(({ name }) => name));
      return {
        operation: "ADD COLUMNS",
        parameters: { columns },
        schema: change.columns.reduce(addColumn, definition.schema),
      };
    }
    case "dropColumns": {
      const schema = dropColumns(definition, change.columns, change.ifExists);
      return { operation: "DROP COLUMNS", parameters: { columns: named(change.columns) }, schema };
    }
    case "renameColumn": {
      const { column, to } = change;
      const parameters = { oldColumnPath: nameText(column), newColumnPath: nameText(column.with(-1, to)) };
      return { operation: "RENAME COLUMN", parameters, schema: renameColumn(definition, column, to) };
    }
    case "alterColumns": {
      let schema: Schema = definition.schema;
      let retypes = false;
      for (const one of change.changes) {
        const altered = await alterColumn(session, definition, schema, one);
        retypes ||= one.edit.kind === "type" && !sameSchema(schema, altered);
        schema = altered;
      }
      const tests = change.changes
        .filter(({ edit }) => edit.kind === "nullable" && !edit.nullable)
        .map(({ column: name }) => ({
          test: not(isNull(bindExpression({ kind: "column", at, name }, scopeOf([{ schema: definition.schema }])))),
          errorClass: "DELTA_NEW_NOT_NULL_VIOLATION",
          fault: `${nameText(name)} is null`,
        }));
      return {
        operation: "CHANGE COLUMN",
        parameters: { columns: named(change.changes.map(({ column }) => column)) },
        schema,
        tests,
        rewritesFiles: retypes && isPortable(definition.properties),
      };
    }
    case "clusterBy": {
      const parameters = {
        oldClusteringColumns: named(definition.clusterBy),
        newClusteringColumns: named(change.columns),
      };
      return { operation: "CLUSTER BY", parameters, clusterBy: change.columns };
    }
  }
}

function storedConstraintKey({ properties }: TableDefinition, name: string): string | undefined {
  return Object.keys(properties).find((key) => foldName(key) === constraintKey(name));
}

/** Set as a property, a constraint would never be checked against the rows already there. */
function assertNoConstraints(keys: readonly string[]): void {
  if (!keys.some((key) => foldName(key).startsWith(CONSTRAINT_PREFIX))) return;
  reject("DELTA_ADD_CONSTRAINTS", "a constraint cannot be set as a property", "Use ALTER TABLE … ADD CONSTRAINT.");
}
