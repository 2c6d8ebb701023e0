/** APPLY CHANGES INTO and AUTO CDC in `apply.sql`, as the settings that they spell. */
import { MODES } from "../apply/modes/modes.js";
import type { AutoCdc } from "../sql/parse/auto-cdc.js";
import type { LoadedTarget } from "./apply-settings.js";

/** Computed where SEQUENCE BY is an expression, and not stored. */
const SEQUENCE = "__SEQUENCE_BY";

/** Replaces the settings, so that all later checks see what the statement means. */
export async function expandFlow(loaded: LoadedTarget): Promise<void> {
  const { apply } = loaded.values;
  const { sql } = apply;
  // The parser is slow to load.
  if (!sql || !MODES[apply.mode].storesRecords || !/\b(CHANGES|CDC)\b/i.test(sql)) return;
  const { parseAutoCdc } = await import("../sql/parse/auto-cdc.js");
  const flow = loaded.attempt("apply.sql", () => parseAutoCdc(sql));
  if (!flow || (!MODES[apply.mode].ownSettings.includes("sql") && loaded.isGiven("apply.mode"))) return;

  const spelt = settingsOf(flow);
  for (const [key, value] of Object.entries(spelt)) {
    if (value !== undefined && loaded.isOwn(`apply.${key}`))
      loaded.error(`apply.${key}`, "is also given by apply.sql. Keep one of them.");
  }
  if (!flow.keepsHistory && flow.tracked.names.length > 0)
    loaded.error("apply.sql", "has TRACK HISTORY ON, which needs STORED AS SCD TYPE 2.");
  for (const [clause, { except }] of [
    ["COLUMNS", flow.columns] as const,
    ["TRACK HISTORY ON", flow.tracked] as const,
  ]) {
    if (!except)
      loaded.error(
        "apply.sql",
        `${clause} with a list is not supported, since records may bring new columns. Write ${clause} * EXCEPT (…).`,
      );
  }
  const computed = typeof flow.sequence === "string" ? [[SEQUENCE, flow.sequence] as const] : [];
  loaded.replace("apply", {
    ...apply,
    ...Object.fromEntries(Object.entries(spelt).filter(([, value]) => value !== undefined)),
    mode: flow.keepsHistory ? "history" : "upsert",
    sql: undefined,
    set: new Map([...apply.set, ...computed]),
    exceptColumns: [...apply.exceptColumns, ...flow.columns.names, ...computed.map(([name]) => name)],
  });
}

function settingsOf(flow: AutoCdc): Partial<LoadedTarget["values"]["apply"]> {
  const { keys, sequence, deleteWhen, truncateWhen, tracked } = flow;
  return {
    keys: [...keys],
    deleteWhen,
    truncateWhen,
    sequenceBy: typeof sequence === "string" ? [SEQUENCE] : [...sequence],
    ignoreNullUpdates: flow.ignoresNullUpdates || undefined,
    trackHistoryExcept: tracked.names.length > 0 ? [...tracked.names] : undefined,
  };
}
