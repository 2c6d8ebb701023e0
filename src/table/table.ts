import pLimit from "p-limit";
import { Subject } from "rxjs";
import type { AddFile } from "../delta/actions.js";
import type { TableDefinition } from "../delta/definition.js";
import { assertWhole } from "../delta/integrity.js";
import { DeltaLog } from "../delta/log.js";
import type { Snapshot } from "../delta/snapshot.js";
import type { TableView } from "../engine/scan.js";
import { type Clock, systemClock } from "../model/clock.js";
import { messageOf } from "../model/errors.js";
import type { Logger } from "../model/logger.js";
import type { Store } from "../storage/store.js";
import { Lease } from "./lease.js";

export interface CheckpointRun {
  readonly durationMs: number;
  readonly error?: unknown;
}

/** A table's location, as one process sees it. The table itself need not exist yet. */
export class Table {
  readonly location: string;
  readonly log: DeltaLog;
  readonly lease: Lease;
  /** This process's own commits, each just after it has become durable. */
  readonly commits$ = new Subject<Snapshot>();
  readonly checkpoints$ = new Subject<CheckpointRun>();
  hasCommitted = false;
  private readonly lock = pLimit(1);
  private wasWhole = false;
  private checkpointing: Promise<void> | undefined;

  constructor(
    readonly store: Store,
    readonly logger: Logger,
    readonly clock: Clock = systemClock,
  ) {
    this.location = store.location;
    this.log = new DeltaLog(store, clock);
    this.lease = new Lease(store, clock, logger);
  }

  /** The latest snapshot, or undefined while there is no table. */
  refresh(): Promise<Snapshot | undefined> {
    return this.log.latest();
  }

  view(definition: TableDefinition): TableView {
    return { store: this.store, deletionVectors: this.log.deletionVectors, definition };
  }

  /** Before this process first writes, since a write may read none of the files. Those that it drops may be broken. */
  async assertWholeOnce(snapshot: Snapshot, dropped: readonly AddFile[]): Promise<void> {
    if (this.wasWhole) return;
    const going = new Set(dropped.map(({ path }) => path));
    await assertWhole(
      this.log,
      snapshot.files.filter(({ path }) => !going.has(path)),
    );
    this.wasWhole = true;
  }

  /** Keeps this process's writers from racing each other. It is not reentrant, and no guard against other processes. */
  exclusive<T>(work: () => Promise<T>): Promise<T> {
    return this.lock(work);
  }

  announceCommit(snapshot: Snapshot): void {
    this.hasCommitted = true;
    this.checkpointIfDue(snapshot);
    this.commits$.next(snapshot);
  }

  /** Starts a checkpoint if one is due. One that fails or is passed over is still due after the next commit. */
  checkpointIfDue(snapshot: Snapshot): void {
    if (this.checkpointing || !this.log.checkpointDue(snapshot)) return;
    const began = this.clock.now();
    this.checkpointing = this.log
      .checkpoint(snapshot)
      .then(
        () => this.checkpoints$.next({ durationMs: this.clock.now() - began }),
        (error: unknown) => {
          this.logger.warn({ version: snapshot.version }, `checkpoint failed: ${messageOf(error)}`);
          this.checkpoints$.next({ durationMs: this.clock.now() - began, error });
        },
      )
      .finally(() => {
        this.checkpointing = undefined;
      });
  }

  /** Waits for the work that commits left running. */
  async finish(): Promise<void> {
    await this.checkpointing;
  }
}
