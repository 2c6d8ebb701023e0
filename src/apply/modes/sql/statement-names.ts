/** What a statement's syntax shows of how it uses `batch`. */
import { type CdcColumn, cdcColumnsAmong } from "../../../model/cdc-columns.js";
import { foldName, sameName } from "../../../model/data-type.js";
import { columnsReadIn, visitSyntax } from "../../../sql/names-in.js";
import type { RowStatement } from "../../../sql/statements.js";
import type { Alias, CommonTable, Expression, FromItem, Name, QueryBody, Select } from "../../../sql/syntax.js";

export interface CdcUse {
  /** Those that `batch` must have. */
  readonly named: readonly CdcColumn[];
  /** Those whose values the statement looks at. */
  readonly read: readonly CdcColumn[];
}

export function cdcUseOf(statement: RowStatement): CdcUse {
  const read = columnsReadIn(statement);
  const listed: string[] = [];
  visitSyntax(statement, ({ except, using, columns }) => listed.push(...[except, using, columns].flat(2).map(String)));
  return {
    named: cdcColumnsAmong([...read.flat(), ...listed]),
    read: cdcColumnsAmong(read.filter((name) => !isOfTarget(statement, name)).flat()),
  };
}

export function mentionsTruncates(statement: RowStatement): boolean {
  let found = false;
  visitSyntax(statement, ({ kind, value }) => {
    found ||= kind === "string" && value === "truncate";
  });
  return found;
}

/** The columns of `batch` that a MERGE holds equal to the table's, followed back through its subqueries. */
export function keysOfStatement(statement: RowStatement): string[] {
  if (statement.kind !== "merge") return [];
  const names = equalities(statement.on.expression).flatMap((sides) => {
    const read = sides.map(columnsReadIn);
    if (read.some((names) => names.length === 0)) return [];
    return read.flat().filter((name) => !isOfTarget(statement, name));
  });
  const keys = names.flatMap((name) => originsIn(statement.source, name, statement.with));
  return [...new Set(keys)].filter((key) => cdcColumnsAmong([key]).length === 0);
}

function isOfTarget({ target }: RowStatement, [first = "", second]: Name): boolean {
  return second !== undefined && sameName(first, target.alias ?? target.name.join("."));
}

function equalities(condition: Expression): Expression[][] {
  if (condition.kind === "logical") return condition.operands.flatMap(equalities);
  const isEquality = condition.kind === "binary" && (condition.operator === "=" || condition.operator === "<=>");
  return isEquality ? [[condition.left, condition.right]] : [];
}

/** The columns of `batch` from which a name that is read from this source gets its value. */
function originsIn(from: FromItem | undefined, name: Name, tables: readonly CommonTable[]): string[] {
  if (from?.kind === "join") return [from.left, from.right].flatMap((side) => originsIn(side, name, tables));
  if (from?.kind === "lateralView") return originsIn(from.input, name, tables);
  if (from?.kind !== "table" && from?.kind !== "derived") return [];
  const own = from.alias?.name ?? (from.kind === "table" ? from.name.join(".") : "");
  const [column = "", ...fields] = name.length > 1 && sameName(name[0] ?? "", own) ? name.slice(1) : name;
  // The first part may have been another table's name.
  if (fields.length > 0 && column === name[0] && from.alias) return [];
  if (from.kind === "derived") return originsOf(from.query, placeOf(column, from.alias), tables);
  const at = tables.findLastIndex((table) => sameName(table.name, from.name.join(".")));
  const common = tables[at];
  if (common)
    return originsOf(common.query, placeOf(column, from.alias?.columns ? from.alias : common), tables.slice(0, at));
  return sameName(from.name.join("."), "batch") ? [column] : [];
}

/** A query's result column: by its name, or by its place where an alias has renamed it. */
type Output = string | number;

function placeOf(column: string, alias: Pick<Alias, "columns"> | undefined): Output {
  return alias?.columns?.findIndex((name) => sameName(name, column)) ?? column;
}

function originsOf(body: QueryBody, output: Output, tables: readonly CommonTable[]): string[] {
  if (body.kind === "query") return originsOf(body.body, output, [...tables, ...body.with]);
  if (body.kind === "setOperation") return [body.left, body.right].flatMap((side) => originsOf(side, output, tables));
  if (body.kind === "values") return [];
  const item = typeof output === "number" ? body.items[output] : itemNamed(body, output);
  if (item && item.expression.kind !== "star") {
    return columnsReadIn(item.expression).flatMap((name) => originsIn(body.from, name, tables));
  }
  const hasStar = body.items.some(({ expression }) => expression.kind === "star");
  return hasStar && typeof output === "string" ? originsIn(body.from, [output], tables) : [];
}

function itemNamed({ items }: Select, name: string): Select["items"][number] | undefined {
  return items.find(({ expression, aliases: [alias] }) => {
    const given = alias ?? (expression.kind === "column" ? expression.name.at(-1) : undefined);
    return given !== undefined && foldName(given) === name;
  });
}
