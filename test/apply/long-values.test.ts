import { expect, test } from "vitest";
import { event, PLACEHOLDER, usePipelines } from "./harness.js";

const pipeline = usePipelines({ memoryBytes: 192 * 2 ** 20 });

/** A copy for each update would take three times the engine's memory. */
const BODY = "clay".repeat(100_000);
const UPDATES = 500;

const change = (n, row, lsn = 10 * n) => event("u", { id: 1, n, ...row }, lsn, { ts_ms: 1000 * lsn });
const updates = (row) => Array.from({ length: UPDATES }, (_, at) => change(at + 1, row));

test.each([
  ["text", "STRING", BODY, PLACEHOLDER],
  ["an array", "ARRAY<STRING>", [BODY, "slip"], [PLACEHOLDER]],
])("placeholders for %s cost one copy a key", async (_, type, body, placeholder) => {
  const subject = pipeline({ table: { columns: { body: type } } });
  await subject.feed([change(0, { body })]);
  const { counts } = await subject.feed(updates({ body: placeholder }));
  expect(counts).toMatchObject({ updated: 1, superseded: UPDATES - 1 });
  expect(await subject.rows()).toEqual([{ id: 1, n: UPDATES, body }]);
});

test("expressions and constraints see the long value in every update, even one that is superseded", async () => {
  const set = { loud: "upper(body)", room: "length(body) - n" };
  const subject = pipeline({ apply: { set, keepWhere: "length(body) > 9" } });
  await subject.feed([change(0, { body: BODY })]);
  await subject.sql("ALTER TABLE {t} ADD CONSTRAINT fits CHECK (length(body) + length(loud) + n <> 800007)");
  const { bad } = await subject.feed(updates({ body: PLACEHOLDER }));
  expect(bad).toMatchObject([{ index: 6, reason: expect.stringContaining("fits") }]);
  const room = BODY.length - UPDATES;
  expect(await subject.rows()).toEqual([{ id: 1, n: UPDATES, body: BODY, loud: BODY.toUpperCase(), room }]);
});

test("many long columns are left unchanged at no more cost than one", async () => {
  const row = (value) => Object.fromEntries(Array.from({ length: 40 }, (_, at) => [`part${at}`, value(at)]));
  const whole = row((at) => `${at}`.padEnd(10_000, "x"));
  const subject = pipeline();
  const placeholders = updates(row(() => PLACEHOLDER));
  placeholders[99] = change(100, { ...row(() => PLACEHOLDER), part30: "short" });
  await subject.feed([change(0, whole), ...placeholders]);
  expect(await subject.rows()).toEqual([{ id: 1, n: UPDATES, ...whole, part30: "short" }]);
});

test("in history, updates that open no version copy nothing, and nor does a late change among them", async () => {
  const subject = pipeline({ apply: { mode: "history", trackHistoryExcept: ["n"] } });
  const versions = async () => (await subject.rows()).map(({ n, body }) => [n, body]).sort(([a], [b]) => a - b);
  await subject.feed([change(0, { body: BODY })]);
  await subject.feed([...updates({ body: PLACEHOLDER }), change(501, { body: BODY })]);
  expect(await versions()).toEqual([[501, BODY]]);
  await subject.feed([change(8, { body: "late" }, 75)]);
  expect(await versions()).toEqual([
    [7, BODY],
    [8, "late"],
    [501, BODY],
  ]);
});

test.each([
  ["MAP<STRING, STRING>", { a: "x".repeat(99) }],
  ["STRUCT<a: STRING>", { a: "x".repeat(99) }],
  ["VARIANT", { a: "x".repeat(99) }],
  ["BINARY", "eHh4".repeat(40)],
])("history tells a long %s that is kept from one that is sent again", async (type, body) => {
  const apply = { mode: "history", sequenceBy: ["n"], ignoreNullUpdates: true };
  const subject = pipeline({ format: "json", table: { columns: { body: type } }, apply });
  const { counts } = await subject.feed([body, null, body, null].map((body, n) => ({ id: 1, n, body })));
  expect(counts.inserted).toBe(1);
  expect((await subject.rows())[0].body).toBeDefined();
});
