import { expect, test } from "vitest";
import { commit } from "../../src/write/commit.js";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();

const copied = (id, lsn, ts_ms) => event("r", { id }, lsn, { ts_ms, snapshot: "true" });
const streamed = (id, lsn, ts_ms) => event("u", { id }, lsn, { ts_ms });

async function sweep(subject, options = {}) {
  const { applier, table } = await subject.parts();
  const read = await subject.snapshot();
  return subject.runtime.engine.withSession(async (session) => {
    const { proposal, counts } = await applier.planSweep(session, read, options);
    await commit(table, read, proposal);
    return counts.deleted;
  });
}

test.each([
  ["removes", {}, () => true, 4],
  ["flags", { softDelete: true }, (row) => !row._cdc_deleted, 6],
  ["closes", { mode: "history" }, (row) => !row.__END_AT, 6],
])("a sweep %s the rows that the new snapshot lacks", async (_, apply, lives, stored) => {
  const subject = pipeline({ apply });
  await subject.feed([copied(1, 10, 1000), copied(2, 10, 1000), streamed(3, 20, 2000), streamed(4, 30, 3000)]);
  // Row 5 is from a transaction that was open during the snapshot.
  await subject.feed([copied(1, 100, 9000), copied(4, 100, 9000), streamed(5, 90, 9500), streamed(6, 110, 9600)]);
  expect(await sweep(subject)).toBe(2);
  const rows = await subject.rows(["_cdc_deleted"]);
  expect(rows.filter(lives).map(({ id }) => id)).toEqual([1, 4, 5, 6]);
  expect(rows).toHaveLength(stored);
});

test.each([
  ["no snapshot", {}, [streamed(1, 10, 1000)], "no snapshot row"],
  ["no positions", { sequenceBy: "arrival" }, [copied(1, 10, 1000)], "sequenceBy: source"],
  ["a snapshot without a position", {}, [streamed(1, 10, 1000), copied(2, null, 2000)], "incremental"],
  ["a snapshot that has just begun", {}, [copied(1, 10, 1000), copied(2, 10, 1000), copied(3, 50, 2000)], "unfinished"],
])("a table with %s is not swept", async (_, apply, records, words) => {
  const subject = pipeline({ apply });
  await subject.feed(records);
  await expect(sweep(subject)).rejects.toThrow(words);
});

test("a snapshot in chunks is swept from the position that is given", async () => {
  const subject = pipeline();
  await subject.feed([streamed(1, 10, 1000), ...[2, 3, 4].map((id) => copied(id, id * 100, id * 1000))]);
  await expect(sweep(subject)).rejects.toThrow("incremental");
  await sweep(subject, { before: (await subject.rows(["_cdc_position"]))[1]._cdc_position });
  expect(await subject.rows()).toEqual([{ id: 2 }, { id: 3 }, { id: 4 }]);
});

test.each(["upsert", "history"])("across a restarted log, %s is swept only by time", async (mode) => {
  const subject = pipeline({ apply: { mode } });
  await subject.feed([copied(1, 900, 1000), copied(2, 900, 1000), streamed(3, 950, 2000)]);
  // Row 4 changed within the second in which the snapshot began.
  await subject.feed([copied(1, 10, 9500), streamed(4, 20, 9000)]);
  await expect(sweep(subject)).rejects.toThrow(/restarted.*--by-time.*--before 'B10'/s);
  expect(await sweep(subject, { before: "B10" })).toBe(0);
  expect(await sweep(subject, { byTime: true })).toBe(2);
  expect((await subject.rows()).filter((row) => !row.__END_AT).map(({ id }) => id)).toEqual([1, 4]);
});

test("a snapshot of one shard sweeps no row of another", async () => {
  const of = (db, record) => ({ ...record, source: { ...record.source, db } });
  const records = [
    of("west", streamed(1, 5, 1000)),
    of("east", streamed(2, 10, 1000)),
    of("east", copied(3, 50, 5000)),
  ];
  const [keyed, unkeyed] = [pipeline({ apply: { keys: ["db", "id"], set: { db: "_cdc_db" } } }), pipeline()];
  for (const subject of [keyed, unkeyed]) await subject.feed(records);
  await expect(sweep(unkeyed)).rejects.toThrow("several source tables");
  await sweep(keyed);
  expect((await keyed.rows()).map(({ id }) => id)).toEqual([1, 3]);
});
