import { AlluviumError } from "../../src/model/errors.js";
import { ABSENT, type Lane } from "../../src/model/record.js";
import type { Source } from "../../src/sources/source.js";
import type { Dice } from "../support/dice.js";
import type { Entry } from "../support/workload.js";

/** Some of a topic's partitions as they are now, in seeded chunks, with outages and rebalances. */
export function faultySource(dice: Dice, partitions: ReadonlyMap<number, readonly Entry[]>): Source {
  const readers = [...partitions].map(([partition, entries]) => ({ lane: laneOf(partition), entries, after: -1 }));
  return {
    async *read({ resume, signal }) {
      async function* assign() {
        const positions = await resume(readers.map(({ lane }) => lane.id));
        for (const reader of readers) {
          reader.after = positions.get(reader.lane.id)?.offset ?? -1;
          yield { kind: "opened", lane: reader.lane, after: reader.after } as const;
        }
      }
      yield { kind: "connected" };
      yield* assign();
      // Drawn ahead, since how much is read again after a rebalance depends on how far the writer has come.
      const rebalanceAt = dice.chance(0.3) ? dice.between(1, 4) : -1;
      for (let turn = 0; !signal.aborted; turn++) {
        const unread = readers.filter(({ entries, after }) => entries.some(({ offset }) => offset > after));
        if (unread.length === 0) return;
        const reader = dice.pick(unread);
        const chunk = reader.entries.filter(({ offset }) => offset > reader.after).slice(0, dice.between(1, 4));
        reader.after = chunk.at(-1).offset;
        const records = chunk.map((entry) => recordOf(reader.lane, entry));
        yield { kind: "records", lane: reader.lane, block: records, through: reader.after };
        if (turn !== rebalanceAt) continue;
        yield { kind: "outage", error: new AlluviumError("transient", "simulated broker outage") };
        for (const { lane } of readers) yield { kind: "closed", lane };
        yield { kind: "connected" };
        yield* assign();
      }
    },
    backlog: () => 0,
    extents: async () => new Map(),
    acknowledge: () => undefined,
    close: async () => undefined,
  };
}

function laneOf(partition: number): Lane {
  return {
    id: `events:${partition}`,
    placeOf: ({ offset }) => ({ kind: "kafka", topic: "events", partition, offset }),
    topicOf: () => "events",
    fingerprint: () => 7n,
  };
}

function recordOf(lane: Lane, { offset, value }: Entry) {
  const bytes = Buffer.from(value);
  return { lane, offset, bytes, keyStart: ABSENT, keyEnd: ABSENT, valueStart: 0, valueEnd: bytes.length };
}
