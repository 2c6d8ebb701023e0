import { expect, test } from "vitest";
import { configWith, kafka, problemsOf } from "../config/configs.js";
import { keyed } from "../formats/decoding.js";
import { Dice } from "../support/dice.js";
import { testProject } from "../support/project.js";
import { feedInCuts, inAnyOrder, logged, trade } from "./counted-rows.js";
import { event, usePipelines } from "./harness.js";

const pipeline = usePipelines();
const aggregate = (sql: string, more = {}) => pipeline({ apply: { mode: "aggregate", sql }, ...more });
const TOTALS = "SELECT k, count(*) AS n, sum(v) AS v FROM batch GROUP BY k";
const inserts = (...rows) => rows.map((row, index) => logged(null, row, index + 1));

test.each([1, 2, 3])("seed %i gives the totals of the final rows, wherever batches are cut", async (seed) => {
  const dice = new Dice(`aggregate/${seed}`);
  const newRow = () => ({ k: dice.pick(["a", "b", "", null]), v: dice.pick([null, 1, -7, 300, 0.25]) });
  const { changes, rows } = trade(dice, 120, newRow, 0.01);
  const subject = aggregate(TOTALS);
  expect(await feedInCuts(dice, subject, changes)).toEqual([]);
  const expected = [...new Set(rows.map(({ k }) => k))].map((k) => {
    const values = rows.filter((row) => row.k === k).map(({ v }) => v);
    return { k, n: values.length, v: values.every((v) => v === null) ? null : values.reduce((sum, v) => sum + v, 0) };
  });
  expect(inAnyOrder(await subject.rows())).toEqual(inAnyOrder(expected));
});

test("a value is taken out without a trace, however large, and only the groups that change are written", async () => {
  const subject = aggregate(TOTALS, { table: { columns: { v: "DOUBLE" } } });
  const odd = [1e300, "NaN", "-Infinity"].map((v) => ({ k: "a", v }));
  await subject.feed(inserts({ k: "a", v: 0.1 }, { k: "a", v: 0.2 }, { k: "b", v: 1 }, ...odd));
  expect((await subject.rows()).find(({ k }) => k === "a").v).toBeNaN();
  const same = logged({ k: "b", v: 1 }, { k: "b", v: 1 }, 9);
  const { counts } = await subject.feed([...odd.map((row) => logged(row, null, 9)), same]);
  expect(counts).toMatchObject({ inserted: 0, updated: 1, deleted: 0 });
  expect(await subject.rows()).toContainEqual({ k: "a", n: 2, v: 0.3 });
});

test("groups may be hidden, counted by place or absent, and results computed from measures", async () => {
  const rows = inserts({ k: "a", v: 1 }, { k: "A", v: 5 }, { k: "b", v: 4 }, { k: "c", v: -1 });
  const resultOf = async (sql: string) => {
    const subject = aggregate(sql);
    for (const row of rows) await subject.feed([row]);
    return inAnyOrder(await subject.rows());
  };
  expect(await resultOf("SELECT max(v) - min(v) AS span FROM batch b WHERE b.v > 0 GROUP BY lower(k)")).toEqual(
    inAnyOrder([{ span: 4 }, { span: 0 }]),
  );
  expect(await resultOf("SELECT v > 1 AS big, count(*) FILTER (WHERE k = 'a') AS n FROM batch GROUP BY 1")).toEqual(
    inAnyOrder([
      { big: true, n: 0 },
      { big: false, n: 1 },
    ]),
  );
  expect(await resultOf("SELECT avg(v) AS mean FROM batch")).toEqual(inAnyOrder([{ mean: 2.25 }]));
});

test("a record that cannot be counted is bad, and leaves the others counted", async () => {
  const subject = aggregate(TOTALS);
  const huge = '{"op":"c","after":{"k":"a","v":9223372036854775807}}';
  const { bad } = await subject.feed([...inserts({ k: "a", v: 1 }), logged({ k: "b", v: 1 }, null, 2), huge]);
  expect(bad.map(({ reason }) => reason)).toEqual([
    expect.stringContaining("a group that has none"),
    expect.stringContaining("BIGINT"),
  ]);
  expect(await subject.rows()).toEqual([{ k: "a", n: 1, v: 1 }]);

  const greatest = aggregate("SELECT k, max(v) AS v FROM batch GROUP BY k");
  const outcome = await greatest.feed([...inserts({ k: "a", v: 1 }), logged({ k: "a", v: 1 }, { k: "a", v: 0 }, 2)]);
  expect([outcome.bad, await greatest.rows()]).toMatchObject([[{ index: 1 }], [{ k: "a", v: 1 }]]);
});

test("another query is refused, and another spelling is not", async () => {
  const subject = aggregate(TOTALS);
  await subject.feed(inserts({ k: "a", v: 1 }));
  const under = (sql: string) =>
    subject.restarted({ apply: { mode: "aggregate", sql } }).feed(inserts({ k: "a", v: 1 }));
  await under("select K, COUNT(*) as n, sum( V ) as v -- totals\nfrom batch group by K");
  await expect(under(TOTALS.replace("(v)", "(v * 2)"))).rejects.toThrow(/apply.sql: .* not the result of this query/);
  expect(await subject.rows()).toEqual([{ k: "a", n: 2, v: 2 }]);
});

test.each([
  ["SELECT k, count(DISTINCT v) AS n FROM batch GROUP BY k", /count\(DISTINCT …\) in an aggregate is not supported/],
  ["SELECT k, median(v) AS m FROM batch GROUP BY k", /median in an aggregate/],
  [`${TOTALS} HAVING n > 1`, /HAVING in an aggregate/],
  ["SELECT k, count(*) FROM batch GROUP BY k", /column 11: .*no name.*AS/],
  ["SELECT count(*) AS n FROM target", /anything but batch/],
  ["SELECT k FROM batch", /aggregates nothing/],
  ["DELETE FROM target", /exactly one SELECT/],
])("check refuses %s", async (sql, problem) => {
  expect(await problemsOf(configWith({ apply: { mode: "aggregate", sql } }))).toEqual([expect.stringMatching(problem)]);
});

test("a direct topic brings a warning", async () => {
  const { warnings } = await configWith({ ...kafka(), apply: { mode: "aggregate", sql: TOTALS } });
  expect(warnings).toEqual([expect.stringMatching(/counts a change twice.*source.delta/)]);
});

test.each([
  ["a change feed", {}, { "delta.enableChangeDataFeed": "true" }, {}],
  ["a change feed with soft deletes", { softDelete: true }, { "delta.enableChangeDataFeed": "true" }, {}],
  ["compared files", {}, {}, { withoutChangeFeed: "compare" }],
])("through a table with %s, a resend counts once", async (_, apply, properties, reading) => {
  const project = await testProject();
  const rows = {
    name: "rows",
    source: { file: { path: "in.jsonl" } },
    table: { path: "rows", properties },
    apply: { keys: ["id"], ...apply },
  };
  const totals = {
    name: "totals",
    source: { delta: { path: "rows", ...reading } },
    table: { path: "t" },
    apply: { mode: "aggregate", sql: TOTALS },
  };
  const row = (id, k, v) => ({ id, k, v });
  const first = inserts(row(1, "a", 1), row(2, "a", 2), row(3, "b", 4));
  const second = [logged(row(1, "a", 1), row(1, "c", 8), 4), logged(row(3, "b", 4), null, 5)];
  for (const changes of [first, second, [...first, ...second]]) {
    await project.feed(changes.map((change) => JSON.stringify(change)));
    for (const each of [rows, totals]) {
      await project.configure({}, { pipelines: [each] });
      expect((await project.runOnce()).error(each.table.path)).toBeUndefined();
    }
  }
  expect(inAnyOrder(await project.rows())).toEqual(
    inAnyOrder([
      { k: "a", n: 1, v: 2 },
      { k: "c", n: 1, v: 8 },
    ]),
  );
});

test("a delete that holds only its key brings a warning, and deleteWhen serves only plain records", async () => {
  const apply = { mode: "aggregate", sql: "SELECT sum(v) AS total FROM batch" };
  const subject = pipeline({ apply });
  const warned = async (image) => {
    const changes = [event("c", { id: 1, v: 5 }, 10), event("d", image, 20)].map((change) => keyed({ id: 1 }, change));
    return (await subject.feed(changes)).warnings.join().includes("nothing but its key");
  };
  expect([await warned({ id: 1, v: 5 }), await warned({ id: 1, v: null }), await warned({ id: 1, v: 0 })]).toEqual([
    false,
    true,
    true,
  ]);
  await expect(pipeline({ apply: { ...apply, deleteWhen: "v < 0" } }).feed([])).rejects.toThrow("keepWhere");
});
