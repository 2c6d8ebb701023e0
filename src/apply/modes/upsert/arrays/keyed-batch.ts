import type { Data } from "apache-arrow";
import type { ChangeBatch } from "../../../../model/change-batch.js";
import { type DataType, isIntegral } from "../../../../model/data-type.js";
import { itemAt } from "../../../../model/errors.js";
import { type PlainBatch, plainBatchOf } from "../../../changes/plain-batch.js";
import type { BatchContext } from "../../../context.js";

/** A plain batch whose keys and order can be compared without SQL. */
export interface KeyedBatch extends PlainBatch {
  /** They hold no null. */
  readonly keys: readonly Data[];
  /** Absent under `arrival`. */
  readonly sequence: Data | undefined;
}

/** Beside integers. A text sequence may hold numbers, and a float has NaN and two zeros. */
const SEQUENCE_KINDS: readonly string[] = ["decimal", "date", "timestamp", "timestamp_ntz"];
const KEY_KINDS = [...SEQUENCE_KINDS, "string", "binary", "boolean"];

export function keyedBatchOf(context: BatchContext, changes: ChangeBatch): KeyedBatch | undefined {
  const { layout } = context;
  const batch = isSimplyOrdered(context) && plainBatchOf(context, changes);
  if (!batch) return undefined;
  const keys = layout.keys.map(({ column }) => itemAt(batch.columns, column));
  if (keys.some((data) => data.nullCount > 0)) return undefined;
  const [part] = layout.sequence.parts;
  const sequence = layout.sequence.kind === "source" ? batch.position : part && batch.columns[part.column];
  return { ...batch, keys, sequence };
}

function isSimplyOrdered({ layout, settings, order }: BatchContext): boolean {
  const { keys, sequence, shape } = layout;
  const { softDelete, ignoreNullUpdates } = settings.apply;
  if (softDelete || ignoreNullUpdates || layout.rewrites || order.replay || order.lagging) return false;
  const isOneOf = (kinds: readonly string[], type: DataType | undefined): boolean =>
    type !== undefined && (isIntegral(type) || kinds.includes(type.kind));
  return (
    keys.length > 0 &&
    keys.length === shape.keys.length &&
    keys.every(({ type }) => isOneOf(KEY_KINDS, type)) &&
    (sequence.kind !== "columns" || (sequence.isInRow && isOneOf(SEQUENCE_KINDS, sequence.type)))
  );
}
