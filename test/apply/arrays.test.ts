/** The way through typed arrays and the way through SQL must leave the same table, statistics and markers. */
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { Dice } from "../support/dice.js";
import { readRows } from "../support/runtime.js";
import { event, PLACEHOLDER, type TestPipeline, usePipelines } from "./harness.js";

const pipeline = usePipelines();
const SEED = process.env.ALLUVIUM_TEST_SEED ?? "1";

const LONG_TEXT = "é".repeat(40);
const VALUES = {
  TINYINT: [-128, -1, 0, 1, 127],
  SMALLINT: [-32768, -1, 0, 300, 32767],
  INT: [-2147483648, -1, 0, 7, 65536, 2147483647],
  BIGINT: ["-9223372036854775808", -4294967296, -1, 0, 5, 2147483648, 4294967296, "9223372036854775807"],
  STRING: [
    "a",
    "a\u0000",
    "ab",
    "B",
    "shared start 1",
    "shared start 2",
    `${LONG_TEXT}a`,
    `${LONG_TEXT}b`,
    "😀",
    "\uffee",
  ],
  BINARY: ["AA==", "AAA=", "/w==", "gA==", "AQID"],
  BOOLEAN: [true, false],
  DATE: ["0001-01-01", "1969-12-31", "1970-01-01", "2024-02-29", "9999-12-31"],
  TIMESTAMP: ["1969-12-31T23:59:59.999999Z", "2024-01-01T00:00:00Z", "2024-01-01T00:00:00.000001Z"],
  TIMESTAMP_NTZ: ["1600-01-01T00:00:00", "2024-01-01T00:00:00", "2024-01-01T10:00:00.5"],
  "DECIMAL(4,2)": [-99.99, -0.01, 0, 1.5],
  "DECIMAL(18,3)": [-4294967.296, 0, 2147483.648, 999999999999.999],
  "DECIMAL(38,0)": [-1e30, -1, 0, 1e19, 1e37],
  FLOAT: [-1.5, 0.1, 3e38, "Infinity", "NaN"],
  "STRUCT<a: INT, b: ARRAY<STRING>>": [{ a: 1, b: ["x", null] }, { b: [] }, {}],
  DOUBLE: [-1e300, 0.1, 2.5, "-Infinity", "NaN"],
};
const TYPES = Object.keys(VALUES);
const KEY_TYPES = TYPES.filter((type) => !/FLOAT|DOUBLE|STRUCT/.test(type));
const PARTITION_TYPES = KEY_TYPES.filter((type) => type !== "BINARY");

const PROPERTIES = [
  {},
  {},
  { "delta.columnMapping.mode": "id" },
  { "delta.columnMapping.mode": "name", "delta.parquet.compression.codec": "zstd" },
  { "delta.enableDeletionVectors": "false" },
  { "delta.enableChangeDataFeed": "true" },
  { "delta.enableRowTracking": "true" },
];

const SOURCES = {
  postgres: (at) => ({ lsn: at, ts_ms: 1000 + (at >> 2) }),
  unplaced: (at) => ({ lsn: at % 5 ? at : null, ts_ms: at % 7 ? 1000 + at : null }),
  mysql: (at, dice: Dice) => ({
    connector: "mysql",
    file: "bin.000001",
    pos: 100 + (at >> 1),
    row: at & 1,
    gtid: `3e11fa47-71ca-11e1-9e33-c80aa9429562:${1 + (at >> 2)}`,
    ts_ms: 1000 * (10 + (at >> 4) - Number(dice.chance(0.02))),
  }),
};

function exampleOf(dice: Dice, keyType: string) {
  const keyTypes = dice.chance(0.3) ? [keyType, dice.pick(KEY_TYPES)] : [keyType];
  const types = [...keyTypes, dice.pick(PARTITION_TYPES), ...TYPES.filter(() => dice.chance(0.3))];
  const names = types.map((_, index) => `v${index}`);
  const config = {
    table: {
      columns: { ...Object.fromEntries(names.map((name, index) => [name, types[index]])), turn: "BIGINT" },
      partitionBy: dice.chance(0.4) ? [names[keyTypes.length]] : [],
      properties: dice.pick(PROPERTIES),
    },
    apply: dice.chance(0.15)
      ? { mode: "append" }
      : { keys: names.slice(0, keyTypes.length), sequenceBy: dice.pick(["source", "source", "arrival", ["turn"]]) },
  };
  const sourceAt = dice.pick(Object.values(SOURCES));
  const nullRates = types.map((_, index) => (index < keyTypes.length ? 0 : dice.pick([0, 0.3, 1])));
  const change = (at: number) => {
    const values = types.map((type, index) => (dice.chance(nullRates[index]) ? null : dice.pick(VALUES[type])));
    const row = { ...Object.fromEntries(names.map((name, index) => [name, values[index]])), turn: at };
    return event(dice.pick(["c", "u", "u", "d"]), row, undefined, sourceAt(at, dice));
  };
  // Some batches begin before the last one ended, as when partitions are read unevenly or records are sent again.
  let next = 20;
  const batches = Array.from({ length: 5 }, () => {
    next -= dice.pick([0, 0, 2, 8]);
    return Array.from({ length: dice.pick([1, 3, 12]) }, () => change(next++));
  });
  return { config, batches };
}

/** All that a later batch or a reader can find. */
async function storedIn(subject: TestPipeline) {
  const { runtime, location } = subject;
  const snapshot = await subject.snapshot();
  const { applier } = await subject.parts();
  const { markers } = await applier.scope.states.load(snapshot);
  // Physical names are random.
  const files = snapshot.files.map(({ partitionValues, stats, deletionVector }) =>
    JSON.stringify([partitionValues, stats, deletionVector?.cardinality]).replaceAll(/col-[\da-f-]{36}/g, "column"),
  );
  const markerRows = (path: string) =>
    runtime.engine.withSession((session) =>
      session.rows(`SELECT COLUMNS(*)::VARCHAR, typeof(COLUMNS(*)) AS "type of \\0"
        FROM (SELECT * EXCLUDE (recorded_ms) FROM '${join(location, path)}') ORDER BY ALL`),
    );
  const marked = markers.map(async ({ path, rows, greatest, latestMicros }) => [
    [rows, greatest, latestMicros],
    await markerRows(path),
  ]);
  return { rows: await readRows(runtime, location), files: files.sort(), markers: await Promise.all(marked) };
}

test.each(KEY_TYPES)("arrays and SQL agree on a key of %s", async (keyType) => {
  let inArrays = 0;
  for (let example = 0; example < 3; example++) {
    const { config, batches } = exampleOf(new Dice(`${SEED} ${keyType} ${example}`), keyType);
    const [quick, checked] = [pipeline(config), pipeline(config)];
    (await checked.parts()).applier.scope.mode.planInArrays = undefined;
    const { settledResults } = vi.spyOn((await quick.parts()).applier.scope.mode, "planInArrays").mock;
    for (const batch of batches) {
      const result = await quick.feed(batch);
      expect(result, JSON.stringify(config)).toEqual({ ...(await checked.feed(batch)), bad: [] });
    }
    expect(await storedIn(quick), JSON.stringify(config)).toEqual(await storedIn(checked));
    inArrays += settledResults.filter(({ value }) => value).length;
  }
  expect(inArrays).toBeGreaterThan(5);
});

test.each([0, 1, 2, 3])("arrays and SQL agree on placeholders, in example %i", async (example) => {
  const dice = new Dice(`${SEED} placeholders ${example}`);
  const config = {
    table: { columns: { id: "INT", text: "STRING", bytes: "BINARY" }, properties: dice.pick(PROPERTIES) },
    apply: { keys: ["id"], sequenceBy: dice.pick(["source", "arrival"]) },
  };
  const [quick, checked] = [pipeline(config), pipeline(config)];
  (await checked.parts()).applier.scope.mode.planInArrays = undefined;
  const { settledResults } = vi.spyOn((await quick.parts()).applier.scope.mode, "planInArrays").mock;
  const live = new Set();
  const change = (lsn: number) => {
    const id = dice.between(1, 6);
    const op = dice.chance(0.15) ? "d" : "u";
    // Now and then a placeholder has no row before it, which makes its record bad.
    const unchangedRate = live.has(id) ? 0.6 : 0.02;
    const value = (type, placeholder) =>
      dice.chance(unchangedRate) ? placeholder : dice.pick([null, "", ...VALUES[type]]);
    live[op === "d" ? "delete" : "add"](id);
    return event(op, { id, lsn, text: value("STRING", PLACEHOLDER), bytes: value("BINARY", btoa(PLACEHOLDER)) }, lsn);
  };
  for (let batch = 0; batch < 10; batch++) {
    const events = Array.from({ length: dice.pick([1, 4, 15]) }, (_, index) => change(100 * batch + index + 1));
    expect(await quick.feed(events), JSON.stringify(config)).toEqual(await checked.feed(events));
    expect(await quick.rows()).toEqual(await checked.rows());
  }
  expect(await storedIn(quick)).toEqual(await storedIn(checked));
  expect(settledResults.filter(({ value }) => value).length).toBeGreaterThan(7);
});

test("the usual batch runs no statement", async () => {
  const subject = pipeline();
  const batch = (lsn) => [event("u", { id: 1, n: lsn }, lsn), event("d", { id: lsn }, lsn + 1)];
  await subject.feed(batch(10));
  const statements = vi.spyOn(subject.runtime.engine.logger, "debug");
  onTestFinished(() => statements.mockRestore());
  const { counts } = await subject.feed(batch(20));
  expect(statements.mock.calls.filter(([, message]) => message === "ran an engine statement")).toEqual([]);
  expect(counts.updated).toBe(1);
  expect(await subject.rows()).toEqual([{ id: 1, n: 20 }]);
});

test("a row with NaN is found by a filter that the other values rule out", async () => {
  const subject = pipeline({ table: { columns: { id: "INT", x: "DOUBLE" } } });
  await subject.feed([event("c", { id: 1, x: 1 }, 1), event("c", { id: 2, x: "NaN" }, 2)]);
  await subject.sql("DELETE FROM {t} WHERE x > 5");
  expect(await subject.rows()).toEqual([{ id: 1, x: 1 }]);
});
