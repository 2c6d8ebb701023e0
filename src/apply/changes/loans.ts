/**
 * A long value is not copied into each change that leaves it unchanged. The change names the row that lends it, and
 * the value is fetched only where something reads it or writes it.
 */
import { columnName } from "../../engine/relation.js";
import { isNested } from "../../engine/sql-text.js";
import type { DataType } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { BatchContext } from "../context.js";
import { selectList } from "../sql-parts.js";
import { isSequenceColumn, textPartitions } from "./row-sql.js";

/** Copying a value of up to this size costs less than the join that would fetch it. */
const SHORT_BYTES = 64;

/** Each loan costs a join, which holds megabytes however few rows it has. */
const MAX_LOANS = 3;

/** Columns that are borrowed together. */
export interface Loan {
  readonly columns: readonly number[];
  /** The working column with the id of the row that holds a change's values. It is null where the change itself does. */
  readonly lender: string;
  /** A table of `id` and the columns, for the rows that lend them. */
  readonly lenders: string;
}

/** Those of these columns that are worth lending, going by the values in `rows`. The longest each get a loan of their own. */
export async function groupsToLend(
  context: BatchContext,
  rows: string,
  columns: readonly number[],
): Promise<number[][]> {
  const { session, layout } = context;
  const measures = columns
    .filter((column) => !isSequenceColumn(layout, column) && !textPartitions(context).includes(column))
    .flatMap((column) => {
      const bytes = bytesSql(columnName(column), itemAt(layout.definition.schema, column).type);
      return bytes ? [`{place: ${column}, bytes: max(${bytes})}`] : [];
    });
  if (measures.length === 0) return [];
  const found = await session.rows<{ column: number }>(`
    SELECT size.place AS "column" FROM (SELECT unnest([${measures.join(", ")}]) AS size FROM ${rows})
    WHERE size.bytes > ${SHORT_BYTES} ORDER BY size.bytes DESC, size.place`);
  const long = found.map(({ column }) => column);
  const groups = [...long.slice(0, MAX_LOANS - 1).map((column) => [column]), long.slice(MAX_LOANS - 1)];
  return groups.filter((group) => group.length > 0);
}

function bytesSql(value: string, type: DataType): string | undefined {
  if (type.kind === "binary") return `octet_length(${value})`;
  return type.kind === "string" || type.kind === "variant" || isNested(type) ? `strlen(${value}::VARCHAR)` : undefined;
}

/** The loans, narrowed to the columns that pass the test. */
export function loansOf(loans: readonly Loan[], test: (column: number) => boolean): Loan[] {
  return loans
    .map((loan) => ({ ...loan, columns: loan.columns.filter(test) }))
    .filter(({ columns }) => columns.length > 0);
}

function lentNames(loans: readonly Loan[]): string[] {
  return loans.flatMap(({ columns }) => columns.map(columnName));
}

/** The changes with the values that they borrow. Their own, which `repaid` puts back, become `own_c0`…. */
export function borrowed(rows: string, loans: readonly Loan[]): string {
  if (loans.length === 0) return rows;
  const values = loans.flatMap(({ columns, lender }) =>
    columns
      .map(columnName)
      .map((name) => `CASE WHEN ${lender} IS NULL THEN own.${name} ELSE of_${lender}.${name} END AS ${name}`),
  );
  const own = lentNames(loans).map((name) => `own.${name} AS own_${name}`);
  const joins = loans.map(
    ({ lender, lenders }) => `LEFT JOIN ${lenders} AS of_${lender} ON of_${lender}.id = ${lender}`,
  );
  return `(SELECT own.* REPLACE (${values.join(", ")}), ${own.join(", ")} FROM ${rows} AS own ${joins.join(" ")})`;
}

/** Undoes `borrowed`, so that the rows can be stored. `copies` are other columns that the values have got into. */
export function repaid(rows: string, loans: readonly Loan[], copies: readonly string[] = []): string {
  if (loans.length === 0) return rows;
  const own = lentNames(loans).map((name) => [name, `own_${name}`] as const);
  const dropped = [...own.map(([, name]) => name), ...copies];
  return `(SELECT * EXCLUDE (${dropped.join(", ")}) REPLACE (${selectList(own)}) FROM ${rows})`;
}

/** Changes, some of whose values may be on loan. */
export interface FilledRows {
  readonly rows: string;
  readonly loans: readonly Loan[];
}

/** Whole rows, for at least the changes whose numbers are in `wanted`. */
export async function wholeRows(
  { session }: BatchContext,
  { rows, loans }: FilledRows,
  wanted: string,
): Promise<string> {
  if (loans.length === 0) return rows;
  return borrowed(await session.createTable(`FROM ${rows} WHERE change IN ${wanted}`), loans);
}
