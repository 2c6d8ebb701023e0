/** Expressions and queries as they were written. Nothing here is resolved or typed: that is the binder's work. */
import type { DataType } from "../model/data-type.js";

/** Counted from 1. */
export interface TextPlace {
  readonly line: number;
  readonly column: number;
}

export function placeOf(at: TextPlace): string {
  return `line ${at.line}, column ${at.column}`;
}

export type Node<Kind extends string, Parts = unknown> = {
  readonly kind: Kind;
  readonly at: TextPlace;
} & Readonly<Parts>;

/** The parts of `a.b.c`, unquoted and in their written case. */
export type Name = readonly string[];

export type Expression =
  | Node<"null">
  | Node<"boolean", { value: boolean }>
  // `text` is the digits, with a leading minus sign if one was written and without the suffix.
  | Node<"number", { text: string; suffix?: NumberSuffix }>
  // Escapes are decoded and adjacent strings joined.
  | Node<"string", { value: string }>
  // DATE '…', TIMESTAMP '…' (TIMESTAMP_LTZ too), TIMESTAMP_NTZ '…' and X'…'. The text is not checked.
  | Node<"typedLiteral", { type: "date" | "timestamp" | "timestamp_ntz" | "binary"; text: string }>
  // INTERVAL 1 DAY '2' HOURS, and INTERVAL '1 day 2 hours' as well.
  | Node<"interval", { parts: readonly IntervalPart[] }>
  // INTERVAL '1 02:03' DAY TO MINUTE. A sign written before the quotes is folded into the text.
  | Node<"intervalRange", { text: string; from: IntervalUnit; to: IntervalUnit }>
  // A column, a field of one, a lambda's parameter, or a bare CURRENT_DATE, CURRENT_TIMESTAMP or DEFAULT.
  | Node<"column", { name: Name }>
  // `*`, `t.*`, `* EXCEPT (a, b.c)`; also the argument of count(*) and struct(*).
  | Node<"star", { qualifier: Name; except: readonly Name[] }>
  // A field of something that is not a plain name, such as f(x).a or xs[0].a.
  | Node<"field", { operand: Expression; name: string }>
  | Node<"subscript", { operand: Expression; index: Expression }>
  | Node<"unary", { operator: "-" | "+" | "~" | "not"; operand: Expression }>
  | Node<"binary", { operator: BinaryOperator; left: Expression; right: Expression }>
  // Flat, with two operands or more, so that a long chain is not a deep tree.
  | Node<"logical", { operator: "and" | "or"; operands: readonly Expression[] }>
  // IS UNKNOWN is IS NULL. IS [NOT] DISTINCT FROM is parsed into `<=>`.
  | Node<"is", { operand: Expression; test: "null" | "true" | "false"; negated: boolean }>
  | Node<"between", { operand: Expression; low: Expression; high: Expression; negated: boolean }>
  | Node<"inList", { operand: Expression; items: readonly Expression[]; negated: boolean }>
  | Node<"inQuery", { operand: Expression; query: Query; negated: boolean }>
  // REGEXP is RLIKE. LIKE ANY and LIKE ALL are parsed into OR and AND.
  | Node<
      "like",
      { operator: LikeOperator; operand: Expression; pattern: Expression; escape?: string; negated: boolean }
    >
  | Node<"case", { operand?: Expression; branches: readonly CaseBranch[]; otherwise?: Expression }>
  // CAST, TRY_CAST and `::`. CHAR(n) and VARCHAR(n) are STRING here.
  | Node<"cast", { operand: Expression; type: DataType; orNull: boolean }>
  | Call
  | Node<"lambda", { parameters: readonly string[]; body: Expression }>
  // `x AS name`, only as an argument of struct(…). A row `(a, b)` is parsed as the call struct(a, b).
  | Node<"named", { operand: Expression; name: string }>
  | Node<"exists", { query: Query }>
  | Node<"subquery", { query: Query }>;

export type NumberSuffix = "Y" | "S" | "L" | "F" | "D" | "BD";
export type LikeOperator = "like" | "ilike" | "rlike";

/** `==` is `=`, and `!=` is `<>`. */
export type BinaryOperator =
  | ("+" | "-" | "*" | "/" | "%" | "div" | "||")
  | ("&" | "|" | "^" | "<<" | ">>" | ">>>")
  | ("=" | "<>" | "<" | "<=" | ">" | ">=" | "<=>");

export const INTERVAL_UNITS = [
  "year",
  "month",
  "week",
  "day",
  "hour",
  "minute",
  "second",
  "millisecond",
  "microsecond",
] as const;

export type IntervalUnit = (typeof INTERVAL_UNITS)[number];

export interface IntervalPart {
  /** A signed decimal number, such as `-1.5`. */
  readonly amount: string;
  readonly unit: IntervalUnit;
}

export interface CaseBranch {
  readonly when: Expression;
  readonly result: Expression;
}

/**
 * Special forms are parsed into the plain calls that Spark has for them:
 * - `EXTRACT(unit FROM x)` is `extract('unit', x)`, and `POSITION(a IN b)` is `position(a, b)`.
 * - `SUBSTRING(s FROM p FOR n)` is `substring(s, p, n)`; `OVERLAY(s PLACING r FROM p FOR n)` is `overlay(s, r, p, n)`.
 * - `TRIM(BOTH c FROM s)` is `trim(c, s)`; LEADING is `ltrim(c, s)` and TRAILING is `rtrim(c, s)`.
 * - `TIMESTAMPADD(unit, n, t)` and three-argument DATEADD and DATE_ADD are `timestampadd('unit', n, t)`.
 * - `TIMESTAMPDIFF(unit, a, b)` and three-argument DATEDIFF, DATE_DIFF and TIMEDIFF are `timestampdiff('unit', a, b)`.
 */
export interface Call extends Node<"call"> {
  /** In lower case. */
  readonly name: string;
  readonly args: readonly Expression[];
  readonly distinct?: boolean;
  readonly filter?: Expression;
  readonly ignoreNulls?: boolean;
  readonly withinGroup?: readonly SortItem[];
  /** A string names a window of the WINDOW clause. */
  readonly over?: Window | string;
}

export interface Window {
  readonly partitionBy: readonly Expression[];
  readonly orderBy: readonly SortItem[];
  readonly frame?: {
    readonly unit: "rows" | "range";
    readonly start: FrameBoundClause;
    readonly end: FrameBoundClause;
  };
}

export type FrameBoundClause =
  | { readonly kind: "unboundedPreceding" | "currentRow" | "unboundedFollowing" }
  | { readonly kind: "preceding" | "following"; readonly offset: Expression };

export interface SortItem {
  readonly expression: Expression;
  readonly descending: boolean;
  /** Spark's default is filled in: first when ascending, last when descending. */
  readonly nullsFirst: boolean;
}

export interface Query extends Node<"query"> {
  readonly with: readonly CommonTable[];
  readonly body: QueryBody;
  /** ORDER BY ALL is one item, the column `all`. */
  readonly orderBy: readonly SortItem[];
  readonly limit?: Expression;
  readonly offset?: Expression;
}

export interface CommonTable {
  readonly at: TextPlace;
  readonly name: string;
  readonly columns?: readonly string[];
  readonly query: Query;
}

/** `TABLE t` and a bare `FROM t` are parsed into `SELECT * FROM t`. A `Query` here was written in brackets. */
export type QueryBody = Select | SetOperation | ValuesList | Query;

export interface Select extends Node<"select"> {
  readonly distinct: boolean;
  readonly items: readonly SelectItem[];
  readonly from?: FromItem;
  readonly where?: Expression;
  readonly groupBy?: Grouping;
  readonly having?: Expression;
  readonly windows: readonly { readonly name: string; readonly window: Window }[];
  readonly qualify?: Expression;
}

export interface SelectItem {
  readonly expression: Expression;
  /** None, one, or several for a generator: `explode(m) AS (k, v)`. */
  readonly aliases: readonly string[];
}

export type Grouping =
  | { readonly kind: "all" }
  | { readonly kind: "plain" | "rollup" | "cube"; readonly keys: readonly Expression[] }
  | { readonly kind: "sets"; readonly sets: readonly (readonly Expression[])[] };

export type SetOperation = Node<
  "setOperation",
  { operator: "union" | "except" | "intersect"; all: boolean; left: QueryBody; right: QueryBody }
>;

/** Without names the columns are col1, col2, …. `VALUES … AS v(a, b)` is a "derived" source around this. */
export type ValuesList = Node<"values", { rows: readonly (readonly Expression[])[] }>;

export interface Alias {
  readonly name: string;
  readonly columns?: readonly string[];
}

/** What can follow FROM. A comma is a cross join. */
export type FromItem =
  | TableSource
  | Node<"derived", { query: Query; lateral: boolean; alias?: Alias }>
  // table_changes(…), range(…), explode(…). The name is in lower case.
  | Node<"tableFunction", { name: string; args: readonly Expression[]; lateral: boolean; alias?: Alias }>
  | Node<
      "join",
      { type: JoinKeyword; left: FromItem; right: FromItem; on?: Expression; using?: Name; natural: boolean }
    >
  // LATERAL VIEW [OUTER] explode(x) alias AS a, b
  | Node<
      "lateralView",
      { input: FromItem; generator: Call; outer: boolean; alias?: string; columns: readonly string[] }
    >;

export type JoinKeyword = "inner" | "cross" | "left" | "right" | "full" | "semi" | "anti";

/** A table, a view, a common table, or a path such as delta.`lake/t` or json.`rows.jsonl` (a name of two parts). */
export interface TableSource extends Node<"table"> {
  readonly name: Name;
  readonly asOf?: TimeTravel;
  /** `WITH (header = true)`. The keys are in lower case. */
  readonly options?: ReadonlyMap<string, string>;
  readonly alias?: Alias;
}

export type TimeTravel =
  | { readonly kind: "version"; readonly version: number }
  | { readonly kind: "timestamp"; readonly timestamp: Expression };
