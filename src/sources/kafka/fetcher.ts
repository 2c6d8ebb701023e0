import type { Clock } from "../../model/clock.js";
import { AlluviumError, hasKind } from "../../model/errors.js";
import type { Outages } from "../outages.js";
import type { Outbox } from "../outbox.js";
import { Wakeup } from "../wakeup.js";
import type { Cluster } from "./client/cluster.js";
import { brokerFailure } from "./client/failures.js";
import { type FetchedPartition, requestFetch } from "./client/fetch.js";
import { errorOfCode } from "./client/kafkajs.js";
import type { Cursor } from "./cursor.js";
import { describePartition, laneIdOf } from "./kafka-lane.js";
import { loadCodecsOf } from "./records/record-batch.js";
import { NO_LEADER, type Topics } from "./topics.js";

export interface FetchContext {
  readonly cluster: Cluster;
  readonly topics: Topics;
  readonly outbox: Outbox;
  readonly outages: Outages;
  readonly once: boolean;
  readonly clock: Clock;
  readonly signal: AbortSignal;
}

/** The broker answers as soon as a record arrives, so this sets only the cost of being idle. */
const LONG_POLL_MS = 1000;
/** A trickle is gathered for a moment, rather than fetched record by record. */
const TRICKLE_BYTES = 64 * 1024;
const TRICKLE_PAUSE_MS = 10;
/** Topics are fetched by name, and after a stall this long a name may mean a new topic. */
const STALL_MS = 1000;

/** Keeps one fetch under way at each broker that leads an open partition. */
export class Fetcher {
  /** Those served longest ago come first, since a broker fills its reply in this order. */
  private readonly cursors = new Set<Cursor>();
  /** By leader, the cursors of its fetch. A cursor is in one at most, even while its leader moves. */
  private readonly rounds = new Map<number, readonly Cursor[]>();
  /** Leaders whose last fetch failed. */
  private readonly failing = new Set<number>();
  private readonly changed: Wakeup;

  constructor(private readonly context: FetchContext) {
    this.changed = new Wakeup(context.signal);
  }

  add(cursor: Cursor): void {
    this.cursors.add(cursor);
    this.changed.notify();
  }

  remove(cursor: Cursor): void {
    this.cursors.delete(cursor);
    this.changed.notify();
  }

  lose(cursor: Cursor, error: AlluviumError): void {
    if (this.cursors.has(cursor)) this.context.outbox.put({ kind: "lost", lane: cursor.lane, error });
    this.remove(cursor);
  }

  /** Looks at the topics again, for leaders that moved and topics that were re-created. */
  async refreshTopics(): Promise<void> {
    const { topics, once } = this.context;
    await (once ? topics.refreshStrictly() : topics.refresh());
    for (const cursor of this.cursors) {
      if (!cursor.lane.isOfTopic(topics.partitions.get(cursor.lane.id)?.topicId)) this.lose(cursor, cursor.recreated());
    }
    this.changed.notify();
  }

  /** Under `once`, it returns when every cursor has finished. */
  async run(): Promise<void> {
    const { once, signal, outbox, outages } = this.context;
    while (!signal.aborted && !(once && this.cursors.size === 0)) {
      const byLeader = this.idleCursorsByLeader();
      for (const [leader, cursors] of byLeader) {
        if (this.rounds.has(leader)) continue;
        this.rounds.set(leader, cursors);
        this.round(leader, cursors).then(
          () => this.endRound(leader),
          (error) => outbox.end(error),
        );
      }
      for (const leader of this.failing) {
        // A broker that has lost its partitions no longer matters.
        if (!this.rounds.has(leader) && this.failing.delete(leader)) outages.noteSuccess(activityOf(leader));
      }
      await this.changed.wait();
    }
  }

  private endRound(leader: number): void {
    this.rounds.delete(leader);
    this.changed.notify();
  }

  private idleCursorsByLeader(): Map<number, Cursor[]> {
    const { topics, once } = this.context;
    const busy = new Set([...this.rounds.values()].flat());
    const byLeader = new Map<number, Cursor[]>();
    for (const cursor of this.cursors) {
      const leader = topics.leaderOf(cursor.lane.id);
      // Under `once` nothing else looks for a new leader, so a round does, and fails until there is one.
      if (busy.has(cursor) || (leader === NO_LEADER && !once)) continue;
      const led = byLeader.get(leader) ?? [];
      byLeader.set(leader, led);
      led.push(cursor);
    }
    return byLeader;
  }

  private async round(leader: number, cursors: readonly Cursor[]): Promise<void> {
    const { outages, signal, clock } = this.context;
    try {
      const bytes = await this.fetch(leader, cursors);
      outages.noteSuccess(activityOf(leader));
      this.failing.delete(leader);
      if (bytes < TRICKLE_BYTES && this.cursors.size > 0) await clock.sleep(TRICKLE_PAUSE_MS, signal);
    } catch (error) {
      this.failing.add(leader);
      for (const cursor of cursors) cursor.doubt();
      await outages.noteFailure(activityOf(leader), error);
      await this.refreshTopics().catch((refreshError) => {
        if (this.context.once && !hasKind(refreshError, "transient")) throw refreshError;
      });
    }
  }

  /** Gives the number of bytes that came. */
  private async fetch(leader: number, cursors: readonly Cursor[]): Promise<number> {
    const { cluster, topics, outbox, once, clock } = this.context;
    const connection = await cluster.connectToNode(leader, "fetch");
    const targets = cursors.map((cursor) => {
      const { id, topic, partition } = cursor.lane;
      const currentLeaderEpoch = topics.partitions.get(id)?.leaderEpoch;
      cursor.noteLeaderEpoch(currentLeaderEpoch);
      return { topic, partition, fetchOffset: cursor.fetchOffset, currentLeaderEpoch };
    });
    const fetched = await requestFetch(connection, targets, once ? 0 : LONG_POLL_MS);
    const arrivedMs = clock.now();
    const byLaneId = new Map(cursors.map((cursor) => [cursor.lane.id, cursor]));
    const refusals: [Cursor, number][] = [];
    for (const partition of fetched) {
      const cursor = byLaneId.get(laneIdOf(partition));
      if (cursor && partition.errorCode !== 0) refusals.push([cursor, partition.errorCode]);
      else if (cursor) await this.deliver(cursor, partition);
    }
    for (const [cursor, errorCode] of refusals) await this.handleRefusal(cursor, errorCode);
    await outbox.room();
    if (clock.now() - arrivedMs > STALL_MS) await this.refreshTopics();
    return fetched.reduce((sum, { batches }) => sum + batches.length, 0);
  }

  private async deliver(cursor: Cursor, partition: FetchedPartition): Promise<void> {
    const { outbox, signal } = this.context;
    await loadCodecsOf(partition.batches);
    try {
      for (const { block, through } of cursor.take(partition)) {
        await outbox.room();
        if (signal.aborted || !this.cursors.has(cursor)) return;
        outbox.put({ kind: "records", lane: cursor.lane, block, through }, block.bytes.length);
      }
    } catch (error) {
      if (!(error instanceof AlluviumError)) throw error;
      this.lose(cursor, error);
    }
    if (cursor.isFinished) this.remove(cursor);
    else if (partition.batches.length > 0 && this.cursors.delete(cursor)) this.cursors.add(cursor);
  }

  private async handleRefusal(cursor: Cursor, errorCode: number): Promise<void> {
    const cause = errorOfCode(errorCode);
    if (cause.type !== "OFFSET_OUT_OF_RANGE") throw brokerFailure(describePartition(cursor.lane), cause);
    await this.refreshTopics();
    const extent = (await this.context.topics.extentsOf([cursor.lane])).get(cursor.lane.id);
    const gap = extent && cursor.explainOutOfRange(extent);
    if (gap) this.lose(cursor, gap);
  }
}

function activityOf(leader: number): string {
  return `fetching from broker ${leader}`;
}
