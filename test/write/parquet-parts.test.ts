import { readFile, stat } from "node:fs/promises";
import { readParquet } from "parquet-wasm";
import { expect, test } from "vitest";
import { newDefinition } from "../../src/delta/redefine.js";
import { field, LONG, STRING } from "../../src/model/data-type.js";
import { writeParquetFile, writeParquetInParts } from "../../src/write/parquet-file.js";
import { testRuntime } from "../support/runtime.js";

const SCHEMA = [
  field("id", LONG),
  field("text", STRING),
  field("real", { kind: "double" }),
  field("odd", { kind: "double" }),
  field("late", { kind: "decimal", precision: 20, scale: 2 }),
  field("never", STRING),
  field("list", { kind: "array", element: LONG, containsNull: true }),
];
const ROWS = `(SELECT i - 9000 AS c0, ['\u{1F600}', '\uFFFD', 'a'][1 + i // 20000] AS c1, 50 - i / 7 AS c2,
  CASE WHEN i = 59000 THEN 'nan'::DOUBLE ELSE i END AS c3, CASE WHEN i > 30000 THEN i END AS c4, NULL AS c5,
  range(i % 3) AS c6, i FROM range(60000) t(i))`;

test("a file that is written in parts has the rows and statistics of one that is written whole", async () => {
  const runtime = await testRuntime();
  const layout = { definition: newDefinition({ schema: SCHEMA }), hidden: [], rowGroupRows: 2048 };
  const [whole, joined] = [`${runtime.folder}/whole`, `${runtime.folder}/joined`];
  const ranges = ["false", "i < 20000", "i >= 20000 AND i < 40000", "false", "i >= 40000"];
  await runtime.engine.withSession(async (session) => {
    const { rows, stats } = await writeParquetFile(session, layout, ROWS, whole);
    const sources = ranges.map((range) => `${ROWS} WHERE ${range}`);
    const written = await writeParquetInParts(session, layout, sources, joined);
    expect(written).toEqual({ rows, stats, size: (await stat(joined)).size });
    const digestOf = (path) =>
      session.row(`SELECT hash(list(t ORDER BY file_row_number)) AS digest FROM read_parquet('${path}') t`);
    expect(await digestOf(joined)).toEqual(await digestOf(whole));
  });
  expect(
    readParquet(await readFile(joined))
      .recordBatches()
      .reduce((sum, { numRows }) => sum + numRows, 0),
  ).toBe(60_000);
});
