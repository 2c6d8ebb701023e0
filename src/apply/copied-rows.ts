/** What verify and repair need of a plan, for rows that were read straight from the database. */
import { columnName } from "../engine/relation.js";
import { quoteText } from "../engine/sql-text.js";
import { type ChangeBatch, Op } from "../model/change-batch.js";
import { invariant } from "../model/errors.js";
import { interpret } from "./changes/interpret.js";
import { Action, valueSql } from "./changes/row-sql.js";
import type { BatchContext } from "./context.js";
import { propose } from "./effect.js";
import type { Planned } from "./outcome.js";
import { addColumns, selectList } from "./sql-parts.js";

/** Where a delete stands among its key's changes. */
export interface RemovalOrder {
  readonly position: string | undefined;
  readonly timeMs: number;
  /** Any streamed change beats it. */
  readonly snapshot: boolean;
}

/**
 * Deletes by the table's own keys, which no record could name where `set` computes them. `keys` has `key0`… in `count`
 * rows, and `empty` is a batch of the table's shape with no change in it.
 */
export async function planRemoval(
  context: BatchContext,
  empty: ChangeBatch,
  { keys, count }: { readonly keys: string; readonly count: number },
  { position, timeMs, snapshot }: RemovalOrder,
): Promise<Planned> {
  const { session, layout, mode } = context;
  const none = await interpret(context, empty);
  invariant(none.kind === "changes", "a batch with no change has no bad record");
  const place = position === undefined ? "NULL" : quoteText(position);
  const sequence = layout.sequence.kind === "source" ? place : "NULL";
  const said = selectList([
    ...layout.keys.flatMap(({ name, column }) => [[name, name] as const, [columnName(column), name] as const]),
    ...["change", "record"].map((name) => [name, "(row_number() OVER () - 1)::INTEGER"] as const),
    ...Object.entries({ op: `${Op.delete}`, action: `${Action.delete}`, partial: "false", snapshot: `${snapshot}` }),
    ["source_name", "NULL::VARCHAR"],
    ...Object.entries({ '"position"': place, seq: sequence, held: sequence, source_time: `epoch_ms(${timeMs})` }),
  ]);
  const own = layout.sources.flatMap(({ kind }, column) =>
    kind === "own" ? [[columnName(column), valueSql(context, column, () => "false")] as const] : [],
  );
  const deletes = addColumns(`(SELECT ${said} FROM ${keys})`, own);
  const rows = await session.createTable(`FROM ${none.rows} UNION ALL BY NAME FROM ${deletes}`);
  const least = { sequence: layout.sequence.kind === "source" ? (position ?? null) : null, time: timeMs * 1000 };
  const effect = await mode.plan(context, { ...none, rows, count, least });
  invariant(effect.kind === "effect", "a delete of a stored key can be applied");
  return propose(context, effect, count);
}
