import { BehaviorSubject, first, firstValueFrom, merge, Observable, type Subscription, switchMap } from "rxjs";
import type { Clock } from "../model/clock.js";
import type { BatchSettings } from "../model/settings.js";
import type { SourceEvent } from "../sources/source.js";
import { BatchBuilder, type Slice } from "./batch-builder.js";

/** One batch is written while the next is read and decoded. */
const BATCHES_IN_FLIGHT = 2;

export interface HeldBatch extends Slice {
  /** Says that the batch is merged, which makes room for another. */
  release(): void;
}

/**
 * Cuts a source's events into batches. RxJS has no backpressure of its own, so the next event is pulled only while
 * there is room for it. If the source fails, that is passed on only once what it had delivered is released.
 */
export function batches$(
  events: AsyncIterable<SourceEvent>,
  limits: BatchSettings,
  budget: MemoryBudget,
  clock: Clock,
): Observable<HeldBatch> {
  return new Observable((subscriber) => {
    const cutter = new Cutter(limits, budget, clock, (batch) => subscriber.next(batch));
    cutter.read(events).then(
      () => subscriber.complete(),
      (error) => subscriber.error(error),
    );
    return () => cutter.close();
  });
}

/** Like RxJS's `timer`, on our clock. */
export function after$(clock: Clock, ms: number): Observable<void> {
  return new Observable((subscriber) => {
    const unsubscribed = new AbortController();
    clock.sleep(ms, unsubscribed.signal).then(() => {
      subscriber.next();
      subscriber.complete();
    });
    return () => unsubscribed.abort();
  });
}

class Cutter {
  private readonly inFlight$ = new BehaviorSubject(0);
  private readonly idle$ = this.inFlight$.pipe(first((count) => count === 0));
  private readonly builder: BatchBuilder;
  private deadline: Subscription | undefined;
  private charged = 0;
  private closed = false;

  constructor(
    private readonly limits: BatchSettings,
    private readonly budget: MemoryBudget,
    private readonly clock: Clock,
    private readonly emit: (batch: HeldBatch) => void,
  ) {
    this.builder = new BatchBuilder({ ...limits, maxBytes: Math.min(limits.maxBytes, budget.batchBytes) });
  }

  async read(events: AsyncIterable<SourceEvent>): Promise<void> {
    try {
      for await (const event of events) {
        if (event.kind === "opened") this.builder.advance(event.lane, event.after);
        if (event.kind === "records") await this.take(event);
        if (this.closed) return;
        this.startDeadline();
      }
    } finally {
      this.cut();
      await firstValueFrom(this.idle$);
    }
  }

  close(): void {
    this.charge(-this.charged);
    this.closed = true;
    this.deadline?.unsubscribe();
    this.inFlight$.next(0);
  }

  private async take({ lane, block, through }: Extract<SourceEvent, { kind: "records" }>): Promise<void> {
    let next = 0;
    do {
      const before = this.builder.heldBytes;
      next = this.builder.add(lane, block, next);
      if (next === block.length) this.builder.advance(lane, through);
      this.charge(this.builder.heldBytes - before);
      if (this.builder.isFull || this.budget.isSpent) {
        this.cut();
        await firstValueFrom(merge(this.inFlight$, this.budget.changes$).pipe(first(() => this.hasRoom)));
      }
    } while (next < block.length && !this.closed);
  }

  /** An idle pipeline may always read a little, so that one that is stuck cannot starve the rest. */
  private get hasRoom(): boolean {
    const inFlight = this.inFlight$.value;
    return inFlight === 0 || (inFlight < BATCHES_IN_FLIGHT && !this.budget.isSpent);
  }

  /** A batch that is due keeps growing while the writer is busy: cutting it sooner would only make it smaller. */
  private startDeadline(): void {
    if (this.deadline || this.builder.isEmpty) return;
    this.deadline = after$(this.clock, this.limits.maxWaitMs)
      .pipe(switchMap(() => this.idle$))
      .subscribe(() => this.cut());
  }

  private cut(): void {
    this.deadline?.unsubscribe();
    this.deadline = undefined;
    if (this.builder.isEmpty || this.closed) return;
    const batch = this.builder.take();
    this.inFlight$.next(this.inFlight$.value + 1);
    this.emit({ ...batch, release: () => this.release(batch.bytes) });
  }

  private release(bytes: number): void {
    this.charge(-bytes);
    if (!this.closed) this.inFlight$.next(this.inFlight$.value - 1);
  }

  private charge(bytes: number): void {
    if (this.closed) return;
    this.charged += bytes;
    this.budget.charge(bytes);
  }
}

/** Raw records may take this share of `memoryLimit`; decoded rows, the engine and the runtime need the rest. */
const RECORD_SHARE = 1 / 6;
/** About what Node, DuckDB and compiled code take while no record is held. */
const IDLE_PROCESS_BYTES = 210 * 1024 * 1024;

/** The bytes of raw records that all of a process's pipelines hold between reading and committing. */
export class MemoryBudget {
  private readonly held$ = new BehaviorSubject(0);
  private readonly limit: number;
  /** The most for one batch. A larger one would leave no room for the next, or for its own copies. */
  readonly batchBytes: number;

  constructor(memoryBytes: number) {
    this.limit = memoryBytes * RECORD_SHARE;
    this.batchBytes = (Math.max(memoryBytes - IDLE_PROCESS_BYTES, memoryBytes / 6) * RECORD_SHARE) / BATCHES_IN_FLIGHT;
  }

  get changes$(): Observable<unknown> {
    return this.held$;
  }

  get isSpent(): boolean {
    return this.held$.value >= this.limit;
  }

  /** A negative amount gives bytes back. */
  charge(bytes: number): void {
    if (bytes !== 0) this.held$.next(this.held$.value + bytes);
  }
}
