/** Fills in the values that changes leave unchanged. It reduces first, so a key costs one read however often it changes. */
import type { Data, Vector } from "apache-arrow";
import type { SortedRows } from "../../../../columns/sort.js";
import { allRows, integerColumns, joinBytes, tableOf, take } from "../../../../columns/take.js";
import { holdsBytes } from "../../../../columns/values.js";
import { importArrow, relationToArrow } from "../../../../engine/arrow.js";
import { filesAt, NOT_STORED, type Places } from "../../../../engine/places.js";
import { columnName } from "../../../../engine/relation.js";
import { scanTable } from "../../../../engine/scan.js";
import { type ChangeBatch, Op } from "../../../../model/change-batch.js";
import { field, INTEGER } from "../../../../model/data-type.js";
import { invariant, itemAt } from "../../../../model/errors.js";
import { mostEncodedBytes } from "../../../../write/new-rows.js";
import { measureRows } from "../../../../write/row-size.js";
import type { BatchContext } from "../../../context.js";
import { encoderOf } from "../../../effect.js";
import { selectList } from "../../../sql-parts.js";
import type { KeyedBatch } from "./keyed-batch.js";
import type { Reduction } from "./reduce.js";

/** By the index of a column of the table, 1 for each change that leaves it unchanged. */
export type UnchangedFlags = ReadonlyMap<number, Int8Array>;

/** In place of a row of the batch, as the origin of a value. */
const [STORED_ROW, NO_ROW] = [-1, -2];

/** Nothing, unless all are in columns of text or bytes that have no part in finding a row or its file. */
export function unchangedIn(
  { layout }: BatchContext,
  changes: ChangeBatch,
  batch: KeyedBatch,
): UnchangedFlags | undefined {
  const lists = changes.hasUnchanged && changes.rows.getChild("unchanged")?.data[0];
  if (!lists) return new Map();
  // The new key's row takes its values from the old key's.
  if (batch.ops.includes(Op.moveOut)) return undefined;
  const { sources, keys, definition } = layout;
  const unchanged = new Map<number, Int8Array>();
  for (const [input, flags] of flagsByInput(lists)) {
    const column = sources.findIndex((source) => source.kind === "input" && source.input === input);
    if (column < 0 || !holdsBytes(itemAt(batch.columns, column))) return undefined;
    const isPartition = definition.partitionColumns.includes(itemAt(definition.schema, column).name);
    if (isPartition || keys.some((key) => key.column === column)) return undefined;
    unchanged.set(column, flags);
  }
  return unchanged;
}

function flagsByInput({ valueOffsets, children, length }: Data): Map<number, Int8Array> {
  const inputs = itemAt(children, 0).values;
  const flags = new Map<number, Int8Array>();
  for (let change = 0; change < length; change++) {
    for (let at = valueOffsets[change] as number; at < (valueOffsets[change + 1] as number); at++) {
      if (!flags.has(inputs[at])) flags.set(inputs[at], new Int8Array(length));
      (flags.get(inputs[at]) as Int8Array)[change] = 1;
    }
  }
  return flags;
}

/**
 * The batch's columns, whole in each key's last change. Nothing, if some change has no row before it, or the stored
 * values are too large to hold.
 */
export async function fillUnchanged(
  context: BatchContext,
  batch: KeyedBatch,
  unchanged: UnchangedFlags,
  { byKey, lasts }: Reduction,
  places: Places,
): Promise<Data[] | undefined> {
  const origins = [...unchanged.values()].map((flags) => originsOf(flags, batch.ops, byKey, places));
  if (!origins.every((some) => some !== undefined)) return undefined;
  const wanted = allRows(lasts.length).filter((key) => origins.some((some) => some[key] === STORED_ROW));
  const stored =
    wanted.length > 0 ? await readStored(context, [...unchanged.keys()], wanted, places) : { keys: [], values: [] };
  if (!stored) return undefined;

  const columns = [...batch.columns];
  for (const [index, column] of [...unchanged.keys()].entries()) {
    const joined = joinBytes([itemAt(columns, column), ...(stored.values[index]?.data ?? [])]);
    columns[column] = take(joined, rowsToTake(batch.ops.length, lasts, itemAt(origins, index), stored.keys));
  }
  return columns;
}

/** For each key, the row that has the value which its last change leaves in one column. */
function originsOf(
  flags: Int8Array,
  ops: Int8Array,
  { rows, starts }: SortedRows,
  places: Places,
): Int32Array | undefined {
  const origins = new Int32Array(starts.length - 1);
  for (let key = 0; key < origins.length; key++) {
    let origin = places.files[key] === NOT_STORED ? NO_ROW : STORED_ROW;
    for (let at = starts[key] as number; at < (starts[key + 1] as number); at++) {
      const row = rows[at] as number;
      if (ops[row] !== Op.upsert) origin = NO_ROW;
      else if (!flags[row]) origin = row;
      else if (origin === NO_ROW) return undefined;
    }
    origins[key] = origin;
  }
  return origins;
}

/** For each change, a row of a column in which the stored values of these keys follow the batch's own. */
function rowsToTake(
  changes: number,
  lasts: Uint32Array,
  origins: Int32Array,
  storedKeys: ArrayLike<number>,
): Uint32Array {
  const rows = allRows(changes);
  for (let key = 0; key < lasts.length; key++) {
    if ((origins[key] as number) >= 0) rows[lasts[key] as number] = origins[key] as number;
  }
  for (let at = 0; at < storedKeys.length; at++) {
    const key = storedKeys[at] as number;
    if (origins[key] === STORED_ROW) rows[lasts[key] as number] = changes + at;
  }
  return rows;
}

/** Some columns of these keys' stored rows, in no order. */
async function readStored(
  context: BatchContext,
  columns: readonly number[],
  keys: Uint32Array,
  { files, positions }: Places,
): Promise<{ keys: Int32Array; values: Vector[] } | undefined> {
  const { session, table, snapshot, layout } = context;
  const k = Int32Array.from(keys);
  const places = { files: k.map((key) => files[key] as number), positions: k.map((key) => positions[key] as number) };
  const wanted = await importArrow(session, tableOf(integerColumns({ k, file: places.files, pos: places.positions })));
  const scan = { only: filesAt(places), columns, withMaskedRows: true };
  const stored = await scanTable(session, table.view(layout.definition), snapshot?.files ?? [], scan);
  const selected = ["k", ...columns.map(columnName)].map(
    (name, index) => [columnName(index), `found.${name}`] as const,
  );
  const found = await session.materialize({
    sql: `SELECT ${selectList(selected)} FROM (FROM (${stored.sql}) JOIN ${wanted} USING (file, pos)) AS found`,
    schema: [field("k", INTEGER), ...columns.map((column) => itemAt(layout.definition.schema, column))],
  });
  const { rows, rawBytes } = await measureRows(session, found.sql, found.schema);
  invariant(rows === keys.length, "each key that was located has one stored row");
  if (rawBytes > mostEncodedBytes(encoderOf(context))) return undefined;
  const read = await relationToArrow(session, found);
  return {
    keys: read.getChildAt(0)?.toArray(),
    values: columns.map((_, index) => read.getChildAt(index + 1) as Vector),
  };
}
