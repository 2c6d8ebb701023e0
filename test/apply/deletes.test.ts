import { describe, expect, test } from "vitest";
import { keyed } from "../formats/decoding.js";
import { testProject } from "../support/project.js";
import { event, keyHeader, PLACEHOLDER, usePipelines } from "./harness.js";

const pipeline = usePipelines();

const at = (op, row, lsn, source = {}) => event(op, row, lsn, { ts_ms: lsn * 1000, ...source });
const live = async (subject) => (await subject.rows()).filter((row) => !row.__END_AT);
const values = async (subject) => (await live(subject)).map(({ id, v }) => `${id} ${v}`).sort();

describe.each(["upsert", "history"])("in %s", (mode) => {
  test("a lone tombstone deletes, and a late change does not undo that", async () => {
    const subject = pipeline({ apply: { mode } });
    await subject.feed([at("c", { id: 1, v: "a" }, 20), at("d", { id: 2 }, 20), at("c", { id: 3, v: "a" }, 20)]);
    await subject.feed([1, 2, 3].map((id) => keyed({ id }, null, undefined, { isLone: true })));
    await subject.feed([
      at("u", { id: 1, v: "b" }, 10),
      at("u", { id: 2, v: "b" }, 10),
      at("c", { id: 3, v: "b" }, 30),
    ]);
    expect(await values(subject)).toEqual(["3 b"]);
  });

  test("a change of key keeps an unchanged value, whichever half comes first", async () => {
    const departure = (id) => keyed({ id }, at("d", { id }, 20), keyHeader("__debezium.newkey", { id: id * 10 }));
    const insert = (id) =>
      keyed({ id: id * 10 }, at("c", { id: id * 10, v: PLACEHOLDER }, 20), keyHeader("__debezium.oldkey", { id }));
    const subject = pipeline({ apply: { mode } });
    await subject.feed([1, 2, 3, 4].map((id) => at("c", { id, v: `long${id}` }, 10)));
    const first = await subject.feed([
      departure(1),
      insert(2),
      departure(3),
      insert(3),
      departure(4),
      at("c", { id: 4, v: "new" }, 30),
    ]);
    expect(first.warnings).toEqual([expect.stringContaining("before the delete of its old key")]);
    const { bad, warnings } = await subject.restarted().feed([insert(1), departure(2), insert(4)]);
    expect([bad, warnings]).toEqual([[], []]);
    expect(await values(subject)).toEqual(["10 long1", "20 long2", "30 long3", "4 new", "40 long4"]);
  });

  test("a change of key that is sent again does not take the value of a later row with the old key", async () => {
    const subject = pipeline({ apply: { mode, sequenceBy: "arrival" } });
    await subject.feed([at("c", { id: 1, v: "first" }, 10)]);
    const changes = [
      keyed({ id: 1 }, at("d", { id: 1 }, 20), keyHeader("__debezium.newkey", { id: 2 })),
      keyed({ id: 2 }, at("c", { id: 2, v: PLACEHOLDER }, 20), keyHeader("__debezium.oldkey", { id: 1 })),
      at("c", { id: 1, v: "second" }, 30),
    ];
    for (const _delivery of [1, 2]) await subject.feed(changes);
    expect(await values(subject)).toEqual(["1 second", "2 first"]);
  });

  test("rows that swap keys in one message both survive", async () => {
    const subject = pipeline({ format: "canal", apply: { mode } });
    const data = (...ids) => ids.map((id, index) => ({ id, v: ["hoe", "saw"][index] }));
    await subject.feed([
      { type: "INSERT", es: 1000, data: data("1", "2") },
      { type: "UPDATE", es: 2000, data: data("2", "1"), old: [{ id: "1" }, { id: "2" }] },
    ]);
    expect(await values(subject)).toEqual(["1 saw", "2 hoe"]);
  });

  test("a table that is dropped and created again is truncated, and no other table is", async () => {
    const subject = pipeline({ format: "maxwell", apply: { mode } });
    const row = (id) => ({ database: "yard", table: "pots", type: "insert", ts: id, data: { id, v: "a" } });
    const ddl = (type, table, ts) => ({ database: "yard", table, type: `table-${type}`, ts });
    await subject.feed([row(1), ddl("drop", "other", 2), ddl("create", "other", 2), ddl("create", "pots", 2)]);
    expect((await subject.feed([ddl("drop", "pots", 3)])).warnings.join()).toContain("yard.pots was dropped");
    expect(await values(subject)).toEqual(["1 a"]);
    await subject.restarted().feed([ddl("create", "pots", 4), row(5)]);
    expect(await values(subject)).toEqual(["5 a"]);
    await subject.feed([ddl("drop", "pots", 6), row(7), ddl("create", "pots", 8)]);
    expect(await values(subject)).toEqual(["5 a", "7 a"]);
  });

  describe("where rows and DDL overtake each other", () => {
    const row = (id, es) => ({ database: "yard", table: "pots", type: "INSERT", es, data: [{ id, v: "a" }] });
    const ddl = (type, es) => ({ database: "yard", table: "pots", type, isDdl: true, es });
    const subject = () => pipeline({ format: "canal", apply: { mode } });

    test("a CREATE that comes after a new row still removes the old ones", async () => {
      const own = subject();
      await own.feed([row("old", 1000), ddl("ERASE", 10_000), row("new", 12_000)]);
      await own.restarted().feed([ddl("CREATE", 11_000)]);
      expect(await values(own)).toEqual(["new a"]);
    });

    test.each([
      ["from before the source table", [ddl("ERASE", 10_000), ddl("CREATE", 11_000), row("old", 1000)]],
      ["its own time", [row("either", 10_000), ddl("TRUNCATE", 10_000)]],
    ])("what cannot be settled is warned of: %s", async (text, records) => {
      expect((await subject().feed(records)).warnings).toEqual([expect.stringContaining(text)]);
    });
  });

  test("where only the topic tells shards apart, a truncate concerns its own", async () => {
    const line = (topic, offset, change) =>
      JSON.stringify({
        topic,
        partition: 0,
        offset,
        key: null,
        payload: JSON.stringify({ database: "d", table: "t", ...change }),
      });
    const project = await testProject({
      source: { file: { path: "in.jsonl", framing: "kcat" } },
      format: "canal",
      apply: { mode, keys: ["shard", "id"], set: { shard: "_cdc_topic" } },
    });
    const insert = { type: "INSERT", es: 1000, data: [{ id: "1" }] };
    await project.feed([
      line("east", 0, insert),
      line("us.east", 0, insert),
      line("east", 1, { type: "TRUNCATE", es: 9000 }),
    ]);
    await project.runOnce();
    expect(await live(project)).toMatchObject([{ shard: "us.east" }]);
  });

  describe("where shards share a table", () => {
    const row = (db, id, lsn) => at("c", { id, v: db }, lsn, { db });
    const truncate = (db, lsn) => at("t", undefined, lsn, { db });
    const apply = { mode, keys: ["shard", "id"], set: { shard: "_cdc_db" } };

    test("a truncate concerns its own, now and later", async () => {
      const subject = pipeline({ apply });
      const { warnings } = await subject.feed([row("east", 1, 10), row("west", 1, 10), truncate("east", 50)]);
      await subject.restarted().feed([row("east", 2, 20), row("west", 2, 20), row("west", 3, 5)]);
      expect(await values(subject)).toEqual(["1 west", "2 west", "3 west"]);
      await subject.feed([truncate("west", 7)]);
      expect(await values(subject)).toEqual(["1 west", "2 west"]);
      expect(warnings).toEqual([]);
    });

    test("and its rows do not say which is which, a truncate is bad until they do", async () => {
      const subject = pipeline({ apply: { mode } });
      const { bad, warnings } = await subject.feed([row("east", 1, 10), row("west", 2, 10), truncate("east", 50)]);
      expect(warnings.join()).toMatch(/east and west/);
      expect(bad).toMatchObject([{ index: 2 }]);

      const named = subject.restarted({ apply: { mode, set: { shard: "_cdc_db" } } });
      const [{ hint }] = (await named.feed([row("east", 3, 20)]).then(() => named.feed([truncate("east", 50)]))).bad;
      const update = hint.slice(hint.indexOf("UPDATE"));
      await named.sql(`${update} AND v = 'east'; ${update.replace("'east'", "'west'")}`);
      expect((await named.feed([truncate("east", 50)])).bad).toEqual([]);
      expect(await values(subject)).toEqual(["2 west"]);
    });
  });

  test("a second pipeline does not bring back what the first has deleted", async () => {
    const first = pipeline({ apply: { mode } });
    const second = first.restarted({ name: "second", apply: { mode } });
    await first.feed([at("t", undefined, 5), at("c", { id: 9, v: "a" }, 10), at("d", { id: 1 }, 50)]);
    const late = [at("c", { id: 1, v: "b" }, 40), at("c", { id: 2, v: "b" }, 3), at("c", { id: 3, v: "b" }, 40)];
    const { warnings } = await second.feed(late, { beforeCommit: () => first.feed([at("d", { id: 3 }, 50)]) });
    expect(await values(first)).toEqual(["9 a"]);
    expect(warnings).toEqual([]);
  });
});

test("a second pipeline that nothing orders against the first brings a warning", async () => {
  const first = pipeline({ format: "json" });
  await first.feed([{ id: 1 }]);
  const { warnings } = await first.restarted({ name: "second", format: "json" }).feed([{ id: 1 }]);
  expect(warnings.join()).toMatch(/pipeline test .*bring back/);
});

test("append skips a lone tombstone", async () => {
  const subject = pipeline({ apply: { mode: "append" } });
  await subject.feed([at("c", { id: 1, v: "a" }, 10), keyed({ id: 1 }, null, undefined, { isLone: true })]);
  expect(await values(subject)).toEqual(["1 a"]);
});

test("a row from Canal that is older than the truncate before it brings a warning", async () => {
  const subject = pipeline({ format: "canal" });
  const row = (es) => ({ type: "INSERT", es, data: [{ id: "1" }] });
  expect((await subject.feed([row(1000), { type: "TRUNCATE", es: 2000 }, row(2000)])).warnings).toEqual([]);
  expect((await subject.feed([row(1000)])).warnings.join()).toContain("after a truncate");
});

test.each([
  ["upsert", "append"],
  ["upsert", "history"],
  ["append", "upsert"],
  ["insert-new", "upsert"],
])("a table written in %s mode is refused in %s mode", async (was, mode) => {
  const subject = pipeline({ apply: { mode: was } });
  await subject.feed([at("c", { id: 1 }, 10)]);
  await expect(subject.restarted({ apply: { mode } }).feed([at("c", { id: 1 }, 20)])).rejects.toThrow("apply.mode");
  expect((await subject.snapshot()).version).toBe(0);
});

test("a truncate that a statement does not test for brings a warning", async () => {
  const warningsUnder = async (condition) => {
    const subject = pipeline({
      apply: { mode: "sql", sql: `INSERT INTO target SELECT id FROM batch WHERE ${condition}` },
    });
    return (await subject.feed([at("c", { id: 1 }, 10), at("t", undefined, 20)])).warnings;
  };
  expect(await warningsUnder("_cdc_op = 'upsert'")).toEqual([expect.stringContaining("was truncated")]);
  expect(await warningsUnder("_cdc_op NOT IN ('delete', 'truncate')")).toEqual([]);
});
