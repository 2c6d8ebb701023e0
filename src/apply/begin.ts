import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { RecordShape } from "../model/change-batch.js";
import { layoutOf } from "./layout/layout.js";
import { underSettings } from "./state/ordering.js";
import type { ApplyScope, BatchContext } from "./work.js";

/** Starts a plan for records of this shape. Nothing, while a new table would have no column. */
export async function beginWork(
  session: Session,
  target: ApplyScope,
  read: Snapshot | undefined,
  shape: RecordShape,
  replay = false,
): Promise<BatchContext | undefined> {
  const { state, warnings } = underSettings(target, read?.definition, await target.states.load(read));
  // In `sql` mode the layout is that of `batch`: what becomes of the table is up to the statement.
  const current = target.settings.apply.mode === "sql" ? undefined : read?.definition;
  const layout = await layoutOf(target, current, state, shape);
  return layout && { ...target, session, read, state, layout, replay, warnings: new Set(warnings) };
}
