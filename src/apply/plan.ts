import type { Snapshot } from "../delta/snapshot.js";
import type { Session } from "../engine/session.js";
import type { ChangeBatch } from "../model/change-batch.js";
import { beginWork } from "./begin.js";
import { type Changes, interpret } from "./changes/interpret.js";
import { planAppend } from "./modes/append.js";
import { planHistory } from "./modes/history/history.js";
import { planInsertNew } from "./modes/insert-new.js";
import { planTruncate } from "./modes/truncate.js";
import { planUpsert } from "./modes/upsert.js";
import type { PlanOptions, PlanOutcome, Rejected } from "./outcome.js";
import { propose } from "./proposal.js";
import { type ApplyScope, type BatchContext, type Effect, NO_EFFECT } from "./work.js";

export async function planBatch(
  session: Session,
  target: ApplyScope,
  read: Snapshot | undefined,
  batch: ChangeBatch,
  { replay }: PlanOptions,
): Promise<PlanOutcome> {
  const count = batch.rows.numRows;
  const work = (read || count > 0) && (await beginWork(session, target, read, batch.shape, replay));
  if (!work) return { kind: "nothing" };
  const { mode } = target.settings.apply;
  const changes = count > 0 ? await interpret(work, batch) : undefined;
  if (changes && changes.kind !== "changes") return changes;
  if (changes) for (const warning of work.layout.warnings) work.warnings.add(warning);
  if (mode === "sql") return (await import("./modes/statement.js")).planStatementBatch(work, batch, changes);
  const effect = changes ? await EFFECTS[mode](work, changes) : NO_EFFECT;
  return effect.kind === "rejected" ? effect : propose(work, effect, count);
}

const EFFECTS = {
  upsert: (work: BatchContext, changes: Changes): Promise<Effect | Rejected> =>
    changes.truncates ? planTruncate(work, changes) : planUpsert(work, changes),
  history: planHistory,
  "insert-new": planInsertNew,
  append: planAppend,
};
