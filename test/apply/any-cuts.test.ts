import { randomInt } from "node:crypto";
import { describe, expect, test } from "vitest";
import { Dice } from "../support/dice.js";
import { Model } from "../support/model.js";
import { plain, usePipelines } from "./harness.js";
import { drawBatches, timeText } from "./workload.js";

const pipeline = usePipelines();

/**
 * ALLUVIUM_TEST_RUNS=20 searches longer, from a new seed each time. A test's name has its seed, and
 * ALLUVIUM_TEST_SEED runs that one again.
 */
const { ALLUVIUM_TEST_RUNS: runs, ALLUVIUM_TEST_SEED: givenSeed } = process.env;
const firstSeed = Number(givenSeed ?? (runs ? randomInt(1e9) : 1));
const SEEDS = Array.from({ length: Number(runs ?? 1) }, (_, run) => firstSeed + run);

/** Each bad record can cost a plan of its own, so only this share of them is sent. */
const BAD_RECORDS_KEPT = 0.01;

const formula = (sql, reads, value) => ({ sql, reads, value });
const toInt = (text) => (text === null ? null : Number(BigInt(text)));

const BY_OP = {
  deleteWhen: formula("op = 'delete'", ["op"], ({ op }) => op === "delete"),
  truncateWhen: formula("op = 'truncate'", ["op"], ({ op }) => op === "truncate"),
};
const NOT_TAN = formula("hue IS DISTINCT FROM 'tan'", ["hue"], ({ hue }) => hue !== "tan");
const COUNT = formula("CAST(size AS BIGINT)", ["size"], ({ size }) => toInt(size));
const LABEL = formula("concat(hue, size)", ["hue", "size"], ({ hue, size }) =>
  hue === null || size === null ? null : hue + size,
);
const MASKED = formula("upper(hue)", ["hue"], ({ hue }) => hue?.toUpperCase() ?? null);
const TOAST = { partial: ["hue", "size"], moves: true };
const SPARSE = { partial: ["hue", "size", "seen", "tick"] };
/** Values that are lent and not copied, in more columns than get a loan each. */
const LONG = { partial: ["hue", "size", "note", "memo"], long: true };
const NOISE = ["tick", "epoch"];

const CASES = [
  ["upsert by source", "debezium", {}, { ...TOAST, keyRecords: true }],
  ["upsert by a binlog", "mysql", {}, TOAST],
  [
    "upsert by arrival, partitioned",
    "debezium",
    { sequenceBy: "arrival" },
    { ...TOAST, table: { partitionBy: ["hue"] } },
  ],
  ["upsert with a two-part key and placeholders", "debezium", { keys: ["id", "part"] }, TOAST],
  [
    "upsert without deletion vectors",
    "debezium",
    {},
    { table: { properties: { "delta.enableDeletionVectors": "false" } } },
  ],
  ["upsert by a stored column", "json", { ...BY_OP, sequenceBy: ["tick"], exceptColumns: ["op"] }],
  [
    "upsert by two dropped columns",
    "json",
    { ...BY_OP, sequenceBy: ["epoch", "seen"], exceptColumns: ["op", "epoch"] },
  ],
  ["upsert with soft deletes", "debezium", { softDelete: true, keepWhere: NOT_TAN }, TOAST],
  ["upsert with soft deletes, by a column", "json", { ...BY_OP, softDelete: true, sequenceBy: ["tick"] }],
  ["upsert ignoring nulls", "json", { ...BY_OP, ignoreNullUpdates: true, sequenceBy: ["tick"], set: { count: COUNT } }],
  [
    "upsert with expressions over placeholders",
    "debezium",
    { set: { hue: MASKED, count: COUNT, label: LABEL } },
    TOAST,
  ],
  ["upsert of sparse rows", "ogg", { sequenceBy: ["tick"], keepWhere: NOT_TAN, set: { count: COUNT } }, SPARSE],
  [
    "history by source",
    "debezium",
    { mode: "history", exceptColumns: NOISE, trackHistoryExcept: ["seen", "size", "part"] },
    { moves: true },
  ],
  [
    "history by source with placeholders",
    "debezium",
    { mode: "history", exceptColumns: [...NOISE, "part"], trackHistoryExcept: ["seen"], keepWhere: NOT_TAN },
    { ...TOAST, keyRecords: true },
  ],
  ["history by a binlog", "mysql", { mode: "history", exceptColumns: [...NOISE, "part", "seen"] }],
  [
    "history by arrival",
    "ogg",
    { mode: "history", sequenceBy: "arrival", trackHistoryExcept: ["tick", "epoch", "seen", "part"] },
    { partial: ["hue", "size"] },
  ],
  [
    "history by a stored column",
    "json",
    {
      ...BY_OP,
      mode: "history",
      sequenceBy: ["tick"],
      exceptColumns: ["op", "epoch", "part", "size"],
      trackHistoryExcept: ["seen"],
    },
  ],
  [
    "history by two columns, ignoring nulls",
    "json",
    {
      ...BY_OP,
      mode: "history",
      sequenceBy: ["epoch", "tick"],
      exceptColumns: [...NOISE, "op", "seen", "part"],
      ignoreNullUpdates: true,
      set: { size: COUNT },
    },
  ],
  [
    "upsert of long values, with soft deletes",
    "debezium",
    { softDelete: true, keepWhere: NOT_TAN, set: { loud: MASKED, count: COUNT, label: LABEL } },
    { ...LONG, moves: true, keyRecords: true },
  ],
  [
    "upsert of long values, ignoring nulls",
    "ogg",
    { sequenceBy: "arrival", ignoreNullUpdates: true, set: { loud: MASKED } },
    LONG,
  ],
  [
    "history of long values",
    "debezium",
    { mode: "history", exceptColumns: [...NOISE, "part"], trackHistoryExcept: ["seen", "memo"], set: { hue: MASKED } },
    { ...LONG, moves: true, keyRecords: true },
  ],
  ["insert-new", "debezium", { mode: "insert-new", keys: ["id", "part"], keepWhere: NOT_TAN }, TOAST],
  ["append", "debezium", { mode: "append", keepWhere: NOT_TAN, set: { count: COUNT } }, TOAST],
];

function configOf(format, apply, table) {
  const text = (value) => value?.sql ?? value;
  const set = Object.fromEntries(Object.entries(apply.set ?? {}).map(([name, value]) => [name, text(value)]));
  return {
    format: format === "mysql" ? "debezium" : format,
    table,
    apply: { ...Object.fromEntries(Object.entries(apply).map(([name, value]) => [name, text(value)])), set },
  };
}

/** Each id's rows, as sorted text. */
function byId(rows) {
  const groups = new Map();
  for (const row of rows.map(plain)) {
    groups.set(row.id, [...(groups.get(row.id) ?? []), JSON.stringify(Object.entries(row).sort())].sort());
  }
  return groups;
}

/** Fails on the first id that differs, and tells that id's story, a batch to a paragraph. */
function expectSameRows(actualRows, expectedRows, batches) {
  const [actual, expected] = [byId(actualRows), byId(expectedRows)];
  for (const id of new Set([...actual.keys(), ...expected.keys()])) {
    if (String(actual.get(id)) === String(expected.get(id))) continue;
    const concerns = ({ change: { op, row, movedFrom, oldKey } }) =>
      [op, row.op].includes("truncate") || [row.id, movedFrom?.id, oldKey?.id].includes(id);
    const story = batches.map((batch) =>
      batch
        .filter(concerns)
        .map(({ record }) => `${JSON.stringify(record)}\n`)
        .join(""),
    );
    expect(actual.get(id), `id ${id}, after\n${story.filter(Boolean).join("\n")}`).toEqual(expected.get(id));
  }
}

describe.each(SEEDS)("with seed %i, the table is the model's after every batch", (seed) => {
  test.each(CASES)("%s", async (name, format, apply, options = {}) => {
    const dice = new Dice(`${seed}/${name}`);
    const model = new Model({ ...apply, unchangedMayBeNull: format === "ogg", timeMayFall: format === "mysql" });
    const hasTimeBounds = apply.mode === "history" && !Array.isArray(apply.sequenceBy);
    const withTimes = (row) => ({
      ...row,
      __START_AT: timeText(row.__START_AT),
      __END_AT: row.__END_AT && timeText(row.__END_AT),
    });
    let subject = pipeline(configOf(format, apply, options.table));
    const batches = drawBatches(dice, format, options);
    const sent = [];
    for (const drawn of batches) {
      const staleBefore = model.stale;
      const batch = drawn
        .map((each) => ({ ...each, isBad: !model.apply(each.change) }))
        .filter(({ isBad }) => !isBad || drawn.length < 5 || dice.chance(BAD_RECORDS_KEPT));
      sent.push(batch);
      const { bad, counts } = await subject.feed(batch.map(({ record }) => record));

      const rows = await subject.rows(apply.softDelete ? ["_cdc_deleted"] : []);
      expectSameRows(rows, hasTimeBounds ? model.rows().map(withTimes) : model.rows(), sent);
      expect(bad.map(({ index }) => index)).toEqual(batch.flatMap(({ isBad }, index) => (isBad ? [index] : [])));
      expect(counts.stale).toBe(model.stale - staleBefore);
      if (dice.chance(0.3)) subject = subject.restarted();
    }
    expect(sent.flat().length, "most of what is drawn is sent").toBeGreaterThan(batches.flat().length / 2);
  });
});
