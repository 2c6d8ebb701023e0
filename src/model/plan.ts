/**
 * Bound expressions and query plans. Names are resolved to positions and every implicit cast is written out, so the
 * operands of a comparison or an `IN` list, and the branches of a `CASE`, always share one type.
 */
import type { DataType, Schema } from "./data-type.js";

/**
 * By type: integers are `bigint`; a decimal is its unscaled `bigint`; a date is days and a timestamp microseconds since
 * 1970, both `bigint`; floats are `number`; an interval is months or microseconds. Other types have only `null`.
 */
export type LiteralValue = null | boolean | bigint | number | string | Uint8Array;

type Typed<Node> = Readonly<Node & { type: DataType }>;

export type Literal = Typed<{ kind: "literal"; value: LiteralValue }>;

export type ColumnExpr = Typed<{ kind: "column"; index: number }>;

/** `<=>` holds for two nulls. `a <> b` is bound as `NOT a = b`. */
export type Comparison = "=" | "<=>" | "<" | "<=" | ">" | ">=";

/** `try` gives null where `ansi` fails; `store` is `ansi` with the error classes of a table write. */
export type CastMode = "ansi" | "try" | "store";

export interface CastExpr {
  readonly kind: "cast";
  readonly type: DataType;
  readonly operand: Expr;
  readonly mode: CastMode;
  /** Where the value is going, for an error to name. */
  readonly column?: string | undefined;
}

/** A scalar function or operator, under the one name by which the engine knows it. */
export type CallExpr = Typed<{ kind: "call"; name: string; args: readonly Expr[] }>;

/** A lambda's body holds the very objects that the lambda lists. */
export type ParameterExpr = Typed<{ kind: "parameter"; name: string }>;

export interface SubqueryExpr {
  readonly kind: "subquery";
  readonly type: DataType;
  readonly test: "scalar" | "exists" | "in";
  readonly plan: Plan;
  /** What `IN` looks for, one for each of the plan's columns. */
  readonly operands: readonly Expr[];
}

export type Expr =
  | Literal
  | ColumnExpr
  | CastExpr
  | CallExpr
  | ParameterExpr
  | SubqueryExpr
  | Typed<{ kind: "compare"; operator: Comparison; left: Expr; right: Expr }>
  | Typed<{ kind: "and"; operands: readonly Expr[] }>
  | Typed<{ kind: "or"; operands: readonly Expr[] }>
  | Typed<{ kind: "not"; operand: Expr }>
  | Typed<{ kind: "isNull"; operand: Expr }>
  | Typed<{ kind: "in"; operand: Expr; list: readonly Expr[] }>
  | Typed<{ kind: "case"; branches: readonly { readonly when: Expr; readonly result: Expr }[]; otherwise: Expr }>
  /** A struct's field, by position. */
  | Typed<{ kind: "field"; operand: Expr; index: number }>
  /** Only as an argument of a call; it has the type of its body. */
  | Typed<{ kind: "lambda"; parameters: readonly ParameterExpr[]; body: Expr }>
  /** A column of the query `depth` subqueries further out, from 1. */
  | Typed<{ kind: "outer"; depth: number; index: number }>;

export interface SortKey {
  readonly expr: Expr;
  readonly descending: boolean;
  readonly nullsFirst: boolean;
}

/** An aggregate, or a function that exists only over a window. */
export interface AggregateCall {
  readonly type: DataType;
  readonly name: string;
  readonly args: readonly Expr[];
  readonly distinct: boolean;
  readonly ignoreNulls: boolean;
  readonly filter?: Expr | undefined;
}

export type FrameBound =
  | { readonly kind: "current" }
  /** Unbounded where there is no offset. */
  | { readonly kind: "preceding" | "following"; readonly offset?: Expr | undefined };

export interface WindowFrame {
  readonly unit: "rows" | "range";
  readonly start: FrameBound;
  readonly end: FrameBound;
}

export interface WindowCall extends AggregateCall {
  readonly partitionBy: readonly Expr[];
  readonly orderBy: readonly SortKey[];
  readonly frame?: WindowFrame | undefined;
}

/**
 * Opens stored rows as the engine's SQL, with columns `c0`, `c1`, …. Rows that fail `filter` may be left out, but need
 * not be: it is applied again afterwards.
 */
export type RowSource = (filter: Expr | undefined) => Promise<{ readonly sql: string }>;

export type JoinType = "inner" | "left" | "right" | "full" | "semi" | "anti";

type Step<Node> = Readonly<Node & { schema: Schema }>;

/** A step's expressions number the columns of its input; a join's are the left side's followed by the right's. */
export type Plan =
  | Step<{ kind: "scan"; open: RowSource }>
  /** Rows that the engine already has SQL for. */
  | Step<{ kind: "relation"; sql: string }>
  | Step<{ kind: "values"; rows: readonly (readonly Expr[])[] }>
  | Step<{ kind: "range"; start: Expr; end: Expr; step: Expr }>
  | Step<{ kind: "project"; input: Plan; exprs: readonly Expr[] }>
  | Step<{ kind: "filter"; input: Plan; condition: Expr }>
  | Step<{ kind: "join"; join: JoinType; left: Plan; right: Plan; condition: Expr }>
  /**
   * Gives the groups, then the calls. With `sets` (positions in `groups`) it groups once by each, and a last BIGINT
   * column has a bit set for each group left out, the first group highest.
   */
  | Step<{
      kind: "aggregate";
      input: Plan;
      groups: readonly Expr[];
      calls: readonly AggregateCall[];
      sets?: readonly (readonly number[])[] | undefined;
    }>
  /** Gives the input's columns, then the calls. */
  | Step<{ kind: "window"; input: Plan; calls: readonly WindowCall[] }>
  /** Gives a row for each struct in the array `items`: the input's columns, then the struct's fields. */
  | Step<{ kind: "generate"; input: Plan; items: Expr; keepEmpty: boolean }>
  | Step<{ kind: "distinct"; input: Plan }>
  | Step<{ kind: "sort"; input: Plan; keys: readonly SortKey[] }>
  | Step<{ kind: "limit"; input: Plan; count: Expr | undefined; offset: Expr | undefined }>
  | Step<{ kind: "set"; operator: "union" | "intersect" | "except"; all: boolean; left: Plan; right: Plan }>
  /** Evaluated once, however often this same object occurs in the plan. */
  | Step<{ kind: "shared"; input: Plan }>;
