import { expect, test, vi } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { ByteBlock, packedRecord } from "../../src/model/byte-block.js";
import { silentLogger } from "../../src/model/logger.js";
import { recordsOf } from "../../src/model/record.js";
import { createWorkerDecoder, decodeSent } from "../../src/pipeline/worker-decoder.js";
import { KafkaLane } from "../../src/sources/kafka/kafka-lane.js";
import { change, EMPTY_SHAPE, PLACEHOLDER } from "../formats/decoding.js";

/** Kafka's form of the one header `h: v`. */
const HEADERS = Buffer.from([2, 2, ...Buffer.from("h"), 2, ...Buffer.from("v")]);

/** Two partitions, whose records take turns. */
function kafkaRecords() {
  const [first, second] = [0, 1].map((partition) => {
    const found = Array.from({ length: 5000 }, (_, at) => {
      const row = { id: at, note: at % 9 ? `note ${at}` : PLACEHOLDER };
      const key = JSON.stringify({ id: at });
      const value = at === 77 ? "[" : JSON.stringify(change("u", null, row));
      const bytes = Buffer.concat([Buffer.from(key + value), HEADERS]);
      return packedRecord(2 * at, bytes, 0, key.length, value.length, { timestampMs: at }, HEADERS.length);
    });
    return recordsOf(new ByteBlock(new KafkaLane({ topic: `topic${partition}`, partition }, undefined), found));
  });
  return first.flatMap((record, at) => [record, second[at]]);
}

/** Passes messages as threads do. */
async function run(task, moved) {
  const reply = await decodeSent(structuredClone(task, { transfer: [...moved] }));
  return structuredClone(reply.result, { transfer: [...reply.moved] });
}

async function decodeWith(pool, logger = silentLogger) {
  const cdcColumns = ["_cdc_topic", "_cdc_partition", "_cdc_offset", "_cdc_timestamp", "_cdc_headers"];
  const pipeline = { name: "p", source: { file: { path: "in" } }, table: { path: "t" }, apply: { keys: ["id"] } };
  const [settings] = (await settingsFrom({ pipelines: [pipeline] }, "/")).pipelines;
  const options = { ...settings, apply: { ...settings.apply, cdcColumns }, ignoredColumns: () => false, logger };
  const decoded = await createWorkerDecoder(options, pool).decode(kafkaRecords(), EMPTY_SHAPE, {
    stopAtRejection: false,
  });
  const { rows } = decoded.batch;
  return { ...decoded, batch: { ...decoded.batch, rows: [rows.schema.fields.map(String), [...rows].map(String)] } };
}

test("a worker decodes Kafka's records, with their places and headers, as the main thread does", async () => {
  const logger = { ...silentLogger, warn: vi.fn() };
  const pool = { run: vi.fn(run) };
  const expected = await decodeWith(undefined);
  expect(expected.rejections).toHaveLength(2);
  expect(expected.batch.rows[1].at(-1)).toMatch(/"topic1".*9998.*"h":"v"/);
  expect(await decodeWith(pool, logger)).toEqual(expected);
  expect([pool.run.mock.calls.length, logger.warn.mock.calls]).toEqual([1, []]);
});

test("the main thread stands in for a worker that fails, and says so", async () => {
  const logger = { ...silentLogger, warn: vi.fn() };
  expect(await decodeWith({ run: () => Promise.reject(new Error("died")) }, logger)).toEqual(
    await decodeWith(undefined),
  );
  expect(logger.warn).toHaveBeenCalledWith({ error: new Error("died") }, expect.stringContaining("worker thread"));
});
