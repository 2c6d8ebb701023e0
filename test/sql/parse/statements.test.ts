import { describe, expect, test } from "vitest";
import { MAX_SQL_CHARACTERS, MAX_SQL_NESTING, MAX_TREE_DEPTH } from "../../../src/sql/parse/limits.js";
import { parseRowStatement, parseScript, statementsOf } from "../../../src/sql/parse/parse.js";
import { StatementGrammar } from "../../../src/sql/parse/statement-grammar.js";
import { shapeOf } from "./shape.js";

const shape = (text: string) => shapeOf(parseScript(text)[0]);

test("Chevrotain finds no ambiguity in the grammar", () => {
  expect(() => new StatementGrammar(true)).not.toThrow();
});

test.each([
  ["TABLE t", "SELECT * FROM t"],
  ["SELECT ALL a b FROM t u LIMIT ALL", "SELECT a AS b FROM t AS u"],
  ["FROM a, b", "FROM a CROSS JOIN b"],
  ["FROM a LEFT OUTER JOIN b ON x ANTI JOIN c USING (k)", "FROM a LEFT JOIN b ON x LEFT ANTI JOIN c USING (k)"],
  ["FROM t@v3", "FROM t FOR VERSION AS OF '3'"],
  ["FROM t@20240131235959001", "FROM t TIMESTAMP AS OF '2024-01-31 23:59:59.001'"],
  ["TABLE a MINUS DISTINCT TABLE b", "TABLE a EXCEPT TABLE b"],
  ["SELECT 1 GROUP BY a WITH ROLLUP", "SELECT 1 GROUP BY ROLLUP (a)"],
  ["VALUES 1, 2", "VALUES (1), (2)"],
  ["TRUNCATE TABLE t", "DELETE FROM t"],
  ["VACUUM 'lake/t'", "VACUUM delta.`lake/t`"],
  ["OPTIMIZE t ZORDER BY a, b.c", "OPTIMIZE t ZORDER BY (a, b.c)"],
  ["ALTER TABLE t ADD COLUMN a INT, b DATE", "ALTER TABLE t ADD COLUMNS (a INT, b DATE)"],
  ["CREATE TABLE t (a INT) PARTITIONED BY (b DATE)", "CREATE TABLE t (a INT, b DATE) USING DELTA PARTITIONED BY (b)"],
  ["\uFEFFSELECT 'a\r\nb'\r\n;;", "SELECT 'a\nb'"],
])("%j is %j", (text, plain) => expect(shape(text)).toEqual(shape(plain)));

test.each([
  [
    "TABLE a UNION TABLE b INTERSECT ALL TABLE c",
    { body: { operator: "union", right: { operator: "intersect", all: true } } },
  ],
  ["SELECT * EXCEPT (a) FROM t", { body: { items: [{ expression: { except: [["a"]] } }] } }],
  ["SELECT * EXCEPT (SELECT 1)", { body: { operator: "except" } }],
  ["SELECT a FROM t version", { body: { from: { alias: { name: "version" } } } }],
  ["SELECT a FROM t GROUP BY ALL", { body: { groupBy: { kind: "all" } } }],
  ["SELECT a GROUP BY GROUPING SETS ((a, b), a, ())", { body: { groupBy: { sets: [[{}, {}], [{}], []] } } }],
  ["FROM csv.`a` WITH (Header = true, sep ';')", { body: { from: { options: { header: "true", sep: ";" } } } }],
  [
    "FROM t LATERAL VIEW OUTER explode(m) e AS k, v",
    { body: { from: { outer: true, alias: "e", columns: ["k", "v"] } } },
  ],
  ["INSERT INTO t (SELECT 1)", { kind: "insert", query: { body: { kind: "query" } } }],
  [
    "INSERT OVERWRITE t PARTITION (a = 1, b) BY NAME TABLE s",
    { columns: "byName", partition: [{ value: { text: "1" } }, { column: "b" }] },
  ],
  [
    "WITH s AS (SELECT 1) DELETE FROM t x WHERE a  >  1",
    { with: [{ name: "s" }], target: { alias: "x" }, where: { text: "a  >  1" } },
  ],
  ["DESCRIBE history", { kind: "describe", table: ["history"] }],
  ["DESCRIBE HISTORY history LIMIT 2", { kind: "describeHistory", table: ["history"], limit: 2 }],
  ["DESC SELECT 1", { kind: "describeQuery" }],
  ["SET a.b-c = 10 MB", { key: "a.b-c", value: "10 MB" }],
  ["SET TIME ZONE 'UTC'", { key: "spark.sql.session.timeZone", value: "UTC" }],
  ["VACUUM t RETAIN 1.5 HOURS DRY RUN", { retainHours: 1.5, dryRun: true }],
])("%s", (text, tree) => expect(shape(text)).toMatchObject(tree));

describe("a fault names its place", () => {
  test.each([
    ["SELECT a,\n  FROM t", "line 2, column 3: syntax error at or near 'FROM'. Expected an expression."],
    ["DELETE FROM t WHERE", "line 1, column 20: the SQL ends early. Expected an expression."],
    ["DELETE FROM t WHRE a = 1", "line 1, column 20: syntax error at or near 'a'"],
    ["SELECT 1;\r\nSELEC 2", "line 2, column 1: syntax error at or near 'SELEC'. Expected a statement."],
    ["SELECT 'a; DELETE FROM t", "line 1, column 8: this quote is never closed"],
    ["SELECT 1 /* a", "[UNCLOSED_BRACKETED_COMMENT] line 1, column 10"],
    ["SELECT a # b", "line 1, column 10: syntax error at or near '#'"],
    [
      "MERGE INTO t USING s ON a WHEN MATCHED THEN INSERT *",
      "column 45: syntax error at or near 'INSERT'. Expected UPDATE or DELETE.",
    ],
    ["MERGE INTO t USING s ON a WHEN NOT MATCHED THEN INSERT (a, b) VALUES (1)", "names 2 columns and gives 1"],
    ["CREATE TABLE t (a INT) COMMENT 'x' COMMENT 'y'", "[DUPLICATE_CLAUSES] line 1, column 36"],
    ["CREATE TABLE t (a INT) TBLPROPERTIES (a = 1, 'a' = 2)", "[DUPLICATE_KEY]"],
    ["CREATE OR REPLACE TABLE IF NOT EXISTS t (a INT)", "contradict"],
  ])("%j", (text, message) => expect(() => parseScript(text)).toThrow(message));
});

test.each([
  ["CREATE TABLE t (a INT) USING parquet", "USING parquet"],
  ["CREATE TABLE t SHALLOW CLONE s", "CLONE"],
  ["DROP TABLE t", "DROP TABLE"],
  ["USE db", "USE"],
  ["show tables in db", "SHOW TABLES"],
  ["ALTER TABLE t RENAME TO u", "Renaming a table"],
  ["ALTER TABLE t DROP FEATURE deletionVectors TRUNCATE HISTORY", "TRUNCATE HISTORY"],
  ["WITH RECURSIVE r AS (SELECT 1) TABLE r", "WITH RECURSIVE"],
  ["FROM t PIVOT (sum(a) FOR b IN (1))", "PIVOT"],
  ["FROM t TABLESAMPLE (1 PERCENT)", "TABLESAMPLE"],
  ["FROM t DISTRIBUTE BY a", "DISTRIBUTE BY"],
])("%s is refused by name", (text, name) => {
  expect(() => parseScript(text)).toThrow(new RegExp(`${name}.* is not supported`));
});

test("the statements before a fault are given out", () => {
  const statements = statementsOf("SELECT 1; SELECT 'open");
  expect(statements.next().value).toMatchObject({ kind: "query" });
  expect(() => statements.next()).toThrow("never closed");
});

test.each(["", "SELECT 1", "DELETE FROM a; DELETE FROM b"])("%j is not one row statement", (text) => {
  expect(() => parseRowStatement(text)).toThrow("exactly one");
});

describe("limits", () => {
  const wrapped = (open: string, core: string, close: string) => (depth: number) =>
    open.repeat(depth) + core + close.repeat(depth);
  const nestings = {
    brackets: (depth: number) => `SELECT ${wrapped("(", "1", ")")(depth)}`,
    calls: (depth: number) => `SELECT ${wrapped("f(", "1", ")")(depth)}`,
    position: (depth: number) => `SELECT ${wrapped("position(", "1", " IN a)")(depth)}`,
    cases: (depth: number) => `SELECT ${wrapped("CASE WHEN a THEN ", "1", " END")(depth)}`,
    subqueries: wrapped("SELECT * FROM (", "SELECT 1", ")"),
    joins: (depth: number) => `FROM ${wrapped("(", "t", ")")(depth)}`,
    types: (depth: number) => `SELECT a::${wrapped("array<", "int", ">")(depth)}`,
  };
  test.each(Object.entries(nestings))("nested %s", (_, nest) => {
    expect(parseScript(nest(MAX_SQL_NESTING - 3))).toHaveLength(1);
    expect(() => parseScript(nest(5000))).toThrow(`more than ${MAX_SQL_NESTING} levels`);
  });

  test.each([" + 1", "[0]", " UNION ALL SELECT 1"])("a chain of %j", (link) => {
    expect(parseScript(`SELECT a${link.repeat(MAX_TREE_DEPTH - 5)}`)).toHaveLength(1);
    expect(() => parseScript(`SELECT a${link.repeat(5000)}`)).toThrow(`more than ${MAX_TREE_DEPTH} operations`);
  });

  test("long lists are not deep", () => {
    expect(shape(`SELECT a${" OR a AND b".repeat(10_000)}`).body.items[0].expression.operands).toHaveLength(10_001);
    expect(shape(`VALUES (1, 'a')${", (1, 'a')".repeat(10_000)}`).body.rows).toHaveLength(10_001);
  });

  test("size", () => {
    expect(() => parseScript(" ".repeat(MAX_SQL_CHARACTERS + 1))).toThrow(`the limit is ${MAX_SQL_CHARACTERS}`);
    const escapes = (MAX_SQL_CHARACTERS - 10) / 2;
    expect(shape(`SELECT '${"\\n".repeat(escapes)}'`).body.items[0].expression.value).toHaveLength(escapes);
  });
});
