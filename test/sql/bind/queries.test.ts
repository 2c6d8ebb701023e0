import { describe, expect, test } from "vitest";
import { DATE, field, LONG } from "../../../src/model/data-type.js";
import { conjunctsOf } from "../../../src/model/expressions.js";
import type { Catalog } from "../../../src/sql/bind/catalog.js";
import { bindCondition } from "../../../src/sql/bind/expression.js";
import { allowSubqueries, bindQuery } from "../../../src/sql/bind/query.js";
import { scopeOf } from "../../../src/sql/bind/scope.js";
import { parseExpression } from "../../../src/sql/parse/parse.js";
import { renderCondition, renderExpression } from "../../../src/sql/render/expression.js";
import { openSubqueries, planRelation } from "../../../src/sql/render/plan.js";
import { NO_TABLES, parseQuery, resultOf, useEngine } from "./evaluate.js";

const { engine, query, table } = useEngine();
const SCHEMA = [field("id", LONG), field("day", DATE)];
const ROWS = "SELECT range AS c0, DATE '1970-01-01' + CAST(range AS INTEGER) AS c1, 0 AS pos FROM range(1000)";

/** Every name is a table of 1,000 rows, which notes the comparisons that it is opened with. */
function tables() {
  const opened: string[] = [];
  const describeFilter = (part) => `${SCHEMA[part.left.index]?.name} ${part.operator} ${part.right.value}`;
  const catalog: Catalog = {
    resolve: async (reference) => ({
      kind: "scan",
      schema: SCHEMA,
      async open(filter) {
        opened.push(`${reference.name}: ${filter ? conjunctsOf(filter).map(describeFilter).join(", ") : "all"}`);
        return { sql: ROWS };
      },
    }),
  };
  return { catalog, opened };
}

describe("filters reach the scans that they may prune", () => {
  test.each([
    ["SELECT * FROM a WHERE id = 5 AND day > '1970-01-02'", ["a: id = 5, day > 1"]],
    ["SELECT * FROM a WHERE day < date_add(DATE '1970-01-01', 2 + 1) AND rand() < 2", ["a: day < 3"]],
    ["SELECT * FROM a WHERE string(id) = concat('\\uFEFF', 'x')", ["a: undefined = \uFEFFx"]],
    ["WITH v AS (SELECT day, id AS k FROM a) SELECT * FROM v WHERE k = 5", ["a: id = 5"]],
    ["SELECT * FROM (SELECT * FROM a UNION ALL SELECT * FROM b) WHERE id = 5", ["a: id = 5", "b: id = 5"]],
    ["SELECT id FROM a GROUP BY id HAVING id = 5 AND count(*) = 1", ["a: id = 5"]],
    ["SELECT 1 FROM a JOIN b ON a.id = b.id AND a.id > 1 WHERE b.id < 4", ["a: id > 1", "b: id < 4"]],
    [
      "SELECT 1 FROM a LEFT JOIN b ON a.id = 1 AND b.id = 2 WHERE a.id < 3 AND b.day IS NULL",
      ["a: id < 3", "b: id = 2"],
    ],
    [
      "SELECT 1 FROM a RIGHT JOIN b ON a.id = 1 AND b.id = 2 WHERE b.id < 3 AND a.day IS NULL",
      ["a: id = 1", "b: id < 3"],
    ],
    ["SELECT 1 FROM a ANTI JOIN b ON a.id = 1 AND b.id = 2", ["a: all", "b: id = 2"]],
    ["SELECT 1 FROM a FULL JOIN b ON a.id = 1 AND b.id = 2 WHERE a.id IS NULL", ["a: all", "b: all"]],
    ["SELECT * FROM (SELECT * FROM a ORDER BY id LIMIT 3) WHERE id = 5", ["a: all"]],
    ["SELECT * FROM (SELECT id, rank() OVER (ORDER BY id) FROM a) WHERE id = 5", ["a: all"]],
    ["WITH v AS (SELECT * FROM a) SELECT * FROM v WHERE id = 5 UNION SELECT * FROM v", ["a: all"]],
    ["SELECT 1 FROM a WHERE EXISTS (SELECT 1 FROM b WHERE b.id = a.id AND b.id = 7)", ["a: all", "b: id = 7"]],
  ])("%s", async (text, expected) => {
    const { catalog, opened } = tables();
    await query(text, catalog);
    expect(opened).toEqual(expected);
  });
});

test.each([
  "a.id = b.id",
  "a.id <=> b.id",
  "a.id > 0 AND int(string(a.id)) = b.id AND 1 / a.id > 0",
  "(a.id, a.day) = (b.id, b.day)",
])("a join on %s is a hash join", async (condition) => {
  const plan = await bindQuery(parseQuery(`SELECT * FROM a LEFT JOIN b ON ${condition}`), tables().catalog);
  const explained = await engine().withSession(async (session) =>
    session.rows(`EXPLAIN ${(await planRelation(session, plan)).sql}`),
  );
  expect(JSON.stringify(explained)).toMatch(/hash.join/i);
});

test("a subquery in a statement's condition reads the statement's columns, whatever they are called", async () => {
  const syntax = parseExpression(
    "EXISTS (SELECT 1 FROM b WHERE b.id = t.id * 400 AND b.day IN (SELECT day FROM c WHERE c.id > t.id))",
  );
  const scope = await allowSubqueries(scopeOf([{ alias: "t", schema: SCHEMA }]), [syntax], tables().catalog);
  const rows = await engine().withSession(async (session) => {
    const condition = await openSubqueries(session, bindCondition(syntax, scope));
    return session.rows(
      `SELECT c0, ${renderExpression(condition)} AS found FROM (${ROWS}) WHERE ${renderCondition(condition)} ORDER BY c0`,
    );
  });
  expect(rows).toEqual([1n, 2n].map((c0) => ({ c0, found: true })));
});

test.each([
  "SELECT count(*) FROM t WHERE s RLIKE '^[0-9]+$' AND int(s) = 7",
  "SELECT count(*) FROM (SELECT int(s) AS n FROM t WHERE upper(s) <> 'X') WHERE n = 7",
  "SELECT count(*) FROM t WHERE upper(s) = 'X' AND id < 0 OR upper(s) <> 'X' AND int(s) = 7",
  "SELECT count(*) FROM t WHERE upper(s) <> 'X' AND huge + 1 = 8",
  "SELECT count(*) FROM t WHERE upper(s) <> 'X' AND url_decode(replace(s, 'x', '%')) = '7'",
  "SELECT count(CASE WHEN upper(s) <> 'X' AND int(s) = 7 THEN 1 END) FROM t",
  "SELECT count_if(upper(s) <> 'X' AND huge + 1 = 8) FROM t",
])("a guard keeps bad rows from a later condition, over many rows: %s", async (text) => {
  const rows = await engine().withSession(async (session) => {
    const source = `SELECT id, if(id % 1000 = 0, 'x', string(id)) AS s, if(id % 1000 = 0, 9223372036854775807, id) AS huge FROM range(100000)`;
    const stored = await session.materialize(
      await planRelation(session, await bindQuery(parseQuery(source), NO_TABLES)),
    );
    const catalog: Catalog = { resolve: async () => ({ kind: "relation", ...stored }) };
    return (await resultOf(session, await bindQuery(parseQuery(text), catalog))).rows.map(Object.values);
  });
  expect(rows).toEqual([[1]]);
});

describe("QUALIFY", () => {
  const CHANGES = "VALUES (1, 1, 'old'), (1, 2, 'new'), (2, NULL, 'only') AS c(id, seq, val)";

  test("keeps the latest change of each key", async () => {
    const latest = "row_number() OVER (PARTITION BY id ORDER BY seq DESC)";
    expect(await table(`SELECT val FROM ${CHANGES} QUALIFY ${latest} = 1 ORDER BY id`)).toEqual([["new"], ["only"]]);
    expect(await table(`SELECT val, ${latest} AS n FROM ${CHANGES} QUALIFY n = 2`)).toEqual([["old", 2]]);
  });

  test("follows grouping", async () => {
    expect(
      await table(`SELECT id FROM ${CHANGES} GROUP BY id QUALIFY rank() OVER (ORDER BY count(*) DESC) = 1`),
    ).toEqual([[1]]);
  });
});

test("GROUP BY ALL groups by constants too, so no rows give no group", async () => {
  const counted = (rows: number) => table(`SELECT 'x' AS a, 1 + 1 AS b, count(*) FROM range(${rows}) GROUP BY ALL`);
  expect([await counted(0), await counted(3)]).toEqual([[], [["x", 2, 3]]]);
});

test("a select item named like the table leaves the table's columns to ORDER BY and HAVING", async () => {
  const text = "SELECT id, count(*) AS orders FROM range(3) orders GROUP BY id HAVING orders.id > 0";
  expect(await table(`${text} ORDER BY orders.id DESC`)).toEqual([
    [2, 1],
    [1, 1],
  ]);
});

test("rows keep their order through a large projection", async () => {
  const rows = await table("SELECT id + 1 FROM range(300000) ORDER BY -id LIMIT 5000 OFFSET 10");
  expect(rows).toEqual(Array.from({ length: 5000 }, (_, index) => [299990 - index]));
});

test("common tables that each read the last one twice are evaluated once each", async () => {
  const steps = Array.from({ length: 25 }, (_, n) => `t${n + 1} AS (SELECT a.id + b.id AS id FROM t${n} a, t${n} b)`);
  expect(await table(`WITH t0 AS (SELECT 1L AS id), ${steps.join(", ")} SELECT * FROM t25`)).toEqual([[2 ** 25]]);
});

test("an error in a query has its place", async () => {
  await expect(query("SELECT k,\n  n\nFROM VALUES (1, 2) t(k, n) GROUP BY k")).rejects.toMatchObject({
    errorClass: "MISSING_AGGREGATION",
    place: "line 2, column 3",
  });
});
