import {
  BehaviorSubject,
  concat,
  concatMap,
  defer,
  finalize,
  first,
  firstValueFrom,
  ignoreElements,
  merge,
  type Observable,
  Subject,
  type Subscription,
  switchMap,
  tap,
  timer,
} from "rxjs";
import type { BatchSettings } from "../model/settings.js";
import type { SourceEvent } from "../sources/source.js";
import { type Batch, BatchBuilder } from "./batch.js";
import type { MemoryBudget } from "./memory-budget.js";

/** One batch is written while the next is read and decoded. */
const BATCHES_IN_FLIGHT = 2;

export interface BatchWork {
  /** Called as soon as a batch is cut, perhaps while an earlier one is still being applied. */
  prepare(batch: Batch): void;
  /** Called for one batch at a time, in order. */
  apply(batch: Batch): Promise<void>;
}

/**
 * Cuts a source's events into batches and applies them in order. RxJS has no backpressure of its own, so the next
 * event is pulled only while there is room for it. If the source fails, what it had delivered is applied first.
 */
export function processBatches(
  events: AsyncIterable<SourceEvent>,
  limits: BatchSettings,
  budget: MemoryBudget,
  work: BatchWork,
): Observable<never> {
  return defer(() => {
    const cutter = new Cutter(limits, budget);
    const applying$ = cutter.batches$.pipe(
      tap((batch) => work.prepare(batch)),
      concatMap((batch) => work.apply(batch).then(() => cutter.applied(batch))),
    );
    let reading: Promise<void>;
    const reading$ = defer(() => {
      reading = cutter.read(events);
      return Promise.allSettled([reading]);
    });
    const readingOutcome$ = defer(() => reading);
    return concat(merge(applying$, reading$), readingOutcome$).pipe(
      ignoreElements(),
      finalize(() => cutter.close()),
    );
  });
}

class Cutter {
  readonly batches$ = new Subject<Batch>();
  private readonly inFlight$ = new BehaviorSubject(0);
  private readonly builder: BatchBuilder;
  private deadline: Subscription | undefined;
  private charged = 0;
  private closed = false;

  constructor(
    private readonly limits: BatchSettings,
    private readonly budget: MemoryBudget,
  ) {
    this.builder = new BatchBuilder(limits);
  }

  async read(events: AsyncIterable<SourceEvent>): Promise<void> {
    try {
      for await (const event of events) {
        if (event.kind === "opened") this.builder.pass(event.lane, event.after);
        if (event.kind === "records") await this.take(event);
        if (this.closed) return;
        this.startDeadline();
      }
    } finally {
      this.cut();
      this.batches$.complete();
    }
  }

  applied(batch: Batch): void {
    this.charge(-batch.bytes);
    this.inFlight$.next(this.inFlight$.value - 1);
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
      if (next === block.length) this.builder.pass(lane, through);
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
    this.deadline = timer(this.limits.maxWaitMs)
      .pipe(switchMap(() => this.inFlight$.pipe(first((count) => count === 0))))
      .subscribe(() => this.cut());
  }

  private cut(): void {
    this.deadline?.unsubscribe();
    this.deadline = undefined;
    if (this.builder.isEmpty || this.closed) return;
    this.inFlight$.next(this.inFlight$.value + 1);
    this.batches$.next(this.builder.take());
  }

  private charge(bytes: number): void {
    if (this.closed) return;
    this.charged += bytes;
    this.budget.charge(bytes);
  }
}
