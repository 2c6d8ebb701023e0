/**
 * Plans the usual batch under `source`: whole rows and deletes, each newer than what it follows and different from it.
 * Typed arrays order and locate the changes, and the engine only reads the versions that end. Any other batch is handed
 * back before anything is written. A property test holds the two ways equal.
 */
import { sortRows } from "../../../../columns/sort.js";
import { take } from "../../../../columns/take.js";
import type { AddFile } from "../../../../delta/actions.js";
import { locateArrays } from "../../../../engine/locate-arrays.js";
import { filesAt, NOT_STORED, type Places } from "../../../../engine/places.js";
import { scanTable } from "../../../../engine/scan.js";
import type { ChangeBatch } from "../../../../model/change-batch.js";
import { IS_UPSERT } from "../../../changes/row-sql.js";
import type { BatchContext } from "../../../context.js";
import type { Effect } from "../../../effect.js";
import { storedColumn } from "../../../layout/layout.js";
import { DELETED } from "../../../layout/own-columns.js";
import { markedOrder } from "../../../markers/lookup.js";
import { prunerFor } from "../../../order/pruner.js";
import { keyColumns, selectList } from "../../../sql-parts.js";
import { removalsIn } from "../../../state/neighbours.js";
import { keyedBatchOf } from "../../upsert/arrays/keyed-batch.js";
import { leastOrderOf } from "../../upsert/arrays/stored-order.js";
import { digestSql, edgeOrderSql, untrackedColumns, versionsIn } from "../events.js";
import { kindsIn } from "../file-kinds.js";
import { SLOT_STEP } from "../key-history.js";
import { settledFiles } from "../settled-files.js";
import { placeOf } from "../spans.js";
import { versionColumns } from "../versions.js";
import { chainChanges } from "./chain.js";
import { isOrderly, lastSlotBefore } from "./checks.js";

export async function planInArrays(context: BatchContext, changes: ChangeBatch): Promise<Effect | undefined> {
  const { session, table, snapshot, layout, order } = context;
  const { definition } = layout;
  const comparesAll = !changes.hasUnchanged && untrackedColumns(context).length === 0;
  const batch = order.bySource && comparesAll && keyedBatchOf(context, changes);
  if (!batch || batch.time.nullCount > 0 || storedColumn(layout, DELETED)) return undefined;
  const least = leastOrderOf(batch);
  if (prunerFor(context, least).truncatesThatCount(removalsIn(context).truncates).length > 0) return undefined;

  const settled = settledFiles(context, least);
  const unread = new Set(settled.files);
  const kindOf = kindsIn(definition);
  const relevant = (snapshot?.files ?? []).filter((file) => !unread.has(file));
  const files = relevant.filter((file) => kindOf(file) === "open");
  const closed = relevant.filter((file) => kindOf(file) === "closed");
  if (files.length + closed.length < relevant.length) return undefined;

  const byKey = sortRows(batch.keys);
  const firsts = byKey.starts.subarray(0, -1).map((start) => byKey.rows[start] as number);
  const keys = batch.keys.map((data) => take(data, firsts));
  const columns = layout.keys.map(({ column }) => column);
  const places = await locateArrays(session, table.view(definition), files, columns, keys);
  if (!places) return undefined;
  const { steps, markers, ...counts } = await chainChanges(context, batch, byKey, places);
  if (firsts.length < batch.ops.length && !(await isOrderly(context, steps))) return undefined;
  const open = await readOpenVersions(context, steps, files, places);
  const lastSlot = await lastSlotBefore(context, steps, open, closed);
  if (lastSlot === undefined) return undefined;

  // Slots need only rise along each key, so all keys go on from the same one.
  const base = `greatest(${lastSlot}, ${settled.lastSlot})`;
  const slotOf = (turn: string): string => `${base} + ${SLOT_STEP} * ${turn}::BIGINT`;
  const slotted = `(SELECT *, ${slotOf("turn")} AS slot FROM ${steps})`;
  const marked = `${keyColumns(layout)}, ${markedOrder(context)}, action::TINYINT AS action, slot`;
  return {
    kind: "effect",
    changes: {
      rows: { sql: writtenSql(context, slotted, open, slotOf("1")), schema: definition.schema },
      places: open,
      files,
    },
    counts,
    dependsOn: { keys: `(SELECT ${keyColumns(layout)}, k FROM ${steps} WHERE turn = 1)` },
    markers: markers > 0 ? `(SELECT ${marked} FROM ${slotted} WHERE needs_marker)` : undefined,
  };
}

/** The stored versions that the batch ends, each with the order of its last upsert and the `step` that ends it. */
async function readOpenVersions(
  context: BatchContext,
  steps: string,
  files: readonly AddFile[],
  places: Places,
): Promise<string> {
  const { session, table, layout } = context;
  const only = filesAt(places);
  const stored = await scanTable(session, table.view(layout.definition), files, { only, withMaskedRows: true });
  const closers = `SELECT file, pos, k, op, action, seq, source_time, snapshot, ${digestSql(context)} AS digest
    FROM ${steps} WHERE file <> ${NOT_STORED}`;
  const rows = await session.createTable(`
    SELECT stored.*, k, struct_pack(op, action, seq, source_time, snapshot, digest) AS step
    FROM (${stored.sql}) AS stored JOIN (${closers}) USING (file, pos)`);
  const versions = versionsIn(context, `(SELECT *, rowid AS ordinal FROM ${rows})`);
  return `(SELECT * REPLACE (${edgeOrderSql(context, "last")}) FROM ${versions})`;
}

function writtenSql(context: BatchContext, steps: string, open: string, endSlot: string): string {
  const closed = `SELECT *, last_slot AS slot, ${edgeOrderSql(context, "first", "first_")},
      step.seq AS end_seq, step.source_time AS end_source_time, step.snapshot AS end_snapshot
    FROM (SELECT * REPLACE (${endSlot} AS end_slot) FROM ${open})`;
  const opened = `SELECT own.*, ${placeOf("own", "first_")}, ${placeOf("closer", "end_")}
    FROM (FROM ${steps} WHERE ${IS_UPSERT}) AS own
    LEFT JOIN (FROM ${steps} WHERE turn > 1) AS closer ON closer.previous = own.change`;
  const columns = selectList(versionColumns(context));
  return `SELECT ${columns}, file, pos, true AS keep FROM (${closed}) AS latest
    UNION ALL SELECT ${columns}, NULL, NULL, true FROM (${opened}) AS latest`;
}
