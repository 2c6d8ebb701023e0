import { expect, test } from "vitest";
import { Dice } from "../support/dice.js";
import { feedInCuts, inAnyOrder, logged, trade } from "./counted-rows.js";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();
const keyless = (apply = {}, more = {}) => pipeline({ apply: { mode: "keyless", ...apply }, ...more });
const [A, B] = [{ v: "a" }, { v: "b" }];

const someRow = (dice: Dice) => () => ({
  v: dice.pick(["a", "b", "", null]),
  n: dice.pick([1, 2, 2.5, null]),
  tags: dice.pick([["x"], ["x", "y"], null]),
});

test.each([1, 2, 3, 4])(
  "seed %i ends with the source's rows, through resends, truncates and any cuts",
  async (seed) => {
    const dice = new Dice(`keyless/${seed}`);
    const { changes, rows } = trade(dice, 120, someRow(dice), 0.02);
    const sent = changes.flatMap((change, at) =>
      dice.chance(0.08) ? [change, ...changes.slice(Math.max(0, at - dice.between(0, 15)), at + 1)] : [change],
    );
    const subject = keyless();
    expect(await feedInCuts(dice, subject, sent)).toEqual([]);
    expect(inAnyOrder(await subject.rows())).toEqual(inAnyOrder(rows));
  },
);

test.each([1, 2, 3, 4, 5, 6])("seed %i ends with them too when partitions overtake each other", async (seed) => {
  const dice = new Dice(`overtaking/${seed}`);
  const fewRows = () => dice.pick([A, B]);
  const { changes, rows } = trade(dice, 60, seed > 2 ? fewRows : someRow(dice), seed % 2 ? 0.04 : 0);
  const lanes = changes.map(() => dice.between(0, 2));
  const sent = [2, 0, 1].flatMap((lane) => changes.filter((_, at) => lanes[at] === lane));
  const subject = keyless();
  await feedInCuts(dice, subject, sent);
  expect(inAnyOrder(await subject.rows())).toEqual(inAnyOrder(rows));
});

test.each([
  ["a delete takes a row from before a truncate that it has overtaken", "+1 +3 -4 T2", 0],
  ["that delete's own row comes last", "+1 -4 T2 +3", 0],
  ["a delete from before a truncate meets only a row from after it", "+4 -2 T3 +1", 1],
  ["the later delete has taken the earlier one's row", "+1 -4 -2 +3", 0],
])("%s", async (_, arrivals, count) => {
  const subject = keyless();
  for (const [kind, at] of arrivals.split(" ")) {
    const change = logged(kind === "-" ? A : null, kind === "+" ? A : null, Number(at));
    await subject.feed([kind === "T" ? { ...change, op: "t" } : change]);
  }
  expect(await subject.rows()).toEqual(Array(count).fill(A));
});

test("after a failover, a delete takes a row that has a higher position", async () => {
  const subject = keyless();
  const at = (before, after, pos, ts_ms) => logged(before, after, pos, { ts_ms });
  await subject.feed([at(null, A, 50, 1000), at(A, null, 100, 2000), at(null, A, 200, 3000), at(null, B, 900, 4000)]);
  await subject.feed([at(A, null, 60, 5000), at(B, null, 70, 6000)]);
  expect(await subject.rows()).toEqual([]);
});

test("equal rows at one position that are not numbered bring a warning", async () => {
  const { warnings } = await keyless().feed([event("c", A, 20), event("c", A, 20)]);
  expect(warnings).toEqual([expect.stringContaining("provide.transaction.metadata")]);
});

test("each shard has its own snapshot, repeated snapshot and truncate", async () => {
  const subject = keyless({ set: { shard: "_cdc_db" } });
  const read = (db, lsn, ts_ms) => event("r", A, lsn, { db, ts_ms });
  const shards = async () => (await subject.rows()).map(({ shard }) => shard).sort();
  expect((await subject.feed([read("east", 10, 1000), read("west", 200, 1000)])).bad).toEqual([]);
  const [{ hint }] = (await subject.feed([read("west", 200, 61_000)])).bad;
  await subject.sql(hint.split("run: ")[1]);
  expect((await subject.feed([read("west", 200, 61_000)])).bad).toEqual([]);
  expect(await shards()).toEqual(["east", "west"]);
  await subject.feed([
    event("t", undefined, 300, { db: "west", ts_ms: 70_000 }),
    event("c", A, 20, { db: "east", ts_ms: 2000 }),
  ]);
  expect(await shards()).toEqual(["east", "east"]);
});

test("a change with no whole before image is bad, and one that finds no row is warned of", async () => {
  const subject = keyless();
  const whole = { v: "a", n: 1 };
  const { bad } = await subject.feed([
    logged(null, whole, 1),
    { ...logged(whole, whole, 2), before: null },
    logged(A, null, 3),
    { ...logged(whole, null, 4), before: null },
  ]);
  expect(bad.map(({ reason }) => reason)).toEqual(
    ["no before image", 'without "n"', "no before image"].map((text) => expect.stringContaining(text)),
  );
  const { warnings } = await subject.feed([logged({ v: "a", n: 2 }, null, 5)]);
  expect(warnings).toEqual([expect.stringContaining("a row that the table does not hold")]);
  expect(await subject.rows()).toEqual([whole]);
});

test("rows that share a position are told apart by a snapshot or by their number in the transaction", async () => {
  const subject = keyless();
  const copied = (total_order) => ({ ...event("c", B, 20), transaction: { total_order } });
  const { counts } = await subject.feed([event("r", A, 10), event("r", A, 10), copied(1), copied(2), copied(1)]);
  expect([counts.stale, await subject.rows()]).toEqual([1, [A, A, B, B]]);
});

test("a second snapshot is refused until the rows that it replaces are gone", async () => {
  const subject = keyless();
  await subject.feed([event("r", A, 10), event("c", B, 20)]);
  const again = [event("r", A, 30), event("r", B, 30)];
  const { bad } = await subject.feed(again);
  expect(bad).toHaveLength(2);
  await subject.sql(bad[0].hint.split("run: ")[1]);
  await subject.feed(again);
  expect(inAnyOrder(await subject.rows())).toEqual(inAnyOrder([A, B]));
});

test("a row is found by what the settings make of it, less what differs each time", async () => {
  const set = { v: "upper(v)", seen: "uuid()", kind: "_cdc_kind" };
  const subject = keyless({ set, keepWhere: "v <> 'b'" });
  await subject.feed([logged(null, A, 1), logged(null, A, 2), logged(null, B, 3)]);
  const { warnings } = await subject.feed([logged(A, B, 4), logged(B, null, 5)]);
  expect([warnings, await subject.rows()]).toMatchObject([[], [{ v: "A" }]]);
});

test("Maxwell's old values and its new row make the before image", async () => {
  const subject = keyless({}, { format: "maxwell" });
  const change = (type, data, old?) => ({ database: "d", table: "t", type, ts: 1, data, old });
  const first = { v: "a", n: 1 };
  await subject.feed([change("insert", first), change("insert", first), change("update", { v: "a", n: 2 }, { n: 1 })]);
  expect(inAnyOrder(await subject.rows())).toEqual(inAnyOrder([first, { v: "a", n: 2 }]));
});
