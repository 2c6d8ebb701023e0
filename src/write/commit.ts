import { setTimeout as sleep } from "node:timers/promises";
import type { Action, Commit, CommitInfo, Txn } from "../delta/actions.js";
import { definitionConflict, findConflict, type Reads } from "../delta/conflicts.js";
import { definitionActions, type TableDefinition } from "../delta/definition.js";
import { storePathOf } from "../delta/paths.js";
import { isEnabled } from "../delta/properties.js";
import type { Snapshot } from "../delta/snapshot.js";
import { AlluviumError, hasKind, invariant, messageOf } from "../model/errors.js";
import type { Table } from "../table/table.js";
import { rebase } from "./rebase.js";
import { type FileChanges, fileActions } from "./staged.js";

export interface Proposal {
  readonly operation: string;
  readonly parameters: Readonly<Record<string, string>>;
  readonly metrics: Readonly<Record<string, number | string>>;
  /** Only if it is new or may have changed. */
  readonly definition?: TableDefinition;
  readonly staged?: FileChanges;
  /** More actions, committed as they are. */
  readonly actions?: readonly Action[];
  /** Asked anew on each attempt. It may throw kind `conflict`. */
  readonly transactions?: (latest: Snapshot | undefined) => readonly Txn[];
  /** Nothing is committed if the table already holds this version of `appId`, or a later one. */
  readonly idempotency?: { readonly appId: string; readonly version: bigint };
  /** Left out, nothing was read. */
  readonly reads?: Reads;
  /** The caller's own test of the commits that won a race, in place of Delta's rules on files. */
  readonly survives?: (winners: readonly Commit[], latest: Snapshot) => Promise<boolean>;
  /** Moves the staged changes on to a later snapshot, in place of the usual merging of masks. */
  readonly restage?: (latest: Snapshot) => Promise<FileChanges | AlluviumError>;
  readonly userMetadata?: string;
  /** More fields for `commitInfo`. */
  readonly info?: CommitInfo;
}

export type CommitOutcome =
  | { readonly kind: "committed"; readonly snapshot: Snapshot }
  | { readonly kind: "unchanged" }
  | { readonly kind: "conflict"; readonly error: AlluviumError };

const MAX_ATTEMPTS = 100;
const MAX_BACKOFF_MS = 500;

/** Staged files are deleted once they cannot be committed, and must never be offered again. */
const discarded = new WeakSet<FileChanges>();

/**
 * Commits on top of `read`, or on top of whatever has won since, where that is sound. After any outcome but
 * `committed` the staged files are gone. After an exception they are left to VACUUM, as the commit may have landed.
 */
export async function commit(table: Table, read: Snapshot | undefined, proposal: Proposal): Promise<CommitOutcome> {
  invariant(!proposal.staged || !discarded.has(proposal.staged), "staged files are offered only once");
  const outcome = await commitWithRetries(table, read, proposal);
  if (outcome.kind === "committed") table.checkpointIfDue(outcome.snapshot);
  else if (proposal.staged) {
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

async function commitWithRetries(table: Table, read: Snapshot | undefined, proposal: Proposal): Promise<CommitOutcome> {
  const redefinition = proposal.definition ? definitionActions(read?.definition, proposal.definition) : [];
  let base = read;
  let staged: FileChanges | undefined = proposal.staged;
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    if (isAlreadyApplied(proposal, base)) return { kind: "unchanged" };
    const transactions = transactionsAt(proposal, base);
    if (transactions instanceof AlluviumError) return { kind: "conflict", error: transactions };
    const changes = [
      ...redefinition,
      ...transactions.map((txn) => ({ txn })),
      ...(staged ? fileActions(staged, Date.now()) : []),
      ...(proposal.actions ?? []),
    ];
    if (changes.length === 0) return { kind: "unchanged" };
    const actions = [{ commitInfo: commitInfoOf(proposal, base, changes) }, ...changes];

    const result = await table.log.tryCommit(base, actions); // Rows and offsets become durable here.
    if (result.kind === "committed") return result;

    // Writers that keep colliding drift apart. The wait comes before the log is read, which keeps that reading fresh.
    if (attempt > 0) await sleep(Math.random() * Math.min(MAX_BACKOFF_MS, 5 * 2 ** attempt));
    if (!base) return lostCreation(table, proposal);
    const race = await table.log.since(base);
    if (race.kind === "replaced") return { kind: "conflict", error: race.error };
    if (isAlreadyApplied(proposal, race.latest)) return { kind: "unchanged" };
    const error = await conflictWith(table, proposal, base, actions, race);
    if (error) return { kind: "conflict", error };
    const rebased = staged && (await (proposal.restage?.(race.latest) ?? rebase(table, staged, race.latest)));
    if (rebased instanceof AlluviumError) return { kind: "conflict", error: rebased };
    [base, staged] = [race.latest, rebased];
  }
  return { kind: "conflict", error: lostRace(table, `other writers won ${MAX_ATTEMPTS} races in a row`) };
}

export function isAlreadyApplied(
  { idempotency }: Pick<Proposal, "idempotency">,
  snapshot: Snapshot | undefined,
): boolean {
  const stored = idempotency && snapshot?.transactions.get(idempotency.appId);
  return stored !== undefined && idempotency !== undefined && stored.version >= idempotency.version;
}

function transactionsAt(proposal: Proposal, base: Snapshot | undefined): Txn[] | AlluviumError {
  try {
    const transactions = [
      ...(proposal.transactions?.(base) ?? []),
      ...(proposal.idempotency ? [proposal.idempotency] : []),
    ];
    return transactions.map((txn: Txn) => ({ ...txn, lastUpdated: txn.lastUpdated ?? Date.now() }));
  } catch (error) {
    if (hasKind(error, "conflict")) return error;
    throw error;
  }
}

function commitInfoOf(proposal: Proposal, base: Snapshot | undefined, changes: readonly Action[]): CommitInfo {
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
    isBlindAppend: !proposal.reads && !proposal.survives && !changes.some((action) => action.remove),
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

async function conflictWith(
  table: Table,
  proposal: Proposal,
  read: Snapshot,
  actions: readonly Action[],
  { winners, latest }: { readonly winners: readonly Commit[]; readonly latest: Snapshot },
): Promise<AlluviumError | undefined> {
  // Transactions are asked anew, so a winner's is no conflict unless the caller says that it read it.
  const settled = actions.filter(({ txn }) => !txn);
  if (!proposal.survives) return findConflict({ read, actions: settled, reads: proposal.reads }, winners);
  const conflict = definitionConflict(winners);
  if (conflict || (await proposal.survives(winners, latest))) return conflict;
  return lostRace(table, "another writer changed the same rows", "DELTA_CONCURRENT_WRITE");
}

function lostRace(table: Table, reason: string, errorClass?: string): AlluviumError {
  return new AlluviumError("conflict", reason, { errorClass, place: table.location, hint: "Try again." });
}
