/** Tells the batches that need no SQL to be understood, which most are. */
import type { Data } from "apache-arrow";
import { nullsOf } from "../../../../columns/take.js";
import { holdsBytes, isNullAt } from "../../../../columns/values.js";
import { isIdentityColumn } from "../../../../delta/identity.js";
import { columnName } from "../../../../engine/relation.js";
import { fromArrowType, toArrowType } from "../../../../model/arrow-types.js";
import { type ChangeBatch, Op } from "../../../../model/change-batch.js";
import { type DataType, foldName, isIntegral, sameType } from "../../../../model/data-type.js";
import { itemAt } from "../../../../model/errors.js";
import { movesSeveralRows } from "../../../changes/decoded.js";
import { textPartitions } from "../../../changes/row-sql.js";
import type { BatchContext } from "../../../context.js";
import { POSITION, SNAPSHOT, SOURCE_TIME } from "../../../layout/own-columns.js";

/** Whole rows and deletes, with one row a change in every column. */
export interface PlainBatch {
  /** The table's columns. */
  readonly columns: readonly Data[];
  /** Those of the key, which hold no null. */
  readonly keys: readonly Data[];
  readonly ops: Int8Array;
  /** Absent under `arrival`. */
  readonly sequence: Data | undefined;
  readonly time: Data;
  readonly snapshot: Data;
}

const PLAIN_OPS: readonly number[] = [Op.upsert, Op.delete, Op.moveOut];
/** JavaScript and the engine order these alike, and take the same values for equal. */
const COUNTED_KINDS: readonly string[] = ["decimal", "date", "timestamp", "timestamp_ntz"];
const KEY_KINDS = [...COUNTED_KINDS, "string", "binary", "boolean"];
const FLAT_KINDS = [...KEY_KINDS, "float", "double", "void"];
const DECODED_NAMES: Readonly<Record<string, string>> = {
  [POSITION]: "position",
  [SOURCE_TIME]: "source_time",
  [SNAPSHOT]: "snapshot",
};

export function plainBatchOf(context: BatchContext, batch: ChangeBatch): PlainBatch | undefined {
  const { layout } = context;
  if (!isPlainTable(context) || batch.hasUnchanged || batch.rows.batches.length > 1) return undefined;
  const { fields } = batch.rows.schema;
  const byName = new Map(
    itemAt(batch.rows.batches, 0).data.children.map((data, at) => [itemAt(fields, at).name, data]),
  );
  const decoded = (name: string): Data => byName.get(name) as Data;
  const ops: Int8Array = decoded("op").values;
  if (!ops.every((op) => PLAIN_OPS.includes(op)) || movesSeveralRows(batch)) return undefined;

  const columns: Data[] = [];
  for (const [index, { name, type }] of layout.definition.schema.entries()) {
    const source = itemAt(layout.sources, index);
    const from = source.kind === "input" ? columnName(source.input) : DECODED_NAMES[foldName(name)];
    const data =
      source.kind === "default" ? nullsOf(toArrowType(type), ops.length) : from && asType(decoded(from), type);
    if (!data) return undefined;
    columns.push(data);
  }
  const keys = layout.keys.map(({ column }) => itemAt(columns, column));
  if (keys.some((data) => data.nullCount > 0)) return undefined;
  if (textPartitions(context).some((column) => hasEmptyText(itemAt(columns, column)))) return undefined;
  const [part] = layout.sequence.parts;
  const sequence = layout.sequence.kind === "source" ? decoded("position") : part && columns[part.column];
  return { columns, keys, ops, sequence, time: decoded("source_time"), snapshot: decoded("snapshot") };
}

/** Whether each change's row is stored as it comes, and its key and its order are single values of simple types. */
function isPlainTable({ layout, settings, expressions, order }: BatchContext): boolean {
  const { definition, rules, keys, sequence, shape } = layout;
  const isOneOf = (kinds: readonly string[], type: DataType): boolean => isIntegral(type) || kinds.includes(type.kind);
  const computes = expressions || rules.violation || rules.defaults.size > 0 || rules.generated.size > 0;
  const { softDelete, ignoreNullUpdates } = settings.apply;
  return (
    !(computes || softDelete || ignoreNullUpdates || layout.rewrites || order.replay || order.lagging) &&
    definition.schema.every((field) => isOneOf(FLAT_KINDS, field.type) && !isIdentityColumn(field)) &&
    keys.length > 0 &&
    keys.length === shape.keys.length &&
    keys.every(({ type }) => isOneOf(KEY_KINDS, type)) &&
    (sequence.kind !== "columns" || (sequence.isInRow && !!sequence.type && isOneOf(COUNTED_KINDS, sequence.type)))
  );
}

/** Nothing, where the values would have to be converted. */
function asType(data: Data, type: DataType): Data | undefined {
  if (data.offset > 0) return undefined;
  const found = fromArrowType(data.type, "");
  if (found.kind === "void") return nullsOf(toArrowType(type), data.length);
  return sameType(found, type) ? data : undefined;
}

function hasEmptyText(data: Data): boolean {
  const isEmpty = (end: number, at: number): boolean =>
    at > 0 && end === data.valueOffsets[at - 1] && !isNullAt(data, at - 1);
  return holdsBytes(data) && (data.valueOffsets as Int32Array).some(isEmpty);
}
