import { expect, test } from "vitest";
import { keyed } from "../formats/decoding.js";
import { event, keyHeader, PLACEHOLDER, usePipelines } from "./harness.js";

const pipeline = usePipelines();

const byTick = (apply = {}) => ({
  format: "json",
  apply: {
    mode: "history",
    sequenceBy: ["tick"],
    exceptColumns: ["tick"],
    deleteWhen: "v = 'gone'",
    truncateWhen: "v = 'all'",
    ...apply,
  },
});
const spans = async (subject, ...more) =>
  (await subject.rows())
    .map((row) => [row.id, row.__START_AT, row.__END_AT ?? null, row.v, ...more.map((name) => row[name])])
    .sort((left, right) => left[0] - right[0] || left[1] - right[1]);

test("a late change splits a version, and each part gets back its own untracked values", async () => {
  const subject = pipeline(byTick({ trackHistoryExcept: ["pings"] }));
  for (const tick of [10, 20, 40, 50]) await subject.feed([{ id: 1, v: "calm", pings: tick, tick }]);
  expect(await spans(subject, "pings")).toEqual([[1, 10, null, "calm", 50]]);
  const { counts } = await subject.restarted().feed([{ id: 1, v: "gale", pings: 0, tick: 30 }]);
  expect(await spans(subject, "pings")).toEqual([
    [1, 10, 30, "calm", 20],
    [1, 30, 40, "gale", 0],
    [1, 40, null, "calm", 50],
  ]);
  expect(counts).toMatchObject({ inserted: 2, updated: 1 });
});

test("a tie that makes neighbours equal joins them", async () => {
  const subject = pipeline(byTick());
  await subject.feed(["a", "b", "a"].map((v, tick) => ({ id: 1, v, tick })));
  await subject.feed([{ id: 1, v: "a", tick: 1 }]);
  expect(await spans(subject)).toEqual([[1, 0, null, "a"]]);
});

test("one batch can hold keys that simply go on, and keys that repeat or come late", async () => {
  const subject = pipeline(byTick());
  await subject.feed([1, 2, 3, 4].map((id) => ({ id, v: "a", tick: 10 })));
  const { counts } = await subject.feed([
    { id: 1, v: "b", tick: 20 },
    { id: 1, v: "c", tick: 30 },
    { id: 2, v: "gone", tick: 20 },
    { id: 2, v: "gone", tick: 40 },
    { id: 3, v: "a", tick: 20 },
    { id: 4, v: "b", tick: 5 },
    { id: 5, v: "gone", tick: 40 },
  ]);
  expect(counts).toMatchObject({ inserted: 3, updated: 2, deleted: 1 });
  // The deletes that ended nothing are remembered.
  await subject.restarted().feed([2, 5].map((id) => ({ id, v: "late", tick: 30 })));
  expect(await spans(subject)).toEqual([
    [1, 10, 20, "a"],
    [1, 20, 30, "b"],
    [1, 30, null, "c"],
    [2, 10, 20, "a"],
    [2, 30, 40, "late"],
    [3, 10, null, "a"],
    [4, 5, 10, "b"],
    [4, 10, null, "a"],
    [5, 30, 40, "late"],
  ]);
});

test("a truncate ends what was current then, whenever either arrives", async () => {
  const subject = pipeline(byTick());
  await subject.feed([
    { id: 1, v: "a", tick: 10 },
    { id: 2, v: "a", tick: 10 },
    { id: 2, v: "b", tick: 60 },
    { v: "all", tick: 50 },
    { id: 3, v: "a", tick: 40 },
  ]);
  expect(await spans(subject)).toEqual([
    [1, 10, 50, "a"],
    [2, 10, 50, "a"],
    [2, 60, null, "b"],
    [3, 40, 50, "a"],
  ]);
});

test("changes within one millisecond keep the log's order", async () => {
  const subject = pipeline({ apply: { mode: "history" } });
  for (const lsn of [10, 50, 40, 30, 20]) await subject.feed([event("u", { id: 1, v: lsn }, lsn, { ts_ms: 1000 })]);
  const rows = await subject.rows(["_cdc_span"]);
  const ordered = rows.sort((left, right) => left._cdc_span.first_slot - right._cdc_span.first_slot);
  expect(ordered.map((row) => [row.v, "__END_AT" in row])).toEqual([10, 20, 30, 40, 50].map((v) => [v, v < 50]));
});

const timed = (op, row, lsn) => event(op, row, lsn, { ts_ms: 1000 * lsn });

test.each([
  ["deleted", timed("d", { id: 1 }, 30)],
  ["used again", timed("c", { id: 1, v: "another" }, 30)],
])("a late change of key keeps the value of its time, though the old key was %s", async (_, later) => {
  const subject = pipeline({ apply: { mode: "history" } });
  await subject.feed([timed("c", { id: 1, v: "long" }, 10), later]);
  const { bad, warnings } = await subject.feed([
    keyed({ id: 1 }, timed("d", { id: 1 }, 20), keyHeader("__debezium.newkey", { id: 2 })),
    keyed({ id: 2 }, timed("c", { id: 2, v: PLACEHOLDER }, 20), keyHeader("__debezium.oldkey", { id: 1 })),
  ]);
  expect([bad, warnings]).toEqual([[], []]);
  expect((await subject.rows()).filter(({ id }) => id === 2)).toMatchObject([{ v: "long" }]);
});

test("a truncate replaces the version that it ties with, though a delete without a position ended that", async () => {
  const subject = pipeline({ apply: { mode: "history" } });
  await subject.feed([timed("c", { id: 1 }, 36), event("d", { id: 1 }, null, { ts_ms: 34_000 })]);
  await subject.feed([timed("t", undefined, 36)]);
  expect(await subject.rows()).toEqual([]);
});

test("a record with no time is bad", async () => {
  const { bad } = await pipeline({ format: "json", apply: { mode: "history" } }).feed([{ id: 1 }]);
  expect(bad).toMatchObject([
    { reason: expect.stringContaining("__START_AT"), hint: expect.stringContaining("sequenceBy") },
  ]);
});

test("another writer's history is continued, and its equal neighbours are left apart", async () => {
  const subject = pipeline(byTick());
  await subject.sql(`CREATE TABLE {t} (id BIGINT, v STRING, __START_AT BIGINT, __END_AT BIGINT) USING DELTA;
    INSERT INTO {t} VALUES (1, 'a', 10, 20), (1, 'a', 20, NULL), (2, 'a', 10, NULL), (2, 'b', 20, NULL)`);
  await subject.feed([
    { id: 1, v: "z", tick: 5 },
    { id: 2, v: "c", tick: 30 },
  ]);
  expect(await spans(subject)).toEqual([
    [1, 5, 10, "z"],
    [1, 10, 20, "a"],
    [1, 20, null, "a"],
    [2, 10, 20, "a"],
    [2, 20, 30, "b"],
    [2, 30, null, "c"],
  ]);
});

test("a version that was deleted by hand does not come back from its markers", async () => {
  const subject = pipeline(byTick());
  await subject.feed([10, 20, 30].map((tick) => ({ id: 1, v: "private", tick })));
  await subject.sql("DELETE FROM {t}");
  await subject.feed([25, 15].map((tick) => ({ id: 1, v: "new", tick })));
  expect(await spans(subject)).toEqual([[1, 15, null, "new"]]);
});

test("a replay fills a gap but replaces nothing", async () => {
  const subject = pipeline(byTick());
  await subject.feed([10, 30].map((tick) => ({ id: 1, v: `at ${tick}`, tick })));
  const { counts } = await subject.feed(
    [20, 30].map((tick) => ({ id: 1, v: "replayed", tick })),
    { replay: true },
  );
  expect(counts.stale).toBe(1);
  expect((await spans(subject)).map((span) => span[3])).toEqual(["at 10", "replayed", "at 30"]);
});

test("upsert mode refuses a table that holds history", async () => {
  const subject = pipeline(byTick());
  await subject.feed([{ id: 1, v: "a", tick: 1 }]);
  await expect(subject.restarted(byTick({ mode: "upsert" })).feed([{ id: 1, v: "b", tick: 2 }])).rejects.toThrow(
    "apply.mode",
  );
});
