/** Closed versions have files of their own, which a batch leaves unread where that can change nothing. */
import { expect, onTestFinished, test, vi } from "vitest";
import { kindsIn } from "../../src/apply/modes/history/file-kinds.js";
import { silentLogger } from "../../src/model/logger.js";
import { Upkeep } from "../../src/pipeline/upkeep.js";
import { Dice } from "../support/dice.js";
import { event, PLACEHOLDER, type TestPipeline, usePipelines } from "./harness.js";

const pipeline = usePipelines();
const SEED = process.env.ALLUVIUM_TEST_SEED ?? "1";

const history = (apply = {}, properties = {}) =>
  pipeline({ apply: { mode: "history", ...apply }, table: { properties } });
const change = (op, id, at, v = `at ${at}`) => event(op, { id, v, turn: at }, at, { ts_ms: 1000 * at });

async function kindsOf(subject: TestPipeline) {
  const { definition, files } = await subject.snapshot();
  return files.map(kindsIn(definition)).sort();
}

/** The kinds of data file that a batch reads. */
async function kindsRead(subject: TestPipeline, batch) {
  const { definition, filesByPath } = await subject.snapshot();
  const checkOut = vi.spyOn((await subject.parts()).table.store, "checkOut");
  onTestFinished(() => checkOut.mockRestore());
  checkOut.mockClear();
  await subject.feed(batch);
  const files = checkOut.mock.calls.flatMap(([paths]) => paths.flatMap((path) => filesByPath.get(path) ?? []));
  return [...new Set(files.map(kindsIn(definition)))].sort();
}

/** Slots may differ, but not the order that they give. */
async function versionsOf(subject: TestPipeline) {
  const rows = await subject.rows(["_cdc_span", "_cdc_position", "_cdc_source_time", "_cdc_snapshot"]);
  const turnOf = (row) => row._cdc_span?.first_slot ?? row.turn ?? 0;
  const byText = (left, right) => JSON.stringify(left).localeCompare(JSON.stringify(right));
  return rows
    .sort((left, right) => left.id - right.id || turnOf(left) - turnOf(right) || byText(left, right))
    .map(({ _cdc_span: { first_slot, last_slot, end_slot, ...span } = {}, ...row }) => ({ ...row, ...span }));
}

test.each([
  ["with deletion vectors", {}],
  ["with statistics for one column", { "delta.dataSkippingNumIndexedCols": "1" }],
  ["without deletion vectors", { "delta.enableDeletionVectors": "false" }],
])("open and closed versions share no file, %s", async (_, properties) => {
  const subject = history({}, properties);
  await subject.feed([change("c", 1, 1), change("c", 2, 2), change("u", 1, 3)]);
  await subject.feed([change("u", 1, 4)]);
  expect(new Set(await kindsOf(subject))).toEqual(new Set(["closed", "open"]));
});

test("compaction keeps them apart", async () => {
  const subject = history();
  for (let id = 1; id <= 12; id++) await subject.feed([change("c", id, 2 * id), change("u", id, 2 * id + 1)]);
  const { table, applier } = await subject.parts();
  const report = { logger: silentLogger, emit: () => undefined };
  const upkeep = new Upkeep({
    runtime: subject.runtime,
    table,
    applier,
    report,
    settings: applier.scope.settings.upkeep,
  });
  await upkeep.finish();
  await upkeep.close();
  expect(await kindsOf(subject)).toEqual(["closed", "open"]);
});

test("only a late change reads closed versions", async () => {
  const subject = history();
  await subject.feed([change("c", 1, 10), change("c", 2, 11), change("u", 1, 20), change("d", 2, 21)]);
  expect(await kindsRead(subject, [change("u", 1, 30), change("c", 2, 31)])).toEqual(["open"]);
  expect(await kindsRead(subject, [change("u", 1, 15)])).toEqual(["closed", "open"]);
  expect((await versionsOf(subject)).map(({ turn }) => turn)).toEqual([10, 15, 20, 30, 11, 31]);
});

test("a table whose files hold both kinds goes on", async () => {
  const subject = history();
  await subject.feed([change("c", 1, 10), change("c", 2, 11), change("u", 1, 20), change("d", 2, 21)]);
  await subject.sql("OPTIMIZE {t}");
  expect(await kindsOf(subject)).toEqual(["mixed"]);
  await subject.feed([change("u", 1, 30), change("c", 2, 31)]);
  await subject.feed([change("u", 2, 15)]);
  expect((await versionsOf(subject)).map((row) => [row.turn, "__END_AT" in row])).toEqual(
    [10, 20, 30, 11, 15, 31].map((turn) => [turn, turn < 30]),
  );
});

test.each([["source"], [["turn"]]])(
  "by %j, a version that was opened by hand is closed in its place",
  async (sequenceBy) => {
    const subject = history({ sequenceBy });
    await subject.feed([change("c", 1, 10), change("u", 1, 20), change("d", 1, 30)]);
    const before = await versionsOf(subject);
    await subject.sql("UPDATE {t} SET __END_AT = NULL WHERE turn = 10");
    await subject.feed([change("c", 1, 40)]);
    expect(await versionsOf(subject)).toEqual([...before, expect.objectContaining({ turn: 40 })]);
  },
);

test.each([[{}], [{ "delta.enableDeletionVectors": "false" }]])(
  "an old open version that was copied back is not doubled, with %j",
  async (properties) => {
    const subject = history({}, properties);
    await subject.feed([change("c", 1, 10), change("c", 2, 11)]);
    await subject.feed([change("u", 1, 20), change("d", 1, 30), change("d", 2, 31)]);
    await subject.sql("INSERT INTO {t} SELECT * FROM {t} VERSION AS OF 0");
    await subject.feed([change("c", 1, 40)]);
    await subject.feed([change("c", 2, 41)]);
    expect((await versionsOf(subject)).map(({ turn }) => turn)).toEqual([10, 20, 40, 11, 41]);
  },
);

test("a table that has another mode's column goes on", async () => {
  const subject = history();
  await subject.feed([change("c", 1, 10)]);
  await subject.sql("ALTER TABLE {t} ADD COLUMN _cdc_deleted BOOLEAN");
  await subject.feed([change("u", 1, 20)]);
  expect((await versionsOf(subject)).map(({ turn }) => turn)).toEqual([10, 20]);
});

const SOURCES = {
  postgres: (at) => ({ lsn: at, ts_ms: 1000 * (at >> 1) }),
  unplaced: (at) => ({ lsn: at % 9 ? at : null, ts_ms: 1000 * at }),
  mysql: (at) => ({ connector: "mysql", file: "bin.000001", pos: at >> 1, row: at & 1, ts_ms: 1000 * at }),
};

const EXAMPLES = [
  ["source", "postgres", {}],
  ["source", "postgres", { keys: ["name"], partitionBy: ["v"], properties: { "delta.enableChangeDataFeed": "true" } }],
  ["source", "unplaced", { properties: { "delta.enableDeletionVectors": "false" } }],
  ["source", "mysql", { keys: ["name", "id"], properties: { "delta.columnMapping.mode": "id" } }],
  ["arrival", "postgres", {}],
  [["turn"], "postgres", {}],
];

/** Most are in order. Some begin before the last one ended, repeat a row, or hold a placeholder. */
function drawBatches(dice: Dice, sourceAt) {
  let next = 40;
  return Array.from({ length: 10 }, () => {
    next += dice.pick([0, 0, 4, 4, 4, -6]);
    const oddity = dice.pick(["none", "none", "none", "none", "repeats", "placeholders"]);
    return Array.from({ length: dice.pick([2, 6, 30]) }, () => {
      const [at, id] = [next++, dice.between(1, 12)];
      const v = oddity === "placeholders" && dice.chance(0.1) ? PLACEHOLDER : dice.pick(["a", "b"]);
      const row = { id, name: `key ${id}`, v, turn: at, more: { list: [oddity === "none" ? at : 0] } };
      return event(dice.pick(["u", "u", "d"]), row, undefined, sourceAt(at));
    });
  });
}

test.each(EXAMPLES)("by %j from %s with %j, the short cuts change nothing", async (sequenceBy, source, options) => {
  const { keys = ["id"], ...table } = options;
  const apply = { mode: "history", keys, sequenceBy, exceptColumns: Array.isArray(sequenceBy) ? [] : ["turn"] };
  const withoutStatistics = { ...table.properties, "delta.dataSkippingNumIndexedCols": "0" };
  const quick = pipeline({ apply, table });
  const checked = pipeline({ apply, table: { ...table, properties: withoutStatistics } });
  (await checked.parts()).applier.scope.mode.planInArrays = undefined;
  const { settledResults } = vi.spyOn((await quick.parts()).applier.scope.mode, "planInArrays").mock;
  for (const batch of drawBatches(new Dice(`${SEED} ${sequenceBy} ${source} ${keys}`), SOURCES[source])) {
    expect(await quick.feed(batch)).toEqual(await checked.feed(batch));
    expect(await versionsOf(quick)).toEqual(await versionsOf(checked));
  }
  expect(settledResults.some(({ value }) => value)).toBe(sequenceBy === "source");
});
