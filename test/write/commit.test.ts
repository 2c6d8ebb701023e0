import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { newDefinition, redefine } from "../../src/delta/redefine.js";
import { silentLogger } from "../../src/model/logger.js";
import { commit } from "../../src/write/commit.js";
import { compact } from "../../src/write/compaction.js";
import { lostRace, mergeMasks } from "../../src/write/rebase.js";
import { testRuntime } from "../support/runtime.js";
import { deleting, ID_AND_TAG, inserting, range, TestTable, WRITE } from "./tables.js";

const ONE_ROW = inserting("SELECT 100 AS c0, 'mine' AS c1");
const conflict = (errorClass) => ({ kind: "conflict", error: { kind: "conflict", errorClass } });

/** One table, as two processes see it. */
async function rivals() {
  const ours = await TestTable.create(await testRuntime());
  await ours.insertRange(0, 4);
  return [ours, await TestTable.open(await testRuntime(), ours.table.location)];
}

test("a blind append lands after whatever won, with the file that it had written", async () => {
  const [ours, theirs] = await rivals();
  const { staged, commit } = await ours.stage(ONE_ROW);
  await theirs.delete("c0 = 0");
  const { snapshot } = await commit();
  expect(snapshot.filesByPath.has(staged.added[0].path)).toBe(true);
  expect(await ours.ids()).toEqual([1, 2, 3, 100]);
});

test("masks that do not overlap merge, down to removing the file", async () => {
  const [ours, theirs] = await rivals();
  const [first, second] = [await ours.stage(deleting("c0 = 0")), await ours.stage(deleting("c0 > 1"))];
  await theirs.delete("c0 = 1");
  await first.commit({}, mergeMasks);
  expect(await ours.ids()).toEqual([2, 3]);
  expect((await second.commit({}, mergeMasks)).snapshot.files).toEqual([]);
});

test.each([
  ["masked the same row", (theirs) => theirs.delete("c0 <= 1")],
  [
    "compacted the file",
    async (theirs) => compact(theirs.runtime, theirs.table, await theirs.latest(), [(await theirs.latest()).files]),
  ],
])("it is a conflict if the winner %s, and the staged files go", async (_, win) => {
  const [ours, theirs] = await rivals();
  const { staged, commit } = await ours.stage((scan) => `SELECT *, true AS keep FROM (${scan}) WHERE c0 = 1`);
  await win(theirs);
  expect(await commit({}, mergeMasks)).toMatchObject(conflict("DELTA_CONCURRENT_DELETE_DELETE"));
  expect(existsSync(`${ours.table.location}/${staged.added[0].path}`)).toBe(false);
  await expect(commit()).rejects.toMatchObject({ kind: "bug" });
});

test("Delta's rules judge what was read, unless the caller has a test of its own", async () => {
  const [ours, theirs] = await rivals();
  const [byRules, refusing] = [await ours.stage(ONE_ROW), await ours.stage(ONE_ROW)];
  await theirs.insertRange(4, 5);
  expect(await byRules.commit({ reads: { wholeTable: true, mayMatch: () => true } })).toMatchObject(
    conflict("DELTA_CONCURRENT_APPEND"),
  );
  const seen = [];
  const outcome = await refusing.commit({}, async (_, { table, winners }) => {
    seen.push(...winners.map(({ version }) => version));
    return lostRace(table, "refused");
  });
  expect([outcome.kind, seen]).toEqual(["conflict", [2]]);
});

test("a change of definition beats even the caller's own test", async () => {
  const [ours, theirs] = await rivals();
  const { read, commit: commitOurs } = await ours.stage(ONE_ROW);
  await commit(theirs.table, await theirs.latest(), {
    ...WRITE,
    definition: redefine(read.definition, { properties: { owner: "x" } }),
  });
  expect(await commitOurs({}, mergeMasks)).toMatchObject(conflict("DELTA_METADATA_CHANGED"));
});

test("a counter is taken anew on each attempt, and a fence stops the writer whose expectation has failed", async () => {
  const [ours, theirs] = await rivals();
  const sets = new Map([["job", "next"]] as const);
  const [next, fenced, unaffected] = [await ours.stage(ONE_ROW), await ours.stage(ONE_ROW), await ours.stage(ONE_ROW)];
  await commit(theirs.table, await theirs.latest(), { ...WRITE, sets });
  expect((await next.commit({ sets })).snapshot.transactions.get("job")).toMatchObject({
    version: 1n,
    lastUpdated: expect.any(Number),
  });
  expect(await fenced.commit({ expects: new Map([["job", undefined]]) })).toMatchObject({
    kind: "conflict",
    error: { reason: "another writer moved job" },
  });
  expect((await unaffected.commit({ expects: new Map([["other", undefined]]) })).kind).toBe("committed");
});

test("a write with an appId and version is applied once, even in a race", async () => {
  const [ours, theirs] = await rivals();
  const idempotency = { appId: "job", version: 5n };
  const racing = await ours.stage(ONE_ROW);
  expect((await (await theirs.stage(ONE_ROW)).commit({ idempotency })).kind).toBe("committed");
  expect(await racing.commit({ idempotency })).toEqual({ kind: "unchanged" });
  expect(await (await ours.stage(ONE_ROW)).commit({ idempotency: { ...idempotency, version: 4n } })).toEqual({
    kind: "unchanged",
  });
  expect(await ours.ids()).toEqual([0, 1, 2, 3, 100]);
});

test("no change makes no commit, and a table is created only once", async () => {
  const [ours] = await rivals();
  expect(await (await ours.stage(deleting("false"))).commit()).toEqual({ kind: "unchanged" });
  const outcome = await commit(ours.table, undefined, { ...WRITE, definition: newDefinition({ schema: ID_AND_TAG }) });
  expect(outcome).toMatchObject(conflict("DELTA_PROTOCOL_CHANGED"));
});

test("many writers at once all land", async () => {
  const both = await rivals();
  await Promise.all(range(4, 16).map((id) => both[id % 2].insertRange(id, id + 1)));
  expect(await both[0].ids()).toEqual(range(0, 16));
});

test("a failed checkpoint is logged, and made up after the next commit", async () => {
  const warnings = [];
  const logger = { ...silentLogger, warn: (_, message) => warnings.push(message), child: () => logger };
  const t = await TestTable.create(await testRuntime({ logger }), { properties: { "delta.checkpointInterval": "2" } });
  const { log } = t.table;
  const checkpoint = log.checkpoint;
  log.checkpoint = () => Promise.reject(new Error("disk full"));
  await t.insertRange(0, 1);
  await t.insertRange(1, 2);
  await t.table.finish();
  log.checkpoint = checkpoint;
  await t.insertRange(2, 3);
  await t.table.finish();
  expect(warnings).toEqual(["checkpoint failed: disk full"]);
  expect(existsSync(`${t.table.location}/_delta_log/00000000000000000003.checkpoint.parquet`)).toBe(true);
});
