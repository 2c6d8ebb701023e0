/** Which tables at the source feed a table, and which of them the stream has dropped. */
import { quoteText } from "../../engine/sql-text.js";
import { type ChangeBatch, Op, type SourceTable } from "../../model/change-batch.js";
import type { BatchContext } from "../context.js";
import { storedColumn } from "../layout/layout.js";
import { SOURCE_TABLE } from "../layout/own-columns.js";
import { Drops } from "./drops.js";

export interface TrackedSources {
  /** With what the batch adds to the state. */
  readonly context: BatchContext;
  /** The changes that create a dropped table again, which makes them truncates. */
  readonly recreations: readonly number[];
}

export function sourceName({ server, db, schema, table }: SourceTable = {}): string | undefined {
  return [server, db, schema, table].filter(Boolean).join(".") || undefined;
}

/** The name of a change's source table where the table stores it, over the decoder's columns. */
export function sourceNameSql({ layout }: BatchContext, { sourceTables = [] }: ChangeBatch): string {
  if (!storedColumn(layout, SOURCE_TABLE)) return "NULL::VARCHAR";
  const names = sourceTables.map(sourceName).map((name) => (name === undefined ? "NULL" : quoteText(name)));
  return `([${names.join(", ")}]::VARCHAR[])[${names.length > 1 ? "source_table + 1" : "1"}]`;
}

/** Rows that were read from the database itself lack the first part of the name, which is the connector's. */
export function isSameName(left: string, right: string): boolean {
  return `.${left}`.endsWith(`.${right}`) || `.${right}`.endsWith(`.${left}`);
}

/** A condition: these two may be of one source table. */
export function sameSourceSql(left: string, right: string): string {
  return `(suffix('.' || ${left}, '.' || ${right}) OR suffix('.' || ${right}, '.' || ${left})) IS NOT FALSE`;
}

/** Each under its longest name. */
function distinctSources(names: readonly string[]): string[] {
  const endings = new Set(names.map((name) => name.slice(name.indexOf(".") + 1 || name.length)));
  return [...new Set(names)].filter((name) => !endings.has(name));
}

/** The names that this pipeline and any other have met. */
export function knownSources({ state, neighbours }: BatchContext): string[] {
  return distinctSources([state, ...neighbours.values()].flatMap(({ sourceTables = [] }) => sourceTables));
}

export function trackSources(context: BatchContext, batch: ChangeBatch): TrackedSources {
  const { state, mode, layout, warnings } = context;
  const names = (batch.sourceTables ?? []).map(sourceName);
  const seen = new Set(state.sourceTables);
  const drops = new Drops(context, seen);
  const recreations: number[] = [];
  const ops: Int8Array = batch.rows.getChild("op")?.toArray() ?? new Int8Array();
  if (names.some((name) => drops.concern(name)) || ops.includes(Op.drop) || ops.includes(Op.create)) {
    const [tables, times] = ["source_table", "source_time"].map((name) => batch.rows.getChild(name));
    for (const [change, op] of ops.entries()) {
      const name = names[tables?.get(change) ?? 0];
      if (name === undefined) continue;
      const timeMs = times?.get(change) ?? null;
      if (op === Op.drop)
        drops.drop(
          name,
          timeMs,
          [...seen].some((known) => isSameName(known, name)),
        );
      else if (op !== Op.create) drops.noteRow(name, timeMs);
      else if (drops.create(name, timeMs)) recreations.push(change);
    }
  } else for (const name of names) if (name !== undefined) seen.add(name);

  const sourceTables = distinctSources([...seen]).sort();
  const next = {
    ...context,
    state: {
      ...state,
      sourceTables: sourceTables.length > 0 ? sourceTables : undefined,
      ...drops.finish(),
    },
  };
  const known = knownSources(next);
  const hadSeen = state.sourceTables?.length ?? 0;
  const isNews = hadSeen < 2 && sourceTables.length > hadSeen;
  if (isNews && known.length > 1 && mode.usesKeys && !storedColumn(layout, SOURCE_TABLE)) {
    warnings.add(
      `Both ${known.slice(0, 2).join(" and ")} feed this table, and its rows do not say which is which. ` +
        "Rows with one key overwrite each other, and a truncate is a bad record. To keep them apart, fill a new " +
        "table whose apply.keys has a column that apply.set computes from _cdc_db, _cdc_schema or _cdc_table.",
    );
  }
  return { context: next, recreations };
}
