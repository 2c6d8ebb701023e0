import { readdir, readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { dueForMerging } from "../../src/apply/markers/marker-files.js";
import { EMPTY_STATE, parseState, printState } from "../../src/apply/state/state.js";
import { commit } from "../../src/write/commit.js";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();
const DAY_MS = 86_400_000;

const folderOf = (subject) => join(subject.location, "_alluvium", "test");
const statePath = async (subject) =>
  join(folderOf(subject), `state-${(await subject.snapshot()).transactions.get("_alluvium:state:test").version}.json`);
const stateOf = async (subject) => JSON.parse(await readFile(await statePath(subject), "utf8"));

describe("markers", () => {
  test("are merged as they gather, and vacuuming leaves those that count", async () => {
    const subject = pipeline();
    const ids = Array.from({ length: 10 }, (_, id) => id);
    for (const id of ids) await subject.feed([event("d", { id }, 100 + id)]);
    expect((await stateOf(subject)).markers.map(({ rows }) => rows)).toEqual([8, 1, 1]);

    const { applier } = await subject.parts();
    expect(await applier.vacuumState(await subject.snapshot(), Date.now())).toBe(0);
    await applier.vacuumState(await subject.snapshot(), Date.now() + DAY_MS);
    expect(await readdir(folderOf(subject))).toHaveLength(4);
    const { counts } = await subject.restarted().feed(ids.map((id) => event("c", { id }, 50)));
    expect(counts.stale).toBe(10);
  });

  test("stay in few files, and each is written only a few times", () => {
    let files = [];
    let [rewritten, most] = [0, 0];
    for (let batch = 0; batch < 10_000; batch++) {
      const parts = dueForMerging(files);
      const rows = parts.reduce((sum, part) => sum + part.rows, 0);
      files = [...files.slice(0, files.length - parts.length), ...(rows > 0 ? [{ rows }] : []), { rows: 500 }];
      rewritten += rows;
      most = Math.max(most, files.length);
    }
    expect(most).toBeLessThan(40);
    expect(rewritten / (10_000 * 500)).toBeLessThan(10);
  });

  test("expire after rememberDeletes", async () => {
    const subject = pipeline({ apply: { rememberDeletes: "2d" } });
    await subject.feed([event("d", { id: 1 }, 50), event("t", undefined, 60)]);
    const { applier, table } = await subject.parts();
    const read = await subject.snapshot();
    const expiry = (days) =>
      subject.runtime.engine.withSession((session) => applier.expireMarkers(session, read, Date.now() + days * DAY_MS));
    expect((await expiry(1)).proposal).toBeUndefined();
    await commit(table, read, (await expiry(3)).proposal);
    await subject.feed([event("c", { id: 1 }, 40)]);
    expect(await subject.rows()).toEqual([{ id: 1 }]);
  });

  test("that come while others expire are kept", async () => {
    const subject = pipeline();
    await subject.feed([event("d", { id: 1 }, 50)]);
    const { applier, table } = await subject.parts();
    const read = await subject.snapshot();
    const { proposal, rebase } = await subject.runtime.engine.withSession((session) =>
      applier.expireMarkers(session, read, Date.now() + 30 * DAY_MS),
    );
    await subject.feed([event("d", { id: 2 }, 50)]);
    expect((await commit(table, read, proposal, rebase)).kind).toBe("committed");
    await subject.feed([1, 2].map((id) => event("c", { id }, 40)));
    expect(await subject.rows()).toEqual([{ id: 1 }]);
  });
});

describe("the state", () => {
  test("is written again only when it changes", async () => {
    const subject = pipeline();
    for (const lsn of [1, 2, 3]) await subject.restarted().feed([event("u", { id: 1, v: lsn }, lsn)]);
    expect(await readdir(folderOf(subject))).toHaveLength(1);
  });

  test("is of version 2 only while it names files that release 0.1.0 would vacuum", () => {
    const departures = [{ path: "markers-1.parquet", rows: 1, oldestMs: 1, newestMs: 1 }];
    const states = [EMPTY_STATE, { ...EMPTY_STATE, departures }, { ...EMPTY_STATE, departures: [] }];
    expect(states.map((state) => JSON.parse(printState(state)).formatVersion)).toEqual([1, 2, 1]);
    expect(states.map((state) => parseState(printState(state), "state"))).toEqual(states);
  });

  test.each([
    ["of a newer format", (path) => writeFile(path, '{"formatVersion":3}'), "unsupported"],
    ["that is cut short", (path) => writeFile(path, '{"formatVersion":1,"ke'), "damaged"],
    ["that is missing", (path) => rm(path), "damaged"],
  ])("%s stops the table", async (_, spoil, kind) => {
    const subject = pipeline();
    await subject.feed([event("d", { id: 1 }, 50)]);
    await spoil(await statePath(subject));
    await expect(subject.restarted().feed([event("c", { id: 1 }, 40)])).rejects.toMatchObject({ kind });
  });
});

describe("a rival instance that commits first", () => {
  async function race(ours, theirs, config = {}) {
    const subject = pipeline(config);
    await subject.feed([1, 2].map((id) => event("c", { id, v: "old" }, 1)));
    const { conflicts } = await subject.feed(ours, { beforeCommit: () => subject.restarted().feed(theirs) });
    return { subject, conflicts };
  }

  test("with other keys costs no second plan, and both keep their markers", async () => {
    const { subject, conflicts } = await race(
      [event("d", { id: 1 }, 50), event("c", { id: 3 }, 50)],
      [event("d", { id: 2 }, 50), event("c", { id: 4 }, 50)],
    );
    await subject.feed([1, 2].map((id) => event("c", { id }, 40)));
    expect(conflicts).toBe(0);
    expect(await subject.rows()).toEqual([{ id: 3 }, { id: 4 }]);
  });

  test.each([
    ["inserts the same new key", event("c", { id: 3, v: "theirs" }, 60), ["old", "old", "theirs"]],
    ["deletes that key", event("d", { id: 3 }, 60), ["old", "old"]],
    ["truncates", event("t", undefined, 60), []],
  ])("and %s makes the batch start again", async (_, theirs, values) => {
    const { subject, conflicts } = await race([event("c", { id: 3, v: "ours" }, 50)], [theirs]);
    expect(conflicts).toBe(1);
    expect((await subject.rows()).map(({ v }) => v)).toEqual(values);
  });

  test("cannot slip a row past a truncate", async () => {
    const { subject } = await race([event("t", undefined, 60)], [event("c", { id: 3 }, 50)]);
    expect(await subject.rows()).toEqual([]);
  });

  test("never disturbs an append", async () => {
    const same = [event("c", { id: 3, v: "same" }, 50)];
    const { subject, conflicts } = await race(same, same, { apply: { mode: "append" } });
    expect(conflicts).toBe(0);
    expect(await subject.rows()).toHaveLength(4);
  });
});
