/** What Alluvium asks of a source database. It only ever reads. */
import { LogPosition } from "../formats/adapters/position.js";
import type { PositionForm, SourceTable } from "../model/change-batch.js";
import type { Clock } from "../model/clock.js";
import { AlluviumError, messageOf } from "../model/errors.js";
import type { DatabaseSettings } from "../model/settings.js";
import type { ColumnType } from "./column-type.js";
import type { TextRows } from "./text-rows.js";

/** MySQL's schemas are its databases. */
export interface TableName {
  readonly schema: string;
  readonly table: string;
}

export interface ListedTable extends TableName {
  /** Its names in Debezium's records. */
  readonly source: SourceTable;
  /** A partition's rows are its parent's too. */
  readonly isPartition: boolean;
}

export interface DatabaseColumn {
  readonly name: string;
  /** As the database spells it. */
  readonly typeName: string;
  /** Undefined for a type that cannot be converted. */
  readonly type: ColumnType | undefined;
  /** The SQL for a value of this column, from what the database printed for it. */
  literal(printed: Buffer): string;
}

export interface TableDescription {
  readonly name: ListedTable;
  /** What follows FROM. */
  readonly from: string;
  readonly columns: readonly DatabaseColumn[];
  /** The primary key, or else a unique index of columns that are never null. Empty if there is neither. */
  readonly key: readonly DatabaseColumn[];
  /** Only then does Debezium give its records a key. */
  readonly hasPrimaryKey: boolean;
  /** The user may not read every column, and those are not listed. */
  readonly hidesColumns: boolean;
}

/** A place in the database's log, taken before a read. docs/verify.md says how it orders the rows that are read. */
export interface LogMark {
  /** As tables store it. Every change below it was made before the read. */
  readonly position: string;
  readonly positionForm?: PositionForm;
  /** The database's time, in milliseconds since 1970. */
  readonly timeMs: number;
  /** Every change below `position` has also been committed or rolled back. */
  readonly isSettled: boolean;
  /** The connector may have sent changes that a read cannot see yet, as on a replica. */
  readonly mayLag: boolean;
}

/** The pieces of SQL that differ between databases. */
export interface SqlDialect {
  quoteName(name: string): string;
  /** A condition: these columns, taken together, sort after these values. */
  isAfter(columns: readonly string[], values: readonly string[]): string;
  /** A condition: these columns hold one of these lists of values. */
  isAmong(columns: readonly string[], lists: readonly (readonly string[])[]): string;
  bytes(hex: string): string;
  /** A number from 0 up to 1. */
  readonly random: string;
  /** A condition on a row: a transaction that is still open may have changed it. */
  readonly isTouched: string;
}

/** A setting that makes a copy wrong. */
export interface Finding {
  /** A server's variable, or a table. */
  readonly place: string;
  /** Otherwise it depends on the data, or on how the connector and the pipeline are set up. */
  readonly isCertain: boolean;
  readonly problem: string;
  readonly cure: string;
  /** It is as it should be until a connector has started. */
  readonly awaitsConnector?: boolean;
}

/** Each value as the server prints it. */
export type PrintedRow = Readonly<Record<string, string | null>>;

/** One read-only connection. Each statement is a transaction of its own. */
export interface Database {
  readonly product: "postgres" | "mysql" | "mariadb";
  readonly dialect: SqlDialect;
  /** Where a table's name gives none. */
  readonly defaultSchema: string;
  query(sql: string): Promise<PrintedRow[]>;
  /** Adds a query's rows to `rows`, with no object for a row where the driver allows. */
  copy(sql: string, rows: TextRows): Promise<void>;
  tables(): Promise<ListedTable[]>;
  describe(name: ListedTable): Promise<TableDescription>;
  /** `counted` are those of them whose deletes must carry whole rows. */
  audit(tables: readonly ListedTable[], counted?: readonly ListedTable[]): Promise<Finding[]>;
  isReplica(): Promise<boolean>;
  mark(): Promise<LogMark>;
  close(): Promise<void>;
}

export const CONNECT_TIMEOUT_MS = 10_000;
/** How long a statement waits for a lock, such as that of an ALTER TABLE. */
export const LOCK_TIMEOUT_S = 60;

export function fullName({ schema, table }: TableName): string {
  return `${schema}.${table}`;
}

/** The stored form of a position that is made of these whole numbers. */
export function positionOf(...numbers: readonly string[]): string {
  const position = new LogPosition();
  for (const digits of numbers) position.addDigits(Buffer.from(digits), 0, digits.length);
  return position.bytes.toString("latin1", 0, position.length);
}

/** Why a driver failed. */
export type FailureCause = "unreachable" | "login" | "right" | "other";

const HINTS: Readonly<Record<FailureCause, string | undefined>> = {
  unreachable: "Check that the database is up, and database.url and database.ssl.",
  login: "Check the user, the password and the database's name in database.url, and database.ssl.",
  right: "Grant the user the rights that docs/verify.md lists.",
  other: undefined,
};

/** The driver's own error is left behind, as it may hold the statement or the password. */
export function databaseError(settings: DatabaseSettings, error: unknown, cause: FailureCause): AlluviumError {
  const { kind, host, port, database } = settings;
  // A host with several addresses fails with one error for each, and no message of its own.
  const reason = messageOf(error instanceof AggregateError ? error.errors[0] : error);
  const place = `${kind}://${host}:${port}/${database}`;
  return new AlluviumError(cause === "unreachable" ? "transient" : "storage", reason, { place, hint: HINTS[cause] });
}

const POLL_MS = 10;

/** Asks until the answer is yes, or the time is up. */
export async function comesTrue(clock: Clock, limitMs: number, ask: () => Promise<boolean>): Promise<boolean> {
  const deadline = clock.now() + limitMs;
  while (!(await ask())) {
    if (clock.now() >= deadline) return false;
    await clock.sleep(POLL_MS);
  }
  return true;
}
