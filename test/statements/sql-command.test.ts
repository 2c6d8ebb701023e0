import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Readable } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { runSql, type SqlOptions } from "../../src/cli/sql-run.js";
import { createStores } from "../../src/storage/stores.js";
import { defaultRuntimeSettings } from "../../src/table/runtime.js";
import { runCli } from "../support/cli.js";
import { temporaryFolder } from "../support/folders.js";
import { startS3 } from "../support/s3.js";

async function sql(
  text: string | undefined,
  options: Partial<SqlOptions> = {},
  { stdin = "", isTTY = false, env = {} } = {},
) {
  const folder = await temporaryFolder();
  const printed = { stdout: "", stderr: "" };
  const stream = (name: keyof typeof printed) => ({
    isTTY,
    write(more: string, written?: () => void) {
      printed[name] += more;
      written?.();
    },
  });
  const host = {
    stdin: Readable.from([Buffer.from(stdin)]),
    stdout: stream("stdout"),
    stderr: stream("stderr"),
    env,
  };
  await runSql(
    text,
    { warehouse: folder, cache: join(folder, ".cache"), format: "table", memoryLimit: "1GB", ...options },
    host,
  );
  return printed;
}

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

test("a warehouse and its source files may be in S3, found by flags or by the environment", async () => {
  const s3 = await startS3();
  onTestFinished(() => s3.close());
  const [warehouse, inbox, cache] = [s3.newLocation(), s3.newLocation(), await temporaryFolder()];
  const store = await createStores({
    ...defaultRuntimeSettings(),
    cache: { path: cache, maxBytes: 1e6 },
    s3: s3.settings,
  }).open(inbox);
  const upsert = (path: string) => `CREATE TABLE IF NOT EXISTS db.t (id INT, n INT);
    MERGE INTO db.t USING json.\`${inbox}${path}\` s ON t.id = s.id WHEN MATCHED THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *;
    SELECT * FROM db.t ORDER BY id`;
  const options = { warehouse, cache, format: "csv" } as const;

  await store.put("rows.jsonl", Buffer.from('{"id":1,"n":1}\n{"id":2,"n":1}'));
  const flags = { s3Endpoint: s3.endpoint, s3Region: "us-east-1", s3PathStyle: true };
  expect((await sql(upsert("/rows.jsonl"), { ...options, ...flags })).stdout).toBe("id,n\n1,1\n2,1\n");

  await store.put("rows.jsonl", Buffer.from('{"id":2,"n":2}\n{"id":3,"n":2}'));
  const env = { AWS_ENDPOINT_URL: s3.endpoint, AWS_REGION: "us-east-1" };
  expect((await sql(upsert(""), options, { env })).stdout).toBe("id,n\n1,1\n2,2\n3,2\n");
}, 300_000);

test("the command exits with 0, with 1 for a bad statement and with 2 for wrong usage", async () => {
  const cwd = await temporaryFolder();
  const statusOf = async (...args: string[]) => (await runCli(["sql", ...args], { cwd })).status;
  expect(await statusOf("-- a comment first\nSELECT 1")).toBe(0);
  expect(await statusOf("SELEC 1")).toBe(1);
  expect([await statusOf(), await statusOf("--typo"), await statusOf("--typo", "SELECT 1")]).toEqual([2, 2, 2]);
}, 60_000);
