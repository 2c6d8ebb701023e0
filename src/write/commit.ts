import type { Action, CommitInfo } from "../delta/actions.js";
import { definitionConflict } from "../delta/conflicts.js";
import { definitionActions } from "../delta/definition.js";
import { storePathOf } from "../delta/paths.js";
import { isEnabled } from "../delta/properties.js";
import { readerWarnings } from "../delta/readers.js";
import type { Snapshot } from "../delta/snapshot.js";
import { AlluviumError, invariant, messageOf } from "../model/errors.js";
import { type Backoff, backOff } from "../model/retry.js";
import type { Table } from "../table/table.js";
import { brokenFence, isAlreadyApplied, type Proposal, txnActions } from "./proposal.js";
import { lostRace, type Rebase, rebaseByDeltaRules } from "./rebase.js";
import { type FileChanges, fileActions } from "./staged.js";
import type { Turn } from "./turn.js";

export type CommitOutcome =
  | { readonly kind: "committed"; readonly snapshot: Snapshot }
  | { readonly kind: "unchanged" }
  | { readonly kind: "conflict"; readonly error: AlluviumError };

const MAX_ATTEMPTS = 100;
export const RACE_BACKOFF: Backoff = { firstMs: 10, longestMs: 400 };

/** Staged files are deleted once they cannot be committed, and must never be offered again. */
const discarded = new WeakSet<FileChanges>();

/**
 * Commits on top of `snapshot`, or on top of whatever has won since, where `rebase` or else Delta's rules find that
 * sound. After any outcome but `committed` the staged files are gone. After an exception they are left to VACUUM, as
 * the commit may have landed.
 */
export async function commit(
  table: Table,
  snapshot: Snapshot | undefined,
  proposal: Proposal,
  rebase?: Rebase,
  turn?: Turn,
): Promise<CommitOutcome> {
  invariant(!proposal.staged || !discarded.has(proposal.staged), "staged files are offered only once");
  const outcome = await raceToCommit(table, snapshot, proposal, rebase, turn);
  if (outcome.kind === "committed") {
    const warnings = readerWarnings(snapshot?.definition, outcome.snapshot.definition, table.location);
    for (const warning of warnings) table.logger.warn({}, warning);
    table.announceCommit(outcome.snapshot);
  } else if (proposal.staged) {
    discarded.add(proposal.staged);
    await removeUncommitted(table, [...proposal.staged.added, ...proposal.staged.changeFiles]);
  }
  return outcome;
}

/** Deletes files that no commit names, or ever will. */
export async function removeUncommitted(table: Table, files: readonly { readonly path: string }[]): Promise<void> {
  if (files.length === 0) return;
  try {
    await table.store.remove(files.map(storePathOf));
  } catch (error) {
    table.logger.warn({}, `uncommitted files are left for VACUUM: ${messageOf(error)}`);
  }
}

async function raceToCommit(
  table: Table,
  base: Snapshot | undefined,
  proposal: Proposal,
  rebase: Rebase | undefined,
  turn: Turn | undefined,
): Promise<CommitOutcome> {
  if (isAlreadyApplied(proposal, base)) return { kind: "unchanged" };
  const definition = proposal.staged?.numbered ?? proposal.definition;
  const redefinition = definition ? definitionActions(base?.definition, definition) : [];
  let losses = 0;
  for (; losses < MAX_ATTEMPTS && !turn?.isGivenUp; losses++) {
    const moved = brokenFence(proposal, base);
    if (moved !== undefined) return { kind: "conflict", error: lostRace(table, `another writer moved ${moved}`) };
    const now = table.clock.now();
    const changes = [
      ...redefinition,
      ...txnActions(proposal, base, now),
      ...(proposal.staged ? fileActions(proposal.staged, now) : []),
      ...(proposal.actions ?? []),
    ];
    if (changes.length === 0) return { kind: "unchanged" };
    const actions = [{ commitInfo: commitInfoOf(proposal, base, changes, rebase !== undefined) }, ...changes];

    const result = await table.log.tryCommit(base, actions); // Rows and offsets become durable here.
    if (result.kind === "committed") return result;

    await turn?.noteLoss();
    // Writers that keep colliding drift apart. The wait comes before the log is read, which keeps that reading fresh.
    if (losses > 0) await backOff(table.clock, RACE_BACKOFF, losses);
    if (!base) return lostCreation(table, proposal);
    const since = await table.log.since(base);
    if (since.kind === "replaced") return { kind: "conflict", error: since.error };
    const { winners, latest } = since;
    if (isAlreadyApplied(proposal, latest)) return { kind: "unchanged" };
    const race = { table, base, actions, winners, latest };
    const rebased = definitionConflict(winners) ?? (await (rebase ?? rebaseByDeltaRules)(proposal, race));
    if (rebased instanceof AlluviumError) return { kind: "conflict", error: rebased };
    [base, proposal] = [latest, rebased];
  }
  return { kind: "conflict", error: lostRace(table, `other writers won ${losses} races in a row`) };
}

function commitInfoOf(
  proposal: Proposal,
  base: Snapshot | undefined,
  changes: readonly Action[],
  hasOwnRules: boolean,
): CommitInfo {
  const definition = proposal.definition ?? base?.definition;
  const changesData = changes.some((action) => (action.add ?? action.remove)?.dataChange);
  const preservesRowIds = definition !== undefined && isEnabled(definition, "rowTracking");
  return {
    ...proposal.info,
    operation: proposal.operation,
    operationParameters: proposal.parameters,
    operationMetrics: Object.fromEntries(
      Object.entries(proposal.metrics).map(([name, value]) => [name, String(value)]),
    ),
    isolationLevel: changesData ? "Serializable" : "SnapshotIsolation",
    isBlindAppend: !proposal.reads && !hasOwnRules && !changes.some((action) => action.remove),
    userMetadata: proposal.userMetadata,
    tags: preservesRowIds ? { ...proposal.info?.tags, "delta.rowTracking.preserved": "true" } : proposal.info?.tags,
  };
}

async function lostCreation(table: Table, proposal: Proposal): Promise<CommitOutcome> {
  if (isAlreadyApplied(proposal, await table.refresh())) return { kind: "unchanged" };
  return {
    kind: "conflict",
    error: lostRace(table, "another writer created the table first", "DELTA_PROTOCOL_CHANGED"),
  };
}
