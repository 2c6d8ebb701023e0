/** The two sides of a comparison, and the SQL by which their rows are told apart. */
import { allSql, selectList } from "../../apply/sql-parts.js";
import type { Session } from "../../engine/session.js";
import { isNested, nullOf } from "../../engine/sql-text.js";
import type { DataType } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { Keys } from "../copy/find-rows.js";

export interface ComparedColumn {
  readonly name: string;
  readonly type: DataType;
  /** JSON text, in which spaces do not count. */
  readonly isLooseJson?: boolean | undefined;
}

/** What is compared. A side gives the keys as `key0`…, and the other columns as `value0`…. */
export interface ComparedColumns {
  readonly keys: readonly ComparedColumn[];
  readonly values: readonly ComparedColumn[];
  /** A null on the side that is right matches anything, as under `ignoreNullUpdates`. */
  readonly ignoresNulls: boolean;
}

export interface Wanted {
  /** At least the rows with these keys. */
  readonly keys?: Keys;
  /** About this share of the rows, at random. */
  readonly sample?: number | undefined;
}

/**
 * Reads its rows as they are now, and hands them over in parts. Each part is SQL that can follow FROM in its session.
 * Two parts may be in use at once.
 */
export type Side = (wanted: Wanted, use: (session: Session, rows: string) => Promise<unknown>) => Promise<void>;

export function keyNames({ keys }: ComparedColumns): string[] {
  return keys.map((_, index) => `key${index}`);
}

export function sameKeys(compared: ComparedColumns, left: string, right: string): string {
  return allSql(keyNames(compared).map((name) => `${left}.${name} IS NOT DISTINCT FROM ${right}.${name}`));
}

/** The select list of a side, given the SQL for each column. */
export function sideColumns({ keys, values }: ComparedColumns, sqlOf: (column: ComparedColumn) => string): string {
  return selectList([
    ...keys.map((column, index) => [`key${index}`, sqlOf(column)] as const),
    ...values.map((column, index) => [`value${index}`, sqlOf(column)] as const),
  ]);
}

export function noRows(compared: ComparedColumns): string {
  return `(SELECT ${sideColumns(compared, ({ type }) => nullOf(type))} WHERE false)`;
}

/** Decimals beyond this are two words, which DuckDB's hash mixes so that 0 and -1 come out alike. */
const ONE_WORD_DIGITS = 18;

/** A value as text, unless it is one word, which DuckDB hashes without loss. Its hash of text is too weak for a proof. */
function textOf({ type, isLooseJson }: ComparedColumn, sql: string): string | undefined {
  if (type.kind === "string") return isLooseJson ? `coalesce(TRY(json(${sql}))::VARCHAR, ${sql})` : sql;
  if (type.kind === "binary") return `md5(${sql})`;
  const isWide = type.kind === "variant" || (type.kind === "decimal" && type.precision > ONE_WORD_DIGITS);
  return isWide || isNested(type) ? `${sql}::VARCHAR` : undefined;
}

/** 64 bits that stand for the key and the values of a row of `side`, and are never 0. */
export function digestSql(compared: ComparedColumns): string {
  const { keys, values } = compared;
  const names = [...keyNames(compared), ...values.map((_, index) => `value${index}`)].map((name) => `side.${name}`);
  const texts = [...keys, ...values].map((column, index) => textOf(column, itemAt(names, index)));
  // The lengths tell where each text ends, and which are null.
  const words = texts.map((text, index) => (text === undefined ? names[index] : `strlen(${text})`));
  return `(hash(${[...words, `md5_number(concat(${["''", ...texts.filter(Boolean)]}))`]}) | 1)`;
}

/** A list with a digest for each value, or null where the value is. */
export function cellsSql({ values }: ComparedColumns): string {
  const cells = values.map((column, index) => {
    const text = textOf(column, `value${index}`);
    return `CASE WHEN value${index} IS NOT NULL THEN hash(${text ? `md5_number(${text})` : `value${index}`}) END`;
  });
  return `[${cells}]::UBIGINT[]`;
}
