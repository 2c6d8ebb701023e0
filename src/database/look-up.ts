/** Finds a database's rows by the keys that a Delta table holds for them. */
import { type DataType, isIntegral } from "../model/data-type.js";
import { itemAt } from "../model/errors.js";
import { packInOrder } from "../model/groups.js";
import type { DatabaseColumn, SqlDialect, TableDescription } from "./database.js";
import type { Stretch } from "./scan.js";

/** MySQL stops using an index for a list that is much longer. */
const KEYS_A_STATEMENT = 5000;
const BYTES_A_STATEMENT = 1024 * 1024;

const NUMBER = /^-?\d*\.?\d+$/;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
/** The epoch may stand for MySQL's zero date. */
const TIME = /^(?!1970-01-01)[1-9]\d{3}-\d\d-\d\d( [\d:.]+)?$/;

/** A column of the database's key that the Delta table stores as it comes. */
export interface KeyPart {
  readonly column: DatabaseColumn;
  /** In the Delta table. */
  readonly type: DataType;
}

/**
 * Stretches that hold every row with one of these keys, and perhaps some more. A key has each part as text, with bytes
 * in hex. Nothing, if the database's index cannot find them all.
 */
export function stretchesWith(
  dialect: SqlDialect,
  table: TableDescription,
  parts: readonly KeyPart[],
  keys: readonly (readonly (string | null)[])[],
): Stretch[] | undefined {
  if (!parts.some(({ column }) => column === table.key[0])) return undefined;
  const lists = keys.map((key) => parts.map((part, index) => literalOf(dialect, part, itemAt(key, index))));
  if (!lists.every((list) => list.every((literal) => literal !== undefined))) return undefined;
  const names = parts.map(({ column }) => dialect.quoteName(column.name));
  const runs = packInOrder(lists as string[][], (list) => list.join().length, BYTES_A_STATEMENT, KEYS_A_STATEMENT);
  return runs.map((run) => ({ table: table.name, where: dialect.isAmong(names, run) }));
}

function literalOf(dialect: SqlDialect, { column, type }: KeyPart, text: string | null): string | undefined {
  if (text === null || !column.type) return undefined;
  const { keyKind, wire } = column.type;
  const isAsSent = type.kind === wire.type?.kind;
  if (keyKind === "number") return (isAsSent || isIntegral(type)) && NUMBER.test(text) ? text : undefined;
  if (!isAsSent) return undefined;
  if (keyKind === "bytes") return dialect.bytes(text);
  const isValid =
    (keyKind === "text" && !text.includes("\0")) ||
    (keyKind === "uuid" && UUID.test(text)) ||
    (keyKind === "time" && TIME.test(text));
  return isValid ? column.literal(Buffer.from(text)) : undefined;
}
