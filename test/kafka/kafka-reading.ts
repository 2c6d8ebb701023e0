import { randomUUID } from "node:crypto";
import { onTestFinished } from "vitest";
import { silentLogger } from "../../src/model/logger.js";
import { KafkaSource } from "../../src/sources/kafka/kafka-source.js";
import { createStores } from "../../src/storage/stores.js";
import { defaultRuntimeSettings } from "../../src/table/runtime.js";
import { Reader } from "../sources/reading.js";

/** A reader of a Kafka source, stopped when the test ends. It has a group to itself unless it is given one. */
export function kafkaReader(kafka, { destination = "lake", ...settings }) {
  const source = new KafkaSource({
    settings: {
      kind: "kafka",
      brokers: kafka.brokers,
      topics: [],
      groupId: randomUUID(),
      sessionTimeoutMs: 6000,
      ...settings,
    },
    stores: createStores(defaultRuntimeSettings()),
    logger: silentLogger,
    destination,
    refreshMs: 200,
  });
  const reader = new Reader(source);
  onTestFinished(() => reader.stop());
  return reader;
}

export const valuesOf = (...values) => values.map((value) => ({ value }));

export const numbered = (count, partition = 0) =>
  Array.from({ length: count }, (_, index) => ({ partition, value: `${partition}-${index}` }));

export const openLanes = (reader) => reader.of("opened").length - reader.of("closed").length;
