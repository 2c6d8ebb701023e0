import { crc32c } from "@node-rs/crc32";
import fc from "fast-check";
import { compressSync } from "snappy";
import { describe, expect, test } from "vitest";
import { systemClock } from "../../src/model/clock.js";
import { AlluviumError } from "../../src/model/errors.js";
import { headersOf, recordOf, recordsOf, sizeOf, timestampOf, valueOfRecord } from "../../src/model/record.js";
import { Cursor } from "../../src/sources/kafka/cursor.js";
import { assignLanes } from "../../src/sources/kafka/group/assignment.js";
import { KafkaLane, landmarkOf, storedLandmark } from "../../src/sources/kafka/kafka-lane.js";
import { loadCodecsOf } from "../../src/sources/kafka/records/record-batch.js";
import { Outages } from "../../src/sources/outages.js";

const lane = new KafkaLane({ topic: "orders", partition: 3 }, "an id");

function varint(value) {
  const bytes = [];
  let rest = value < 0 ? -2 * value - 1 : 2 * value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push((rest % 128) + 128);
  return [...bytes, rest];
}

const sized = (part) => (part === null ? varint(-1) : [...varint(Buffer.from(part).length), ...Buffer.from(part)]);
const [BASE_MS, MAX_MS] = [1_900_000_000_000, 1_999_000_000_000];

/** A record batch of values with one key, laid out as Kafka's documentation has it. */
function batchOf(
  firstOffset,
  values,
  { attributes = 0, pack = (body) => body, headers = [], stepMs = 0, key = null } = {},
) {
  const tail = [...varint(headers.length), ...headers.flat().flatMap(sized)];
  const records = values.map((value, index) =>
    sized([0, ...varint(index * stepMs), ...varint(index), ...sized(key), ...sized(value), ...tail]),
  );
  const batch = Buffer.concat([Buffer.alloc(61), pack(Buffer.from(records.flat()))]);
  batch.writeBigInt64BE(BigInt(BASE_MS), 27);
  batch.writeBigInt64BE(BigInt(MAX_MS), 35);
  batch.writeBigInt64BE(BigInt(firstOffset));
  batch.writeInt32BE(batch.length - 12, 8);
  batch[16] = 2;
  batch.writeInt16BE(attributes, 21);
  batch.writeInt32BE(values.length - 1, 23);
  batch.writeInt32BE(values.length, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  return batch;
}

function take(cursor, batches, into = []) {
  for (const { block } of cursor.take({ lastStableOffset: 2 ** 50, aborted: [], batches })) {
    into.push(...recordsOf(block).map((record) => `${record.offset}:${valueOfRecord(record)}`));
  }
  return into;
}

describe("a cursor", () => {
  test("begins inside a batch, ends at its limit, and leaves a batch that is cut off for the next fetch", () => {
    const far = 2 ** 40;
    const log = Buffer.concat([batchOf(far, ["a", "b"]), batchOf(far + 2, ["c", "d"])]);
    const cursor = new Cursor(lane, { offset: far }, far + 3);
    expect(take(cursor, log.subarray(0, -1))).toEqual([`${far + 1}:b`]);
    expect(cursor).toMatchObject({ fetchOffset: far + 2, isFinished: false });
    expect(take(cursor, log)).toEqual([`${far + 2}:c`]);
    expect(cursor.isFinished).toBe(true);
  });

  test("marks a tombstone as lone after a gap, but not after a marker or a record of its key", () => {
    const [tombstone, row] = [null, "x".repeat(50)].map((value) => (offset, key) => batchOf(offset, [value], { key }));
    const marker = batchOf(1, ["commit"], { attributes: 0x20 });
    const log = [
      row(0, "a"),
      marker,
      tombstone(2, "a"),
      tombstone(4, "b"),
      row(6, "c"),
      tombstone(7, "d"),
      tombstone(8, "c"),
    ];
    const [{ block }] = new Cursor(lane, { offset: -1 }).take({
      lastStableOffset: 9,
      aborted: [],
      batches: Buffer.concat(log),
    });
    expect(recordsOf(block).flatMap(({ offset, index }) => (block.lone[index] ? [offset] : []))).toEqual([4, 7]);
  });

  test("stores no position inside a gap, where the next reading could not see it", () => {
    const batches = batchOf(0, ["a"]);
    batches.writeInt32BE(3, 23);
    batches.writeUInt32BE(crc32c(batches.subarray(21)), 17);
    const throughOf = (lastStableOffset) =>
      [...new Cursor(lane, { offset: -1 }).take({ lastStableOffset, aborted: [], batches })].at(-1).through;
    expect([throughOf(9), throughOf(4)]).toEqual([0, 3]);
  });

  test("reads snappy without xerial's framing, as librdkafka writes it", async () => {
    const batch = batchOf(0, ["a", "b"], { attributes: 2, pack: (body) => compressSync(body) });
    await loadCodecsOf(batch);
    expect(take(new Cursor(lane, { offset: -1 }), batch)).toEqual(["0:a", "1:b"]);
  });

  test.each([1, 2, 3, 4, 5])("refuses a batch that is not of its compression type, %i", async (codec) => {
    const batch = batchOf(0, ["not", "compressed"], { attributes: codec });
    await loadCodecsOf(batch);
    expect(() => take(new Cursor(lane, { offset: -1 }), batch)).toThrow(/offset 0: the record batch cannot be read/);
  });

  test("after a break, stops if the last record has given way to another", () => {
    const cursor = new Cursor(lane, { offset: -1 });
    take(cursor, batchOf(0, ["a", "b"]));
    cursor.doubt();
    expect(cursor.fetchOffset).toBe(1);
    expect(() => take(cursor, batchOf(1, ["other", "c"]))).toThrow(/offset 1 no longer holds/);
    expect(take(cursor, batchOf(1, ["b", "c"]))).toEqual(["2:c"]);
  });

  test("gives the batches before a damaged one, then names its place", () => {
    const property = fc.property(fc.nat(), fc.integer({ min: 1, max: 255 }), (at, flip) => {
      const damaged = batchOf(2, ["c", "d"]);
      // The checksum covers all that follows it.
      damaged[16 + (at % (damaged.length - 16))] ^= flip;
      const delivered = [];
      const log = Buffer.concat([batchOf(0, ["a", "b"]), damaged]);
      expect(() => take(new Cursor(lane, { offset: -1 }), log, delivered)).toThrow(/orders, partition 3, offset 2: /);
      expect(delivered).toEqual(["0:a", "1:b"]);
    });
    fc.assert(property, { seed: 2, numRuns: 200 });
  });
});

describe("a record", () => {
  async function recordsIn(...parts) {
    const batches = Buffer.concat(parts);
    await loadCodecsOf(batches);
    const deliveries = [...new Cursor(lane, { offset: -1 }).take({ lastStableOffset: 99, aborted: [], batches })];
    return deliveries.flatMap(({ block }) => recordsOf(block));
  }

  test("counts its headers against the memory budget", async () => {
    const [record] = await recordsIn(batchOf(0, ["v"], { headers: [["trace", "x".repeat(10_000)]] }));
    expect(sizeOf(record)).toBeGreaterThan(10_000);
  });

  test("keeps its headers and its time, in a block of several batches", async () => {
    const headers = [
      ["a", "雪"],
      ["none", null],
      ["a", ""],
    ];
    const records = await recordsIn(
      batchOf(0, ["a", null], { headers, stepMs: -(2 ** 40) - 1 }),
      batchOf(2, ["", "d"], { attributes: 2, pack: (body) => compressSync(body), stepMs: 5 }),
      batchOf(4, ["e", "f"], { attributes: 8, stepMs: 5 }),
    );
    expect(records.map((record) => valueOfRecord(record)?.toString())).toEqual(["a", undefined, "", "d", "e", "f"]);
    expect(records.map(timestampOf)).toEqual([BASE_MS, BASE_MS - 2 ** 40 - 1, BASE_MS, BASE_MS + 5, MAX_MS, MAX_MS]);
    const read = records.map((record) => headersOf(record).map(([name, value]) => [name, value?.toString() ?? null]));
    expect(read).toEqual([headers, headers, [], [], [], []]);
  });
});

describe("a fingerprint", () => {
  const record = recordOf(lane, 5_000_000_000, null, Buffer.from("value"));
  const fingerprint = lane.fingerprint(record);

  test("keeps the recipe by which tables have stored it", () => {
    expect(fingerprint).toBe(3925839463032680960n);
  });

  test("leads back to its record from a position a few markers on, and from no other", () => {
    expect(storedLandmark({ offset: record.offset + 2, fingerprint })).toEqual(landmarkOf(record));
    expect(storedLandmark({ offset: record.offset + 500, fingerprint })).toBeUndefined();
    expect(storedLandmark({ offset: record.offset - 1, fingerprint })).toBeUndefined();
    expect(storedLandmark({ offset: 0, fingerprint: lane.fingerprint(undefined) })).toBeUndefined();
  });

  test("tells topics apart only where the broker gives ids", () => {
    expect(new KafkaLane(lane, "another id").fits(fingerprint)).toBe(false);
    expect(new KafkaLane(lane, undefined).fits(fingerprint)).toBe(true);
    expect(lane.fits(new KafkaLane(lane, undefined).fingerprint(record))).toBe(true);
  });
});

test("every lane goes to one member, evenly, and an even share stays put", () => {
  const holders = fc.array(fc.nat(6), { maxLength: 30 });
  const property = fc.property(fc.integer({ min: 1, max: 6 }), holders, (memberCount, holderOfLane) => {
    const wanted = holderOfLane.map((_, partition) => `t:${partition}`);
    const assign = (heldBy) =>
      assignLanes(
        new Map(Array.from({ length: memberCount }, (_, id) => [id, { destination: "d", wanted, held: heldBy(id) }])),
      );
    const first = assign((id) => wanted.filter((_, partition) => holderOfLane[partition] === id));
    const sizes = [...first.values()].map((lanes) => lanes.length);
    expect([...first.values()].flat().sort()).toEqual(wanted.toSorted());
    expect(Math.max(...sizes) - Math.min(...sizes)).toBeLessThanOrEqual(1);
    expect(assign((id) => first.get(id))).toEqual(first);
  });
  fc.assert(property, { seed: 3, numRuns: 300 });
});

describe("outages", () => {
  function watched(once, now = () => 0) {
    const clock = { ...systemClock, now, sleep: async () => {} };
    const events = [];
    return { events, outages: new Outages(({ kind }) => events.push(kind), once, new AbortController().signal, clock) };
  }

  const failing = (times, kind) => {
    let calls = 0;
    return async () => {
      if (calls++ < times) throw new AlluviumError(kind, "no");
    };
  };

  test("a hiccup is not reported, and a longer failure is reported once", async () => {
    const { outages, events } = watched(false);
    await outages.persist("work", failing(1, "transient"));
    await outages.persist("work", failing(3, "transient"));
    expect(events).toEqual(["connected", "outage", "connected"]);
  });

  test("a refusal ends the reading at first, and is waited out once the work has succeeded", async () => {
    const { outages } = watched(false);
    await expect(outages.persist("work", failing(1, "config"))).rejects.toThrow("no");
    outages.noteSuccess("work");
    await expect(outages.persist("work", failing(1, "config"))).resolves.toBeUndefined();
  });

  test("a single run gives up", async () => {
    let now = 0;
    const fail = failing(9, "transient");
    const slowFailure = () => {
      now += 6000;
      return fail();
    };
    await expect(watched(true, () => now).outages.persist("work", slowFailure)).rejects.toThrow("no");
  });
});
