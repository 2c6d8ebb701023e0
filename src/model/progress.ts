import type { CatalogKind } from "./settings.js";

/** What became of a batch's changes. */
export interface RowCounts {
  readonly inserted: number;
  readonly updated: number;
  readonly deleted: number;
  /** Replaced by a later change in the same batch. */
  readonly superseded: number;
  /** Arrived after a newer change for the same key. */
  readonly stale: number;
  /** Bad records, sent to the dead-letter table. */
  readonly rejected: number;
}

export const NO_ROWS: RowCounts = { inserted: 0, updated: 0, deleted: 0, superseded: 0, stale: 0, rejected: 0 };

/** One committed batch. `alluvium run` prints this as a line of JSON. */
export interface BatchProgress {
  readonly name: string;
  readonly table: string;
  readonly batchId: number;
  readonly version: number;
  readonly timestamp: string;
  readonly numInputRows: number;
  readonly numInputBytes: number;
  readonly numOutputBytes: number;
  readonly inputRowsPerSecond: number;
  readonly processedRowsPerSecond: number;
  readonly durationMs: {
    readonly triggerExecution: number;
    readonly decode: number;
    readonly merge: number;
    readonly write: number;
    readonly commit: number;
  };
  readonly rows: RowCounts;
}

export interface FileHealth {
  readonly files: number;
  readonly bytes: number;
  /** Rows in the data files, masked ones included. */
  readonly storedRows: number;
  readonly maskedRows: number;
}

export type UpkeepTask = "compact" | "checkpoint" | "expire-log" | "vacuum" | "expire-markers";

/** `waiting`: a service is out of reach, and the work resumes by itself. `stopped`: someone must step in. */
export type TableState = "starting" | "running" | "waiting" | "stopped";

/** The outcome of comparing a table with its database. */
export interface Verification {
  readonly atMs: number;
  /** The rows that were missing, extra or different. */
  readonly differing: number;
  /** When the table was last found equal, if ever. */
  readonly equalAtMs?: number | undefined;
}

/** All that a running pipeline tells the outside. Until a routed table is known, `table` is the path's template. */
export type PipelineEvent = { readonly pipeline: string; readonly table: string } & (
  | { readonly kind: "state"; readonly state: TableState; readonly error?: Error }
  | { readonly kind: "batch"; readonly progress: BatchProgress }
  | { readonly kind: "files"; readonly health: FileHealth }
  /** The newest database time applied, heartbeats included. */
  | { readonly kind: "source-time"; readonly epochMs: number }
  /** The time of the table's newest batch as a reading finds it, which an earlier process may have committed. */
  | { readonly kind: "last-commit"; readonly epochMs: number }
  /** The table has begun or ended its work on a batch. */
  | { readonly kind: "busy"; readonly isBusy: boolean }
  /**
   * `retentionHeadroom` is the least share, from 0 to 1, of a partition's retained offsets that is already applied.
   * Where it is absent, the last one stands.
   */
  | { readonly kind: "lag"; readonly records: number; readonly retentionHeadroom?: number }
  | { readonly kind: "conflict" }
  /** The table's entry in a catalog is current, unless there is an error. */
  | { readonly kind: "catalog"; readonly catalog: CatalogKind; readonly error?: Error }
  /** Verifying works, unless there is an error. */
  | { readonly kind: "verify"; readonly error?: Error }
  | { readonly kind: "verified"; readonly verification: Verification }
  /** The pipeline was taken out of the config, or is about to start again with new settings. */
  | { readonly kind: "removed" }
  /** Bad records became dead letters outside any batch: they name no table, or one that does not exist yet. */
  | { readonly kind: "rejected"; readonly rejected: number }
  | { readonly kind: "upkeep"; readonly task: UpkeepTask; readonly durationMs: number; readonly error?: Error }
);
