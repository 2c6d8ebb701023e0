import { describe, expect, test } from "vitest";
import { bindQuery } from "../../../src/sql/bind/query.js";
import { parseScript } from "../../../src/sql/parse/parse.js";
import { planRelation } from "../../../src/sql/render/plan.js";
import { NO_TABLES, parseQuery, useEngine } from "./evaluate.js";

const { engine, table } = useEngine();

const many = (count, item, joiner = ", ") => Array.from({ length: count }, (_, index) => item(index)).join(joiner);

/** How much of a query DuckDB has to parse as SQL. */
async function sqlOutsideStrings(text) {
  const plan = await bindQuery(parseQuery(text), NO_TABLES);
  const { sql } = await engine().withSession((session) => planRelation(session, plan));
  return sql.replace(/'[^']*'/g, "").length;
}

const LITERALS = [
  ["1", "-2147483648"],
  ["9223372036854775807", "-9223372036854775808"],
  ["1Y", "-128Y"],
  ["0.10", "-12345678901234567890.123456789012345678"],
  ["-0.0D", "1e308", "double('NaN')"],
  ["0.1F", "3.4e38F"],
  ["true", "false"],
  ["''", String.raw`'it\'s "\\ \u0000 é 😀'`, "'null'", String.raw`'\uD800'`],
  ["X''", "X'00FF'"],
  ["DATE'0001-01-01'", "'2030-01-02'::DATE"],
  ["TIMESTAMP'1969-12-31 23:59:59.999999'", "TIMESTAMP'2030-01-01'"],
  ["array(1, NULL)", "array()", "array(2)"],
  ["named_struct('a', 1, 'b', 'x')", "named_struct('a', 2, 'b', NULL)"],
  ["round(1.25D, 1)", "round(1.25D, 0)"],
];

describe.each(LITERALS)("a long list of values such as %s", (...values) => {
  test("gives the rows of a short VALUES, in order", async () => {
    const items = [...values, "NULL"];
    const short = await table(`VALUES ${items.map((item) => `(${item})`)}`);
    const long = await table(`VALUES ${many(300, (index) => `(${items[index % items.length]})`)}`);
    expect(long).toEqual(Array.from({ length: 300 }, (_, index) => short[index % items.length]));
  });

  test("matches as a short IN does", async () => {
    const tests = (count) =>
      ["", ", NULL"].flatMap((more) => {
        const list = many(count, () => values[0]) + more;
        return [`x IN (${list})`, `x NOT IN (${list})`, `transform(array(x), y -> y IN (${list}))`];
      });
    const query = (count) =>
      `SELECT ${tests(count).map((sql, index) => `${sql} AS t${index}`)}
       FROM VALUES ${[...values, "NULL"].map((value, index) => `(${index}, ${value})`)} AS v(n, x) ORDER BY n`;
    expect(await table(query(200))).toEqual(await table(query(1)));
  });
});

const PAIRS = "VALUES (0, 1, 'a'), (1, 1, NULL), (2, NULL, 'a'), (3, 2, 'b'), (4, 7, NULL), (5, 7, 'z') AS v(n, x, s)";

test.each([
  ["x = 1", "x = 2"],
  ["x <> 1", "x <> NULL"],
  ["(x = 1 AND s = 'a')", "(x = 2 AND s = NULL)"],
  ["(x <> 1 OR s <> 'a')", "s IS NULL"],
  ["x BETWEEN 2 AND 3", "x <=> NULL"],
  ["s LIKE 'a%'", "x + 1 > 7"],
  ["x IN (1, NULL)", "try_cast(s AS INT) = 1"],
])("a long chain of %s and %s gives what a short one does, nulls too", async (...terms) => {
  for (const joiner of [" OR ", " AND "]) {
    const results = async (count) => {
      const chain = many(count, (index) => terms[index % 2], joiner);
      return [
        await table(`SELECT ${chain} AS v FROM ${PAIRS} ORDER BY n`),
        await table(`SELECT n FROM ${PAIRS} WHERE ${chain} ORDER BY n`),
      ];
    };
    expect(await results(500)).toEqual(await results(2));
  }
});

test("a guard holds in a chain of some hundred terms", async () => {
  const chain = `${many(250, (index) => `id <> ${-index}`, " AND ")} AND 6 / id > 4`;
  expect(await table(`SELECT ${chain} AS v FROM range(3)`)).toEqual([[false], [true], [false]]);
});

test.each([
  ["IN", `SELECT id FROM range(9) WHERE id IN (${many(5000, (index) => index + 8)})`],
  ["IN with casts", `SELECT id FROM range(9) WHERE id IN (${many(5000, (index) => `'${index + 8}'`)})`],
  ["OR", `SELECT id FROM range(9) WHERE ${many(5000, (index) => `id = ${index + 8}`, " OR ")}`],
  ["AND", `SELECT id FROM range(9) WHERE ${many(5000, (index) => `id <> ${7 - index}`, " AND ")}`],
  ["VALUES", `SELECT min(col1) FROM VALUES ${many(5000, (index) => `(${index + 8}, array('${index}'))`)}`],
])("the SQL for a long %s does not grow with it", async (_, query) => {
  expect(await sqlOutsideStrings(query)).toBeLessThan(3000);
  expect(await table(query)).toEqual([[8]]);
});

test("too many unlike terms are refused, and the advice works", async () => {
  const chain = many(2000, (index) => `substr('abc', ${index + 1}, 1) = 'c'`, " OR ");
  await expect(table(`SELECT ${chain}`)).rejects.toThrow("the limit is 20000");
  const places = many(2000, (index) => `(${index + 1})`);
  expect(await table(`SELECT any(substr('abc', col1, 1) = 'c') FROM VALUES ${places}`)).toEqual([[true]]);
});

test("a statement of too many tokens is refused", () => {
  expect(() => parseScript(`SELECT 1 IN (${"1,".repeat(750_000)}1)`)).toThrow("the limit is 1500000");
});
