import type { Table as ArrowTable } from "apache-arrow";
import { type Observable, Subject } from "rxjs";
import type { BatchWriter } from "../apply/outcome.js";
import { relationToArrow } from "../engine/arrow.js";
import { type CdcColumn, cdcColumnsAmong } from "../model/cdc-columns.js";
import { AlluviumError } from "../model/errors.js";
import type { BatchProgress } from "../model/progress.js";
import type { PipelineSettings, RuntimeSettings } from "../model/settings.js";
import { runPipelines } from "../pipeline/daemon.js";
import { lastBatchId } from "../pipeline/positions.js";
import { isRouted } from "../pipeline/routing/template.js";
import { captureWrite } from "./batch-write.js";
import { checkKeys } from "./check-keys.js";
import { leaseRuntime } from "./shared-runtime.js";

/** Gets each batch's rows, and may write once to the stream's table through a `DeltaTable`. */
export type BatchCallback = (batch: ArrowTable, batchId: number) => unknown;

export interface StreamOptions {
  /** Apply what the source holds at the start, then end. */
  readonly once?: boolean;
  /** Columns about each change, to add to the batch. */
  readonly cdcColumns?: readonly CdcColumn[];
}

export interface RunningStream {
  /** One value for each committed batch. It ends, or fails, with the stream. */
  readonly progress$: Observable<BatchProgress>;
  /** Resolves when the stream ends, and rejects with whatever stopped it. */
  readonly done: Promise<void>;
  /** Finishes the batch in hand, and then ends. */
  stop(): Promise<void>;
}

export interface StreamSettings {
  readonly pipeline: PipelineSettings;
  readonly runtime: Partial<RuntimeSettings>;
}

/** Runs one pipeline whose batches a callback applies. Unlike a daemon, it ends at its first failure. */
export function startStream(
  settings: Promise<StreamSettings>,
  callback: BatchCallback,
  options: StreamOptions,
): RunningStream {
  const progress$ = new Subject<BatchProgress>();
  const stopping = new AbortController();
  const done: Promise<void> = settings
    .then((given) => run(given, callback, options, stopping, progress$))
    .then(
      () => progress$.complete(),
      (error: unknown) => {
        // A program need watch only one of the two. If it watches neither, the rejection is unhandled, and so is seen.
        if (progress$.observed) done.catch(() => undefined);
        progress$.error(error);
        throw error;
      },
    );
  return {
    progress$: progress$.asObservable(),
    done,
    stop(): Promise<void> {
      stopping.abort();
      return done;
    },
  };
}

async function run(
  { pipeline, runtime }: StreamSettings,
  callback: BatchCallback,
  options: StreamOptions,
  stopping: AbortController,
  progress$: Subject<BatchProgress>,
): Promise<void> {
  checkKeys(options, "once", "cdcColumns");
  const { once = false, cdcColumns = [] } = options;
  if (isRouted(pipeline)) throw new AlluviumError("config", "a stream writes to one table", { place: "table.path" });
  const batchWriter: BatchWriter = {
    cdcColumns,
    async plan(session, table, read, batch) {
      const rows = await relationToArrow(session, batch);
      return captureWrite(table, read, () => callback(rows, lastBatchId(read, pipeline.name) + 1));
    },
  };
  const lease = await leaseRuntime(runtime);
  try {
    if (!(await (await lease.runtime.table(pipeline.table.path)).refresh())) {
      const hint = "Create it first, with DeltaTable.create.";
      throw new AlluviumError("config", "there is no table to hold the stream's offsets", {
        place: pipeline.table.path,
        hint,
      });
    }
    let failure: Error | undefined;
    const named = cdcColumnsAmong([...cdcColumns, ...(pipeline.apply.cdcColumns ?? [])]);
    const applied = { ...pipeline, apply: { ...pipeline.apply, mode: "sql", cdcColumns: named } } as const;
    await runPipelines(lease.runtime, [applied], { once, signal: stopping.signal, batchWriter }).forEach((event) => {
      if (event.kind === "batch") progress$.next(event.progress);
      if (event.kind !== "state" || event.state !== "stopped") return;
      failure ??= event.error;
      stopping.abort();
    });
    if (failure) throw failure;
  } finally {
    await lease.release();
  }
}
