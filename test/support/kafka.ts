import { randomUUID } from "node:crypto";
import kafkajs, { type Admin, type Kafka as Client, type KafkaMessage, type Message } from "kafkajs";
import { type Broker, type BrokerOptions, startBroker } from "./kafka-broker.js";
import { waitFor } from "./processes.js";
import { shared } from "./shared.js";

export interface TopicOptions {
  /** A new name by default. */
  readonly name?: string;
  readonly partitions?: number;
  readonly config?: Readonly<Record<string, string>>;
}

export interface Kafka extends Broker {
  /** For what the methods below do not cover. Disconnect what you connect: an idle kafkajs connection spins. */
  readonly client: Client;
  withAdmin<T>(work: (admin: Admin) => Promise<T>): Promise<T>;
  /** Gives the topic's name, once its partitions take records. */
  createTopic(options?: TopicOptions): Promise<string>;
  /** One record batch a partition, and so under a megabyte for each. */
  produce(topic: string, messages: readonly Message[]): Promise<void>;
  /** All that a topic holds now, in order within each partition. */
  consume(topic: string): Promise<(KafkaMessage & { partition: number })[]>;
  /** Drops a partition's records before this offset, as retention would. */
  deleteBefore(topic: string, offset: number, partition?: number): Promise<void>;
}

export async function startKafka(options: BrokerOptions = {}): Promise<Kafka> {
  const broker = await startBroker(options);
  const client = new kafkajs.Kafka({
    brokers: broker.brokers,
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 30_000,
    retry: { initialRetryTime: 50, maxRetryTime: 1000, retries: 60 },
  });
  const withAdmin = <T>(work: (admin: Admin) => Promise<T>): Promise<T> => whileConnected(client.admin(), work);
  const createTopic = ({
    name = `t-${randomUUID()}`,
    partitions = 1,
    config = {},
  }: TopicOptions = {}): Promise<string> =>
    withAdmin(async (admin) => {
      const configEntries = Object.entries(config).map(([key, value]) => ({ name: key, value }));
      const topics = [{ topic: name, numPartitions: partitions, configEntries }];
      if (!(await admin.createTopics({ topics, waitForLeaders: false }))) throw new Error(`topic ${name} exists`);
      await waitFor(`topic ${name}`, () => admin.fetchTopicOffsets(name));
      return name;
    });
  const produce = async (topic: string, messages: readonly Message[]): Promise<void> => {
    const settings = { createPartitioner: kafkajs.Partitioners.DefaultPartitioner, allowAutoTopicCreation: false };
    await whileConnected(client.producer(settings), (producer) => producer.send({ topic, messages: [...messages] }));
  };
  const consume = async (topic: string) => {
    const ends = await withAdmin((admin) => admin.fetchTopicOffsets(topic));
    const records: (KafkaMessage & { partition: number })[] = [];
    const isRead = ({ partition, low, high }) =>
      low === high || records.some((record) => record.partition === partition && Number(record.offset) >= high - 1);
    await whileConnected(client.consumer({ groupId: randomUUID(), maxWaitTimeInMs: 20 }), async (consumer) => {
      await consumer.subscribe({ topic, fromBeginning: true });
      const eachMessage = async ({ partition, message }) => void records.push({ ...message, partition });
      await consumer.run({ autoCommit: false, eachMessage });
      await waitFor(`the end of ${topic}`, () => ends.every(isRead));
    });
    return records;
  };
  const deleteBefore = (topic: string, offset: number, partition = 0): Promise<void> =>
    withAdmin(async (admin) => {
      // kafkajs deletes only from topics that it has already looked up.
      await admin.fetchTopicOffsets(topic);
      await admin.deleteTopicRecords({ topic, partitions: [{ partition, offset: `${offset}` }] });
    });
  return { ...broker, client, withAdmin, createTopic, produce, consume, deleteBefore };
}

/** One broker, with every kind of listener, for all tests of a process. */
export const sharedKafka = shared(() => startKafka({ secure: true }));

async function whileConnected<C extends Pick<Admin, "connect" | "disconnect">, T>(
  client: C,
  work: (client: C) => Promise<T>,
): Promise<T> {
  await client.connect();
  try {
    return await work(client);
  } finally {
    await client.disconnect();
  }
}
