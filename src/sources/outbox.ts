import type { Lane } from "../model/record.js";
import type { SourceEvent } from "./source.js";
import { Wakeup } from "./wakeup.js";

const CAPACITY_BYTES = 4 * 1024 * 1024;
/** Charged for each event, so that many tiny ones fill the box too. */
const EVENT_BYTES = 1024;

/** Events that wait for the reader. Those who fetch wait while it is full, which is the source's backpressure. */
export class Outbox {
  private waiting: { readonly event: SourceEvent; readonly bytes: number }[] = [];
  private bytes = 0;
  private ending: { readonly error?: unknown } | undefined;
  private readonly filled: Wakeup;
  private readonly drained: Wakeup;

  constructor(private readonly signal: AbortSignal) {
    this.filled = new Wakeup(signal);
    this.drained = new Wakeup(signal);
  }

  get isFull(): boolean {
    return this.bytes >= CAPACITY_BYTES;
  }

  async room(): Promise<void> {
    while (this.isFull && !this.signal.aborted) await this.drained.wait();
  }

  put(event: SourceEvent, recordBytes = 0): void {
    if (this.ending) return;
    this.waiting.push({ event, bytes: EVENT_BYTES + recordBytes });
    this.bytes += EVENT_BYTES + recordBytes;
    this.filled.notify();
  }

  /** Takes back the records of a lane that another instance will read. */
  withdraw(lane: Lane): void {
    this.waiting = this.waiting.filter(({ event }) => event.kind !== "records" || event.lane !== lane);
    this.bytes = this.waiting.reduce((sum, { bytes }) => sum + bytes, 0);
    this.drained.notify();
  }

  /** The reader gets what is waiting, and then this error or the end. */
  end(error?: unknown): void {
    this.ending ??= { error };
    this.filled.notify();
  }

  /** They end when the work that puts them does. */
  async *events(work: Promise<void>): AsyncGenerator<SourceEvent> {
    work.then(
      () => this.end(),
      (error) => this.end(error),
    );
    while (!this.signal.aborted) {
      const next = this.waiting.shift();
      if (next) {
        this.bytes -= next.bytes;
        this.drained.notify();
        yield next.event;
      } else if (this.ending) {
        if (this.ending.error) throw this.ending.error;
        return;
      } else {
        await this.filled.wait();
      }
    }
  }
}
