import { describe, expect, test } from "vitest";
import { field, INTEGER, LONG, STRING } from "../../../src/model/data-type.js";
import { column } from "../../../src/model/expressions.js";
import { storeCast } from "../../../src/sql/bind/cast.js";
import { bindExpressionText } from "../../../src/sql/bind/text.js";
import { renderExpression } from "../../../src/sql/render/expression.js";
import { useEngine } from "./evaluate.js";

const { engine, query, table, value } = useEngine();
const SCHEMA = [field("n", INTEGER), field("s", STRING)];

function nested(depth: number, innermost: string, wrap: (inner: string) => string): string {
  return Array.from({ length: depth }).reduce<string>(wrap, innermost);
}

describe("where DuckDB alone would differ from Spark", () => {
  test.each([
    ["CAST(1.7 AS INT)", 1, "int"],
    ["7 / 2", 3.5, "double"],
    ["2.0 / 3", "0.666667", "decimal(7,6)"],
    ["'5' + 1", 6, "bigint"],
    ["concat('a', NULL)", null, "string"],
    ["array(10, 20)[0]", 10, "int"],
    ["CAST(12345678.9D AS STRING)", "1.23456789E7", "string"],
    ["round(2.675D, 2)", 2.68, "double"],
    ["xxhash64('Spark', array(123), 2)", "5602566077635097486", "bigint"],
    ["upper('straße')", "STRASSE", "string"],
    ["struct(1, int(NULL)) < struct(1, 0)", true, "boolean"],
    ["regexp_replace('1234567', '.(?=.{4})', '*')", "***4567", "string"],
    ["DATE '2024-03-01' + INTERVAL 6 HOURS", "2024-03-01T06:00:00Z", "timestamp"],
    ["to_utc_timestamp('2024-11-03 01:30:00', 'America/New_York')", "2024-11-03T05:30:00Z", "timestamp"],
    ["from_json('{\"p\":12345678901234567890.12}', 'p DECIMAL(25,2)').p", "12345678901234567890.12", "decimal(25,2)"],
  ])("%s", async (expression, expected, type) => {
    expect(await query(`SELECT ${expression} AS v`)).toEqual({
      columns: [{ name: "v", type }],
      rows: [{ v: expected }],
    });
  });

  test.each([
    ["1 / 0", "DIVIDE_BY_ZERO"],
    ["2147483647 + 1", "ARITHMETIC_OVERFLOW"],
    ["CAST('1.5' AS INT)", "CAST_INVALID_INPUT"],
    ["array(1)[1]", "INVALID_ARRAY_INDEX"],
    ["map(1, 1, 1, 2)", "DUPLICATED_MAP_KEY"],
  ])("%s fails", async (expression, errorClass) => {
    await expect(value(expression)).rejects.toMatchObject({ kind: "data", errorClass });
  });
});

describe("refusals", () => {
  test.each([
    ["1 +\n  nme", "UNRESOLVED_COLUMN.WITH_SUGGESTION", "line 2, column 3", "Did you mean n?"],
    ["upper(\nuper(s))", "UNRESOLVED_ROUTINE", "line 2, column 1", "The nearest name is upper"],
    ["constructor(s)", "UNRESOLVED_ROUTINE", "line 1, column 1", "constructor"],
    ["read_text(s)", "UNRESOLVED_ROUTINE", "line 1, column 1", "read_text"],
    [" year(n)", "DATATYPE_MISMATCH.UNEXPECTED_INPUT_TYPE", "line 1, column 2", "must be DATE, not INT"],
    ["upper(s, s)", "WRONG_NUM_ARGS.WITHOUT_SUGGESTION", "line 1, column 1", "takes 1 argument, not 2"],
    ["date_format(s, s)", "UNSUPPORTED_FEATURE", "line 1, column 1", "not a literal"],
    ["regexp_replace(s, 'a++', '')", "UNSUPPORTED_FEATURE", "line 1, column 1", "possessive"],
    ["from_json(s, 'a INT', map('allowComments', 'true'))", "UNSUPPORTED_FEATURE", "line 1, column 1", "allowComments"],
    ["max(n)", "MISSING_GROUP_BY", "line 1, column 1", "aggregate"],
    ["(SELECT 1)", "UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY", "line 1, column 1", "subquery"],
  ])("%j", (text, errorClass, place, words) => {
    const refusal = expect.objectContaining({ errorClass, place, message: expect.stringContaining(words) });
    expect(() => bindExpressionText(text, SCHEMA)).toThrow(refusal);
  });

  test("a value that overflows its column names the column", async () => {
    const stored = renderExpression(storeCast(column(0, LONG), INTEGER, "qty"), () => "3000000000");
    await expect(engine().withSession((session) => session.rows(`SELECT ${stored}`))).rejects.toThrow(
      /DELTA_CAST_OVERFLOW_IN_TABLE_WRITE.*3000000000.*qty/,
    );
  });
});

describe("evaluation", () => {
  test.each([
    "CASE int(rand() * 2) WHEN 0 THEN true WHEN 1 THEN true ELSE false END",
    "NOT rand() BETWEEN 0.7 AND 0.3",
    "coalesce(nullif(int(rand() * 2), 1), 0) = 0",
    "size(array_distinct(array_repeat(uuid(), 3))) = 1",
    "forall(transform(array(rand()), r -> r - r), d -> d = 0)",
    "pmod(int(rand() * 10) - 5, 3) BETWEEN 0 AND 2",
  ])("a random operand is drawn once in %s", async (condition) => {
    expect(await table(`SELECT count(*) FROM range(500) WHERE ${condition}`)).toEqual([[500]]);
  });

  test("an alias of a random value is that value", async () => {
    const rows = await table("SELECT rand() AS a, a AS b FROM range(50) ORDER BY a");
    const firsts = rows.map(([a]) => a);
    expect(rows).toEqual(firsts.toSorted((x, y) => x - y).map((a) => [a, a]));
    expect(new Set(firsts).size).toBe(50);
  });

  test("current_timestamp() is one value in all the queries of a statement", async () => {
    const sql = `SELECT epoch_us(${renderExpression(bindExpressionText("current_timestamp()", []))}) AS now`;
    await engine().withSession(async (session) => {
      const first = await session.rows(sql);
      const tick = Date.now();
      await expect.poll(Date.now, { timeout: 60_000 }).toBeGreaterThan(tick);
      expect(await session.rows(sql)).toEqual(first);
    });
  });

  test("odd text stays text", async () => {
    const text = "\uFEFF'); -- {} \0 argument_0 $& é";
    const written = `'${text.replace("'", "\\'").replace("\0", "\\0")}'`;
    expect(await value(`reverse(reverse(${written}))`)).toBe(text);
    expect(await value(`upper(${written})`)).toBe(text.toUpperCase());
    expect(await value("from_json('{\"__proto__\":1}', '`__proto__` INT').`__proto__`")).toBe(1);
    expect(await value("to_json(named_struct('a\\'\"b', 1))")).toBe('{"a\'\\"b":1}');
  });
});

describe("size", () => {
  test.each([
    ["casts", (inner: string) => `CAST(CAST(${inner} AS STRING) AS INT)`],
    ["division", (inner: string) => `(${inner}) div 1`],
    ["nullif", (inner: string) => `nullif(${inner}, 7)`],
    ["CASE", (inner: string) => `CASE ${inner} WHEN 0 THEN 0 WHEN 1 THEN 1 END`],
    ["BETWEEN", (inner: string) => `int(${inner} BETWEEN 1 AND 2)`],
    ["logic", (inner: string) => `int(id > 0 AND (id > 5 OR ${inner} = 1))`],
    ["joined arrays", (inner: string) => `int(array_join(array(${inner}), ''))`],
    ["structs", (inner: string) => `struct(${inner} AS a).a`],
  ])("nested %s grow the SQL in proportion, and run", async (_, wrap) => {
    const lengthAt = (depth: number) =>
      renderExpression(bindExpressionText(nested(depth, "id", wrap), [field("id", LONG)])).length;
    expect(lengthAt(24)).toBeLessThan(lengthAt(12) * 2.5);
    expect(await table(`SELECT ${nested(24, "id", wrap)} FROM range(1, 2)`)).toEqual([[1]]);
  });

  test("long chains run", async () => {
    const chain = (term: string, operator: string, count: number) => Array(count).fill(term).join(` ${operator} `);
    expect(await table(`SELECT ${chain("id", "+", 390)} FROM range(1, 2)`)).toEqual([[390]]);
    expect(await table(`SELECT ${chain("id", "/", 150)} FROM range(1, 2)`)).toEqual([[1]]);
    expect(await table(`SELECT ${chain("id + 1 > 0", "AND", 1000)} FROM range(1)`)).toEqual([[true]]);
  });

  test("aliases that each use the last one twice are computed in turn", async () => {
    const items = Array.from({ length: 40 }, (_, index) => `a${index} + a${index} AS a${index + 1}`);
    expect((await table(`SELECT id AS a0, ${items.join(", ")} FROM range(1, 2)`))[0]?.at(-1)).toBe(2 ** 40);
  });

  test("lambdas nested past the limit are refused before DuckDB sees them", async () => {
    const deep = nested(20, "1", (inner) => `transform(array(1), x -> ${inner})`);
    await expect(value(deep)).rejects.toMatchObject({
      kind: "unsupported",
      message: expect.stringContaining("nest more than"),
    });
  });
});
