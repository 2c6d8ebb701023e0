/** Resolves a MERGE. Its expressions number the target's stored columns first, then the source's. */

import type { TableDefinition } from "../../delta/definition.js";
import { isIdentityColumn } from "../../delta/identity.js";
import { fieldsAlong } from "../../delta/schema.js";
import { field, findField, type Schema, sameName, structOf } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { hasSubquery, isDeterministic, referencedColumns } from "../../model/expressions.js";
import type { Expr } from "../../model/plan.js";
import { bindCondition, bindExpression } from "../../sql/bind/expression.js";
import { allowSubqueries } from "../../sql/bind/query.js";
import { type Scope, scopeOf } from "../../sql/bind/scope.js";
import { columnsHint, nameText, reclassed, refusal } from "../../sql/refusal.js";
import { openSubqueries } from "../../sql/render/plan.js";
import type { Assignment, MatchKind, Merge, MergeClause } from "../../sql/statements.js";
import type { Expression, FromItem, Name, TextPlace } from "../../sql/syntax.js";
import { assignedPath, type BoundAssignment, isDefaultKeyword, readingsOf } from "../rows/assignments.js";
import { evolved } from "../rows/evolution.js";
import { type NewRow, newRow } from "../rows/new-row.js";
import { qualifierOf } from "../rows/row-filter.js";
import type { WriteTarget } from "../rows/target.js";

export interface BoundClause {
  readonly when: MatchKind;
  readonly condition: Expr | undefined;
  /** None for DELETE. */
  readonly row: NewRow | undefined;
  /** The columns that the row is made from. */
  readonly inputs: readonly number[];
}

export interface BoundMerge {
  readonly on: Expr;
  readonly clauses: readonly BoundClause[];
  /** After schema evolution. */
  readonly definition: TableDefinition;
}

const UNRESOLVED = "DELTA_MERGE_UNRESOLVED_EXPRESSION";

const CLAUSE_NAMES: Readonly<Record<MatchKind, string>> = {
  matched: "MATCHED",
  notMatched: "NOT MATCHED",
  notMatchedBySource: "NOT MATCHED BY SOURCE",
};

/** Delta's names for the binder's faults. */
function deltaClass(errorClass: string): string | undefined {
  if (/^(?:UNRESOLVED_COLUMN|FIELD_NOT_FOUND)/.test(errorClass)) return UNRESOLVED;
  if (errorClass.startsWith("UNSUPPORTED_SUBQUERY")) return "DELTA_UNSUPPORTED_SUBQUERY";
  return errorClass === "MISSING_GROUP_BY" ? "DELTA_AGGREGATION_NOT_SUPPORTED" : undefined;
}

function bound(syntax: Expression, scope: Scope, bind = bindExpression): Expr {
  try {
    return bind(syntax, scope);
  } catch (error) {
    throw reclassed(error, deltaClass);
  }
}

function boundCondition(syntax: Expression, scope: Scope): Expr {
  const condition = bound(syntax, scope, bindCondition);
  if (isDeterministic(condition)) return condition;
  const hint = "Work the value out in the source.";
  throw refusal(
    "DELTA_NON_DETERMINISTIC_FUNCTION_NOT_SUPPORTED",
    "a MERGE condition cannot be random",
    syntax.at,
    hint,
  );
}

export function checkClauses({ clauses, at }: Merge): void {
  if (clauses.length === 0) throw refusal("DELTA_MERGE_MISSING_WHEN", "MERGE needs at least one WHEN clause", at);
  const closed = new Set<MatchKind>();
  for (const { when, condition, at: clauseAt } of clauses) {
    const name = CLAUSE_NAMES[when];
    if (closed.has(when)) {
      const errorClass = `DELTA_NON_LAST_${name.replaceAll(" ", "_")}_CLAUSE_OMIT_CONDITION`;
      const reason = `this clause can never apply, since an earlier WHEN ${name} has no condition`;
      throw refusal(errorClass, reason, clauseAt, "Put the clause without a condition last.");
    }
    if (!condition) closed.add(when);
  }
}

function sourceAlias(source: FromItem): string | Name | undefined {
  if (source.kind === "table") return source.alias?.name ?? source.name;
  return source.kind === "derived" || source.kind === "tableFunction" ? source.alias?.name : undefined;
}

export class MergeBinder {
  private readonly stored: TableDefinition;

  constructor(
    private readonly target: WriteTarget,
    private readonly statement: Merge,
    private readonly source: Schema,
  ) {
    this.stored = target.definition;
  }

  async bind(): Promise<BoundMerge> {
    const { on, clauses, schemaEvolution } = this.statement;
    const condition = boundCondition(on.expression, this.scope("matched"));
    const assignments: BoundAssignment[][] = [];
    for (const clause of clauses) assignments.push(await this.assignmentsOf(clause));
    const definition = schemaEvolution ? this.evolve(assignments) : this.stored;
    const boundClauses: BoundClause[] = [];
    for (const [index, clause] of clauses.entries()) {
      boundClauses.push(await this.boundClause(clause, definition, itemAt(assignments, index)));
    }
    return { on: condition, clauses: boundClauses, definition };
  }

  private async boundClause(
    { when, condition, action }: MergeClause,
    definition: TableDefinition,
    assignments: readonly BoundAssignment[],
  ): Promise<BoundClause> {
    const scope = this.scope(when);
    const test = condition && boundCondition(condition.expression, scope);
    if (action.kind === "delete") return { when, condition: test, row: undefined, inputs: [] };
    const fields = this.statement.schemaEvolution ? "evolved" : "name";
    const row = await newRow(definition, assignments, fields, when === "notMatched" ? undefined : this.stored.schema);
    // A subquery may read any column in sight.
    const inputs = row.values.some(hasSubquery)
      ? scope.columns.map(({ index }) => index)
      : row.values.flatMap((value) => [...referencedColumns(value)]);
    return { when, condition: test, row, inputs };
  }

  /** A clause sees only the sides that have a row. */
  private scope(when: MatchKind): Scope {
    return scopeOf([
      { alias: qualifierOf(this.statement.target), schema: this.stored.schema, hidden: when === "notMatched" },
      { alias: sourceAlias(this.statement.source), schema: this.source, hidden: when === "notMatchedBySource" },
    ]);
  }

  private async assignmentsOf({ when, action, at }: MergeClause): Promise<BoundAssignment[]> {
    if (action.kind === "delete") return [];
    if (action.kind === "star") return this.expandStar(when, action.except, at);
    const { session, catalog } = this.target;
    const values = action.assignments.map(({ value }) => value);
    const scope = await allowSubqueries(this.scope(when), values, catalog.under(this.statement.with));
    const assignments: BoundAssignment[] = [];
    for (const assignment of action.assignments) {
      const path = this.pathOf(assignment, when);
      const value = isDefaultKeyword(assignment.value, scope.columns)
        ? "default"
        : await openSubqueries(session, bound(assignment.value, scope));
      assignments.push({ at: assignment.at, path, value });
    }
    return assignments;
  }

  private pathOf({ column: name, at }: Assignment, when: MatchKind): Name {
    const { target, schemaEvolution } = this.statement;
    const qualifier = qualifierOf(target);
    const offered = readingsOf(qualifier, name).find((path) => fieldsAlong(this.source, path));
    const mayAdd = schemaEvolution && when !== "notMatchedBySource";
    const path = assignedPath(this.stored.schema, qualifier, name, at) ?? (mayAdd ? offered : undefined);
    if (!path) {
      const hint =
        offered && !schemaEvolution ? "MERGE WITH SCHEMA EVOLUTION adds it." : columnsHint(this.stored.schema);
      throw refusal(UNRESOLVED, `the target has no column ${nameText(name)}`, at, hint);
    }
    if (when === "notMatched" && path.length > 1) {
      const reason = `INSERT cannot name the nested field ${nameText(path)}`;
      throw refusal("DELTA_UNSUPPORTED_NESTED_FIELD_IN_OPERATION", reason, at, "Insert the whole struct.");
    }
    return path;
  }

  /** `*` stands for the target's columns, or for the source's where the schema may evolve. */
  private expandStar(when: MatchKind, except: readonly Name[], at: TextPlace): BoundAssignment[] {
    const { schemaEvolution } = this.statement;
    const excepted = except.map((name) => {
      const [only = ""] = name;
      if (name.length === 1 && findField([...this.source, ...this.stored.schema], only)) return only;
      throw refusal(UNRESOLVED, `EXCEPT names ${nameText(name)}, which is a column of neither side`, at);
    });
    const targets = this.stored.schema.filter(
      (column) => !isIdentityColumn(column) || findField(this.source, column.name),
    );
    const columns = (schemaEvolution ? this.source : targets).filter(
      ({ name }) => !excepted.some((other) => sameName(name, other)),
    );
    const scope = this.scope("notMatched");
    return columns.map(({ name }) => {
      if (!findField(this.source, name)) {
        const hint = "List the columns, leave it out with * EXCEPT, or write MERGE WITH SCHEMA EVOLUTION.";
        throw refusal(UNRESOLVED, `* needs the column ${nameText([name])}, which the source lacks`, at, hint);
      }
      const value = bound({ kind: "column", at, name: [name] }, scope);
      return { at, path: [name], value, keepsOtherFields: schemaEvolution && when === "matched" };
    });
  }

  /** Only what is assigned, and what the source has under the same name, is added. */
  private evolve(byClause: readonly (readonly BoundAssignment[])[]): TableDefinition {
    const paths = this.statement.clauses.flatMap(({ when }, index) =>
      when === "notMatchedBySource" ? [] : itemAt(byClause, index).map(({ path }) => path),
    );
    return evolved(this.stored, assignedPart(this.source, paths));
  }
}

/** The source's columns and fields that lie on or under one of the paths, in the source's order. */
function assignedPart(schema: Schema, paths: readonly Name[]): Schema {
  return schema.flatMap((member) => {
    const rests = paths.filter(([name = ""]) => sameName(name, member.name)).map((path) => path.slice(1));
    if (rests.some((rest) => rest.length === 0)) return [member];
    const inner = member.type.kind === "struct" ? assignedPart(member.type.fields, rests) : [];
    return inner.length > 0 ? [field(member.name, structOf(inner))] : [];
  });
}
