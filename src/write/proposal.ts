import type { Action, CommitInfo, Txn } from "../delta/actions.js";
import type { Reads } from "../delta/conflicts.js";
import type { TableDefinition } from "../delta/definition.js";
import type { Snapshot } from "../delta/snapshot.js";
import type { FileChanges } from "./staged.js";

/** `txn` versions by appId. */
export interface Transactions {
  /** The fence: the commit stands only while each appId still holds this version, or none where that is undefined. */
  readonly expects?: ReadonlyMap<string, bigint | undefined>;
  /** `next` is one more than the version that the commit finds, from 0. */
  readonly sets?: ReadonlyMap<string, bigint | "next">;
}

/** All that one commit is to do, as plain data. */
export interface Proposal extends Transactions {
  readonly operation: string;
  readonly parameters: Readonly<Record<string, string>>;
  readonly metrics: Readonly<Record<string, number | string>>;
  /** Only if it is new or may have changed. */
  readonly definition?: TableDefinition;
  readonly staged?: FileChanges;
  /** More actions, committed as they are. */
  readonly actions?: readonly Action[];
  /** Nothing is committed if the table already holds this version of `appId`, or a later one. */
  readonly idempotency?: { readonly appId: string; readonly version: bigint };
  /** Left out, nothing was read. */
  readonly reads?: Reads;
  readonly userMetadata?: string;
  /** More fields for `commitInfo`. */
  readonly info?: CommitInfo;
}

export function txnVersion(snapshot: Snapshot | undefined, appId: string): bigint | undefined {
  return snapshot?.transactions.get(appId)?.version;
}

/** A fence that these appIds stay as they are in this snapshot. */
export function unchangedSince(snapshot: Snapshot | undefined, appIds: readonly string[]): Transactions["expects"] {
  return new Map(appIds.map((appId) => [appId, txnVersion(snapshot, appId)]));
}

export function withTransactions(proposal: Proposal, ...more: readonly Transactions[]): Proposal {
  const all = [proposal, ...more];
  return {
    ...proposal,
    expects: new Map(all.flatMap(({ expects = [] }) => [...expects])),
    sets: new Map(all.flatMap(({ sets = [] }) => [...sets])),
  };
}

/** The first appId that is not as the proposal expects. */
export function brokenFence({ expects = new Map() }: Proposal, snapshot: Snapshot | undefined): string | undefined {
  return [...expects].find(([appId, version]) => txnVersion(snapshot, appId) !== version)?.[0];
}

export function isAlreadyApplied(
  { idempotency }: Pick<Proposal, "idempotency">,
  snapshot: Snapshot | undefined,
): boolean {
  const stored = idempotency && txnVersion(snapshot, idempotency.appId);
  return stored !== undefined && idempotency !== undefined && stored >= idempotency.version;
}

export function txnActions(
  { sets = new Map(), idempotency }: Proposal,
  base: Snapshot | undefined,
  now: number,
): Action[] {
  const txns: Txn[] = [...sets].map(([appId, version]) => ({
    appId,
    version: version === "next" ? (txnVersion(base, appId) ?? -1n) + 1n : version,
  }));
  return [...txns, ...(idempotency ? [idempotency] : [])].map((txn) => ({ txn: { ...txn, lastUpdated: now } }));
}
