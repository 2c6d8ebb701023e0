/** Each message that prints a setting or a statement is followed, and must lead to the right table. */
import { describe, expect, test } from "vitest";
import { connectStruct } from "../formats/decoding.js";
import { follow, runSql } from "../support/advice.js";
import { change, testProject } from "../support/project.js";

const json = (more = {}, apply = {}) => ({ format: "json", apply: { keys: ["id"], ...apply }, ...more });
const declaring = (columns, more = {}) => ({ table: { path: "t", columns, ...more } });
const lines = (...rows) => rows.map((row) => JSON.stringify(row));
const time = (name, type = "int64") => ({ type, name: `io.debezium.time.${name}` });
/** An insert with its schema. `v` is JSON text. */
const typed = (id, node, v, name = "v") => {
  const schema = connectStruct({ after: connectStruct({ id: "int32", ...(node && { [name]: node }) }) });
  const after = `{"id":${id}${node ? `,"${name}":${v}` : ""}}`;
  return `{"schema":${JSON.stringify(schema)},"payload":{"op":"c","after":${after},"source":{"connector":"postgresql","lsn":${id}}}}`;
};
const keyed = (offset, key, row) =>
  JSON.stringify({ topic: "a", partition: 0, offset, key: JSON.stringify(key), payload: JSON.stringify(row) });
const kcat = { format: "json", apply: {}, source: { file: { path: "in.jsonl", framing: "kcat" } } };
const INFINITY = "9223372036825200000";
const upTo = (word) => (advice) => advice.slice(0, advice.indexOf(word));
const from = (word) => (advice) => advice.slice(advice.indexOf(word));

/** `steps` errors are followed one after another, each as `choose` cuts it. */
const CASES = {
  "infinity in a new column": {
    records: [typed(1, time("MicroTimestamp"), INFINITY)],
    rows: [{ id: 1, v: "infinity" }],
  },
  "infinity in a stored column": {
    records: [
      typed(1, time("MicroTimestamp"), 1),
      typed(2, time("MicroTimestamp"), INFINITY),
      typed(3, time("MicroTimestamp"), 3),
    ],
    rows: ["1970-01-01T00:00:00.000001", "infinity", "1970-01-01T00:00:00.000003"].map((v_text, at) => ({
      id: at + 1,
      v: null,
      v_text,
    })),
  },
  "text in a renamed number, in history": {
    settings: json({}, { mode: "history", sequenceBy: ["n"], rename: { "Post code": "zip" } }),
    records: lines(
      { id: 1, n: 1, "Post code": 4100 },
      { id: 2, n: 2, "Post code": "N1" },
      { id: 1, n: 3, "Post code": "4100" },
    ),
    rows: [
      { id: 1, n: 3, zip: null, zip_text: "4100", __START_AT: 1, __END_AT: null },
      { id: 2, n: 2, zip: null, zip_text: "N1", __START_AT: 2, __END_AT: null },
    ],
  },
  "text in a nested number": {
    settings: json(),
    records: lines({ id: 1, v: { a: 1, b: true } }, { id: 2, v: { a: "x", b: false } }),
    rows: [
      { id: 1, v: null, v_2: { a: "1", b: true } },
      { id: 2, v: null, v_2: { a: "x", b: false } },
    ],
  },
  "a document of another shape": {
    settings: json(),
    records: lines({ id: 1, v: { a: 1 } }, { id: 2, v: [2] }),
    rows: [
      { id: 1, v: null, v_text: '{"a":1}' },
      { id: 2, v: null, v_text: "[2]" },
    ],
  },
  "text in a key": {
    settings: json(),
    records: lines({ id: 1 }, { id: "b" }),
    table: "new",
    rows: [{ id: "1" }, { id: "b" }],
  },
  "text in an expression's input": {
    settings: json({}, { set: { v: "concat('#', CAST(v AS STRING))" } }),
    records: lines({ id: 1, v: 1 }, { id: 2, v: "b" }),
    choose: (advice) => `${advice} apply.set: { v: "concat('#', v_input)" }`,
    rows: [
      { id: 1, v: "#1" },
      { id: 2, v: "#b" },
    ],
  },
  "digits in a string": {
    settings: json(),
    records: lines({ id: 1, v: 1 }, { id: 2, v: "2" }),
    rows: [
      { id: 1, v: 1 },
      { id: 2, v: 2 },
    ],
  },
  "a number too large for its declared column": {
    settings: json(declaring({ v: "INT" })),
    records: lines({ id: 1, v: 1 }, { id: 2, v: 2 ** 40 }),
    steps: 2,
    rows: [
      { id: 1, v: 1 },
      { id: 2, v: 2 ** 40 },
    ],
  },
  "a fraction beside a number that no double holds": {
    settings: json(),
    records: ['{"id":1,"v":9007199254740993}', '{"id":2,"v":0.5}'],
    steps: 2,
    rows: [
      { id: 1, v: "9007199254740993.000000000000000000" },
      { id: 2, v: "0.500000000000000000" },
    ],
  },
  "a wider column, by type widening": {
    records: [typed(1, "int32", 1), typed(2, "int64", 2 ** 40)],
    choose: from(" Or "),
    rows: [
      { id: 1, v: 1 },
      { id: 2, v: 2 ** 40 },
    ],
  },
  "a wider column, in a table that every reader opens": {
    records: [typed(1, "int32", 1), typed(2, "int64", 2 ** 40)],
    choose: upTo(" Or "),
    rows: [
      { id: 1, v: 1 },
      { id: 2, v: 2 ** 40 },
    ],
    lacks: "typeWidening",
  },
  "a timestamp with no schema": {
    settings: declaring({ v: "TIMESTAMP_NTZ" }),
    records: [change("c", { id: 1, v: null }, 1), change("c", { id: 2, v: 1900000000123456 }, 2)],
    rows: [
      { id: 1, v: null },
      { id: 2, v: "2030-03-17 17:46:40.123456" },
    ],
  },
  "a time finer than its column's unit": {
    records: [typed(1, time("Time", "int32"), 5, "Opens"), typed(2, time("MicroTime"), 5001, "Opens")],
    rows: [
      { id: 1, Opens: 5000 },
      { id: 2, Opens: 5001 },
    ],
  },
  "a decimal in base64 or digits": {
    settings: declaring({ v: "DECIMAL(10,2)" }),
    records: [change("c", { id: 1, v: "1234" }, 1)],
    choose: upTo(" if the connector"),
    rows: [{ id: 1, v: "-26588.24" }],
  },
  "two names that differ by case": {
    settings: json(),
    records: lines({ id: 1, label: "a" }, { id: 2, label: "b", Label: "c" }),
    rows: [
      { id: 1, label: "a", label_2: null },
      { id: 2, label: "b", label_2: "c" },
    ],
  },
  "a reserved name": { settings: json(), records: lines({ id: 1, _cdc_x: 2 }), rows: [{ id: 1, source_cdc_x: 2 }] },
  "an empty name": { settings: json(), records: lines({ id: 1, "": 2 }), rows: [{ id: 1, unnamed: 2 }] },
  "an empty nested name": { settings: json(), records: lines({ id: 1, v: { "": 2 } }), rows: [{ id: 1, v: '{"":2}' }] },
  "a field that the declared type lacks": {
    settings: json(declaring({ v: "STRUCT<a: INT>" })),
    records: lines({ id: 1, v: { a: 1 } }, { id: 2, v: { a: 2, b: "x" } }),
    rows: [
      { id: 1, v: { a: 1, b: null } },
      { id: 2, v: { a: 2, b: "x" } },
    ],
  },
  "a new column without evolution, left out": {
    settings: json(declaring({}, { schemaEvolution: false })),
    records: lines({ id: 1 }, { id: 2, v: "x" }),
    choose: upTo("or run"),
    rows: [{ id: 1 }, { id: 2 }],
  },
  "a new column without evolution, added": {
    settings: json(declaring({}, { schemaEvolution: false })),
    records: lines({ id: 1 }, { id: 2, v: "x" }),
    choose: from("or run"),
    rows: [
      { id: 1, v: null },
      { id: 2, v: "x" },
    ],
  },
  "a record key that has grown, with the old one still unique": {
    settings: kcat,
    records: [keyed(0, { id: 1 }, { id: 1, n: 1 }), keyed(1, { id: 1, n: 2 }, { id: 1, n: 2 })],
    choose: upTo("Otherwise"),
    rows: [{ id: 1, n: 2 }],
  },
  "a record key that has grown, for a new table": {
    settings: kcat,
    records: [keyed(0, { id: 1 }, { id: 1, n: 1 }), keyed(1, { id: 1, n: 2 }, { id: 1, n: 2 })],
    choose: from("Otherwise"),
    table: "new",
    rows: [
      { id: 1, n: 1 },
      { id: 1, n: 2 },
    ],
  },
  "a position that cannot be read": {
    records: [change("c", { id: 1 }, 1, { lsn: "soon" })],
    rows: [{ id: 1 }],
  },
  "an append-only table": {
    settings: json(declaring({}, { properties: { "delta.appendOnly": "true" } })),
    before: lines({ id: 1, v: 1 }),
    records: lines({ id: 1, v: 2 }),
    rows: [{ id: 1, v: 2 }],
  },
  "another sequence, where the old one is stored": {
    settings: json({}, { sequenceBy: ["a"], exceptColumns: ["a", "b"] }),
    before: lines({ id: 1, v: 1, a: 9, b: "a" }),
    changed: json({}, { sequenceBy: ["b"], exceptColumns: ["a", "b"] }),
    records: lines({ id: 1, v: 3, a: 1, b: "c" }, { id: 1, v: 2, a: 2, b: "b" }),
    rows: [{ id: 1, v: 3 }],
  },
};

test.each(Object.entries(CASES))("%s", async (_, given) => {
  const { settings = {}, before, changed, records, steps = 1, choose = (advice) => advice, table = "t" } = given;
  const project = await testProject(settings);
  if (before) await project.feed(before).then(project.runOnce);
  if (changed) await project.configure(changed);
  await project.feed(records);
  for (let step = 0; step < steps; step++)
    await follow(project, choose((await project.runOnce()).error() ?? "no error"));
  expect((await project.runOnce()).error(table)).toBeUndefined();
  expect(await project.rows(table)).toEqual(given.rows);
  if (given.lacks) expect(JSON.stringify(await project.actions("protocol"))).not.toContain(given.lacks);
});

test.each([
  ["delta.setTransactionRetentionDuration", "interval 1 day"],
  ["delta.compatibility.symlinkFormatManifest.enabled", "true"],
])("%s, which another engine has set", async (key, value) => {
  const project = await testProject(json());
  await project.feed(lines({ id: 1 })).then(project.runOnce);
  const [metaData] = await project.actions("metaData");
  const commit = JSON.stringify({
    metaData: { ...metaData, configuration: { ...metaData.configuration, [key]: value } },
  });
  await project.feed([commit], `t/_delta_log/${"1".padStart(20, "0")}.json`);
  await project.feed(lines({ id: 2 }));
  await follow(project, (await project.runOnce()).error());
  await project.runOnce();
  expect(await project.rows()).toEqual([{ id: 1 }, { id: 2 }]);
});

describe("a warning", () => {
  const warning = (project, words) => project.warnings.find((message) => message.includes(words)) ?? "no warning";

  test.each([
    [{ type: "string", default: "it's\n" }, '"x"', ["it's\n", "x"]],
    [{ type: "boolean", default: true }, "false", [true, false]],
    [{ ...time("Date", "int32"), default: 1 }, "2", ["1970-01-02", "1970-01-03"]],
    [{ ...time("MicroTime"), default: 7 }, "8", [7, 8]],
    [
      { type: "bytes", name: "org.apache.kafka.connect.data.Decimal", parameters: { scale: "1" }, default: "Dw==" },
      '"AQ=="',
      ["1.5", "0.1"],
    ],
  ])("fills older rows with the default of %j", async (node, v, values) => {
    const project = await testProject();
    await project.feed([typed(1), typed(2, { ...node, optional: false }, v)]).then(project.runOnce);
    await follow(project, warning(project, "has a default"));
    expect((await project.rows()).map((row) => row.v)).toEqual(values);
  });

  test("converts times that were stored in a coarser unit, with none on record", async () => {
    const project = await testProject();
    await runSql(project, "CREATE TABLE t AS SELECT 1 AS id, 32400000L AS v");
    await project.feed([typed(2, time("MicroTime"), 32_400_000_000)]).then(project.runOnce);
    await follow(project, warning(project, "now keeps micros"));
    expect((await project.rows()).map((row) => row.v)).toEqual([32_400_000_000, 32_400_000_000]);
  });

  test("keeps removed files no longer than a purge allows", async () => {
    const project = await testProject(json({ upkeep: { purgeDeletedWithin: "3d" } }));
    const failures = async (id) => {
      const { events } = await project.feed(lines({ id })).then(project.runOnce);
      return events.flatMap(({ kind, error }) => (kind === "upkeep" && error ? [error.message] : []));
    };
    await follow(project, (await failures(1))[0]);
    expect([await failures(2), await project.rows()]).toEqual([[], [{ id: 1 }, { id: 2 }]]);
  });
});

test("a routed table's advice names that table", async () => {
  const project = await testProject({ table: { path: "lake/{table}" } });
  await project.feed([1, "b"].map((v, at) => change("c", { id: at, v }, at + 1, { table: "pots" })));
  await follow(project, (await project.runOnce()).error("pots"));
  await project.runOnce();
  expect(await project.rows("lake/pots")).toMatchObject([{ v_text: "1" }, { v_text: "b" }]);
});
