import type { Address, BrokerConnection } from "./connection.js";
import { API_KEYS, type Exchange, WireReader, WireWriter } from "./kafkajs.js";

export interface TopicMetadata {
  readonly topic: string;
  readonly topicErrorCode: number;
  readonly isInternal: boolean;
  /** New each time that a topic is created. Kafka before 2.8 has none. */
  readonly topicId?: string | undefined;
  readonly partitionMetadata: readonly PartitionMetadata[];
}

interface PartitionMetadata {
  readonly partitionId: number;
  /** -1 means none. */
  readonly leader: number;
  /** Rises with each election of a leader. It is not read from Kafka before 2.8. */
  readonly leaderEpoch?: number | undefined;
}

export interface ClusterMetadata {
  readonly brokers: readonly (Address & { readonly nodeId: number })[];
  readonly topicMetadata: readonly TopicMetadata[];
}

const TOPIC_ID_VERSION = 10;
const NO_TOPIC_ID = Buffer.alloc(16);
const NO_TAGS = 0;

/** Describes these topics, or all where none is named. It creates none, and leaves each topic's error to the caller. */
export function requestMetadata(connection: BrokerConnection, topics: readonly string[]): Promise<ClusterMetadata> {
  const { request, response } =
    connection.newestVersionOf("Metadata") >= TOPIC_ID_VERSION
      ? withTopicIds(topics)
      : connection.exchangeOf<ClusterMetadata>("Metadata", { topics, allowAutoTopicCreation: false });
  return connection.send({ request, response: { decode: response.decode, parse: async (reply) => reply } });
}

/** kafkajs stops at version 6, and knows none of the headers that end in tagged fields: those tags lead the body. */
function withTopicIds(topics: readonly string[]): Exchange<ClusterMetadata> {
  const body = new WireWriter().writeUVarInt(NO_TAGS).writeUVarInt(topics.length === 0 ? 0 : topics.length + 1);
  for (const topic of topics) body.writeBuffer(NO_TOPIC_ID).writeUVarIntString(topic).writeUVarInt(NO_TAGS);
  const [createTopics, listClusterRights, listTopicRights] = [false, false, false];
  body.writeBoolean(createTopics).writeBoolean(listClusterRights).writeBoolean(listTopicRights).writeUVarInt(NO_TAGS);
  return {
    request: { apiKey: API_KEYS.Metadata, apiVersion: TOPIC_ID_VERSION, apiName: "Metadata", encode: async () => body },
    response: { decode: async (payload) => readMetadata(new WireReader(payload)), parse: async (reply) => reply },
  };
}

function readMetadata(input: WireReader): ClusterMetadata {
  skipTags(input);
  input.readInt32(); // throttle time
  const brokers = readStructs(input, () => {
    const broker = { nodeId: input.readInt32(), host: input.readUVarIntString(), port: input.readInt32() };
    input.readUVarIntString(); // rack
    return broker;
  });
  input.readUVarIntString(); // cluster id
  input.readInt32(); // controller
  return { brokers, topicMetadata: readStructs(input, () => readTopic(input)) };
}

function readTopic(input: WireReader): TopicMetadata {
  const topicErrorCode = input.readInt16();
  const topic = input.readUVarIntString();
  const id = input.readBytes(NO_TOPIC_ID.length) ?? NO_TOPIC_ID;
  const isInternal = input.readInt8() !== 0;
  const partitionMetadata = readStructs(input, () => {
    input.readInt16(); // error, which a missing leader also shows
    const partition = { partitionId: input.readInt32(), leader: input.readInt32(), leaderEpoch: input.readInt32() };
    for (const _replicas of ["all", "in sync", "offline"]) input.readUVarIntArray(() => input.readInt32());
    return partition;
  });
  input.readInt32(); // rights
  const topicId = id.equals(NO_TOPIC_ID) ? undefined : id.toString("base64url");
  return { topic, topicErrorCode, isInternal, topicId, partitionMetadata };
}

function readStructs<T>(input: WireReader, readFields: () => T): T[] {
  const structs = input.readUVarIntArray(() => {
    const fields = readFields();
    skipTags(input);
    return fields;
  });
  return structs ?? [];
}

function skipTags(input: WireReader): void {
  for (let count = input.readUVarInt(); count > 0; count--) {
    input.readUVarInt();
    input.readBytes(input.readUVarInt());
  }
}
