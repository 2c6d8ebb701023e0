import { concatMap } from "rxjs";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { recordOf } from "../../src/model/record.js";
import { batches$, MemoryBudget } from "../../src/pipeline/batches.js";

const lane = { id: "l:0", fingerprint: () => undefined };
const clock = { sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)) };
const FOR_EVER = new Promise(() => undefined);

/** Records of ten bytes each. */
function chunk(from: number, through: number) {
  const records = Array.from({ length: through - from + 1 }, (_, index) =>
    recordOf(lane, from + index, null, Buffer.alloc(10)),
  );
  return { kind: "records", lane, block: records, through };
}

/** The writer takes `applyMs` for a batch. */
function start(events, limits = {}, { applyMs = 0, budget = new MemoryBudget(2 ** 30) } = {}) {
  const applied = [];
  const merge = async ({ records, endOffsets, release }) => {
    if (applyMs > 0) await clock.sleep(applyMs);
    applied.push({ offsets: records.map(({ offset }) => offset), end: endOffsets.get(lane.id).offset });
    release();
  };
  const done = batches$(events, { maxRecords: 100, maxBytes: 10_000, maxWaitMs: 1000, ...limits }, budget, clock)
    .pipe(concatMap(merge))
    .forEach(() => {});
  return { applied, done };
}

async function* stream(...events) {
  for (const event of events) yield await event;
}

function endless() {
  const source = {
    pulled: 0,
    async *[Symbol.asyncIterator]() {
      for (;;) yield chunk(source.pulled, source.pulled++);
    },
  };
  return source;
}

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test.each([{ maxRecords: 2 }, { maxBytes: 20 }])("a batch is cut at %o, also inside a chunk", async (limits) => {
  const { applied, done } = start(stream({ ...chunk(0, 4), through: 6 }), limits);
  await done;
  expect(applied).toEqual([
    { offsets: [0, 1], end: 1 },
    { offsets: [2, 3], end: 3 },
    { offsets: [4], end: 6 },
  ]);
});

test("a batch that does not fill is cut after maxWait", async () => {
  const { applied } = start(stream(chunk(0, 1), FOR_EVER));
  await vi.advanceTimersByTimeAsync(999);
  expect(applied).toEqual([]);
  await vi.advanceTimersByTimeAsync(1);
  expect(applied).toEqual([{ offsets: [0, 1], end: 1 }]);
});

test("a batch that is due keeps growing while the writer is busy", async () => {
  const later = (ms, event) => new Promise((resolve) => setTimeout(() => resolve(event), ms));
  const events = stream(chunk(0, 0), later(1100, chunk(1, 1)), later(4000, chunk(2, 2)), FOR_EVER);
  const { applied } = start(events, {}, { applyMs: 5000 });
  await vi.advanceTimersByTimeAsync(20_000);
  expect(applied.map(({ offsets }) => offsets)).toEqual([[0], [1, 2]]);
});

test("the source is paused while two batches wait", async () => {
  const source = endless();
  start(source, { maxRecords: 5 }, { applyMs: 1000 });
  await vi.advanceTimersByTimeAsync(999);
  expect(source.pulled).toBe(10);
  await vi.advanceTimersByTimeAsync(1);
  expect(source.pulled).toBe(15);
});

test("pipelines share one budget, and a stuck one cannot starve another", async () => {
  const budget = new MemoryBudget(6 * 2 ** 28);
  budget.charge(2 ** 28 - 300);
  const stuck = endless();
  start(stuck, {}, { applyMs: 1e9, budget });
  await vi.advanceTimersByTimeAsync(1);
  expect(stuck.pulled).toBe(30);

  const { applied, done } = start(stream(chunk(0, 0), chunk(1, 1)), {}, { budget });
  await done;
  expect(applied.flatMap(({ offsets }) => offsets)).toEqual([0, 1]);
});

test("records that a rejoin delivers again enter no batch twice", async () => {
  const { applied, done } = start(stream(chunk(0, 2), { kind: "opened", lane, after: 0 }, chunk(1, 4)));
  await done;
  expect(applied).toEqual([{ offsets: [0, 1, 2, 3, 4], end: 4 }]);
});

test("what a source delivered is applied before its failure is thrown", async () => {
  async function* failing() {
    yield chunk(0, 1);
    throw new Error("gone");
  }
  const { applied, done } = start(failing());
  await expect(done).rejects.toThrow("gone");
  expect(applied).toEqual([{ offsets: [0, 1], end: 1 }]);
});
