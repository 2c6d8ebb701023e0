/** Reads tables in the order of their keys, a bounded piece at a time. No transaction outlasts a piece. */
import type { Clock } from "../model/clock.js";
import { AlluviumError, itemAt } from "../model/errors.js";
import type { ColumnType } from "./column-type.js";
import {
  type Database,
  type DatabaseColumn,
  fullName,
  type ListedTable,
  type LogMark,
  type TableDescription,
} from "./database.js";
import { TextRows } from "./text-rows.js";

export type ReadColumn = DatabaseColumn & { readonly type: ColumnType };

/** A table, or those of its rows that meet a condition. */
export interface Stretch {
  readonly table: ListedTable;
  readonly where?: string | undefined;
}

/** Where a piece starts: in which stretch, and after which key, as the hex of what the database printed. */
export interface ScanCursor {
  readonly stretch: number;
  readonly after?: readonly string[] | undefined;
}

export const START: ScanCursor = { stretch: 0 };

export interface Piece {
  readonly table: TableDescription;
  /** The first cells of each row. */
  readonly columns: readonly ReadColumn[];
  readonly rows: TextRows;
  /** Unless it is settled, each row's last cell says whether an open transaction may have changed the row. */
  readonly mark: LogMark | undefined;
  readonly next: ScanCursor | undefined;
  /** Where a piece would start that begins with this row, which is not the first. */
  cursorAt(row: number): ScanCursor;
  /** A row's key, for messages. */
  keyAt(row: number): string;
}

export interface DatabaseScanOptions {
  /** Throws if the table has a column that is needed and cannot be read. */
  columnsOf(table: TableDescription): readonly ReadColumn[];
  readonly maxPieceBytes: number;
  readonly maxRowsPerSecond: number | undefined;
  readonly clock: Clock;
  readonly signal: AbortSignal | undefined;
}

export interface PieceOptions {
  /** Takes a mark first, which rows need if they are to be written. */
  readonly marked?: boolean;
  /** Reads only about this share of the rows, at random. */
  readonly sample?: number | undefined;
  readonly maxRows?: number;
}

/** Small, since nothing is known yet of the size of a row. */
const FIRST_PIECE_ROWS = 1000;
const MAX_PIECE_ROWS = 250_000;
/** Rows vary, and those that do not fit are read twice. */
const FILL = 0.8;

export class Scanner {
  private rowBytes: number | undefined;
  private restUntilMs = 0;

  constructor(
    private readonly database: Database,
    private readonly options: DatabaseScanOptions,
  ) {}

  /** Waits as long as the rate limit asks. A read does so too, but its caller may hold others up by then. */
  async rest(): Promise<void> {
    const { clock, signal } = this.options;
    if (this.restUntilMs > clock.now()) await clock.sleep(this.restUntilMs - clock.now(), signal);
    signal?.throwIfAborted();
  }

  /** Each piece is read while the one before it is in use. */
  async *pieces(stretches: readonly Stretch[], options: PieceOptions = {}): AsyncGenerator<Piece> {
    let reading = stretches.length > 0 ? this.read(stretches, START, options) : undefined;
    while (reading) {
      const piece: Piece = await reading;
      reading = piece.next && this.read(stretches, piece.next, options);
      // It is thrown when its turn comes, if that does.
      reading?.catch(() => undefined);
      yield piece;
    }
  }

  async read(
    stretches: readonly Stretch[],
    cursor: ScanCursor,
    { marked, sample, maxRows }: PieceOptions = {},
  ): Promise<Piece> {
    const { database, options } = this;
    const { dialect } = database;
    const stretch = itemAt(stretches, cursor.stretch);
    await this.rest();
    const beganMs = options.clock.now();
    const mark = marked ? await database.mark() : undefined;
    // After the mark, so that any change to a column that is added later has a higher position.
    const table = await describeKeyed(database, stretch.table);
    const columns = options.columnsOf(table);

    const nameOf = ({ name }: DatabaseColumn): string => dialect.quoteName(name);
    const shown = (column: DatabaseColumn): string => column.type?.select?.(nameOf(column)) ?? nameOf(column);
    const order = table.key.map((column) => column.type?.selectOrder?.(nameOf(column)) ?? shown(column));
    const cells = [...new Set([...columns.map(shown), ...order])];
    const key = table.key.map(nameOf);
    const after = cursor.after?.map((hex, part) => itemAt(table.key, part).literal(Buffer.from(hex, "hex")));
    const conditions = [stretch.where, after && dialect.isAfter(key, after), sample && `${dialect.random} < ${sample}`];
    // The limit bounds the rows that the database passes over, and not only those that it sends.
    const limit = maxRows ?? Math.ceil(this.pieceRows() * (sample ?? 1));
    const rows = new TextRows(options.maxPieceBytes, (limit * (this.rowBytes ?? 0)) / FILL);
    await database.copy(
      `SELECT ${[...cells, ...(mark?.isSettled === false ? [dialect.isTouched] : [])]} FROM ${table.from}
       WHERE ${conditions.filter(Boolean).join(" AND ") || "true"} ORDER BY ${key} LIMIT ${limit}`,
      rows,
    );

    if (rows.length > 0 && !maxRows) this.rowBytes = rows.byteLength / rows.length;
    this.restUntilMs = beganMs + (1000 * rows.length) / (sample ?? 1) / (options.maxRowsPerSecond ?? Infinity);
    const keyOf = (row: number, encoding: BufferEncoding): string[] =>
      order.map((sql) => `${rows.cellsAt(row)[cells.indexOf(sql)]?.toString(encoding)}`);
    const isLast = rows.length < limit && !rows.hasDropped;
    const cursorAt = (row: number): ScanCursor => ({ ...cursor, after: keyOf(row - 1, "hex") });
    const next = isLast ? { stretch: cursor.stretch + 1 } : cursorAt(rows.length);
    return {
      ...{ table, columns, rows, mark, cursorAt },
      next: next.stretch < stretches.length ? next : undefined,
      keyAt: (row) =>
        keyOf(row, "utf8")
          .map((value, part) => `${itemAt(table.key, part).name} = ${value}`)
          .join(", "),
    };
  }

  private pieceRows(): number {
    const { maxPieceBytes, maxRowsPerSecond = Infinity } = this.options;
    const fitting = this.rowBytes ? Math.ceil((FILL * maxPieceBytes) / this.rowBytes) : FIRST_PIECE_ROWS;
    return Math.min(fitting, MAX_PIECE_ROWS, maxRowsPerSecond);
  }
}

export async function describeKeyed(database: Database, name: ListedTable): Promise<TableDescription> {
  const table = await database.describe(name);
  if (table.key.length > 0) return table;
  throw new AlluviumError("unsupported", "the table has no key, so it cannot be read in pieces", {
    place: fullName(name),
    hint: "Give it a primary key, or a unique index on columns that are NOT NULL.",
  });
}
