import type { Clock } from "../model/clock.js";
import { type AlluviumError, hasKind } from "../model/errors.js";
import { backOff, OUTAGE_BACKOFF } from "../model/retry.js";
import type { SourceEvent } from "./source.js";

/** How long a reader that is meant to end waits for an outage to pass. */
const PATIENCE_MS = 10_000;
/** Leaders and coordinators move as a matter of routine, which takes a retry or two. */
const ROUTINE_FAILURES = 2;

interface Trouble {
  readonly sinceMs: number;
  failures: number;
  reported: boolean;
}

/** Sums up how a source's activities fare, each under a name, into `outage` and `connected` events. */
export class Outages {
  private readonly troubles = new Map<string, Trouble>();
  private announced: "connected" | "outage" | undefined;
  private readonly succeededBefore = new Set<string>();

  constructor(
    private readonly emit: (event: SourceEvent) => void,
    private readonly once: boolean,
    private readonly signal: AbortSignal,
    private readonly clock: Clock,
  ) {}

  /** Does the work until it succeeds. `prepare` runs before each new attempt. */
  async persist<T>(activity: string, work: () => Promise<T>, prepare?: () => Promise<unknown>): Promise<T> {
    for (let isRetry = false; ; isRetry = true) {
      try {
        if (isRetry) await prepare?.();
        const result = await work();
        this.noteSuccess(activity);
        return result;
      } catch (error) {
        await this.noteFailure(activity, error);
      }
    }
  }

  noteSuccess(activity: string): void {
    this.succeededBefore.add(activity);
    this.troubles.delete(activity);
    if (this.announced === "connected" || [...this.troubles.values()].some((trouble) => trouble.reported)) return;
    this.announced = "connected";
    this.emit({ kind: "connected" });
  }

  /**
   * Backs off, or throws where waiting cannot help. A refusal is waited out where the same work has succeeded before,
   * since the settings were right then, and it is the cluster that has changed.
   */
  async noteFailure(activity: string, error: unknown): Promise<void> {
    const refusedAnew = hasKind(error, "config") && !this.once && this.succeededBefore.has(activity);
    if (this.signal.aborted || !(hasKind(error, "transient") || refusedAnew)) throw error;
    const { failures, sinceMs } = this.note(activity, error as AlluviumError, ROUTINE_FAILURES);
    if (this.once && this.clock.now() - sinceMs > PATIENCE_MS) throw error;
    await backOff(this.clock, OUTAGE_BACKOFF, failures, this.signal);
  }

  /** Reports a state that is no activity's failure, such as a missing topic. */
  reportLasting(name: string, problem: AlluviumError): void {
    this.note(name, problem, 0);
  }

  private note(name: string, error: AlluviumError, tolerated: number): Trouble {
    const trouble = this.troubles.get(name) ?? { sinceMs: this.clock.now(), failures: 0, reported: false };
    this.troubles.set(name, trouble);
    if (++trouble.failures > tolerated && !trouble.reported) {
      trouble.reported = true;
      this.announced = "outage";
      this.emit({ kind: "outage", error });
    }
    return trouble;
  }
}
