/** Whole queries: common tables, set operations, VALUES, ORDER BY and LIMIT. */

import { type DataType, field, foldName, isIntegral, typeName } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import { isConstant } from "../../model/expressions.js";
import type { Expr, Plan } from "../../model/plan.js";
import { refusal } from "../refusal.js";
import type { Expression, Query, QueryBody, SetOperation, ValuesList } from "../syntax.js";
import { castTo } from "./cast.js";
import type { Catalog } from "./catalog.js";
import { widerType, widestType } from "./coercion.js";
import { commonName, type Environment, referencesIn, resolveTables, type Substitute, scopeIn } from "./environment.js";
import { located, reject } from "./errors.js";
import { bindExpression } from "./expression.js";
import { columnsOf, renamed } from "./from.js";
import type { Scope } from "./scope.js";
import { bindOrder, bindSelect, sorted } from "./select.js";
import { castColumns, outputsOf, project } from "./steps.js";

async function environmentFor(syntax: unknown, catalog: Catalog): Promise<Environment> {
  return { tables: await resolveTables(syntax, catalog), commonTables: new Map(), bindQuery: bindIn };
}

/** The plan's schema has the names of the result's columns. `substitute` sees the outermost SELECT or VALUES alone. */
export async function bindQuery(query: Query, catalog: Catalog, substitute?: Substitute): Promise<Plan> {
  return bindIn(query, await environmentFor(query, catalog), substitute);
}

/** A scope in which these expressions may hold subqueries. */
export async function allowSubqueries(scope: Scope, syntaxes: readonly Expression[], catalog: Catalog): Promise<Scope> {
  return { ...scope, subquery: scopeIn(await environmentFor(syntaxes, catalog), []).subquery };
}

function bindIn(query: Query, around: Environment, substitute?: Substitute): Plan {
  return located(query.at, () => {
    const environment = withCommonTables(query, around);
    const input = bindOrdered(query, environment, substitute);
    const [count, offset] = [query.limit, query.offset].map((syntax) => syntax && bindRowCount(syntax));
    return count || offset ? { kind: "limit", schema: input.schema, input, count, offset } : input;
  });
}

function withCommonTables(query: Query, around: Environment): Environment {
  let environment = around;
  for (const [index, table] of query.with.entries()) {
    const name = foldName(table.name);
    const plan = located(table.at, () => {
      if (query.with.slice(0, index).some((other) => foldName(other.name) === name)) {
        reject("DUPLICATED_CTE_NAMES", `two common tables are named ${table.name}`);
      }
      const input = bindIn(table.query, { ...environment, outer: undefined });
      const schema = renamed(input.schema, table.columns);
      const uses = [...referencesIn({ ...query, with: query.with.slice(index + 1) })].filter(
        (reference) => commonName(reference) === name,
      );
      // Used once, it stays open to the filters of its user.
      return uses.length > 1
        ? ({ kind: "shared", schema, input } as const)
        : project(input, outputsOf({ ...input, schema }));
    });
    environment = { ...environment, commonTables: new Map([...environment.commonTables, [name, plan]]) };
  }
  return environment;
}

function bindOrdered({ body, orderBy }: Query, environment: Environment, substitute?: Substitute): Plan {
  if (body.kind === "select") return located(body.at, () => bindSelect(body, orderBy, environment, substitute));
  const plan = bindBody(body, environment, substitute);
  const outputs = outputsOf(plan).map(({ name, value }) => ({ name, value: () => value }));
  return sorted(plan, bindOrder(orderBy, outputs, scopeIn(environment, columnsOf(plan.schema, []))));
}

function bindBody(body: QueryBody, environment: Environment, substitute?: Substitute): Plan {
  return located(body.at, () => {
    switch (body.kind) {
      case "select":
        return bindSelect(body, [], environment);
      case "query":
        return bindIn(body, environment, substitute);
      case "values":
        return bindValues(body, environment, substitute);
      case "setOperation":
        return bindSetOperation(body, environment);
    }
  });
}

function bindRowCount(syntax: Expression): Expr {
  const count = bindExpression(syntax, { columns: [] });
  const isNegative = count.kind === "literal" && (count.value === null || Number(count.value) < 0);
  if (isIntegral(count.type) && isConstant(count) && !isNegative) return count;
  throw refusal("INVALID_LIMIT_LIKE_EXPRESSION", "LIMIT and OFFSET take a constant integer, from 0", syntax.at);
}

function bindValues(values: ValuesList, environment: Environment, substitute?: Substitute): Plan {
  const scope = scopeIn(environment, []);
  const rows = values.rows.map((row) =>
    row.map((cell, position) => bindExpression(substitute?.(cell, position, []) ?? cell, scope)),
  );
  const first = itemAt(rows, 0);
  const uneven = rows.findIndex((row) => row.length !== first.length);
  if (uneven >= 0)
    reject(
      "INVALID_INLINE_TABLE.NUM_COLUMNS_MISMATCH",
      `row ${uneven + 1} of VALUES does not have ${first.length} values, as the first has`,
    );
  const schema = first.map((_, index) => {
    const types = rows.map((row) => itemAt(row, index).type);
    const type = widestType(types, {});
    if (type) return field(`col${index + 1}`, type);
    const reason = `column ${index + 1} of VALUES mixes ${[...new Set(types.map(typeName))].join(" and ")}`;
    return reject("INVALID_INLINE_TABLE.INCOMPATIBLE_TYPES_IN_INLINE_TABLE", reason, "Add a CAST.");
  });
  return {
    kind: "values",
    schema,
    rows: rows.map((row) => row.map((cell, index) => castTo(cell, itemAt(schema, index).type))),
  };
}

function bindSetOperation({ operator, all, ...sides }: SetOperation, environment: Environment): Plan {
  const [left, right] = [bindBody(sides.left, environment), bindBody(sides.right, environment)];
  const keyword = operator.toUpperCase();
  if (left.schema.length !== right.schema.length) {
    reject(
      "NUM_COLUMNS_MISMATCH",
      `the sides of ${keyword} have ${left.schema.length} and ${right.schema.length} columns`,
    );
  }
  const schema = left.schema.map(({ name, type }, index) => {
    const other = itemAt(right.schema, index).type;
    const reason = `column ${index + 1} of ${keyword} is ${typeName(type)} on one side and ${typeName(other)} on the other`;
    return field(
      name,
      widerType(type, other, { strings: true, anyNames: true }) ??
        reject("INCOMPATIBLE_COLUMN_TYPE", reason, "Add a CAST."),
    );
  });
  const types: DataType[] = schema.map(({ type }) => type);
  return { kind: "set", schema, operator, all, left: castColumns(left, types), right: castColumns(right, types) };
}
