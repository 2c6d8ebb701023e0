/** The seam by which a stream commits its callback's write together with its offsets. */

import { AsyncLocalStorage } from "node:async_hooks";
import { statSync } from "node:fs";
import type { Snapshot } from "../delta/snapshot.js";
import { AlluviumError } from "../model/errors.js";
import type { StagedStatement } from "../statements/stage-statement.js";
import { isRemote } from "../storage/location.js";
import type { Table } from "../table/table.js";
import { removeUncommitted } from "../write/commit.js";

/** The one write that a batch may make to its stream's table. */
class BatchWrite {
  private write: Promise<StagedStatement> | undefined;
  private isOver = false;
  /** The first misuse, which fails the batch even if the callback catches it. */
  fault: AlluviumError | undefined;

  constructor(
    readonly table: Table,
    /** What every read and the write see, throughout the callback. */
    readonly snapshot: Snapshot | undefined,
  ) {}

  stage(plan: () => Promise<StagedStatement>): Promise<StagedStatement> {
    if (this.isOver) throw this.misuse("a batch's callback wrote after it had returned", "Await the write.");
    if (this.write) {
      throw this.misuse("a batch can write to its stream's table only once", "Combine the writes in one MERGE.");
    }
    this.write = plan();
    return this.write;
  }

  /** Waits for a write that is still running. One that failed fails the batch, even if the callback caught it. */
  async finish(): Promise<StagedStatement | undefined> {
    this.isOver = true;
    return this.write;
  }

  private misuse(reason: string, hint: string): AlluviumError {
    const error = new AlluviumError("config", reason, { place: this.table.location, hint });
    this.fault ??= error;
    return error;
  }
}

const current = new AsyncLocalStorage<BatchWrite>();

export function batchWriteTo(location: string): BatchWrite | undefined {
  const batch = current.getStore();
  return batch && identityOf(batch.table.location) === identityOf(location) ? batch : undefined;
}

/** The same under every name of one table, such as a link to it. A table's own id is not: its copies have it too. */
function identityOf(location: string): string {
  const folder = isRemote(location) ? undefined : statSync(location, { bigint: true, throwIfNoEntry: false });
  return folder ? `${folder.dev}:${folder.ino}` : location;
}

/**
 * Runs a stream's callback. A write to `table` through any `DeltaTable` is staged on top of `read` and returned for
 * the caller to commit. If the callback throws, or any of its writes to the table fails, nothing is left staged.
 */
export async function captureWrite(
  table: Table,
  snapshot: Snapshot | undefined,
  callback: () => unknown,
): Promise<StagedStatement | undefined> {
  const batch = new BatchWrite(table, snapshot);
  try {
    await current.run(batch, callback);
    const proposal = await batch.finish();
    if (batch.fault) throw batch.fault;
    return proposal;
  } catch (error) {
    const proposal = await batch.finish().catch(() => undefined);
    if (proposal) await removeUncommitted(table, [...proposal.staged.added, ...proposal.staged.changeFiles]);
    throw error;
  }
}
