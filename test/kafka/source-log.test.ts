import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { type Kafka, sharedKafka } from "../support/kafka.js";
import { kafkaClasspath, QUICK_JVM } from "../support/kafka-broker.js";
import { runProcess } from "../support/processes.js";
import { eventually } from "../support/project.js";
import { kafkaReader, numbered, valuesOf } from "./kafka-reading.js";

let kafka: Kafka;
beforeAll(async () => {
  kafka = await sharedKafka();
});

async function transaction(topic, name) {
  const producer = kafka.client.producer({ transactionalId: `${topic}-${name}`, maxInFlightRequests: 1 });
  await producer.connect();
  const open = await producer.transaction();
  return {
    send: (...messages) => open.send({ topic, messages }),
    abort: () => open.abort().then(() => producer.disconnect()),
    commit: () => open.commit().then(() => producer.disconnect()),
  };
}

/** Markers are written after the producer has been answered. */
async function settled(reader, laneId, through) {
  await eventually(async () => (await reader.source.extents()).get(laneId).through).toBe(through);
}

describe("aborted transactions", () => {
  test("one that begins first and ends last", async () => {
    const topic = await kafka.createTopic();
    const [outer, inner] = await Promise.all([transaction(topic, "outer"), transaction(topic, "inner")]);
    await outer.send(...valuesOf("outer"));
    await inner.send(...valuesOf("inner"));
    await inner.abort();
    await kafka.produce(topic, valuesOf("kept"));
    await outer.abort();
    const reader = kafkaReader(kafka, { topics: [topic] });
    await settled(reader, `${topic}:0`, 4);
    expect(await reader.once()).toEqual(["kept"]);
    expect(reader.positions.get(`${topic}:0`).offset).toBe(4);
  });

  test("a fetch that begins inside two", async () => {
    const topic = await kafka.createTopic();
    const [first, second] = await Promise.all([transaction(topic, "first"), transaction(topic, "second")]);
    await first.send(...valuesOf("a"));
    await second.send(...valuesOf("b"));
    await second.send(...valuesOf("c"));
    await first.send(...valuesOf("d"));
    await first.abort();
    await second.abort();
    await kafka.produce(topic, valuesOf("kept"));
    const reader = kafkaReader(kafka, { topics: [topic] });
    await settled(reader, `${topic}:0`, 6);
    reader.positions.set(`${topic}:0`, { offset: 1 });
    expect(await reader.once()).toEqual(["kept"]);
  });

  test("a key of four zero bytes is no abort marker, and the producer's next transaction counts", async () => {
    const topic = await kafka.createTopic();
    const producer = kafka.client.producer({ transactionalId: topic, maxInFlightRequests: 1 });
    await producer.connect();
    const aborted = await producer.transaction();
    await aborted.send({ topic, messages: [{ key: Buffer.alloc(4), value: "zero" }] });
    await aborted.send({ topic, messages: valuesOf("after zero") });
    await aborted.abort();
    const committed = await producer.transaction();
    await committed.send({ topic, messages: [{ key: Buffer.alloc(4), value: "kept" }] });
    await committed.commit();
    await producer.disconnect();
    const reader = kafkaReader(kafka, { topics: [topic] });
    await settled(reader, `${topic}:0`, 4);
    expect(await reader.once()).toEqual(["kept"]);
    expect(await reader.once()).toEqual([]);
    expect(reader.losses).toEqual([]);
  });

  test("once ends before a transaction that is still open", async () => {
    const topic = await kafka.createTopic();
    await kafka.produce(topic, valuesOf("before"));
    const open = await transaction(topic, "open");
    await open.send(...valuesOf("pending"));
    const reader = kafkaReader(kafka, { topics: [topic] });
    expect(await reader.once()).toEqual(["before"]);
    await open.commit();
    await settled(reader, `${topic}:0`, 2);
    expect(await reader.once()).toEqual(["pending"]);
  });
});

describe("offsets that are gone", () => {
  async function recreate(topic) {
    await kafka.withAdmin((admin) => admin.deleteTopics({ topics: [topic] }));
    await kafka.createTopic({ name: topic });
  }

  test("a retention gap loses its partition alone, and names the range", async () => {
    const topic = await kafka.createTopic({ partitions: 2 });
    await kafka.produce(topic, numbered(3));
    const reader = kafkaReader(kafka, { topics: [topic] });
    await reader.once();
    await kafka.produce(topic, [...numbered(7), ...numbered(1, 1)]);
    await kafka.deleteBefore(topic, 8);
    expect(await reader.once()).toEqual(["1-0"]);
    expect(reader.losses).toEqual([expect.stringMatching(/partition 0: offsets 3 to 7 were deleted.*--accept-gap/)]);

    reader.positions.set(`${topic}:0`, { offset: (await reader.source.extents()).get(`${topic}:0`).after });
    expect(await reader.once()).toEqual(["0-5", "0-6"]);
  });

  test("retention that takes only applied records is no gap", async () => {
    const topic = await kafka.createTopic();
    await kafka.produce(topic, numbered(3));
    const reader = kafkaReader(kafka, { topics: [topic] });
    await reader.once();
    await kafka.produce(topic, valuesOf("next"));
    await kafka.deleteBefore(topic, 3);
    expect(await reader.once()).toEqual(["next"]);
    expect(reader.losses).toEqual([]);
  });

  test("a position past the end of the log", async () => {
    const topic = await kafka.createTopic();
    await kafka.produce(topic, numbered(3));
    const reader = kafkaReader(kafka, { topics: [topic] });
    reader.positions.set(`${topic}:0`, { offset: 9 });
    await reader.once();
    expect(reader.losses).toEqual([expect.stringContaining("offsets 3 to 9 are missing")]);
  });

  test("a log that was cut back and has grown again", async () => {
    const topic = await kafka.createTopic();
    await kafka.produce(topic, numbered(5));
    const reader = kafkaReader(kafka, { topics: [topic] });
    await reader.once();
    // One broker never cuts its log back, so the position is of a record that this log does not hold.
    const earlier = { ...reader.records[0], offset: 2 };
    reader.positions.set(`${topic}:0`, { offset: 2, fingerprint: earlier.lane.fingerprint(earlier) });
    expect(await reader.once()).toEqual([]);
    expect(reader.losses).toEqual([expect.stringContaining("offset 2 no longer holds the record that was applied")]);
  });

  test("a topic re-created between runs, even with the same records", async () => {
    const topic = await kafka.createTopic();
    await kafka.produce(topic, numbered(2));
    const reader = kafkaReader(kafka, { topics: [topic] });
    await reader.once();
    await recreate(topic);
    await kafka.produce(topic, numbered(5));
    expect(await reader.once()).toEqual([]);
    expect(reader.losses).toEqual([expect.stringMatching(/re-created.*offsets from 2 on/)]);
  });

  test("a topic re-created while it is read", async () => {
    const topic = await kafka.createTopic();
    await kafka.produce(topic, numbered(2));
    const reader = kafkaReader(kafka, { topics: [topic] }).follow();
    await reader.until(() => reader.records.length === 2);
    await recreate(topic);
    await kafka.produce(topic, numbered(5));
    await reader.until(() => reader.losses.length > 0);
    expect(reader.losses[0]).toContain("re-created");
    expect(reader.records).toHaveLength(2);
  });
});

test("a compacted topic is read across its gaps and its emptied batches", async () => {
  const config = { "cleanup.policy": "compact", "segment.ms": "50", "min.cleanable.dirty.ratio": "0" };
  const topic = await kafka.createTopic({ config });
  // The cleaner keeps an idempotent producer's last batch, with no records in it.
  const producer = kafka.client.producer({ idempotent: true });
  await producer.connect();
  await producer.send({ topic, messages: ["a", "b", "c"].map((key) => ({ key, value: `old ${key}` })) });
  await producer.disconnect();
  await kafka.produce(
    topic,
    ["d", "a", "b"].map((key) => ({ key, value: `new ${key}` })),
  );
  await kafka.produce(
    topic,
    ["c", "b"].map((key) => ({ key, value: `newest ${key}` })),
  );
  const reader = kafkaReader(kafka, { topics: [topic] });
  const readFrom = async (offset) => {
    reader.positions.set(`${topic}:0`, { offset });
    return (await reader.once()).filter((value) => value !== "roll");
  };
  const compacted = async () => {
    await kafka.produce(topic, [{ key: "roll", value: "roll" }]);
    return readFrom(-1);
  };
  await eventually(compacted, 200).toEqual(["new d", "new a", "newest c", "newest b"]);
  expect(await readFrom(0)).toEqual(["new d", "new a", "newest c", "newest b"]);
  expect(await readFrom(4)).toEqual(["newest c", "newest b"]);
  expect(reader.losses).toEqual([]);
});

describe("batches from Kafka's Java producer", () => {
  const COUNTS = { none: 150_000, gzip: 20_000, snappy: 20_000, lz4: 20_000, zstd: 20_000 };
  const topics = {};

  beforeAll(async () => {
    for (const codec in COUNTS)
      topics[codec] = await kafka.createTopic({ config: { "max.message.bytes": "16000000" } });
    const jobs = Object.entries(COUNTS).map(([codec, count]) => `${topics[codec]}:${codec}:${count}`);
    const program = join(import.meta.dirname, "JavaProducer.java");
    await runProcess("java", [...QUICK_JVM, "-cp", await kafkaClasspath(), program, kafka.brokers[0], ...jobs]);
  });

  test.each(Object.entries(COUNTS))("%s, %i records in one batch", async (codec, count) => {
    const reader = kafkaReader(kafka, { topics: [topics[codec]] });
    const indexes = Array.from({ length: count }, (_, index) => index);
    expect((await reader.once()).join()).toBe(indexes.map((index) => `value-${index}`).join());
    expect(reader.keys.slice(0, 3)).toEqual(["key-0", null, "key-2"]);
    expect(reader.records.every((record, index) => record.offset === index)).toBe(true);
    expect(new Set(reader.records.map((record) => record.bytes)).size).toBe(1);
  });
});

test("null and empty keys and values stay apart", async () => {
  const topic = await kafka.createTopic();
  await kafka.produce(topic, [
    { key: "", value: null },
    { key: null, value: "" },
  ]);
  const reader = kafkaReader(kafka, { topics: [topic] });
  expect(await reader.once()).toEqual([null, ""]);
  expect(reader.keys).toEqual(["", null]);
  expect(reader.records[1].lane.placeOf(reader.records[1])).toEqual({ kind: "kafka", topic, partition: 0, offset: 1 });
});

test("a deep partition does not starve the others", async () => {
  const topic = await kafka.createTopic({ partitions: 6 });
  const large = Buffer.alloc(900_000);
  for (let round = 0; round < 4; round++) {
    await kafka.produce(
      topic,
      [0, 1, 2, 3, 4, 5].map((partition) => ({ partition, value: large })),
    );
  }
  const reader = kafkaReader(kafka, { topics: [topic] });
  await reader.once();
  expect(reader.records).toHaveLength(24);
  expect(new Set(reader.records.slice(0, 8).map((record) => record.lane.id)).size).toBe(6);
});
