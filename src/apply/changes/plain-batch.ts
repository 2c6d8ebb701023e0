/** Tells the batches that need no SQL to be understood, which most are. */
import { DataType as ArrowType, type Data } from "apache-arrow";
import { flagsOf, nullsOf } from "../../columns/take.js";
import { holdsBytes, isNullAt } from "../../columns/values.js";
import { isIdentityColumn } from "../../delta/identity.js";
import { columnName } from "../../engine/relation.js";
import { isNested, sqlType } from "../../engine/sql-text.js";
import { fromArrowType, toArrowType } from "../../model/arrow-types.js";
import { type ChangeBatch, Op } from "../../model/change-batch.js";
import { type DataType, foldName, sameType, VOID } from "../../model/data-type.js";
import { itemAt } from "../../model/errors.js";
import type { BatchContext } from "../context.js";
import type { ColumnSource } from "../layout/layout.js";
import { DELETED, END_AT, POSITION, SNAPSHOT, SOURCE_TIME, SPAN, START_AT } from "../layout/own-columns.js";
import { movesSeveralRows } from "./decoded.js";
import { textPartitions } from "./row-sql.js";

/** Rows and deletes that are stored as they come, but for unchanged values. Every column has one row a change. */
export interface PlainBatch {
  /** The table's columns. */
  readonly columns: readonly Data[];
  readonly ops: Int8Array;
  readonly position: Data;
  readonly time: Data;
  readonly snapshot: Data;
}

/** No single change has their values, so they are left null. */
const OF_VERSIONS = [START_AT, END_AT, SPAN].map(foldName);

export function plainBatchOf(context: BatchContext, batch: ChangeBatch): PlainBatch | undefined {
  const { definition, sources } = context.layout;
  if (evaluatesRows(context) || batch.rows.batches.length > 1) return undefined;
  const decoded = (name: string): Data => itemAt(batch.rows.getChild(name)?.data ?? [], 0);
  const ops: Int8Array = decoded("op").values;
  const isPlain = (op: number): boolean => op === Op.upsert || op === Op.delete || op === Op.moveOut;
  if (!ops.every(isPlain) || movesSeveralRows(batch)) return undefined;

  const [position, time, snapshot] = [decoded("position"), decoded("source_time"), decoded("snapshot")];
  const own: Readonly<Record<string, () => Data>> = {
    [POSITION]: () => position,
    [SOURCE_TIME]: () => time,
    [SNAPSHOT]: () => snapshot,
    [DELETED]: () => flagsOf(ops.map((op) => Number(op !== Op.upsert))),
  };
  const valuesOf = (source: ColumnSource, name: string): Data | undefined => {
    if (source.kind === "input") return decoded(columnName(source.input));
    return source.kind === "own" ? own[foldName(name)]?.() : nullsOf(toArrowType(VOID), ops.length);
  };
  const columns = definition.schema.map(({ name, type }, index) => {
    const source = itemAt(sources, index);
    if (source.kind === "own" && OF_VERSIONS.includes(foldName(name))) return nullsOf(toArrowType(VOID), ops.length);
    const data = valuesOf(source, name);
    return data && asType(data, type);
  });
  if (!columns.every((data) => data !== undefined)) return undefined;
  if (textPartitions(context).some((column) => hasEmptyText(itemAt(columns, column)))) return undefined;
  return { columns, ops, position, time, snapshot };
}

/** Whether the settings or the table have something to evaluate for each row. */
function evaluatesRows({ layout: { definition, rules }, expressions }: BatchContext): boolean {
  const hasRules = rules.violation !== undefined || rules.defaults.size + rules.generated.size > 0;
  return expressions !== undefined || hasRules || definition.schema.some(isIdentityColumn);
}

/** Nothing, where the values would have to be converted. */
function asType(data: Data, type: DataType): Data | undefined {
  const isFlat = !isNested(type) && type.kind !== "variant";
  if (ArrowType.isNull(data.type)) return isFlat ? nullsOf(toArrowType(type), data.length) : undefined;
  const found = fromArrowType(data.type, "");
  return data.offset === 0 && sameType(found, type) && sqlType(found) === sqlType(type) ? data : undefined;
}

function hasEmptyText(data: Data): boolean {
  const isEmpty = (end: number, at: number): boolean =>
    at > 0 && end === data.valueOffsets[at - 1] && !isNullAt(data, at - 1);
  return holdsBytes(data) && (data.valueOffsets as Int32Array).some(isEmpty);
}
