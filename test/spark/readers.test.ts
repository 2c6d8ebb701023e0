import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { beforeAll, expect, test } from "vitest";
import { readerFeaturesOf } from "../../src/delta/protocol.js";
import { SHUT_OUT } from "../../src/delta/readers.js";
import { event, usePipelines } from "../apply/harness.js";
import { type Answer, PYTHON_READERS, readersPython, readInPython, readInSpark } from "../support/readers.js";
import { sharedSpark } from "../support/spark.js";

const PAGE = fileURLToPath(new URL("../../docs/readers.md", import.meta.url));
const READERS = ["Spark", "Kernel", ...PYTHON_READERS];
const TIME = { type: "int64", name: "io.debezium.time.MicroTimestamp" };
const MICROS = 1_710_037_800_000_001;
const NO_VECTORS = { "delta.enableDeletionVectors": "false" };

/** What the column beside the key is called, the type that it starts with and ends with, and its last value. */
const PLAIN = { column: "v", from: { type: "int32" }, to: { type: "int32" }, value: 7 };
const WIDENED = { to: { type: "int64" }, value: 2 ** 40 };
const withFeature = (feature: string, properties: object, more = {}) => ({
  label: `\`${feature}\``,
  feature,
  table: { properties: { ...NO_VECTORS, ...properties } },
  ...more,
});

const TABLES = [
  { label: "Portable, with a widened column", table: { portable: true }, ...WIDENED },
  { label: "Portable, with a zoneless time", table: { portable: true }, from: TIME, to: TIME, value: MICROS },
  { label: "Portable, with a column `a, b`", table: { portable: true }, column: "a, b" },
  { label: "`deletionVectors` (the default)", feature: "deletionVectors", table: {} },
  withFeature("timestampNtz", {}, { from: TIME, to: TIME, value: MICROS }),
  withFeature("columnMapping", {}, { column: "a, b" }),
  withFeature("typeWidening", { "delta.enableTypeWidening": "true" }, WIDENED),
  withFeature("v2Checkpoint", { "delta.checkpointPolicy": "v2" }),
  withFeature("vacuumProtocolCheck", { "delta.feature.vacuumProtocolCheck": "supported" }),
  withFeature("variantType", { "delta.feature.variantType": "supported" }, { label: "`variantType`, unused" }),
  {
    label: "After `DROP FEATURE` of both",
    table: { properties: { "delta.enableTypeWidening": "true", "delta.parquet.compression.codec": "zstd" } },
    ...WIDENED,
    sql: "ALTER TABLE {t} DROP FEATURE typeWidening; ALTER TABLE {t} DROP FEATURE deletionVectors",
  },
].map((table) => ({ ...PLAIN, ...table }));

const pipeline = usePipelines();
/** By table, then by reader. */
const verdicts = new Map(TABLES.map(({ label }) => [label, new Map()]));

/** A pipeline writes two files. It then deletes one row of the second and updates another, and leaves the first alone. */
async function write({ table, feature, column, from, to, value, sql }) {
  const change = (op: string, row: object, type: object, lsn: number) => {
    const fields = [
      { field: "id", type: "int32" },
      { field: column, optional: true, ...type },
    ];
    const images = ["before", "after"].map((field) => ({ field, type: "struct", optional: true, fields }));
    return { schema: { type: "struct", fields: images }, payload: event(op, row, lsn) };
  };
  const subject = pipeline({ table });
  for (const ids of [[1], [2, 3, 4]]) await subject.feed(ids.map((id) => change("c", { id, [column]: id }, from, id)));
  await (await subject.parts()).table.log.checkpoint(await subject.snapshot());
  await subject.feed([change("d", { id: 2 }, from, 5), change("u", { id: 3, [column]: value }, to, 6)]);
  if (sql) await subject.sql(sql);
  expect(readerFeaturesOf((await subject.snapshot()).definition.protocol)).toEqual(feature ? [feature] : []);
  return subject.location;
}

function verdictOn(answer: Answer, { column, value }) {
  if ("error" in answer) return "no";
  const rows = answer.rows.toSorted((left, right) => left.id - right.id).map((row) => [row.id, row[column]]);
  return JSON.stringify(rows) === `[[1,1],[3,${value}],[4,4]]` ? "yes" : "**wrong rows**";
}

beforeAll(async () => {
  const installing = readersPython();
  const paths = [];
  for (const table of TABLES) paths.push(await write(table));
  const record = (reader: string, answers: Answer[]) => {
    for (const [index, table] of TABLES.entries()) {
      verdicts.get(table.label).set(reader, verdictOn(answers[index], table));
    }
  };
  const inJava = async () => {
    const spark = await sharedSpark();
    record("Spark", await Promise.all(paths.map((path) => readInSpark(spark, path))));
    record("Kernel", await Promise.all(paths.map((path) => spark.readWithKernel(path))));
  };
  const inPython = async () => {
    await installing;
    for (const reader of PYTHON_READERS) record(reader, await readInPython(reader, paths));
  };
  await Promise.all([inJava(), inPython()]);
});

const shutOutBy = (label: string) => READERS.filter((reader) => verdicts.get(label).get(reader) !== "yes");

test("every reader reads a table that has no reader feature", () => {
  for (const { label } of TABLES.filter(({ feature }) => !feature)) expect(shutOutBy(label), label).toEqual([]);
});

test("our messages name the readers that a feature really shuts out", () => {
  const found = TABLES.flatMap(({ feature, label }) => (feature ? [[feature, shutOutBy(label)]] : []));
  expect(SHUT_OUT).toEqual(Object.fromEntries(found));
});

test("the manual's table of readers is what they do; --update writes it", async () => {
  const lines = [
    ["Table", ...READERS],
    ["Table", ...READERS].map(() => "---"),
    ...TABLES.map(({ label }) => [label, ...READERS.map((reader) => verdicts.get(label).get(reader))]),
  ].map((cells) => `| ${cells.join(" | ")} |\n`);
  const page = await readFile(PAGE, "utf8");
  expect(page).toMatch(/^\| Table \| Spark/m);
  await expect(page.replace(/^\| Table \| Spark.*\n(\|.*\n)*/m, lines.join(""))).toMatchFileSnapshot(PAGE);
});
