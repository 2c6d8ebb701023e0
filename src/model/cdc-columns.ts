/** What expressions and statements may read about a change, beside its row. docs/expressions.md gives the meanings. */
import {
  arrayOf,
  BOOLEAN,
  bareSchema,
  type DataType,
  foldName,
  INTEGER,
  LONG,
  mapOf,
  type Schema,
  STRING,
  structOf,
  TIMESTAMP,
  VOID,
} from "./data-type.js";

const TYPES = {
  _cdc_op: STRING,
  _cdc_arrival: INTEGER,
  _cdc_position: STRING,
  _cdc_source_time: TIMESTAMP,
  _cdc_snapshot: BOOLEAN,
  _cdc_unchanged: arrayOf(STRING),
  _cdc_kind: STRING,
  _cdc_db: STRING,
  _cdc_schema: STRING,
  _cdc_table: STRING,
  _cdc_topic: STRING,
  _cdc_partition: INTEGER,
  _cdc_offset: LONG,
  _cdc_timestamp: TIMESTAMP,
  _cdc_headers: mapOf(STRING, STRING),
  _cdc_transaction: STRING,
  _cdc_before: VOID,
} as const;

export type CdcColumn = keyof typeof TYPES;

const CDC_COLUMNS = Object.keys(TYPES) as CdcColumn[];

/** Those that tell the rows of one source table from another's. */
export const SOURCE_TABLE_COLUMNS: readonly CdcColumn[] = ["_cdc_db", "_cdc_schema", "_cdc_table"];

/** The ones among these names, in the order in which a batch has them. */
export function cdcColumnsAmong(names: Iterable<string>): CdcColumn[] {
  const folded = new Set([...names].map(foldName));
  return CDC_COLUMNS.filter((column) => folded.has(column));
}

/** A before image has the columns of the records. */
export function typeOfCdcColumn(column: CdcColumn, recordColumns: Schema = []): DataType {
  return column === "_cdc_before" && recordColumns.length > 0 ? structOf(bareSchema(recordColumns)) : TYPES[column];
}

/** Whether the reader of these columns can tell a record's delete from its upsert. */
export function tellsDeletes(columns: readonly CdcColumn[] = []): boolean {
  return columns.includes("_cdc_op") || columns.includes("_cdc_kind");
}
