import { Counter, type CounterConfiguration, collectDefaultMetrics, Gauge, Histogram, Registry } from "prom-client";
import type { BatchProgress, PipelineEvent, TableState, UpkeepTask } from "../model/progress.js";
import { CATALOG_KINDS } from "../model/settings.js";
import { VERSION } from "../model/version.js";
import { BATCH_PHASES, isTemplate, ROW_RESULTS, tableKey } from "./status-board.js";

/** These need a timer that fires every 10 ms, which is most of an idle process's work. The lag at each scrape stays. */
const SAMPLED_DEFAULTS = ["min", "max", "mean", "stddev", "p50", "p90", "p99"].map(
  (statistic) => `nodejs_eventloop_lag_${statistic}_seconds`,
);
const SELDOM_MS = 60_000;

/** The labels beyond pipeline and table, each with all of its values. */
const BREAKDOWNS = {
  catalog: CATALOG_KINDS,
  result: ROW_RESULTS,
  phase: BATCH_PHASES,
  state: ["starting", "running", "waiting", "stopped"] satisfies TableState[],
  task: ["compact", "checkpoint", "expire-log", "vacuum", "expire-markers"] satisfies UpkeepTask[],
};
const BATCH_SECONDS_BUCKETS = [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];
/** After this long with no batch, the last batch's input rate no longer describes the source. */
const IDLE_AFTER_MS = 60_000;
/** Gauges named like counters, which `promtool check metrics` refuses. */
const MISNAMED_DEFAULTS = ["handles", "requests", "resources"].map((kind) => `nodejs_active_${kind}_total`);

type Labels = { readonly pipeline: string; readonly table: string };
type Description = Pick<CounterConfiguration<string>, "name" | "help" | "labelNames" | "registers">;
type Breakdown = keyof typeof BREAKDOWNS;

interface KnownTable {
  readonly labels: Labels;
  lastBatchMs: number;
  sourceTimeMs: number;
  /** While a batch is in hand, the moment up to which its time is counted. */
  busyAtMs?: number | undefined;
}

/** The pipelines' events as Prometheus series. */
export class Metrics {
  readonly #registry = new Registry();
  readonly #perTable = new Map<Counter | Gauge | Histogram, Breakdown | undefined>();
  readonly #tables = new Map<string, KnownTable>();

  readonly #records = this.#counter("input_records_total", "Source records in committed batches.");
  readonly #inputBytes = this.#counter("input_bytes_total", "Bytes of the source records in committed batches.");
  readonly #outputBytes = this.#counter("output_bytes_total", "Bytes of the files that batches wrote.");
  readonly #rows = this.#counter("rows_total", "Changes, by what became of them.", "result");
  readonly #batches = this.#counter("batches_total", "Committed batches.");
  readonly #phaseSeconds = this.#counter("batch_phase_seconds_total", "Time spent on batches, by phase.", "phase");
  readonly #busySeconds = this.#counter("busy_seconds_total", "Time at work on batches, counted as it passes.");
  readonly #conflicts = this.#counter("commit_conflicts_total", "Commits that lost a race to another writer.");
  readonly #upkeepRuns = this.#counter("upkeep_runs_total", "Upkeep tasks run, failed ones included.", "task");
  readonly #upkeepFailures = this.#counter("upkeep_failures_total", "Upkeep tasks that failed.", "task");
  readonly #upkeepSeconds = this.#counter("upkeep_seconds_total", "Time spent on upkeep.", "task");

  readonly #up = this.#gauge("pipeline_up", "1 while the table is running, else 0.");
  readonly #state = this.#gauge("table_state", "1 for the state that the table is in, 0 for the others.", "state");
  readonly #inputRate = this.#gauge(
    "input_rows_per_second",
    "How fast the last batch arrived; 0 after an idle minute.",
  );
  readonly #processedRate = this.#gauge("processed_rows_per_second", "How fast the last batch was applied.");
  readonly #lag = this.#gauge("lag_records", "Records in the source that are not yet applied.");
  readonly #headroom = this.#gauge(
    "retention_headroom_ratio",
    "The least share of a partition's retained offsets that is applied. Near 0, unread records are about to expire.",
  );
  readonly #lastCommit = this.#gauge("last_commit_timestamp_seconds", "When the last batch was committed.");
  readonly #sourceTime = this.#gauge(
    "source_timestamp_seconds",
    "The newest database time applied, heartbeats included.",
  );
  readonly #files = this.#gauge("table_files", "Data files in the table.");
  readonly #tableBytes = this.#gauge("table_bytes", "The size of the table's data files.");
  readonly #storedRows = this.#gauge("table_stored_rows", "Rows in the data files, masked ones included.");
  readonly #maskedRows = this.#gauge("table_masked_rows", "Rows that deletion vectors mask.");
  readonly #catalogCurrent = this.#gauge(
    "catalog_current",
    "1 if the table's entry in the catalog was current when last checked, 0 if it could not be made so.",
    "catalog",
  );
  readonly #differing = this.#gauge(
    "verify_differing_rows",
    "Rows that differed from the database when last verified.",
  );
  readonly #equalAt = this.#gauge("verify_equal_timestamp_seconds", "When the table was last proved equal to it.");
  readonly #verifyFailing = this.#gauge("verify_failing", "1 if the last try to verify the table failed, else 0.");

  readonly #batchSeconds = new Histogram({
    ...this.#describe("batch_duration_seconds", "Time from a batch's start to its commit."),
    buckets: BATCH_SECONDS_BUCKETS,
  });

  constructor(memoryLimitBytes: number) {
    const registers = [this.#registry];
    this.#perTable.set(this.#batchSeconds, undefined);
    collectDefaultMetrics({ register: this.#registry, eventLoopMonitoringPrecision: SELDOM_MS });
    for (const name of [...MISNAMED_DEFAULTS, ...SAMPLED_DEFAULTS]) this.#registry.removeSingleMetric(name);
    new Gauge({ name: "alluvium_memory_limit_bytes", help: "The memoryLimit setting.", registers }).set(
      memoryLimitBytes,
    );
    new Gauge({ name: "alluvium_build_info", help: "The running release.", labelNames: ["version"], registers }).set(
      { version: VERSION },
      1,
    );
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  text(nowMs: number = Date.now()): Promise<string> {
    for (const known of this.#tables.values()) {
      if (nowMs - known.lastBatchMs > IDLE_AFTER_MS) this.#inputRate.set(known.labels, 0);
      this.#countBusyTime(known, nowMs);
    }
    return this.#registry.metrics();
  }

  record(event: PipelineEvent, nowMs: number = Date.now()): void {
    const labels = { pipeline: event.pipeline, table: event.table };
    const known = this.#tables.get(tableKey(labels)) ?? this.#add(labels);
    switch (event.kind) {
      case "state":
        this.#setState(labels, event.state);
        break;
      case "batch":
        known.lastBatchMs = Date.parse(event.progress.timestamp);
        this.#recordBatch(labels, event.progress);
        break;
      case "rejected":
        this.#rows.inc({ ...labels, result: "rejected" }, event.rejected);
        break;
      case "files":
        this.#files.set(labels, event.health.files);
        this.#tableBytes.set(labels, event.health.bytes);
        this.#storedRows.set(labels, event.health.storedRows);
        this.#maskedRows.set(labels, event.health.maskedRows);
        break;
      case "source-time":
        known.sourceTimeMs = Math.max(known.sourceTimeMs, event.epochMs);
        this.#sourceTime.set(labels, known.sourceTimeMs / 1000);
        break;
      case "lag":
        this.#lag.set(labels, event.records);
        if (event.retentionHeadroom !== undefined) this.#headroom.set(labels, event.retentionHeadroom);
        break;
      case "last-commit":
        this.#lastCommit.set(labels, event.epochMs / 1000);
        break;
      case "busy":
        this.#countBusyTime(known, nowMs);
        known.busyAtMs = event.isBusy ? nowMs : undefined;
        break;
      case "conflict":
        this.#conflicts.inc(labels);
        break;
      case "catalog":
        this.#catalogCurrent.set({ ...labels, catalog: event.catalog }, event.error ? 0 : 1);
        break;
      case "verify":
        this.#verifyFailing.set(labels, event.error ? 1 : 0);
        break;
      case "verified":
        this.#differing.set(labels, event.verification.differing);
        if (event.verification.equalAtMs) this.#equalAt.set(labels, event.verification.equalAtMs / 1000);
        break;
      case "upkeep":
        this.#upkeepRuns.inc({ ...labels, task: event.task });
        this.#upkeepFailures.inc({ ...labels, task: event.task }, event.error ? 1 : 0);
        this.#upkeepSeconds.inc({ ...labels, task: event.task }, secondsOf(event.durationMs));
        break;
      case "removed":
        this.#remove(labels);
    }
  }

  #recordBatch(labels: Labels, progress: BatchProgress): void {
    this.#records.inc(labels, progress.numInputRows);
    this.#inputBytes.inc(labels, progress.numInputBytes);
    this.#outputBytes.inc(labels, progress.numOutputBytes);
    this.#batches.inc(labels);
    for (const result of ROW_RESULTS) this.#rows.inc({ ...labels, result }, progress.rows[result]);
    for (const phase of BATCH_PHASES)
      this.#phaseSeconds.inc({ ...labels, phase }, secondsOf(progress.durationMs[phase]));
    this.#batchSeconds.observe(labels, secondsOf(progress.durationMs.triggerExecution));
    this.#inputRate.set(labels, progress.inputRowsPerSecond);
    this.#processedRate.set(labels, progress.processedRowsPerSecond);
    this.#lastCommit.set(labels, Date.parse(progress.timestamp) / 1000);
  }

  #countBusyTime(known: KnownTable, nowMs: number): void {
    if (known.busyAtMs === undefined || nowMs < known.busyAtMs) return;
    this.#busySeconds.inc(known.labels, secondsOf(nowMs - known.busyAtMs));
    known.busyAtMs = nowMs;
  }

  /** A template is no table, and shows only while something is amiss. */
  #setState(labels: Labels, current: TableState): void {
    const isShown = current !== "running" || !isTemplate(labels);
    if (isShown) this.#up.set(labels, current === "running" ? 1 : 0);
    else this.#up.remove(labels);
    for (const state of BREAKDOWNS.state) this.#state.set({ ...labels, state }, isShown && state === current ? 1 : 0);
  }

  /** Counters start at 0, or Prometheus would miss their first increase. Gauges wait until they are known. */
  #add(labels: Labels): KnownTable {
    for (const [metric, breakdown] of this.#perTable) {
      if (metric instanceof Counter) for (const series of seriesOf(labels, breakdown)) metric.inc(series, 0);
    }
    this.#batchSeconds.zero(labels);
    this.#inputRate.set(labels, 0);
    this.#processedRate.set(labels, 0);
    this.#setState(labels, "starting");
    const known = { labels, lastBatchMs: 0, sourceTimeMs: 0 };
    this.#tables.set(tableKey(labels), known);
    return known;
  }

  #remove(labels: Labels): void {
    for (const [metric, breakdown] of this.#perTable)
      for (const series of seriesOf(labels, breakdown)) metric.remove(series);
    this.#tables.delete(tableKey(labels));
  }

  #counter(name: string, help: string, breakdown?: Breakdown): Counter {
    const counter = new Counter(this.#describe(name, help, breakdown));
    this.#perTable.set(counter, breakdown);
    return counter;
  }

  #gauge(name: string, help: string, breakdown?: Breakdown): Gauge {
    const gauge = new Gauge(this.#describe(name, help, breakdown));
    this.#perTable.set(gauge, breakdown);
    return gauge;
  }

  #describe(name: string, help: string, breakdown?: Breakdown): Description {
    const labelNames = ["pipeline", "table", ...(breakdown ? [breakdown] : [])];
    return { name: `alluvium_${name}`, help, labelNames, registers: [this.#registry] };
  }
}

function seriesOf(labels: Labels, breakdown: Breakdown | undefined): readonly Labels[] {
  return breakdown ? BREAKDOWNS[breakdown].map((value) => ({ ...labels, [breakdown]: value })) : [labels];
}

/** A counter throws on a negative step, and a phase that is worked out by subtraction can round below zero. */
function secondsOf(durationMs: number): number {
  return Math.max(durationMs, 0) / 1000;
}
