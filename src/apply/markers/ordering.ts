import { withItsCost } from "../../delta/readers.js";
import { findField, foldName } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import type { TableContext } from "../context.js";
import { alterTableSql } from "../layout/alter.js";
import { SEQUENCE } from "../layout/own-columns.js";
import { EMPTY_STATE, type State } from "../state/state.js";

/** The state as today's settings see it: delete markers made under another order mean nothing under this one. */
export function reconcileOrdering(context: TableContext, warnings: Set<string>): State {
  const { settings, mode, table, snapshot, state } = context;
  const by = mode.sequenceOf(settings.apply);
  checkMode(context);
  const ordering = {
    mode: settings.apply.mode,
    history: mode.keepsVersions,
    by: typeof by === "string" ? by : by.map(foldName),
    untracked: settings.apply.trackHistoryExcept.map(foldName).sort(),
  };
  if (JSON.stringify(ordering) === JSON.stringify({ mode: ordering.mode, ...state.ordering })) {
    return { ...state, ordering };
  }
  if (state === EMPTY_STATE) return { ...state, ordering };
  const [was, is] = [state.ordering.by, ordering.by].map((by) => (typeof by === "string" ? by : `[${by.join(", ")}]`));
  if (state.ordering.history && was !== is) {
    throw new AlluviumError("config", `${table.location} holds history that is ordered by ${was}`, {
      place: "apply.sequenceBy",
      hint: "Set it back, or write to a new table.",
    });
  }
  if (was !== is && typeof ordering.by !== "string" && findField(snapshot?.definition.schema ?? [], SEQUENCE)) {
    const alter = alterTableSql(table.location);
    const mapping = `${alter} SET TBLPROPERTIES ('delta.columnMapping.mode' = 'name')`;
    throw new AlluviumError("config", `the column ${SEQUENCE} holds sequences that are not those of ${is}`, {
      place: "apply.sequenceBy",
      hint: `Set it back, or write to a new table. Or accept the reader feature ${withItsCost("columnMapping")}, and run: ${mapping}; ${alter} DROP COLUMN ${SEQUENCE}`,
    });
  }
  const truncates = was === is ? state.truncates : [];
  const forgets = state.markers.length > 0 || truncates.length < state.truncates.length;
  const warning = "apply.sequenceBy or trackHistoryExcept has changed, so the remembered deletes are forgotten.";
  if (forgets) warnings.add(warning);
  return { ...state, ordering, markers: [], truncates, departures: undefined };
}

/** Each mode takes the rows that it finds for its own, so another's would be overwritten, doubled or left open. */
export function checkMode({ settings, mode, table, state, pipeline }: TableContext): void {
  if (state === EMPTY_STATE) return;
  const { mode: was, history, by } = state.ordering;
  // Release 0.1.0 left only signs of its mode.
  const wasKeyed = state.keys.length > 0;
  const isSame = was
    ? was === settings.apply.mode
    : !mode.countsRows &&
      history === mode.keepsVersions &&
      (mode.usesKeys || !wasKeyed) &&
      (mode.ordersChanges || by === "arrival");
  if (isSame) return;
  const other = was ?? (history ? "history" : "another");
  throw new AlluviumError("config", `pipeline ${pipeline} has written ${table.location} in ${other} mode`, {
    place: "apply.mode",
    hint: `Set it back, or give ${settings.apply.mode} mode a new table.`,
  });
}
