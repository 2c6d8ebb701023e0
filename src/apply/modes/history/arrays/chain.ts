/** Links each change to the one before it of its key and to the stored row that it ends, with no join or window. */
import type { SortedRows } from "../../../../columns/sort.js";
import { integerColumns, type NamedColumn, tableOf } from "../../../../columns/take.js";
import { importArrow } from "../../../../engine/arrow.js";
import { NOT_STORED, type Places } from "../../../../engine/places.js";
import { columnName } from "../../../../engine/relation.js";
import { Op } from "../../../../model/change-batch.js";
import { Action } from "../../../changes/row-sql.js";
import type { BatchContext } from "../../../context.js";
import { selectList } from "../../../sql-parts.js";
import type { KeyedBatch } from "../../upsert/arrays/keyed-batch.js";
import type { VersionTally } from "../spans.js";

export interface Chain extends VersionTally {
  /**
   * The changes: the records' columns, `key0`…, the order, `change`, `op`, `action`, and:
   * - `k`, which names its key; its `turn` among that key's changes, from 1; and the `previous` of those.
   * - `file` and `pos`: the stored version that it ends.
   * - `needs_marker`: it is a delete that ends no version.
   */
  readonly steps: string;
}

const NONE = -1;

/** `places` has one entry for each run of `byKey`. */
export async function chainChanges(
  { session, layout }: BatchContext,
  batch: KeyedBatch,
  byKey: SortedRows,
  places: Places,
): Promise<Chain> {
  const { links, tally } = link(batch.ops, byKey, places);
  const given = batch.columns.flatMap((data, column): NamedColumn[] =>
    layout.sources[column]?.kind === "own" ? [] : [[columnName(column), data]],
  );
  const imported = await importArrow(
    session,
    tableOf([
      ...given,
      ["seq", batch.position],
      ["source_time", batch.time],
      ["snapshot", batch.snapshot],
      ...integerColumns(links),
    ]),
  );
  const steps = `(SELECT * REPLACE (pos::BIGINT AS pos, needs_marker = 1 AS needs_marker), rowid::INTEGER AS change,
      CASE WHEN op = ${Op.upsert} THEN ${Action.upsert} ELSE ${Action.delete} END AS action,
      ${selectList(layout.keys.map(({ name, column }) => [name, columnName(column)]))}
    FROM ${imported})`;
  return { ...tally, steps };
}

function link(
  ops: Int8Array,
  { rows, starts }: SortedRows,
  places: Places,
): { links: Record<string, Int32Array>; tally: VersionTally } {
  const filled = (value: number): Int32Array => new Int32Array(ops.length).fill(value);
  const links = {
    op: Int32Array.from(ops),
    k: filled(0),
    turn: filled(0),
    previous: filled(NONE),
    file: filled(NOT_STORED),
    pos: filled(NOT_STORED),
    needs_marker: filled(0),
  };
  const tally = { inserted: 0, updated: 0, deleted: 0, markers: 0 };
  for (let key = 0; key < starts.length - 1; key++) {
    const start = starts[key] as number;
    const first = rows[start] as number;
    links.file[first] = places.files[key] as number;
    links.pos[first] = places.positions[key] as number;
    let isOpen = places.files[key] !== NOT_STORED;
    if (isOpen) tally[ops[first] === Op.upsert ? "updated" : "deleted"]++;
    for (let at = start; at < (starts[key + 1] as number); at++) {
      const row = rows[at] as number;
      const opens = ops[row] === Op.upsert;
      links.k[row] = key;
      links.turn[row] = at - start + 1;
      if (at > start) links.previous[row] = rows[at - 1] as number;
      if (opens) tally.inserted++;
      else if (!isOpen) {
        links.needs_marker[row] = 1;
        tally.markers++;
      }
      isOpen = opens;
    }
  }
  return { links, tally };
}
