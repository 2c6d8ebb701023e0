import { describe, expect, test } from "vitest";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();

const [OLD, NEW] = ["a", "b"].map((last) => `7c1e0000-0000-0000-0000-00000000000${last}`);

function binlog(v, file, pos, seconds, more = {}) {
  const source = { connector: "mysql", file: `bin.00000${file}`, pos, row: 0, ts_ms: seconds * 1000, ...more };
  return { op: "u", after: { id: 1, v }, source };
}

function sqlServer(v, commit, change) {
  const lsn = (last) => `0000002a:000000b0:000${last}`;
  const source = { connector: "sqlserver", commit_lsn: lsn(commit), change_lsn: lsn(change), ts_ms: 1000 };
  return { op: "u", after: { id: 1, v }, source };
}

const secondOf = (time) => (time ? Number(time.slice(17)) : null);
const versions = async (subject) =>
  (await subject.rows(["_cdc_span"]))
    .sort((left, right) => left._cdc_span.first_slot - right._cdc_span.first_slot)
    .map((row) => [row.v, secondOf(row.__START_AT), secondOf(row.__END_AT)]);

const LOCK_WAIT = [binlog("raw", 1, 900, 0), binlog("red", 1, 1572, 5), binlog("blue", 1, 1872, 2)];

describe("of two changes", () => {
  const at = (file, pos, gtid, seconds = 1) => ({ file, pos, gtid, seconds });
  const pair = (...both) =>
    both.map(({ file, pos, gtid, seconds }, index) => binlog(["first", "second"][index], file, pos, seconds, { gtid }));
  const PAIRS = [
    ["in a compressed transaction", [binlog("first", 7, 900, 1, { row: 2 }), binlog("second", 7, 900, 1)], "second"],
    ["with a later GTID in a lower file", pair(at(9, 400, "0-1-70"), at(2, 900, "0-2-71")), "second"],
    ["with an earlier GTID in a higher file", pair(at(2, 900, "0-2-100"), at(9, 400, "0-1-99")), "first"],
    ["from a new server at the same time", pair(at(9, 400, `${OLD}:70`), at(2, 900, `${NEW}:1`)), "second"],
    ["from the old server at an earlier time", pair(at(2, 900, `${NEW}:1`, 2), at(9, 400, `${OLD}:70`)), "first"],
    ["from two servers in one log", pair(at(2, 400, `${NEW}:1`, 2), at(2, 900, `${OLD}:70`)), "second"],
    ["from two primaries of a group", pair(at(2, 400, `${OLD}:1000001`), at(2, 900, `${OLD}:7`, 2)), "second"],
    ["of which only the later has a GTID", pair(at(2, 400, null), at(2, 400, `${OLD}:7`)), "second"],
    ["in one SQL Server transaction", [sqlServer("first", 5, 4), sqlServer("second", 5, 3)], "second"],
    ["in two SQL Server transactions", [sqlServer("first", 5, 1), sqlServer("second", 4, 3)], "first"],
  ];

  test.each([
    ["upsert", "mysql"],
    ["history", "mysql"],
    ["upsert", "sqlserver"],
  ])("the one that is later in the database wins: %s, %s", async (mode, connector) => {
    const pairs = PAIRS.filter(([, [first]]) => first.source.connector === connector);
    // Each pair has two keys: one gets both changes in a batch, and the other in two.
    const sent = (turn, cut) =>
      pairs.map(([name, both]) => ({ ...both[turn], after: { ...both[turn].after, id: `${name}, ${cut}` } }));
    const subject = pipeline({ apply: { mode } });
    await subject.feed([...sent(0, "together"), ...sent(1, "together"), ...sent(0, "apart")]);
    const { warnings } = await subject.feed(sent(1, "apart"));
    const current = (await subject.rows()).filter((row) => !row.__END_AT).map(({ id, v }) => `${id}: ${v}`);
    const expected = pairs.flatMap(([name, , v]) => [`${name}, together: ${v}`, `${name}, apart: ${v}`]);
    expect(current.sort()).toEqual(expected.sort());
    expect(warnings.join()).not.toContain("restarted");
  });

  test("an earlier GTID does not revive a row that the new server deleted", async () => {
    const subject = pipeline();
    await subject.feed([{ ...binlog("", 2, 900, 1, { gtid: "0-2-71" }), op: "d", before: { id: 1 } }]);
    await subject.feed([binlog("late", 9, 400, 1, { gtid: "0-1-70" })]);
    expect(await subject.rows()).toEqual([]);
  });
});

describe("a resend", () => {
  test("of a change that held a lock is no restart", async () => {
    const subject = pipeline();
    for (const change of LOCK_WAIT) await subject.feed([change]);
    expect(await subject.feed([LOCK_WAIT[1]])).toMatchObject({ counts: { stale: 1 }, warnings: [] });
    expect(await subject.rows()).toEqual([{ id: 1, v: "blue" }]);
  });

  test("adds no version, and none ends before it starts", async () => {
    const subject = pipeline({ apply: { mode: "history" } });
    await subject.feed(LOCK_WAIT);
    expect((await subject.feed(LOCK_WAIT.slice(1))).warnings).toEqual([]);
    expect(await versions(subject)).toEqual([
      ["raw", 0, 5],
      ["red", 5, 5],
      ["blue", 5, null],
    ]);
  });

  test("adds none after a snapshot row, or from another server's log", async () => {
    const subject = pipeline({ apply: { mode: "history" } });
    const sent = (file) => ["a", "b"].map((v, n) => binlog(v, file, 100 + n, n, { gtid: `${OLD}:${n + 1}` }));
    await subject.feed([...sent(9), { ...binlog("b", 9, null, 7, { snapshot: "incremental" }), op: "r" }]);
    await subject.feed(sent(2));
    expect(await versions(subject)).toEqual([
      ["a", 0, 1],
      ["b", 1, null],
    ]);
  });

  test("is told from a new log that uses a position again", async () => {
    const subject = pipeline({ apply: { mode: "history" } });
    await subject.feed([binlog("a", 1, 100, 1), binlog("b", 1, 200, 2), binlog("c", 1, 100, 9)]);
    expect((await versions(subject)).map(([v]) => v)).toEqual(["a", "b", "c"]);
  });
});

describe.each(["upsert", "history"])("a replay in %s", (mode) => {
  const current = async (stored, letter) => {
    const subject = pipeline({ apply: { mode } });
    await subject.feed(stored);
    await subject.restarted().feed([letter], { replay: true });
    return (await subject.rows()).filter((row) => !row.__END_AT).map(({ v }) => v);
  };
  const [raw, red, blue] = LOCK_WAIT;

  test("follows the log where time falls", async () => {
    expect(await current([raw, blue], red)).toEqual(["blue"]);
    expect(await current([raw, red], blue)).toEqual(["blue"]);
  });

  test("does not bring back a change from before the log restarted", async () => {
    expect(await current([raw, binlog("anew", 1, 4, 9)], blue)).toEqual(["anew"]);
  });
});

describe.each(["upsert", "history"])("a late truncate in %s", (mode) => {
  const live = async (subject) => (await subject.rows()).filter((row) => !row.__END_AT).map(({ id }) => id);
  const copied = (id, lsn, ts_ms) => event("r", { id }, lsn, { ts_ms });

  test("spares the snapshot rows that were read after it", async () => {
    const subject = pipeline({ apply: { mode } });
    await subject.feed([copied(1, 900, 1000), copied(2, null, 1000), copied(3, 900, 3000), copied(4, null, 3000)]);
    await subject.feed([event("t", undefined, 100, { ts_ms: 2000 })]);
    expect(await live(subject)).toEqual([3, 4]);
  });

  test("without a time is bad", async () => {
    const subject = pipeline({ apply: { mode } });
    const { bad } = await subject.feed([copied(1, 900, 1000), event("t", undefined, 100)]);
    expect(bad).toMatchObject([{ index: 1, reason: expect.stringContaining("time") }]);
    expect(await live(subject)).toEqual([1]);
  });

  test("from Canal spares the rows that were written after it", async () => {
    const subject = pipeline({ format: "canal", apply: { mode } });
    const row = (id, es) => ({ type: "INSERT", es, data: [{ id }] });
    await subject.feed([row("early", 1000), row("later", 61_000), { type: "TRUNCATE", isDdl: true, es: 2000 }]);
    expect(await live(subject)).toEqual(["later"]);
  });
});

describe("a sequence in text", () => {
  const fields = [
    { field: "id", type: "int32" },
    { field: "v", type: "string" },
    {
      field: "rev",
      type: "struct",
      name: "io.debezium.data.VariableScaleDecimal",
      fields: [
        { field: "scale", type: "int32" },
        { field: "value", type: "bytes" },
      ],
    },
  ];
  const revised = (unscaled, scale, v) => {
    const value = Buffer.from(BigInt.asUintN(128, unscaled).toString(16).padStart(32, "0"), "hex").toString("base64");
    return { schema: { type: "struct", fields }, payload: { id: 1, v, rev: { scale, value } } };
  };
  const RISING = [
    [-105n, 1],
    [-9n, 0],
    [95n, 1],
    [10n, 0],
    [10n ** 30n, 0],
    [10n ** 30n + 1n, 0],
  ].map(([unscaled, scale], index) => revised(unscaled, scale, String(index)));

  test.each([
    ["upsert", ["rev"], ["5"]],
    ["history", ["id", "rev"], ["0", "1", "2", "3", "4", "5"]],
  ])("orders as numbers where the source has numbers: %s by %s", async (mode, sequenceBy, kept) => {
    const subject = pipeline({ format: "debezium-flat", apply: { mode, sequenceBy } });
    await subject.feed([RISING[2], RISING[3], RISING[0]]);
    const { warnings } = await subject.restarted().feed([RISING[5], RISING[1], RISING[4]]);
    const rows = (await subject.rows()).sort((left, right) => left.v - right.v);
    expect(rows.map(({ v }) => v)).toEqual(kept);
    expect(rows.map((row) => row.__END_AT)).toEqual(rows.map((_, index) => rows[index + 1]?.__START_AT));
    expect(warnings.join()).not.toContain("as text,");
  });

  test("brings a warning where it only looks like numbers, and the advice works", async () => {
    const records = ["99", "100"].map((scn) => ({ id: 1, scn }));
    const config = { format: "json", apply: { sequenceBy: ["scn"] } };
    expect((await pipeline(config).feed(records)).warnings.join()).toMatch(/scn.*table\.columns/);
    const declared = pipeline({ ...config, table: { columns: { scn: "BIGINT" } } });
    expect((await declared.feed(records)).warnings).toEqual([]);
    expect(await declared.rows()).toEqual([{ id: 1, scn: 100 }]);
  });
});

test("a connector that has not been tried brings a warning", async () => {
  const subject = pipeline({ apply: { sequenceBy: "arrival" } });
  expect((await subject.feed([event("c", { id: 1 }, 1, { connector: "db2" })])).warnings.join()).toContain("db2");
});

describe.each(["upsert", "history"])("a truncate and a statement that wait for each other's lock, in %s", (mode) => {
  const truncate = (pos, seconds) => ({ op: "t", source: binlog("", 1, pos, seconds).source });
  const live = async (changes) => {
    const subject = pipeline({ apply: { mode } });
    const { warnings } = await subject.feed(changes);
    return [(await subject.rows()).filter((row) => !row.__END_AT).map(({ v }) => v), warnings.length];
  };

  test("go by their positions, whichever is read first", async () => {
    expect(await live([binlog("first", 1, 50, 1), truncate(200, 5), binlog("gone", 1, 100, 7)])).toEqual([[], 0]);
    expect(await live([binlog("kept", 1, 300, 8), truncate(200, 9)])).toEqual([["kept"], 0]);
  });

  test("are not mistaken for a log that has restarted", async () => {
    expect(await live([binlog("first", 1, 50, 1), truncate(200, 5), binlog("anew", 1, 100, 900)])).toEqual([
      ["anew"],
      1,
    ]);
  });
});
