import pLimit from "p-limit";
import { AlluviumError } from "../../model/errors.js";
import type { KafkaSourceSettings } from "../../model/settings.js";
import type { LaneExtent } from "../source.js";
import type { Cluster } from "./client/cluster.js";
import { brokerFailure } from "./client/failures.js";
import { errorOfCode } from "./client/kafkajs.js";
import type { TopicMetadata } from "./client/metadata.js";
import { describePartition, laneIdOf, type TopicPartition } from "./kafka-lane.js";

export interface PartitionInfo extends TopicPartition {
  readonly topicId: string | undefined;
  readonly leader: number;
  readonly leaderEpoch: number | undefined;
}

interface OffsetsReply {
  readonly responses: readonly {
    readonly topic: string;
    readonly partitions: readonly { readonly partition: number; readonly offset: string }[];
  }[];
}

export const NO_LEADER = -1;
/** In place of a time, these ask for the first offset, and for the end of what is committed. */
export const EARLIEST = -2;
export const LATEST = -1;

/** The partitions that the settings name, as they were last seen. */
export class Topics {
  /** By lane id. */
  partitions: ReadonlyMap<string, PartitionInfo> = new Map();
  /** Why a topic or partition that should be read cannot be, for now. */
  problem: AlluviumError | undefined;
  private readonly oneAtATime = pLimit(1);

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: Pick<KafkaSourceSettings, "topics" | "topicPattern">,
  ) {}

  /** Refreshes take turns, so that an older answer never replaces a newer one. */
  refresh(): Promise<void> {
    return this.oneAtATime(() => this.describe());
  }

  /** For a reader that will not wait for topics to appear. */
  async refreshStrictly(): Promise<void> {
    await this.refresh();
    if (this.problem) throw this.problem;
    if (this.partitions.size > 0) return;
    const details = { place: "source.kafka.topicPattern", hint: "It must match the whole of a topic's name." };
    throw new AlluviumError("data", `no topic matches ${this.settings.topicPattern}`, details);
  }

  leaderOf(laneId: string): number {
    return this.partitions.get(laneId)?.leader ?? NO_LEADER;
  }

  /** By lane id, the first offset at or after a time; -1 where there is none. */
  async offsetsAt(timestamp: number, lanes: readonly TopicPartition[]): Promise<Map<string, number>> {
    const offsets = new Map<string, number>();
    const leaderOf = (lane: TopicPartition): number => this.leaderOf(laneIdOf(lane));
    const ask = async (leader: number): Promise<void> => {
      const led = lanes.filter((lane) => leaderOf(lane) === leader);
      if (led[0] && leader === NO_LEADER) throw leaderless(led[0]);
      const topics = byTopic(led, ({ partition }) => ({ partition, timestamp }));
      const connection = await this.cluster.connectToNode(leader, "ask");
      const { responses } = await connection.request<OffsetsReply>("ListOffsets", { topics });
      for (const { topic, partitions } of responses) {
        for (const { partition, offset } of partitions) offsets.set(laneIdOf({ topic, partition }), Number(offset));
      }
    };
    await Promise.all([...new Set(lanes.map(leaderOf))].map(ask));
    return offsets;
  }

  async extentsOf(lanes: readonly TopicPartition[]): Promise<Map<string, LaneExtent>> {
    const starts = await this.offsetsAt(EARLIEST, lanes);
    const ends = await this.offsetsAt(LATEST, lanes);
    return new Map([...starts].map(([id, start]) => [id, { after: start - 1, through: (ends.get(id) ?? start) - 1 }]));
  }

  private async describe(): Promise<void> {
    const { topics, topicPattern } = this.settings;
    const { topicMetadata } = await this.cluster.metadata(topics);
    const wanted = topicMetadata
      .filter(({ topic, isInternal }) => !topicPattern || (!isInternal && topicPattern.test(topic)))
      .sort((a, b) => (a.topic < b.topic ? -1 : 1));
    const partitions = wanted.flatMap(({ topic, topicId, partitionMetadata }) =>
      partitionMetadata
        .map(({ partitionId, leader, leaderEpoch }) => ({
          topic,
          topicId,
          partition: partitionId,
          leader,
          leaderEpoch,
        }))
        .sort((a, b) => a.partition - b.partition),
    );
    const refused = wanted.find((topic) => topic.topicErrorCode !== 0);
    const unled = partitions.find(({ leader }) => leader === NO_LEADER);
    this.partitions = new Map(partitions.map((partition) => [laneIdOf(partition), partition]));
    this.problem = refused ? topicProblem(refused) : unled && leaderless(unled);
  }
}

/** Groups partitions in the way that Kafka's requests list them. */
export function byTopic<Place extends TopicPartition, T>(
  lanes: readonly Place[],
  describe: (lane: Place) => T,
): { topic: string; partitions: T[] }[] {
  const groups = new Map<string, T[]>(lanes.map(({ topic }) => [topic, []]));
  for (const lane of lanes) groups.get(lane.topic)?.push(describe(lane));
  return [...groups].map(([topic, partitions]) => ({ topic, partitions }));
}

function topicProblem({ topic, topicErrorCode }: TopicMetadata): AlluviumError {
  const cause = errorOfCode(topicErrorCode);
  if (cause.type !== "UNKNOWN_TOPIC_OR_PARTITION") return brokerFailure(`topic ${topic}`, cause);
  const hint = "Create it, or correct source.kafka.topics.";
  return new AlluviumError("data", "this topic does not exist", { place: `topic ${topic}`, hint });
}

function leaderless(partition: TopicPartition): AlluviumError {
  const details = { place: describePartition(partition), hint: "Bring back a broker that holds it." };
  return new AlluviumError("transient", "no broker leads this partition", details);
}
