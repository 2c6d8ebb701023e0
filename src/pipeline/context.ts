import type { BatchWriter } from "../apply/outcome.js";
import type { Logger } from "../model/logger.js";
import type { LanePosition } from "../model/record.js";
import type { PipelineSettings } from "../model/settings.js";
import type { Source } from "../sources/source.js";
import type { Runtime } from "../table/runtime.js";
import type { MemoryBudget } from "./batches.js";
import type { Reports } from "./reports.js";
import type { TableMemory } from "./table-memory.js";

/** What it takes to work on a pipeline's tables, whether or not it runs. */
export interface PipelineScope {
  readonly settings: PipelineSettings;
  readonly runtime: Runtime;
  readonly logger: Logger;
  /** Stands in for `apply.sql`, where a program applies the batches itself. */
  readonly batchWriter?: BatchWriter;
  /** Asks for a clean stop. */
  readonly signal?: AbortSignal;
}

/** What all the parts of one running pipeline share. */
export interface PipelineContext extends PipelineScope {
  readonly reports: Reports;
  /** Where `startFrom: latest` first put each lane, so that a new reading after a failure does not skip ahead. */
  readonly beginnings: Map<string, LanePosition>;
  /** By location. */
  readonly memories: Map<string, TableMemory>;
  readonly budget: MemoryBudget;
  /** Apply what the source holds at the start, then end. */
  readonly once: boolean;
  readonly signal: AbortSignal;
  openSource(): Promise<Source>;
}
