import type { Clock } from "../model/clock.js";
import { asError } from "../model/errors.js";
import type { Logger } from "../model/logger.js";
import type { PipelineEvent, TableState } from "../model/progress.js";
import type { PipelineSettings } from "../model/settings.js";

type WithoutOrigin<Event> = Event extends unknown ? Omit<Event, "pipeline" | "table"> : never;
export type TableEvent = WithoutOrigin<PipelineEvent>;

/** A warning that recurs with every batch is logged this seldom. */
const WARNING_INTERVAL_MS = 60_000;

/** Tells the log and the pipeline's observers how one table fares. It outlives restarts of the reading. */
export class TableReport {
  /** As last told. */
  lagRecords: number | undefined;
  private failure: Error | undefined;
  private readonly outages = new Map<object, Error>();
  private started = false;
  private told = "";
  private readonly warnedAt = new Map<string, number>();
  private readonly parts: TableReport[] = [];

  /** `whole` is a routed table's pipeline, whose failures and outages hold the table up too. */
  constructor(
    readonly location: string,
    readonly logger: Logger,
    private readonly clock: Clock,
    private readonly observe: (event: TableEvent) => void,
    private readonly whole?: TableReport,
  ) {
    whole?.parts.push(this);
    this.tell();
  }

  /** By a failure of its own. */
  get isStopped(): boolean {
    return this.failure !== undefined;
  }

  emit(event: TableEvent): void {
    if (event.kind === "lag") this.lagRecords = event.records;
    this.observe(event);
  }

  start(): void {
    this.started = true;
    this.tell();
  }

  stop(error: unknown): void {
    const failure = asError(error);
    if (failure.message !== this.failure?.message) this.logger.error({ error: failure }, "The table stopped");
    this.failure = failure;
    this.outages.clear();
    this.tell();
  }

  /** Whatever stopped the table is behind it. */
  recover(): void {
    if (!this.failure) return;
    this.logger.info({}, "The table runs again");
    this.failure = undefined;
    this.tell();
  }

  /** `waiter` is whatever waits, so that two outages at once end one by one. */
  beginWaiting(waiter: object, error: Error): void {
    if (!this.outages.has(waiter)) this.logger.warn({ error }, "Waiting for a service that is out of reach");
    this.outages.set(waiter, error);
    this.tell();
  }

  endWaiting(waiter: object): void {
    if (this.outages.delete(waiter)) this.tell();
  }

  whileBusy<T>(work: () => Promise<T>): Promise<T> {
    this.emit({ kind: "busy", isBusy: true });
    return work().finally(() => this.emit({ kind: "busy", isBusy: false }));
  }

  warn(message: string): void {
    const now = this.clock.now();
    for (const [old, at] of this.warnedAt) if (now - at > WARNING_INTERVAL_MS) this.warnedAt.delete(old);
    if (this.warnedAt.has(message)) return;
    this.warnedAt.set(message, now);
    this.logger.warn({}, message);
  }

  private tell(): void {
    const failure = this.failure ?? this.whole?.failure;
    const [outage] = [...this.outages.values(), ...(this.whole?.outages.values() ?? [])];
    const error = failure ?? outage;
    const healthy: TableState = this.started ? "running" : "starting";
    const state = failure ? "stopped" : outage ? "waiting" : healthy;
    const news = `${state} ${error?.message}`;
    if (news !== this.told) this.emit({ kind: "state", state, ...(error && { error }) });
    this.told = news;
    for (const part of this.parts) part.tell();
  }
}

/** One pipeline's reports, by table. */
export class Reports {
  private readonly byLocation = new Map<string, TableReport>();

  constructor(
    private readonly settings: PipelineSettings,
    private readonly logger: Logger,
    private readonly clock: Clock,
    private readonly emit: (event: PipelineEvent) => void,
  ) {}

  of(location: string): TableReport {
    let report = this.byLocation.get(location);
    if (!report) {
      const { name, table } = this.settings;
      const origin = { pipeline: name, table: location };
      const whole = location === table.path ? undefined : this.of(table.path);
      const logger = this.logger.child({ table: location });
      report = new TableReport(location, logger, this.clock, (event) => this.emit({ ...origin, ...event }), whole);
      this.byLocation.set(location, report);
    }
    return report;
  }

  has(location: string): boolean {
    return this.byLocation.has(location);
  }

  all(): TableReport[] {
    return [...this.byLocation.values()];
  }
}
