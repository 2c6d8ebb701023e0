import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.js";
import { temporaryFolder } from "../support/folders.js";
import { sql } from "./sql-command.js";

test("JSON lines keep every digit", async () => {
  const { stdout } = await sql(
    `SELECT 9223372036854775807 AS n, -0.12345678901234567890123456789012345678 AS d, 0.1F AS f, array(double('NaN'), double('-inf'), NULL) AS odd,
      TIMESTAMP '2024-01-31 01:02:03.000004' AS at, X'00FF' AS b, map(1, struct('"\\n' AS \`__proto__\`)) AS m, array() AS e, NULL AS n`,
    { format: "jsonl" },
  );
  expect(stdout).toBe(
    '{"n":9223372036854775807,"d":-0.12345678901234567890123456789012345678,"f":0.1,"odd":["NaN","-Infinity",null],' +
      '"at":"2024-01-31T01:02:03.000004Z","b":"AP8=","m":{"1":{"__proto__":"\\"\\n"}},"e":[],"n":null}\n',
  );
});

test("a table aligns its columns, and lets no text drive the terminal", async () => {
  const { stdout } = await sql(
    "VALUES (1, 'a\\nb\\u001b'), (100, NULL) AS v(id, note) ORDER BY id; SELECT 1 AS none WHERE false",
  );
  expect(stdout.split("\n")).toEqual([
    " id | note",
    "----+---------",
    "  1 | a\\nb\\x1b",
    "100 | NULL",
    "(2 rows)",
    "none",
    "----",
    "(0 rows)",
    "",
  ]);
});

test("CSV tells null from empty, and keeps formulas as text unless told not to", async () => {
  const query = `SELECT NULL AS a, '' AS b, 'x,"y"' AS c, -1 AS d, '=1+1' AS e`;
  expect(await sql(query, { format: "csv" })).toEqual({
    stdout: `a,b,c,d,e\n,"","x,""y""",-1,'=1+1\n`,
    stderr: expect.stringContaining("--raw-csv"),
  });
  expect((await sql(query, { format: "csv", rawCsv: true })).stdout).toContain(",=1+1\n");
  const inner = await sql("SELECT 'x;=1+1' AS a, array('y;@z') AS b", { format: "csv" });
  expect(inner.stdout).toBe(`a,b\nx;'=1+1,"[""y;'@z""]"\n`);
});

test("a large result streams whole and in order", async () => {
  const { stdout } = await sql("SELECT id FROM range(5000) ORDER BY id DESC", { format: "csv" });
  expect(stdout.trimEnd().split("\n")).toEqual([
    "id",
    ...Array.from({ length: 5000 }, (_, index) => String(4999 - index)),
  ]);
});

test("writes are reported beside the rows, with progress on a terminal", async () => {
  const script = "CREATE TABLE t AS SELECT 1 AS id; INSERT INTO t VALUES (2); OPTIMIZE t";
  expect(await sql(script)).toEqual({
    stdout: "",
    stderr:
      "CREATE TABLE t: version 0, 1 inserted\nINSERT t: version 1, 1 inserted\nOPTIMIZE t: rewrote 2 files as 1\n",
  });
  expect((await sql(script, {}, { isTTY: true })).stderr).toContain("OPTIMIZE t: 100%");
});

test("statements come from a file or from standard input", async () => {
  const file = join(await temporaryFolder(), "script.sql");
  for (const encoding of ["utf8", "utf16le"] as const) {
    await writeFile(file, "\uFEFF-- note\r\n\r\nSELECT 'é' AS a;\r\n", encoding);
    expect((await sql(undefined, { file, format: "csv" })).stdout).toBe("a\né\n");
  }
  expect((await sql(undefined, { file: "-", format: "csv" }, { stdin: "SELECT 1 AS a" })).stdout).toBe("a\n1\n");
  await writeFile(file, "SELECT 1;\r\nSELECT typo");
  await expect(sql(undefined, { file })).rejects.toThrow(`${file}, line 2, column 8`);
  await writeFile(file, "SELECT 'é'", "latin1");
  await expect(sql(undefined, { file })).rejects.toMatchObject({
    kind: "config",
    reason: "line 1 is not UTF-8 text",
  });
  await expect(sql("SELECT 1", { memoryLimit: "lots" })).rejects.toMatchObject({
    kind: "config",
    place: "--memory-limit",
  });
});

test("the command exits with 0, with 1 for a bad statement and with 2 for wrong usage", async () => {
  const cwd = await temporaryFolder();
  const statusOf = async (...args: string[]) => (await runCli(["sql", ...args], { cwd })).status;
  expect(await statusOf("-- a comment first\nSELECT 1")).toBe(0);
  expect(await statusOf("SELEC 1")).toBe(1);
  expect([await statusOf(), await statusOf("--typo"), await statusOf("--typo", "SELECT 1")]).toEqual([2, 2, 2]);
});
