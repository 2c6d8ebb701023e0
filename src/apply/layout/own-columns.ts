/** The columns that Alluvium adds to a table. Their names and meanings are promised: see docs/stored-formats.md. */
import { VERSION_END_COLUMN } from "../../model/change-batch.js";
import { BOOLEAN, field, LONG, STRING, structOf, TIMESTAMP } from "../../model/data-type.js";

export const POSITION = "_cdc_position";
export const SOURCE_TIME = "_cdc_source_time";
export const SOURCE_TABLE = "_cdc_source_table";
export const SNAPSHOT = "_cdc_snapshot";
export const SEQUENCE = "_cdc_sequence";
export const DELETED = "_cdc_deleted";
export const SPAN = "_cdc_span";
export const START_AT = "__START_AT";
export const END_AT = VERSION_END_COLUMN;

export const SOURCE_TIME_FIELD = field(SOURCE_TIME, TIMESTAMP);
export const SOURCE_FIELDS = [field(POSITION, STRING), SOURCE_TIME_FIELD, field(SNAPSHOT, BOOLEAN)];
export const SOURCE_TABLE_FIELD = field(SOURCE_TABLE, STRING);
export const DELETED_FIELD = field(DELETED, BOOLEAN);

/** Where a version's first and last change, and the change that ended it, stand among the changes of its key. */
const SPAN_TYPE = structOf([
  field("first_slot", LONG),
  field("first_position", STRING),
  field("first_snapshot", BOOLEAN),
  field("last_slot", LONG),
  field("end_slot", LONG),
  field("end_position", STRING),
  field("end_snapshot", BOOLEAN),
]);
export const SPAN_FIELD = field(SPAN, SPAN_TYPE);
