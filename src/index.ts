/** The public API. Everything here is promised to later releases; docs/library.md describes it. */

import { type StreamConfig, streamSettings } from "./config/stream-config.js";
import { type BatchCallback, type RunningStream, type StreamOptions, startStream } from "./library/stream.js";
import type { RuntimeSettings } from "./model/settings.js";

export { DeltaTable } from "./library/delta-table.js";
export type { MergeBuilder } from "./library/merge-builder.js";
export type { CreateOptions, ScanOptions } from "./library/requests.js";
export type { WriteOptions, WriteReport } from "./library/write-report.js";
export { AlluviumError, type ErrorKind } from "./model/errors.js";
export type { BatchProgress } from "./model/progress.js";
export type { BatchCallback, RunningStream, RuntimeSettings, StreamConfig, StreamOptions };

export interface Stream {
  /** Starts the stream. The callback's write to the stream's table commits together with the batch's offsets. */
  foreachBatch(callback: BatchCallback, options?: StreamOptions): RunningStream;
}

/** `readStream({ name, source, format, table }).foreachBatch((batch, batchId) => …)` */
export function readStream(config: StreamConfig, settings: Partial<RuntimeSettings> = {}): Stream {
  return { foreachBatch: (callback, options = {}) => startStream(streamSettings(config, settings), callback, options) };
}
