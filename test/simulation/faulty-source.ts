import type { Clock } from "../../src/model/clock.js";
import { AlluviumError } from "../../src/model/errors.js";
import { type Lane, recordOf } from "../../src/model/record.js";
import type { ReadOptions, Source, SourceEvent } from "../../src/sources/source.js";
import type { Dice } from "../support/dice.js";
import { SECOND } from "./clock.js";
import { laneIdOf, type Topic } from "./topic.js";

/** One process's place in the consumer group. */
export interface Member {
  /** A rebalance replaces the array. */
  partitions: readonly number[];
  /** Its reading has these partitions, and has been given all that they hold. */
  isDrained: boolean;
}

/**
 * A topic in seeded chunks, with pauses and outages. A daemon reads its member's partitions, and may go on with the old
 * ones for a while after a rebalance. A single run reads all that the topic holds at its start.
 */
export class FaultySource implements Source {
  constructor(
    private readonly topic: Topic,
    private readonly member: Member,
    private readonly clock: Clock,
    private readonly dice: Dice,
    private readonly note: (event: string) => void,
  ) {}

  async *read({ resume, once, signal }: ReadOptions): AsyncGenerator<SourceEvent> {
    const { topic, clock, dice } = this;
    const member = once ? { partitions: [...topic.partitions.keys()], isDrained: false } : this.member;
    let assigned: readonly number[] | undefined;
    let readers: { lane: Lane; partition: number; after: number }[] = [];
    // Looked at again only after a pause, so that what is read does not depend on how fast the writer is.
    let visible = structuredClone(topic.partitions);
    member.isDrained = false;
    yield { kind: "connected" };
    while (!signal.aborted) {
      if (assigned !== member.partitions && (!assigned || dice.chance(0.6))) {
        for (const { lane } of readers) yield { kind: "closed", lane };
        if (readers.some(({ partition }) => member.partitions.includes(partition))) this.note("lane opened again");
        assigned = member.partitions;
        const positions = await resume(assigned.map(laneIdOf));
        readers = assigned.map((partition) => {
          const lane = laneOf(partition);
          return { lane, partition, after: positions.get(lane.id)?.offset ?? -1 };
        });
        for (const { lane, after } of readers) yield { kind: "opened", lane, after };
      }

      const unreadBy = ({ partition, after }) => visible[partition].filter(({ offset }) => offset > after);
      const reader = dice.pick(readers.filter((reader) => unreadBy(reader).length > 0));
      member.isDrained = !reader && assigned === member.partitions;
      if (!reader && once) return;
      if (reader) {
        const chunk = unreadBy(reader).slice(0, dice.between(1, 8));
        reader.after = chunk.at(-1).offset;
        const block = chunk.map(({ offset, value }) => recordOf(reader.lane, offset, null, Buffer.from(value)));
        yield { kind: "records", lane: reader.lane, block, through: reader.after };
        if (dice.chance(0.6)) continue;
      }

      const isOut = reader && dice.chance(0.15);
      if (isOut) yield { kind: "outage", error: new AlluviumError("transient", "simulated broker outage") };
      await clock.sleep(isOut ? 12 * SECOND : 2 * SECOND, signal);
      if (isOut) yield { kind: "connected" };
      if (!once) visible = structuredClone(topic.partitions);
    }
  }

  backlog(laneId: string, offset: number) {
    const messages = this.topic.partitions.find((_, partition) => laneIdOf(partition) === laneId);
    return messages.filter((message) => message.offset > offset).length;
  }

  async extents() {
    const extentOf = (messages) => ({ after: -1, through: messages.at(-1)?.offset ?? -1 });
    return new Map(this.topic.partitions.map((messages, partition) => [laneIdOf(partition), extentOf(messages)]));
  }

  acknowledge() {}

  async close() {}
}

function laneOf(partition: number): Lane {
  return {
    id: laneIdOf(partition),
    placeOf: ({ offset }) => ({ kind: "kafka", topic: "events", partition, offset }),
    topicOf: () => "events",
    fingerprint: () => 7n,
  };
}
