import { truncate } from "node:fs/promises";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { type Kafka, startKafka } from "../support/kafka.js";
import { eventually } from "../support/project.js";
import { kafkaReader, numbered, openLanes, valuesOf } from "./kafka-reading.js";

// A cluster of their own, since these tests leave it damaged.
let kafka: Kafka;
beforeAll(async () => {
  kafka = await startKafka();
  return () => kafka.stop();
});

/** A reader with a full outbox, and so with no fetch under way, until it is released. */
async function stalledReader(topic: string) {
  const value = "x".repeat(900_000);
  const reader = kafkaReader(kafka, { topics: [topic] });
  let release: () => void;
  const released = new Promise<void>((resolve) => (release = resolve));
  onTestFinished(release);
  reader.beforeEvent = async ({ kind }) => (kind === "opened" ? released : undefined);
  for (let count = 0; count < 5; count++) await kafka.produce(topic, valuesOf(value));
  await reader.follow().until(() => reader.source.reading?.outbox.isFull);
  return { reader, release };
}

test("a broker's restart is an outage, after which nothing is lost or repeated, and a cut log is noticed", async () => {
  const [topic, cutTopic] = [await kafka.createTopic(), await kafka.createTopic()];
  const stalled = await stalledReader(cutTopic);
  await kafka.produce(topic, valuesOf("before"));
  const reader = kafkaReader(kafka, { topics: [topic] }).follow();
  await reader.until(() => reader.records.length === 1);
  await kafka.kill();
  await reader.until(() => reader.of("outage").length > 0);
  expect(reader.of("outage")[0].error).toMatchObject({ kind: "transient", place: `Kafka broker ${kafka.brokers[0]}` });
  // As after a power cut, the broker comes back without the records that it had not flushed.
  await truncate(join(kafka.dataFolder, `${cutTopic}-0`, `${"0".repeat(20)}.log`));
  await kafka.restart();
  await kafka.produce(topic, valuesOf("after"));
  await reader.until(() => reader.records.length >= 2 && reader.of("connected").length >= 2);
  expect(reader.values).toEqual(["before", "after"]);
  expect(reader.losses).toEqual([]);

  await kafka.produce(cutTopic, numbered(7));
  stalled.release();
  await stalled.reader.until(() => stalled.reader.losses.length > 0 || stalled.reader.records.length > 5);
  expect(stalled.reader.losses).toEqual([expect.stringContaining("offset 4 no longer holds the record")]);
});

test("partitions are followed from broker to broker, and one with no leader holds up no other", async () => {
  const topic = await kafka.createTopic({ partitions: 2 });
  const reader = kafkaReader(kafka, { topics: [topic] }).follow();
  await reader.until(() => openLanes(reader) === 2);
  const second = await kafka.addBroker();
  onTestFinished(() => second.stop());
  const written = [];
  const write = async (...partitions) => {
    const messages = partitions.map((partition) => ({ partition, value: `${partition}-${written.length}` }));
    written.push(...messages.map(({ value }) => value));
    await kafka.produce(topic, messages);
    await reader.until(() => reader.records.length >= written.length);
  };
  const moveTo = (node) =>
    kafka.withAdmin(async (admin) => {
      const partitionAssignment = [{ partition: 1, replicas: [node] }];
      await admin.alterPartitionReassignments({ topics: [{ topic, partitionAssignment }] });
      const replicas = async () =>
        (await admin.fetchTopicMetadata({ topics: [topic] })).topics[0].partitions.find((p) => p.partitionId === 1);
      await eventually(replicas, 200).toMatchObject({ leader: node, replicas: [node] });
    });
  for (const node of [2, 1, 2]) {
    await write(0, 1);
    await moveTo(node);
  }
  await write(0, 1);
  expect(reader.values.sort()).toEqual(written.toSorted());

  await kafka.produce(topic, [{ partition: 0, value: "last" }]);
  await second.stop("SIGTERM");
  await reader.until(() => reader.of("outage").some(({ error }) => error.message.includes("partition 1: no broker")));
  const late = kafkaReader(kafka, { topics: [topic] });
  late.positions.set(`${topic}:0`, { offset: 3 }).set(`${topic}:1`, { offset: 3 });
  await late.follow().until(() => late.records.length === 1);
  expect([late.values, reader.losses]).toEqual([["last"], []]);
});
