import {
  type BatchProgress,
  type FileHealth,
  NO_ROWS,
  type PipelineEvent,
  type RowCounts,
  type TableState,
  type Verification,
} from "../model/progress.js";
import { PLACEHOLDER } from "../pipeline/routing/template.js";

export const RECENT_BATCHES = 60;

export const ROW_RESULTS = Object.keys(NO_ROWS) as readonly (keyof RowCounts)[];

export const BATCH_PHASES = ["decode", "merge", "write", "commit"] as const;

export interface TableStatus {
  readonly pipeline: string;
  readonly table: string;
  readonly state: TableState;
  /** Why the table is waiting or stopped. */
  readonly error?: string;
  /** Kept after the table recovers. */
  readonly lastError?: { readonly message: string; readonly epochMs: number };
  readonly lagRecords?: number;
  readonly sourceTimeMs?: number;
  readonly lastCommitMs?: number;
  readonly health?: FileHealth;
  readonly verification?: Verification;
  /** Since the process started. */
  readonly records: number;
  readonly rows: RowCounts;
  /** Oldest first. */
  readonly batches: readonly BatchProgress[];
}

/** What `/status.json` says of a table. */
export type TableSummary = Pick<TableStatus, "pipeline" | "table" | "state" | "error">;

export function summaryOf({ pipeline, table, state, error }: TableStatus): TableSummary {
  return { pipeline, table, state, error };
}

export function tableKey({ pipeline, table }: Pick<PipelineEvent, "pipeline" | "table">): string {
  return `${pipeline}:${table}`;
}

/** A routed pipeline reports under its path's template what concerns no one table. */
export function isTemplate({ table }: Pick<PipelineEvent, "table">): boolean {
  return table.search(PLACEHOLDER) >= 0;
}

/** How each table stands now, for people to read. */
export class StatusBoard {
  readonly #tables = new Map<string, TableStatus>();

  record(event: PipelineEvent, nowMs: number = Date.now()): void {
    const { pipeline, table } = event;
    const key = tableKey(event);
    const before = this.#tables.get(key) ?? {
      pipeline,
      table,
      state: "starting",
      records: 0,
      rows: NO_ROWS,
      batches: [],
    };
    if (event.kind === "removed") this.#tables.delete(key);
    else this.#tables.set(key, { ...before, ...changesBy(event, before, nowMs) });
  }

  /** Tables in trouble come first. */
  get tables(): readonly TableStatus[] {
    const rank = ({ state }: TableStatus): number => ["waiting", "stopped"].indexOf(state);
    return [...this.#tables.values()].sort(
      (left, right) => rank(right) - rank(left) || tableKey(left).localeCompare(tableKey(right)),
    );
  }

  /** The same, less a routed pipeline's template where its tables tell the whole story. */
  get notableTables(): readonly TableStatus[] {
    const { tables } = this;
    const withTables = new Set(tables.filter((each) => !isTemplate(each)).map(({ pipeline }) => pipeline));
    return tables.filter((each) => {
      const isQuiet = each.state === "running" && each.lastError === undefined && each.rows.rejected === 0;
      return !(isTemplate(each) && isQuiet && withTables.has(each.pipeline));
    });
  }

  /** Empty once every table is running. */
  reasonsNotReady(): readonly string[] {
    if (this.#tables.size === 0) return ["no pipeline has started yet"];
    return this.tables
      .filter(({ state }) => state !== "running")
      .map(({ pipeline, table, state, error }) => `${table} (${pipeline}) is ${state}${error ? `: ${error}` : ""}`);
  }
}

function changesBy(event: PipelineEvent, before: TableStatus, nowMs: number): Partial<TableStatus> {
  switch (event.kind) {
    case "state":
      return {
        state: event.state,
        error: event.error?.message,
        ...(event.error && { lastError: { message: event.error.message, epochMs: nowMs } }),
      };
    case "upkeep":
      return event.error
        ? { lastError: { message: `${event.task} failed: ${event.error.message}`, epochMs: nowMs } }
        : {};
    case "catalog":
      return event.error ? { lastError: { message: event.error.message, epochMs: nowMs } } : {};
    case "verify":
      return event.error ? { lastError: { message: `verify failed: ${event.error.message}`, epochMs: nowMs } } : {};
    case "verified":
      return { verification: event.verification };
    case "batch":
      return {
        lastCommitMs: Date.parse(event.progress.timestamp),
        records: before.records + event.progress.numInputRows,
        rows: added(before.rows, event.progress.rows),
        batches: [...before.batches.slice(1 - RECENT_BATCHES), event.progress],
      };
    case "rejected":
      return { rows: added(before.rows, { ...NO_ROWS, rejected: event.rejected }) };
    case "files":
      return { health: event.health };
    case "source-time":
      return { sourceTimeMs: Math.max(event.epochMs, before.sourceTimeMs ?? 0) };
    case "last-commit":
      return { lastCommitMs: event.epochMs };
    case "lag":
      return { lagRecords: event.records };
    case "busy":
    case "conflict":
    case "removed":
      return {};
  }
}

function added(left: RowCounts, right: RowCounts): RowCounts {
  const sum = { ...left };
  for (const result of ROW_RESULTS) sum[result] += right[result];
  return sum;
}
