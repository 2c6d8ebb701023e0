import { setMaxListeners } from "node:events";
import { isDeepStrictEqual } from "node:util";
import {
  concatMap,
  concatWith,
  defer,
  fromEvent,
  ignoreElements,
  isObservable,
  Observable,
  of,
  take,
  takeUntil,
} from "rxjs";
import type { PipelineEvent } from "../model/progress.js";
import type { PipelineSettings } from "../model/settings.js";
import { openSource } from "../sources/source-kinds.js";
import type { Runtime } from "../table/runtime.js";
import { MemoryBudget } from "./batches.js";
import type { PipelineContext, PipelineScope } from "./context.js";
import { Reports } from "./reports.js";
import { supervise } from "./supervise.js";

export interface RunOptions extends Pick<PipelineScope, "batchWriter"> {
  /** Apply what the sources hold at the start, then complete. */
  readonly once: boolean;
  /** Finish the batches in hand, then complete. */
  readonly signal: AbortSignal;
  /** Work that runs beside each pipeline, and ends at its signal. */
  beside?(context: PipelineContext): Promise<void>;
  /** Stands in for the real sources, so that tests can inject faults. */
  readonly openSource?: typeof openSource;
}

interface Running {
  readonly settings: PipelineSettings;
  readonly reports: Reports;
  readonly stop: AbortController;
  readonly ended: Promise<unknown>;
}

/**
 * Runs pipelines for as long as it is subscribed to. A table that fails is an event, not an error. Given a stream of
 * configs, it restarts only the pipelines whose settings change.
 */
export function runPipelines(
  runtime: Runtime,
  pipelines: readonly PipelineSettings[] | Observable<readonly PipelineSettings[]>,
  options: RunOptions,
): Observable<PipelineEvent> {
  return new Observable<PipelineEvent>((subscriber) => {
    const daemon = new Daemon(runtime, options, (event) => subscriber.next(event));
    const stopped$ = options.signal.aborted ? of(undefined) : fromEvent(options.signal, "abort");
    subscriber.add(() => daemon.unsubscribed.abort());
    return (isObservable(pipelines) ? pipelines : of(pipelines))
      .pipe(
        take(options.once ? 1 : Number.POSITIVE_INFINITY),
        takeUntil(stopped$),
        concatMap((config) => daemon.configure(config)),
        concatWith(defer(() => daemon.ended())),
        ignoreElements(),
      )
      .subscribe(subscriber);
  });
}

class Daemon {
  private readonly running = new Map<string, Running>();
  private readonly budget: MemoryBudget;
  readonly unsubscribed = new AbortController();

  constructor(
    private readonly runtime: Runtime,
    private readonly options: RunOptions,
    private readonly emit: (event: PipelineEvent) => void,
  ) {
    this.budget = new MemoryBudget(runtime.settings.memoryBytes);
  }

  async configure(pipelines: readonly PipelineSettings[]): Promise<void> {
    const outdated = [...this.running.values()].filter(
      ({ settings }) => !pipelines.some((wanted) => isDeepStrictEqual(wanted, settings)),
    );
    for (const { stop } of outdated) stop.abort();
    for (const { settings, reports, ended } of outdated) {
      await ended;
      this.running.delete(settings.name);
      for (const report of reports.all()) report.emit({ kind: "removed" });
    }
    for (const settings of pipelines) if (!this.running.has(settings.name)) this.start(settings);
  }

  async ended(): Promise<void> {
    await Promise.all([...this.running.values()].map(({ ended }) => ended));
  }

  private start(settings: PipelineSettings): void {
    const { runtime, options, budget } = this;
    const logger = runtime.logger.child({ pipeline: settings.name });
    const reports = new Reports(settings, logger, runtime.clock, this.emit);
    const stop = new AbortController();
    const signal = AbortSignal.any([options.signal, this.unsubscribed.signal, stop.signal]);
    // Each routed table may wait on it at the same time.
    setMaxListeners(0, signal);
    const context: PipelineContext = {
      settings,
      runtime,
      logger,
      reports,
      beginnings: new Map(),
      memories: new Map(),
      budget,
      signal,
      once: options.once,
      batchWriter: options.batchWriter,
      openSource: () => (options.openSource ?? openSource)(settings.source, runtime, logger, settings),
    };
    const ended = Promise.all([supervise(context), options.beside?.(context)]);
    this.running.set(settings.name, { settings, reports, stop, ended });
  }
}
