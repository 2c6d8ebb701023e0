import type { Table as ArrowTable } from "apache-arrow";
import type { DataType, Schema } from "./data-type.js";
import type { TimeUnit, TimeUnits } from "./time-units.js";

/** Columns whose names start with this are Alluvium's own. */
export const OWN_COLUMN_PREFIX = "_cdc_";

/** In a history, null while a version is open. Its statistics tell the files of open versions from the others. */
export const VERSION_END_COLUMN = "__END_AT";

/** What the database did to a row, or with `snapshot`, that it only read it. */
export type ChangeKind = "insert" | "update" | "delete" | "snapshot" | "truncate";

/** The names of a change's table at its source, for `{db}`, `{schema}` and `{table}` in a path. */
export interface SourceTable {
  readonly db?: string | undefined;
  readonly schema?: string | undefined;
  readonly table?: string | undefined;
  /** Debezium's `source.name`, which tells apart servers whose databases have one name. */
  readonly server?: string | undefined;
}

/** The values of a change's `op` column. */
export const Op = {
  upsert: 0,
  delete: 1,
  truncate: 2,
  /** The delete of the old key in an update that changed the key. The upsert of the new key is the next row. */
  moveOut: 3,
  /** A delete of which only the key is known, because Kafka has compacted away the record that told of it. */
  loneTombstone: 4,
  /** The source table was dropped. Like a truncate, it has no row. */
  drop: 5,
  /** The source table was created, which after a drop is a truncate. It has no row. */
  create: 6,
  /** A delete whose row lives on under another key, which a record of its own inserts. */
  departure: 7,
  /** Changes nothing. It names the old key of the insert in the next row, which needs unchanged values from there. */
  oldKey: 8,
} as const;

/**
 * Log positions of which only a part is an order. Of a `binlog` position that is the file and `pos`, or the GTID; of
 * SQL Server's, the `commitLsn`.
 */
export type PositionForm = "binlog" | "commitLsn";

/** Names from a top-level column down to a nested field; `element`, `key` and `value` step into arrays and maps. */
export type FieldPath = readonly string[];

/** The columns that records are known to have, after `rename` and before `set` and `exceptColumns`. */
export interface RecordShape {
  readonly columns: Schema;
  /** The BIGINT fields whose type was guessed from JSON values, and which may therefore still become DOUBLE. */
  readonly inferred: readonly FieldPath[];
  /** The key columns; empty while unknown, or where none is needed. */
  readonly keys: readonly string[];
  /** Without schema evolution: only deletes and truncates have come, so the first row may still add its columns. */
  readonly awaitsRow?: true | undefined;
  readonly timeUnits?: TimeUnits | undefined;
  /** The names in `rename` that match no other spelling, since a record has had one beside them. */
  readonly exactNames?: readonly string[] | undefined;
}

/** A bad record, by its index in the records that were decoded. */
export interface Rejection {
  readonly record: number;
  readonly reason: string;
  /** The setting or command that mends it, where one is known. */
  readonly hint?: string;
}

/** What a record needs changed in the shape before it can be decoded. */
export type Retype = TypeChange | FirstTime | { readonly cause: "name"; readonly name: string };

/** An integer column, which may hold values already, meets its first time with a unit. */
export interface FirstTime {
  readonly cause: "unit";
  readonly path: FieldPath;
  readonly unit: TimeUnit;
  readonly isTimeOfDay: boolean;
}

/** Another type for a field that the shape already has. */
export interface TypeChange {
  readonly path: FieldPath;
  readonly from: DataType;
  readonly to: DataType;
  /** `fraction`: an inferred BIGINT met a fraction. `wider`: the record's own schema has a wider type. */
  readonly cause: "fraction" | "wider";
}

/**
 * Decoded records: one row a change, in arrival order. A bad record has no row and leaves nothing in `shape`.
 *
 * `rows` has one column `c<i>` for each of `shape.columns`, and:
 * - `change` INT: the row's number, from 0.
 * - `record` INT: the index of its record.
 * - `op` TINYINT: an `Op`.
 * - `position` STRING: the database's log position, as docs/stored-formats.md encodes it; null if there is none.
 * - `source_time` TIMESTAMP: the database's time of the change; null if there is none.
 * - `snapshot` BOOLEAN: whether the row comes from a snapshot.
 * - `unchanged` ARRAY<SMALLINT>, only if `hasUnchanged`: indexes of the columns that keep their previous value.
 * - `source_table` INT, only if there are several `sourceTables`: the index of the change's.
 * - Under its own name, each of `apply.cdcColumns` that is not one of these or `_cdc_arrival`.
 */
export interface ChangeBatch {
  /** The shape that decoding began with, plus new columns and nested fields, each at the end of its struct. */
  readonly shape: RecordShape;
  readonly rows: ArrowTable;
  /** Top-level names seen only as null, and hence not in `shape`. */
  readonly nullColumns?: readonly string[];
  /** The source tables that the changes name, each once. Changes that name none have `{}`. */
  readonly sourceTables?: readonly SourceTable[];
  /** The STRING columns that hold numbers because no DECIMAL is sure to fit them. They order as numbers. */
  readonly numbersAsText?: readonly string[];
  /** Left out, the whole of each position is an order. */
  readonly positionForm?: PositionForm | undefined;
  readonly hasUnchanged: boolean;
  /** Whether an unchanged column with no previous value makes its record bad (TOAST), or is just null (`ogg`). */
  readonly unchangedNeedsPrevious: boolean;
}

/** Applies `skipWhen` for the decoder, which cannot evaluate SQL. */
export interface SkipJudge {
  /** Whether the condition reads a column, by its name after `rename`. */
  readonly reads: (column: string) => boolean;
  judge(batch: ChangeBatch): Promise<SkipVerdict>;
}

export interface SkipVerdict {
  /** `rows` are counted from 0 within the record, and left out where all of them are skipped. */
  readonly skipped: readonly { readonly record: number; readonly rows: readonly number[] | undefined }[];
  readonly rejections: readonly Rejection[];
  readonly warnings: readonly string[];
}
