import pLimit from "p-limit";
import { systemClock } from "../../model/clock.js";
import { messageOf } from "../../model/errors.js";
import { Outages } from "../outages.js";
import type { LaneExtent, ReadOptions, Source, SourceEvent } from "../source.js";
import { Cluster } from "./client/cluster.js";
import { commitOffsets, NO_GENERATION } from "./group/protocol.js";
import { type KafkaContext, KafkaReading } from "./reading.js";
import { Topics } from "./topics.js";

/** How long a shutdown waits for courtesies to a broker that may be gone. */
const FAREWELL_MS = 2000;

/** Kafka partitions, each a lane, shared out between instances by a consumer group. */
export class KafkaSource implements Source {
  private reading: KafkaReading | undefined;
  private readonly oneAtATime = pLimit(1);
  private readonly unreported = new Map<string, number>();
  private readonly closing = new AbortController();
  /** For `extents`, which outlives any one reading. */
  private readonly cluster: Cluster;
  private readonly context: KafkaContext;

  constructor(context: Omit<KafkaContext, "clock">, clock = systemClock) {
    this.context = { ...context, clock };
    this.cluster = new Cluster(context.settings);
  }

  async *read(options: ReadOptions): AsyncGenerator<SourceEvent> {
    const reading = new KafkaReading(this.context, options, this.unreported);
    this.reading = reading;
    try {
      yield* reading.events();
    } finally {
      await this.leave(reading);
    }
  }

  backlog(laneId: string, offset: number): number {
    return Math.max(0, (this.reading?.endOf(laneId) ?? 0) - 1 - offset);
  }

  extents(): Promise<ReadonlyMap<string, LaneExtent>> {
    const topics = new Topics(this.cluster, this.context.settings);
    return new Outages(() => {}, true, this.closing.signal, this.context.clock).persist("listing offsets", async () => {
      await topics.refreshStrictly();
      return topics.extentsOf([...topics.partitions.values()]);
    });
  }

  acknowledge(offsets: ReadonlyMap<string, number>): void {
    for (const [laneId, offset] of offsets) this.unreported.set(laneId, offset);
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.cluster.close();
    if (this.reading) await this.leave(this.reading);
    if (this.unreported.size === 0) return;
    const { groupId } = this.context.settings;
    await this.farewell(async (cluster) => {
      const coordinator = await cluster.connect(await cluster.coordinatorOf(groupId), "group");
      await commitOffsets(coordinator, groupId, NO_GENERATION, this.unreported);
      this.unreported.clear();
    });
  }

  private leave(reading: KafkaReading): Promise<void> {
    reading.stop();
    return this.oneAtATime(() => this.farewell((cluster) => reading.membership.leave(cluster)));
  }

  private async farewell(work: (cluster: Cluster) => Promise<void>): Promise<void> {
    const cluster = new Cluster(this.context.settings);
    const deadline = setTimeout(() => cluster.close(), FAREWELL_MS);
    try {
      await work(cluster);
    } catch (error) {
      this.context.logger.debug({ reason: messageOf(error) }, "could not take leave of the consumer group");
    } finally {
      clearTimeout(deadline);
      cluster.close();
    }
  }
}
