/** What we rely on in DuckDB beyond its promises. A failure here after an upgrade names the part that broke. */
import * as arrow from "apache-arrow";
import fc from "fast-check";
import { expect, test } from "vitest";
import { importArrow } from "../../src/engine/arrow.js";
import { frugalSql, phantomRowsSql } from "../../src/engine/duckdb-internals.js";
import { testRuntime } from "../support/runtime.js";

test("the patched driver keeps a byte-order mark that starts a string", async () => {
  const { engine } = await testRuntime();
  const rows = await engine.withSession((session) => session.rows("SELECT chr(65279) || 'a' AS text"));
  expect(rows).toEqual([{ text: "\uFEFFa" }]);
});

test("the pragma lets a sort finish that does not fit without it", async () => {
  const { engine } = await testRuntime({ memoryBytes: 256 * 1024 ** 2 });
  // The engine does not try a script of two statements again.
  const sort = "SELECT 1; CREATE TEMP TABLE t AS SELECT repeat('x', 2000) || i FROM range(50000) t(i) ORDER BY hash(i)";
  await expect(engine.withSession((session) => session.run(sort))).rejects.toThrow("out of memory");
  await engine.withSession(async (session) => {
    await session.run(frugalSql(engine.memoryBytes));
    await session.run(sort);
    expect(await session.rows("SELECT count(*) AS n FROM t")).toEqual([{ n: 50_000n }]);
  });
});

test("strings whose headers we wrote read back, compare and sort as DuckDB's own do", async () => {
  const { engine } = await testRuntime();
  const texts = fc.sample(fc.string({ unit: "binary", maxLength: 12 }), { seed: 1, numRuns: 5000 });
  const table = new arrow.Table({ text: arrow.vectorFromArray(texts, new arrow.Utf8()) });
  await engine.withSession(async (session) => {
    const name = await importArrow(session, table);
    const rows = await session.rows(`SELECT text, text = decode(unhex(hex(text))) AS same FROM ${name} ORDER BY text`);
    const sorted = texts.toSorted((left, right) => Buffer.compare(Buffer.from(left), Buffer.from(right)));
    expect(rows).toEqual(sorted.map((text) => ({ text, same: true })));
  });
});

test("the planner counts phantom rows, and no query sees them", async () => {
  const { engine } = await testRuntime();
  const union = `SELECT 1 AS n UNION ALL SELECT CAST(nothing AS INTEGER) FROM (${phantomRowsSql(1_000_000)})`;
  await engine.withSession(async (session) => {
    const sql = `SELECT n, count(*) OVER () AS total FROM (${union})`;
    expect(await session.rows(sql)).toEqual([{ n: 1, total: 1n }]);
    const [{ explain_value }] = await session.rows(`EXPLAIN (FORMAT json) SELECT random() FROM (${union})`);
    const [top] = JSON.parse(explain_value);
    expect(Number(top.extra_info["Estimated Cardinality"])).toBeGreaterThanOrEqual(1_000_000);
  });
});
