import { AlluviumError } from "../../model/errors.js";
import type { Logger } from "../../model/logger.js";
import type { LanePosition } from "../../model/record.js";
import type { KafkaSourceSettings } from "../../model/settings.js";
import type { Stores } from "../../storage/stores.js";
import type { ReadOptions } from "../source.js";
import { describePartition, laneIdOf, partitionOfLane, type TopicPartition } from "./kafka-lane.js";
import { type FirstOffsets, readSparkCheckpoint } from "./spark-checkpoint.js";
import { EARLIEST, LATEST, type Topics } from "./topics.js";

export interface StartContext {
  readonly settings: KafkaSourceSettings;
  readonly topics: Topics;
  readonly stores: Stores;
  readonly resume: ReadOptions["resume"];
  readonly logger: Logger;
}

/** Where partitions begin for which the tables hold no offset. */
export class StartPositions {
  /**
   * `startFrom` is about the partitions that exist when reading begins: one that appears later is read from its start.
   * `ends` has their ends at that time where `startFrom` needs them, so that no rebalance can move a start.
   */
  private constructor(
    private readonly context: StartContext,
    private readonly original: ReadonlySet<string>,
    private readonly ends: ReadonlyMap<string, number>,
  ) {}

  static async fix(context: StartContext): Promise<StartPositions> {
    const { settings, topics } = context;
    const { partitions } = topics;
    const needsEnds = settings.startFrom?.kind === "latest" || settings.startFrom?.kind === "time";
    const ends = await topics.offsetsAt(LATEST, needsEnds ? [...partitions.values()] : []);
    return new StartPositions(context, new Set(partitions.keys()), ends);
  }

  async of(lanes: readonly TopicPartition[]): Promise<Map<string, LanePosition>> {
    const original = lanes.filter((lane) => this.original.has(laneIdOf(lane)));
    const chosen = original.length > 0 ? await this.chosenFor(original) : new Map<string, number>();
    const rest = lanes.filter((lane) => !chosen.has(laneIdOf(lane)));
    const firstOffsets = [...chosen, ...(await this.context.topics.offsetsAt(EARLIEST, rest))];
    return new Map(firstOffsets.map(([id, first]) => [id, { offset: first - 1 }]));
  }

  /** By lane id, the first offset of those lanes about which `startFrom` has something to say. */
  private async chosenFor(lanes: readonly TopicPartition[]): Promise<Map<string, number>> {
    const { settings, topics, stores } = this.context;
    const { startFrom = { kind: "earliest" } } = settings;
    switch (startFrom.kind) {
      case "earliest":
        return new Map();
      case "latest":
        return this.endsOf(lanes);
      case "time": {
        const found = await topics.offsetsAt(startFrom.epochMs, lanes);
        return new Map([...found].map(([id, offset]) => [id, offset >= 0 ? offset : (this.ends.get(id) ?? 0)]));
      }
      case "offsets":
        return this.listedOffsets(startFrom.offsets, lanes, "every");
      case "sparkCheckpoint":
        return this.listedOffsets(await readSparkCheckpoint(await stores.open(startFrom.path)), lanes, "some");
    }
  }

  /** A partition beside those that a table already holds was made while nothing read it, and must not be skipped. */
  private async endsOf(lanes: readonly TopicPartition[]): Promise<Map<string, number>> {
    const { settings, resume } = this.context;
    const begun = new Set([...(await resume([...this.original])).keys()].map((id) => partitionOfLane(id).topic));
    const isNew = ({ topic }: TopicPartition): boolean => (settings.topicPattern ? begun.size > 0 : begun.has(topic));
    const unbegun = new Set(lanes.filter((lane) => !isNew(lane)).map(laneIdOf));
    return new Map([...this.ends].filter(([id]) => unbegun.has(id)));
  }

  /** A Spark job may have read other topics too, but a typed offset that matches nothing is a mistake. */
  private listedOffsets(
    offsets: FirstOffsets,
    lanes: readonly TopicPartition[],
    known: "every" | "some",
  ): Map<string, number> {
    const listed = new Map<string, number>(
      Object.entries(offsets).flatMap(([topic, partitions]) =>
        Object.entries(partitions).map(([partition, first]) => [`${topic}:${partition}`, first] as const),
      ),
    );
    const unknown = [...listed.keys()].filter((id) => !this.original.has(id));
    if (unknown[0] && (known === "every" || unknown.length === listed.size)) {
      const reason = `it names ${describePartition(partitionOfLane(unknown[0]))}, which this source does not have`;
      const hint = "Check it against source.kafka.topics.";
      throw new AlluviumError("config", reason, { place: "source.kafka.startFrom", hint });
    }
    const wanted = new Set(lanes.map(laneIdOf));
    const partitions = [...wanted].filter((id) => !listed.has(id));
    if (partitions.length > 0) {
      this.context.logger.warn({ partitions }, "startFrom has no offset for these partitions: reading all they hold");
    }
    return new Map([...listed].filter(([id]) => wanted.has(id)));
  }
}
