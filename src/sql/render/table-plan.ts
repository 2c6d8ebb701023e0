import type { AddFile } from "../../delta/actions.js";
import { scanTable } from "../../engine/scan.js";
import type { Session } from "../../engine/session.js";
import { filesThatMayMatch } from "../../engine/skipping.js";
import type { TableView } from "../../engine/table-view.js";
import type { Plan } from "../../model/plan.js";

/** Reads those of a table's files that may hold the rows which the query wants. */
export function tablePlan(session: Session, table: TableView, files: readonly AddFile[]): Plan {
  return {
    kind: "scan",
    schema: table.definition.schema,
    open: (filter) => scanTable(session, table, filter ? filesThatMayMatch(table.definition, files, filter) : files),
  };
}
