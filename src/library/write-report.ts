import { AlluviumError } from "../model/errors.js";
import type { Proposal } from "../write/proposal.js";
import type { ChangeCounts } from "../write/staged.js";

export interface WriteOptions {
  /** Makes the write idempotent: it is skipped if the table already holds this version of `appId`, or a later one. */
  readonly transaction?: { readonly appId: string; readonly version: number | bigint };
  /** Shown by DESCRIBE HISTORY. */
  readonly userMetadata?: string;
}

export interface WriteReport {
  /** `staged`: inside `foreachBatch`, where the stream commits once the callback has returned. */
  readonly status: "committed" | "staged" | "unchanged" | "alreadyApplied";
  /** The table's new version, where one was committed. */
  readonly version?: number;
  readonly inserted: number;
  readonly updated: number;
  readonly deleted: number;
}

/** @internal */
export function idempotencyOf({ transaction }: WriteOptions): Proposal["idempotency"] {
  if (!transaction) return undefined;
  const { appId, version } = transaction;
  const isWhole = typeof version === "bigint" ? BigInt.asIntN(64, version) === version : Number.isSafeInteger(version);
  if (typeof appId === "string" && appId !== "" && isWhole) return { appId, version: BigInt(version) };
  throw new AlluviumError("config", "a transaction needs an appId and a whole number as its version", {
    errorClass: "DELTA_INVALID_IDEMPOTENT_WRITES_OPTIONS",
  });
}

/** @internal */
export function reportOf(status: WriteReport["status"], counts?: ChangeCounts): WriteReport {
  const { rowsInserted: inserted = 0, rowsUpdated: updated = 0, rowsDeleted: deleted = 0 } = counts ?? {};
  return { status, inserted, updated, deleted };
}
