import type { TableDefinition } from "../../delta/definition.js";
import { findField, foldName } from "../../model/data-type.js";
import { AlluviumError } from "../../model/errors.js";
import type { ApplySettings } from "../../model/settings.js";
import { alterTableSql } from "../layout/alter.js";
import { orderKindOf, SEQUENCE } from "../layout/own-columns.js";
import type { ApplyScope } from "../work.js";
import { EMPTY_STATE, type Ordering, type State } from "./state.js";

function orderingOf(apply: ApplySettings): Ordering {
  const by = orderKindOf(apply) === "arrival" ? "arrival" : apply.sequenceBy;
  return {
    history: apply.mode === "history",
    by: typeof by === "string" ? by : by.map(foldName),
    untracked: apply.trackHistoryExcept.map(foldName).sort(),
  };
}

/** The state as today's settings see it: markers made under another order mean nothing under this one. */
export function underSettings(
  { settings, table }: ApplyScope,
  definition: TableDefinition | undefined,
  state: State,
): { state: State; warnings: string[] } {
  const ordering = orderingOf(settings.apply);
  if (JSON.stringify(ordering) === JSON.stringify(state.ordering)) return { state, warnings: [] };
  if (state === EMPTY_STATE) return { state: { ...state, ordering }, warnings: [] };
  const [was, is] = [state.ordering.by, ordering.by].map((by) => (typeof by === "string" ? by : `[${by.join(", ")}]`));
  if (state.ordering.history && (!ordering.history || was !== is)) {
    throw new AlluviumError("config", `${table.location} holds history that is ordered by ${was}`, {
      place: ordering.history ? "apply.sequenceBy" : "apply.mode",
      hint: "Set it back, or write to a new table.",
    });
  }
  if (was !== is && typeof ordering.by !== "string" && findField(definition?.schema ?? [], SEQUENCE)) {
    const alter = alterTableSql(table.location);
    const mapping = `${alter} SET TBLPROPERTIES ('delta.columnMapping.mode' = 'name')`;
    throw new AlluviumError("config", `the column ${SEQUENCE} holds sequences that are not those of ${is}`, {
      place: "apply.sequenceBy",
      hint: `Set it back, or run: ${mapping}; ${alter} DROP COLUMN ${SEQUENCE}`,
    });
  }
  const truncates = was === is ? state.truncates : [];
  const forgets = state.markers.length > 0 || truncates.length < state.truncates.length;
  const warning = "The mode, sequenceBy or trackHistoryExcept has changed, so the remembered deletes are forgotten.";
  return { state: { ...state, ordering, markers: [], truncates }, warnings: forgets ? [warning] : [] };
}
