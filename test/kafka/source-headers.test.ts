import { expect, test } from "vitest";
import { headersOf, sizeOf, timestampOf } from "../../src/model/record.js";
import { sharedKafka } from "../support/kafka.js";
import { kafkaReader } from "./kafka-reading.js";

const [EARLY_MS, LATE_MS] = [Date.now() - 2 ** 33, Date.now()];
const MESSAGES = [
  { key: "k", value: "a", timestamp: `${LATE_MS}`, headers: { trace: "x".repeat(10_000), hop: ["1", "雪"] } },
  { value: null, timestamp: `${EARLY_MS}` },
];

async function produceAndRead(config) {
  const kafka = await sharedKafka();
  const topic = await kafka.createTopic({ config: { "retention.ms": "-1", ...config } });
  await kafka.produce(topic, MESSAGES);
  const reader = kafkaReader(kafka, { topics: [topic] });
  expect(await reader.once()).toEqual(["a", null]);
  return reader.records;
}

test.each(["uncompressed", "zstd"])("%s records keep their headers and times, and count the headers", async (type) => {
  const records = await produceAndRead({ "compression.type": type });
  expect(records.map((record) => headersOf(record).map(([name, value]) => `${name}=${value}`))).toEqual([
    [`trace=${"x".repeat(10_000)}`, "hop=1", "hop=雪"],
    [],
  ]);
  expect(records.map(timestampOf)).toEqual([LATE_MS, EARLY_MS]);
  expect(sizeOf(records[0])).toBeGreaterThan(10_000);
});

test("where the broker sets the time, records have the broker's", async () => {
  const [first, second] = (await produceAndRead({ "message.timestamp.type": "LogAppendTime" })).map(timestampOf);
  expect(first).toBeGreaterThan(LATE_MS);
  expect(second).toBe(first);
});
