/** Statements as they were written, or as the library's builders made them. */

import type { Identity } from "../delta/identity.js";
import type { DataType } from "../model/data-type.js";
import type { CommonTable, Expression, FromItem, Name, Node, Query, TextPlace, TimeTravel } from "./syntax.js";

export type Statement =
  | Query
  | RowStatement
  | CreateTable
  | AlterTable
  | Node<"createView", { name: Name; columns?: readonly string[]; query: Query; ifPresent: IfPresent }>
  | Node<"dropView", { name: Name; ifExists: boolean }>
  | Node<"createDatabase">
  // Without a key, SET lists the settings and RESET clears them all.
  | Node<"set", { key?: string; value?: string }>
  | Node<"reset", { key?: string }>
  | Node<"describe", { table: Name; extended: boolean }>
  | Node<"describeQuery", { query: Query }>
  | Node<"describeHistory", { table: Name; limit?: number }>
  | Node<"describeDetail", { table: Name }>
  | Node<"showProperties", { table: Name; key?: string }>
  | Node<"restore", { table: Name; to: TimeTravel }>
  | Node<"vacuum", { table: Name; retainHours?: number; dryRun: boolean }>
  | Optimize;

/** The statements that change rows and nothing else, short of schema evolution. */
export type RowStatement = Insert | Update | Delete | Merge;

export function isRowStatement(statement: Statement): statement is RowStatement {
  return ["insert", "update", "delete", "merge"].includes(statement.kind);
}

/** An expression whose text goes into the Delta log. */
export interface StoredExpression {
  readonly expression: Expression;
  readonly text: string;
}

export interface TargetClause {
  readonly at: TextPlace;
  readonly name: Name;
  readonly alias?: string;
}

type Writing = { with: readonly CommonTable[]; target: TargetClause };

export interface Assignment {
  readonly at: TextPlace;
  readonly column: Name;
  readonly value: Expression;
}

export type Insert = Node<
  "insert",
  Writing & {
    query: Query;
    /** The columns that the query fills in order; "byName" matches them by the query's own names. */
    columns?: readonly string[] | "byName";
    /** `PARTITION (site = 'east', day)`: a column with no value is filled by the query. */
    partition: readonly { readonly column: string; readonly value?: StoredExpression }[];
    overwrite: boolean;
    replaceWhere?: StoredExpression;
    schemaEvolution: boolean;
  }
>;

export type Update = Node<"update", Writing & { assignments: readonly Assignment[]; where?: StoredExpression }>;

/** TRUNCATE TABLE is parsed into this too. */
export type Delete = Node<"delete", Writing & { where?: StoredExpression }>;

export type Merge = Node<
  "merge",
  Writing & { source: FromItem; on: StoredExpression; clauses: readonly MergeClause[]; schemaEvolution: boolean }
>;

export type MatchKind = "matched" | "notMatched" | "notMatchedBySource";

export interface MergeClause {
  readonly at: TextPlace;
  readonly when: MatchKind;
  readonly condition?: StoredExpression;
  /** "assign" and "star" update a target row, or insert one where there is none. */
  readonly action: MergeAction;
}

export type MergeAction =
  | { readonly kind: "delete" }
  | { readonly kind: "star"; readonly except: readonly Name[] }
  | { readonly kind: "assign"; readonly assignments: readonly Assignment[] };

export type IfPresent = "fail" | "keep" | "replace";

export interface WrittenType {
  readonly type: DataType;
  /** As Spark's catalog spells it, which keeps CHAR(n) and VARCHAR(n) apart from STRING. */
  readonly text: string;
  readonly limitsLength: boolean;
}

export interface ColumnDefinition {
  readonly at: TextPlace;
  /** Of one part, except where ALTER TABLE adds a field to a struct. */
  readonly name: Name;
  readonly type: WrittenType;
  readonly notNull?: boolean;
  readonly comment?: string;
  readonly default?: StoredExpression;
  readonly generated?: StoredExpression;
  readonly identity?: Identity;
  readonly place?: ColumnPlace;
}

export type ColumnPlace = "first" | { readonly after: string };

export interface ConstraintClause {
  readonly name: string;
  readonly check: StoredExpression;
}

export interface TableElements {
  readonly columns: readonly ColumnDefinition[];
  readonly constraints: readonly ConstraintClause[];
}

export type PropertyList = ReadonlyMap<string, string>;

export interface TableClauses {
  readonly partitionBy?: readonly string[];
  readonly clusterBy?: readonly Name[];
  readonly properties?: PropertyList;
  readonly comment?: string;
  readonly location?: string;
}

export type CreateTable = Node<
  "createTable",
  TableElements &
    TableClauses & {
      table: Name;
      ifPresent: IfPresent;
      /** REPLACE TABLE, without CREATE OR. */
      mustExist: boolean;
      query?: Query;
      like?: Name;
    }
>;

export type AlterTable = Node<"alterTable", { table: Name; change: TableChange }>;

export type TableChange =
  | { readonly kind: "setProperties"; readonly properties: PropertyList }
  | { readonly kind: "unsetProperties"; readonly keys: readonly string[] }
  | { readonly kind: "comment"; readonly comment: string | undefined }
  | { readonly kind: "addConstraint"; readonly constraint: ConstraintClause }
  | { readonly kind: "dropConstraint"; readonly name: string; readonly ifExists: boolean }
  | { readonly kind: "dropFeature"; readonly name: string }
  | { readonly kind: "addColumns"; readonly columns: readonly ColumnDefinition[] }
  | { readonly kind: "dropColumns"; readonly columns: readonly Name[]; readonly ifExists: boolean }
  | { readonly kind: "renameColumn"; readonly column: Name; readonly to: string }
  | { readonly kind: "alterColumns"; readonly changes: readonly ColumnChange[] }
  // No columns: CLUSTER BY NONE.
  | { readonly kind: "clusterBy"; readonly columns: readonly Name[] };

export type ColumnEdit =
  | { readonly kind: "type"; readonly type: WrittenType }
  | { readonly kind: "comment"; readonly comment: string }
  | { readonly kind: "place"; readonly place: ColumnPlace }
  | { readonly kind: "nullable"; readonly nullable: boolean }
  | { readonly kind: "default"; readonly default: StoredExpression | undefined };

export interface ColumnChange {
  readonly column: Name;
  readonly edit: ColumnEdit;
}

/** REORG TABLE … APPLY (PURGE) is this with `purge`. */
export type Optimize = Node<
  "optimize",
  { table: Name; where?: StoredExpression; zorderBy: readonly Name[]; purge: boolean; full: boolean }
>;
