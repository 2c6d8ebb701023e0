/** Takes an aggregate's query apart, into what is computed for each row and what for each group. */
import { OWN_COLUMN_PREFIX } from "../../../model/change-batch.js";
import { foldName, sameName } from "../../../model/data-type.js";
import { AGGREGATES } from "../../../sql/bind/functions/aggregates.js";
import { lookUp, mainName } from "../../../sql/bind/functions/library.js";
import { columnsReadIn, visitSyntax } from "../../../sql/names-in.js";
import { parseScript } from "../../../sql/parse/parse.js";
import { refusal, unsupported } from "../../../sql/refusal.js";
import type { Call, Expression, Select, SelectItem } from "../../../sql/syntax.js";

const FORM = "Write one SELECT … FROM batch [WHERE …] GROUP BY …, and do the rest when you query the table.";
const MEASURES = ["count", "sum", "avg", "min", "max"] as const;

export interface Measure {
  readonly kind: (typeof MEASURES)[number];
  /** Null for the rows that do not count. */
  readonly operand: Expression;
}

export interface AggregateQuery {
  /** What `batch` is called. */
  readonly alias: string;
  readonly where: Expression | undefined;
  readonly groups: readonly Expression[];
  readonly measures: readonly Measure[];
  /** Over `groupName` and `measureName`. `group` is set where it is just that. */
  readonly outputs: readonly { readonly name: string; readonly expression: Expression; readonly group?: number }[];
  /** The same for two queries that differ only in spacing, comments and the case of names. */
  readonly identity: string;
}

export const groupName = (index: number): string => `${OWN_COLUMN_PREFIX}group${index}`;
export const measureName = (index: number): string => `${OWN_COLUMN_PREFIX}measure${index}`;

export function parseAggregate(text: string): AggregateQuery {
  const { select, alias } = selectIn(text);
  const identityOf = (syntax: unknown): string =>
    JSON.stringify(syntax, (key, value) => {
      if (key === "at") return undefined;
      if (key !== "name" || !Array.isArray(value)) return value;
      return value.slice(value.length > 1 && sameName(value[0], alias) ? 1 : 0).map(foldName);
    });
  const groups = groupsOf(select);
  const groupIds = groups.map(identityOf);
  const measures = new Map<string, Measure>();
  const reference = ({ at }: Expression, name: string): Expression => ({ kind: "column", at, name: [name] });

  const rewrite = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(rewrite);
    if (typeof value !== "object" || value === null) return value;
    const node = value as Expression;
    const group = groupIds.indexOf(identityOf(node));
    if (group >= 0) return reference(node, groupName(group));
    if (!isAggregate(node)) return Object.fromEntries(Object.entries(node).map(([key, part]) => [key, rewrite(part)]));
    const measure = measureOf(node);
    measures.set(identityOf(measure), measure);
    return reference(node, measureName([...measures.keys()].indexOf(identityOf(measure))));
  };
  const outputs = select.items.map((item) => {
    const group = groupIds.indexOf(identityOf(item.expression));
    return { name: nameOf(item), expression: rewrite(item.expression) as Expression, ...(group >= 0 && { group }) };
  });
  return {
    alias,
    where: select.where,
    groups,
    measures: [...measures.values()],
    outputs,
    identity: identityOf(select),
  };
}

function selectIn(text: string): { select: Select; alias: string } {
  const [query, another] = parseScript(text);
  const at = (another ?? query)?.at ?? { line: 1, column: 1 };
  if (another || query?.kind !== "query" || query.body.kind !== "select") {
    throw refusal("PARSE_SYNTAX_ERROR", "expected exactly one SELECT", at, FORM);
  }
  const select = query.body;
  const { from, groupBy } = select;
  const clauses = {
    ...{ WITH: query.with.length, "ORDER BY": query.orderBy.length, LIMIT: query.limit ?? query.offset },
    ...{ DISTINCT: select.distinct, HAVING: select.having, QUALIFY: select.qualify },
    "ROLLUP, CUBE or GROUPING SETS": groupBy && groupBy.kind !== "plain" && groupBy.kind !== "all",
  };
  const [clause] = Object.entries(clauses).find(([, isUsed]) => isUsed) ?? [];
  if (clause) throw unsupported(`${clause} in an aggregate`, at, FORM);
  if (from?.kind !== "table" || !sameName(from.name.join("."), "batch") || from.asOf || from.alias?.columns) {
    throw unsupported("An aggregate of anything but batch", from?.at ?? at, FORM);
  }
  visitSyntax([select.items, select.where, groupBy], (node) => {
    const { at: place } = node as Expression;
    if (node.over ?? node.query)
      throw unsupported(`A ${node.over ? "window" : "subquery"} in an aggregate`, place, FORM);
  });
  if (!groupBy && !select.items.some(holdsAggregate))
    throw refusal("MISSING_GROUP_BY", "the query aggregates nothing", at, FORM);
  return { select, alias: from.alias?.name ?? "batch" };
}

/** A number is a place in the select list, and a name may be an alias there. */
function groupsOf({ groupBy, items }: Select): Expression[] {
  const plain = items.filter((item) => !holdsAggregate(item));
  if (groupBy?.kind !== "plain") return groupBy ? plain.map(({ expression }) => expression) : [];
  return groupBy.keys.map((key) => {
    if (key.kind === "number") {
      const item = items[Number(key.text) - 1];
      if (item && plain.includes(item)) return item.expression;
      throw refusal("GROUP_BY_POS_OUT_OF_RANGE", `there is no column ${key.text} to group by`, key.at);
    }
    if (key.kind !== "column" || key.name.length > 1) return key;
    const [name = ""] = key.name;
    const aliased = plain.find(({ aliases: [alias] }) => alias !== undefined && sameName(alias, name));
    // As in Spark, a column of that name goes first. The query shows that there is one by reading it.
    const isColumn = columnsReadIn(items).some(([read = ""]) => sameName(read, name));
    return aliased && !isColumn ? aliased.expression : key;
  });
}

function isAggregate(node: Expression): node is Call {
  return node.kind === "call" && lookUp(AGGREGATES, mainName(node.name)) !== undefined;
}

function holdsAggregate({ expression }: SelectItem): boolean {
  let found = false;
  visitSyntax(expression, (node) => {
    found ||= isAggregate(node as Expression);
  });
  return found;
}

function measureOf({ name, args, distinct, filter, at }: Call): Measure {
  const kind = MEASURES.find((measure) => measure === mainName(name));
  const [given, more] = args;
  if (!kind || distinct || !given || more) {
    const what = `${name}${distinct ? "(DISTINCT …)" : kind ? ` of ${args.length} arguments` : ""} in an aggregate`;
    throw unsupported(what, at, `Use ${MEASURES.join(", ")}. To count distinct values, group by them too.`);
  }
  const result: Expression = given.kind === "star" && kind === "count" ? { kind: "boolean", at, value: true } : given;
  return { kind, operand: filter ? { kind: "case", at, branches: [{ when: filter, result }] } : result };
}

function nameOf({ expression, aliases: [alias] }: SelectItem): string {
  const name = alias ?? (expression.kind === "column" ? expression.name.at(-1) : undefined);
  if (name !== undefined && !foldName(name).startsWith(OWN_COLUMN_PREFIX)) return name;
  const hint = `Give it one with AS, which does not start with ${OWN_COLUMN_PREFIX}.`;
  throw refusal(
    "DELTA_INVALID_CHARACTERS_IN_COLUMN_NAMES",
    "this column has no name that the table can store",
    expression.at,
    hint,
  );
}
