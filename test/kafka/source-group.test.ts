import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { type Kafka, sharedKafka } from "../support/kafka.js";
import { eventually } from "../support/project.js";
import { kafkaReader, numbered, openLanes, valuesOf } from "./kafka-reading.js";

const SESSION_MS = 9000;

let kafka: Kafka;
beforeAll(async () => {
  kafka = await sharedKafka();
});

async function committed(groupId, topic) {
  const [{ partitions }] = await kafka.withAdmin((admin) => admin.fetchOffsets({ groupId, topics: [topic] }));
  return Object.fromEntries(partitions.map(({ partition, offset }) => [partition, offset]));
}

const membersOf = async (groupId) =>
  (await kafka.withAdmin((admin) => admin.describeGroups([groupId]))).groups[0].members;

test("instances share partitions, and each rejoin resumes from the table and not from the group", async () => {
  const topic = await kafka.createTopic({ partitions: 4 });
  const settings = { topics: [topic], groupId: randomUUID() };
  const produceRound = (round) =>
    kafka.produce(
      topic,
      [0, 1, 2, 3].map((partition) => ({ partition, value: `${round}-${partition}` })),
    );
  const first = kafkaReader(kafka, settings).follow();
  await produceRound(1);
  await first.until(() => first.records.length === 4);

  const second = kafkaReader(kafka, settings);
  second.positions = first.positions;
  second.follow();
  await second.until(() => openLanes(first) === 2 && openLanes(second) === 2);
  expect(first.of("closed")).toHaveLength(2);
  await produceRound(2);
  await second.until(() => first.records.length >= 6 && second.records.length >= 2);

  await second.stop();
  await produceRound(3);
  await first.until(() => first.records.length >= 10);
  const all = [1, 2, 3].flatMap((round) => [0, 1, 2, 3].map((partition) => `${round}-${partition}`));
  expect([...first.values, ...second.values].sort()).toEqual(all);
});

test("deployments with different tables each get every partition of a shared group", async () => {
  const topic = await kafka.createTopic({ partitions: 2 });
  const settings = { topics: [topic], groupId: randomUUID() };
  const readers = ["staging", "production"].map((destination) =>
    kafkaReader(kafka, { ...settings, destination }).follow(),
  );
  await readers[0].until(() => readers.every((reader) => openLanes(reader) === 2));
  await kafka.produce(topic, [...numbered(1), ...numbered(1, 1)]);
  for (const reader of readers) {
    await reader.until(() => reader.records.length >= 2);
    expect(reader.values.sort()).toEqual(["0-0", "1-0"]);
  }
});

test("a reader that stalls past the session timeout stays a member, holds little, and sees its lag", async () => {
  const topic = await kafka.createTopic();
  const large = Buffer.alloc(900_000);
  for (let index = 0; index < 20; index++) await kafka.produce(topic, valuesOf(large));
  const groupId = randomUUID();
  const reader = kafkaReader(kafka, { topics: [topic], groupId, sessionTimeoutMs: SESSION_MS });
  let release = () => {};
  const stall = new Promise((resolve) => {
    release = resolve;
  });
  onTestFinished(release);
  reader.beforeEvent = (event) => event.kind === "records" && stall;
  reader.follow();
  await reader.until(() => openLanes(reader) === 1);
  const members = await membersOf(groupId);
  // The broker's clock must pass the session timeout. Waiting longer does no harm.
  await sleep(SESSION_MS + 500);
  await kafka.produce(topic, numbered(2));
  await reader.until(() => reader.source.backlog(`${topic}:0`, -1) === 22);
  expect(await membersOf(groupId)).toEqual(members);

  // Had the source fetched everything meanwhile, it would not miss these.
  await kafka.deleteBefore(topic, 20);
  release();
  await reader.until(() => reader.losses.length === 1);
  expect(reader.records.length).toBeLessThan(15);
  expect(reader.of("closed")).toEqual([]);
});

test("a member that vanishes does not hold its partitions for its whole session", async () => {
  const topic = await kafka.createTopic({ partitions: 2 });
  const settings = { topics: [topic], groupId: randomUUID(), sessionTimeoutMs: 1_800_000 };
  const vanished = kafkaReader(kafka, settings).follow();
  await vanished.until(() => openLanes(vanished) === 2);
  vanished.source.reading.membership.leave = async () => {};
  await vanished.stop();
  expect(await membersOf(settings.groupId)).toHaveLength(1);
  const successor = kafkaReader(kafka, settings).follow();
  await successor.until(() => openLanes(successor) === 2);
  expect(successor.of("outage")).toEqual([]);
});

test("applied offsets are committed for lag tools, by a daemon and by a single run", async () => {
  const topic = await kafka.createTopic();
  await kafka.produce(topic, numbered(5));
  const settings = { topics: [topic], groupId: randomUUID() };
  const daemon = kafkaReader(kafka, settings).follow();
  await daemon.until(() => daemon.records.length === 5);
  daemon.source.acknowledge(new Map([[`${topic}:0`, 2]]));
  await eventually(() => committed(settings.groupId, topic), 200).toEqual({ 0: "3" });
  await daemon.stop();
  expect(await membersOf(settings.groupId)).toEqual([]);

  const single = kafkaReader(kafka, settings);
  expect(await single.once()).toHaveLength(5);
  single.source.acknowledge(new Map([[`${topic}:0`, 4]]));
  await single.stop();
  expect(await committed(settings.groupId, topic)).toEqual({ 0: "5" });
});
