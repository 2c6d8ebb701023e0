import { setMaxListeners } from "node:events";
import type { Clock } from "../../model/clock.js";
import { hasKind, invariant } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import type { LanePosition } from "../../model/record.js";
import type { KafkaSourceSettings } from "../../model/settings.js";
import type { Stores } from "../../storage/stores.js";
import { Outages } from "../outages.js";
import { Outbox } from "../outbox.js";
import type { ReadOptions, SourceEvent } from "../source.js";
import { Wakeup } from "../wakeup.js";
import { Cluster } from "./client/cluster.js";
import { Cursor } from "./cursor.js";
import { Fetcher } from "./fetcher.js";
import { Membership } from "./group/membership.js";
import { KafkaLane, partitionOfLane } from "./kafka-lane.js";
import { StartPositions } from "./start-positions.js";
import { LATEST, NO_LEADER, Topics } from "./topics.js";

export interface KafkaContext {
  readonly settings: KafkaSourceSettings;
  readonly stores: Stores;
  readonly clock: Clock;
  readonly logger: Logger;
  /** Where the records go, so that instances share partitions only if they share tables. */
  readonly destination: string;
  /** How often to look for new topics and partitions. */
  readonly refreshMs: number;
}

/** Each by lane id. */
interface LaneStarts {
  readonly stored: ReadonlyMap<string, LanePosition>;
  readonly begun: ReadonlyMap<string, LanePosition>;
  readonly ends: ReadonlyMap<string, number>;
}

const TROUBLED_REFRESH_MS = 1000;

/** One call of `read`: it opens the lanes that are this instance's, and runs the loops that feed the outbox. */
export class KafkaReading {
  readonly membership: Membership;
  private readonly stopper = new AbortController();
  private readonly signal = this.stopper.signal;
  private readonly outbox = new Outbox(this.signal);
  private readonly reassigned = new Wakeup(this.signal);
  private readonly cluster: Cluster;
  private readonly topics: Topics;
  private readonly outages: Outages;
  private readonly fetcher: Fetcher;
  /** By lane id. A lost lane stays here, so that it is not opened again. */
  private readonly cursors = new Map<string, Cursor>();
  /** By lane id, a token for each time that a lane was assigned, which shows if it left while it was being opened. */
  private assigned = new Map<string, symbol>();

  constructor(
    private readonly context: KafkaContext,
    private readonly options: ReadOptions,
    private readonly unreported: Map<string, number>,
  ) {
    const { signal, outbox } = this;
    const { once } = options;
    const { clock } = context;
    // Each broker's fetch may be waiting on it.
    setMaxListeners(0, signal);
    const cluster = new Cluster(context.settings);
    const topics = new Topics(cluster, context.settings);
    const outages = new Outages((event) => outbox.put(event), once, signal, clock);
    this.cluster = cluster;
    this.topics = topics;
    this.outages = outages;
    this.fetcher = new Fetcher({ cluster, topics, outbox, outages, once, signal, clock });
    this.membership = new Membership({ ...context, cluster, outages, unreported, signal }, (ids) => this.assign(ids));
  }

  async *events(): AsyncGenerator<SourceEvent> {
    const { once, signal } = this.options;
    if (signal.aborted) return;
    const stop = (): void => this.stop();
    signal.addEventListener("abort", stop);
    try {
      yield* this.outbox.events(once ? this.readToEnd() : this.follow());
    } finally {
      signal.removeEventListener("abort", stop);
      this.stop();
    }
  }

  stop(): void {
    this.stopper.abort();
    this.cluster.close();
  }

  /** The offset after a lane's last committed record, as last seen. */
  endOf(laneId: string): number | undefined {
    return this.cursors.get(laneId)?.end;
  }

  private async readToEnd(): Promise<void> {
    const starts = await this.connect();
    this.assign([...this.topics.partitions.keys()]);
    await this.openAssigned(starts);
    await this.fetcher.run();
  }

  private async follow(): Promise<void> {
    const starts = await this.connect();
    const openLanes = async (): Promise<void> => {
      while (!this.signal.aborted) {
        if (this.unopenedLanes().size === 0) await this.reassigned.wait();
        else await this.openAssigned(starts);
      }
    };
    await Promise.all([this.watchTopics(), this.membership.run(), openLanes(), this.fetcher.run()]);
  }

  private connect(): Promise<StartPositions> {
    const { topics, outages, fetcher } = this;
    return outages.persist("describing topics", async () => {
      await fetcher.refreshTopics();
      if (hasKind(topics.problem, "config", "unsupported")) throw topics.problem;
      return StartPositions.fix({ ...this.context, topics, resume: this.options.resume });
    });
  }

  private async watchTopics(): Promise<void> {
    const { topics, outages, signal } = this;
    while (!signal.aborted) {
      this.membership.want([...topics.partitions.keys()]);
      if (topics.problem) outages.reportLasting("topics", topics.problem);
      else outages.noteSuccess("topics");
      const { refreshMs, clock } = this.context;
      await clock.sleep(topics.problem ? Math.min(refreshMs, TROUBLED_REFRESH_MS) : refreshMs, signal);
      await outages.persist("describing topics", () => this.fetcher.refreshTopics());
      // Fetches bring the ends, but stop just when lag matters most. A failure here only leaves the old figures.
      if (this.outbox.isFull) await this.refreshEnds().catch(() => undefined);
    }
  }

  private async refreshEnds(): Promise<void> {
    const ends = await this.topics.offsetsAt(LATEST, [...this.cursors.keys()].map(partitionOfLane));
    for (const [id, cursor] of this.cursors) cursor.end = ends.get(id) ?? cursor.end;
  }

  private assign(laneIds: readonly string[]): void {
    this.assigned = new Map(laneIds.map((id) => [id, this.assigned.get(id) ?? Symbol(id)]));
    for (const [id, cursor] of this.cursors) {
      if (this.assigned.has(id)) continue;
      this.cursors.delete(id);
      this.fetcher.remove(cursor);
      this.outbox.withdraw(cursor.lane);
      this.outbox.put({ kind: "closed", lane: cursor.lane });
    }
    this.reassigned.notify();
  }

  private unopenedLanes(): Map<string, symbol> {
    return new Map([...this.assigned].filter(([id]) => !this.cursors.has(id)));
  }

  private async openAssigned(starts: StartPositions): Promise<void> {
    const { topics, outbox, fetcher } = this;
    const tokens = this.unopenedLanes();
    const stillAssigned = (): string[] => [...tokens.keys()].filter((id) => this.assigned.get(id) === tokens.get(id));
    const findPositions = async (): Promise<LaneStarts> => {
      const laneIds = stillAssigned();
      const stored = await this.options.resume(laneIds);
      const begun = await starts.of(laneIds.filter((id) => !stored.has(id)).map(partitionOfLane));
      // A daemon needs the ends only to show lag, so a partition that has no leader does not hold up the others.
      const measured = this.options.once ? laneIds : laneIds.filter((id) => topics.leaderOf(id) !== NO_LEADER);
      return { stored, begun, ends: await topics.offsetsAt(LATEST, measured.map(partitionOfLane)) };
    };
    const { stored, begun, ends } = await this.outages.persist("opening", findPositions, () => fetcher.refreshTopics());
    for (const id of stillAssigned()) {
      const position = stored.get(id) ?? begun.get(id);
      invariant(position, `lane ${id} has a position`);
      const lane = new KafkaLane(partitionOfLane(id), topics.partitions.get(id)?.topicId);
      const cursor = new Cursor(lane, position, this.options.once ? ends.get(id) : undefined);
      cursor.end = ends.get(id);
      this.cursors.set(id, cursor);
      if (stored.has(id) && !this.options.once) this.unreported.set(id, position.offset);
      outbox.put({ kind: "opened", lane, after: position.offset });
      fetcher.add(cursor);
      if (!lane.fits(position.fingerprint)) fetcher.lose(cursor, cursor.recreated());
    }
  }
}
