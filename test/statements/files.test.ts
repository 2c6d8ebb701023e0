import { mkdir, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { warehouses } from "./warehouse.js";

const warehouse = warehouses();

async function withFiles(files: Record<string, string | Buffer>) {
  const lake = await warehouse();
  for (const [path, content] of Object.entries(files)) {
    await mkdir(dirname(join(lake.folder, path)), { recursive: true });
    await writeFile(join(lake.folder, path), content);
  }
  const read = async (source: string) => ({
    columns: (await lake.sql(`DESCRIBE SELECT * FROM ${source}`)).map(([name, type]) => `${name} ${type}`).join(", "),
    rows: await lake.rows(source),
  });
  return { lake, read };
}

test("text files in UTF-16 read like those in UTF-8, and one that is cut off is refused", async () => {
  const encodings = {
    marked: (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le"),
    bare: (text: string) => Buffer.from(text, "utf16le"),
    swapped: (text: string) => Buffer.from(`\uFEFF${text}`, "utf16le").swap16(),
  };
  for (const encode of Object.values(encodings)) {
    const csv = encode("name,n\r\nZoë 😀,1\r\n");
    const { lake, read } = await withFiles({
      csv,
      json: encode('{"n":"1","name":"Zoë 😀"}'),
      cut: csv.subarray(0, -1),
    });
    expect(await read("csv.`{dir}/csv` WITH (header = true)")).toEqual({
      columns: "name string, n string",
      rows: [["Zoë 😀", "1"]],
    });
    for (const options of ["", "WITH (multiLine = true)"])
      expect(await lake.rows(`json.\`{dir}/json\` ${options}`)).toEqual([["1", "Zoë 😀"]]);
    await lake.refuses("FROM csv.`{dir}/cut`", "starts as UTF-16, but is cut off");
  }
});

describe("JSON", () => {
  test("gets Spark's types from every line, whatever the line ends", async () => {
    const { read } = await withFiles({
      "[a].jsonl":
        '\uFEFF{"n":1,"x":1,"odd":1,"at":{"a":true}}\r\n\r\n  \n{"n":-2,"x":1.5,"odd":"a,\\"","at":{"b":[1]},"none":null}',
    });
    expect(await read("json.`{dir}/[a].jsonl`")).toEqual({
      columns: "at struct<a:boolean,b:array<bigint>>, n bigint, none string, odd string, x double",
      rows: [
        [{ a: null, b: [1] }, -2, null, 'a,"', 1.5],
        [{ a: true, b: null }, 1, null, "1", 1],
      ],
    });
  });

  test("never rounds a whole number, and can keep every digit", async () => {
    const { lake } = await withFiles({
      a: '{"n":9007199254740993}',
      b: '{"n":9223372036854775808}',
      c: '{"n":9007199254740993}\n{"n":0.12345678901234567890123}',
    });
    expect(await lake.sql("SELECT string(n) FROM json.`{dir}/a`")).toEqual([["9007199254740993"]]);
    for (const name of ["b", "c"]) await lake.refuses(`FROM json.\`{dir}/${name}\``, "has too many digits");
    expect(await lake.rows("json.`{dir}/c` WITH (primitivesAsString = true)")).toEqual([
      ["0.12345678901234567890123"],
      ["9007199254740993"],
    ]);
  });

  test("keeps every digit of the objects in an array too", async () => {
    const { lake } = await withFiles({ a: '[{"n":0.12345678901234567890123}, {"n":1.10}]\n[]\n{"n":2.50}' });
    const rows = await lake.rows("json.`{dir}/a` WITH (primitivesAsString = true)");
    expect(rows.flat()).toEqual(["0.12345678901234567890123", "1.10", "2.50"]);
  });

  test("names the file and line of a fault", async () => {
    const { lake } = await withFiles({
      "in/a": '{"n":1}\n',
      "in/b": '{"n":1}\n\n{"n":\n',
      c: '[{"n":1}, 2]',
      d: '{"n":1,"N":2}',
    });
    await lake.refuses("FROM json.`{dir}/in`", "in/b, line 3: this is not a JSON object");
    await lake.refuses("FROM json.`{dir}/c`", "does not hold JSON objects");
    await lake.refuses("FROM json.`{dir}/d`", "only in case");
    await lake.refuses("FROM json.`{dir}/absent`", "PATH_NOT_FOUND");
    await lake.refuses("FROM json.`{dir}/c` WITH (mode = 'PERMISSIVE')", "no option mode");
  });

  test("may be one array over many lines, or compressed", async () => {
    const { lake } = await withFiles({ a: '\uFEFF[\n {"n": 1},\n {"n": 2}\n]', "b.json.gz": gzipSync('{"n":3}\n') });
    expect(await lake.rows("json.`{dir}/a` WITH (multiLine = true)")).toEqual([[1], [2]]);
    expect(await lake.rows("json.`{dir}/*.gz`")).toEqual([[3]]);
  });
});

describe("CSV", () => {
  const FILE = { "a.csv": '\uFEFFid,note,day\r\n1,"a ""b"",\nc",2024-01-31\r\n\r\n2,"",\r\n' };

  test("is text with no header, as in Spark, and says so", async () => {
    const { lake, read } = await withFiles(FILE);
    expect((await read("csv.`{dir}/a.csv`")).columns).toBe("_c0 string, _c1 string, _c2 string");
    expect(lake.notices[0]).toContain("header = true");
  });

  test("takes names and types when asked", async () => {
    const { read } = await withFiles(FILE);
    expect(await read("csv.`{dir}/a.csv` WITH (header = true, inferSchema = true)")).toEqual({
      columns: "id bigint, note string, day date",
      rows: [
        [1, 'a "b",\nc', "2024-01-31"],
        [2, "", null],
      ],
    });
  });

  test("infers only types that change no whole number", async () => {
    const { lake } = await withFiles({
      a: "1,12345678901234567890,1.5,12345678901234567,007,TRUE,2024-02-30,2024-01-31T01:00:00+01:00,\n2,1,2,0.5,1,false,,2024-01-31,",
    });
    const source = "csv.`{dir}/a` WITH (inferSchema = true)";
    expect((await lake.sql(`DESCRIBE SELECT * FROM ${source}`)).map(([, type]) => type).join(" ")).toBe(
      "bigint decimal(38,0) double string string boolean string timestamp string",
    );
    expect(await lake.sql(`SELECT DISTINCT _c7 FROM ${source}`)).toEqual([["2024-01-31T00:00:00Z"]]);
  });

  test("drops each file's header and its blank lines", async () => {
    const { lake } = await withFiles({ "in/a": '\n"n,m"\n1\n\n2\n', "in/b": '"n,m"\r\n3\r\n', "in/_SUCCESS": "x" });
    expect(await lake.rows("csv.`{dir}/in` WITH (header = true)")).toEqual([["1"], ["2"], ["3"]]);
  });

  test("nullValue loses no row of a single column, and leaves empty cells null", async () => {
    const { lake } = await withFiles({ a: "1\nNA\n\n2\n", b: "1,\nNA,2\n" });
    const rows = (name: string) => lake.rows(`csv.\`{dir}/${name}\` WITH (nullValue = 'NA', inferSchema = true)`);
    expect(await rows("a")).toEqual([[1], [2], [null]]);
    expect(await rows("b")).toEqual([
      [1, null],
      [null, 2],
    ]);
  });

  test.each([
    ['"a\nb",c', "sep = ','", ["a\nb", "c"]],
    ['5" nail,"a"",b"', "sep = ','", ['5" nail', 'a",b']],
    ['"a\\",b",c', "escape = '\\\\'", ['a",b', "c"]],
    ["a\u0001b", "sep = '\\u0001'", ["a", "b"]],
  ])("counts the cells of the first row %j", async (a, options, cells) => {
    const { lake } = await withFiles({ a });
    expect(await lake.rows(`csv.\`{dir}/a\` WITH (${options})`)).toEqual([cells]);
  });

  test.each([
    ["a, line 3: Expected Number of Columns: 2 Found: 3", { a: "a;b\n1;2\n3;4;5\n6;7\n" }],
    ["a, line 2: Expected Number of Columns: 2 Found: 1", { a: "a;b\n1\n" }],
    ["Invalid unicode", { a: Buffer.from("a;b\n1;é\n", "latin1") }],
    ["unterminated quote", { a: 'a;b\n1;"2\n3;4\n' }],
    ["b: the header differs", { a: "a;b\n", b: "b;a\n" }],
    ["the file is empty", { a: "\n" }],
    ["mixes LF, CRLF and CR", { a: "a;b\r\n1;2\n3;4\r\n" }],
    ["mixes LF, CRLF and CR", { a: "a;b\n1;2\r\n3;4\n" }],
  ])("skips nothing: %s", async (message, files) => {
    const { lake } = await withFiles(files);
    await lake.refuses("FROM csv.`{dir}` WITH (header = true, sep = ';')", message);
  });

  test.each([
    [";", "';'"],
    ["\t", "'\\t'"],
    ["|", "'|'"],
  ])("names the separator %j, and reads with it", async (separator, spelling) => {
    const { lake } = await withFiles({ a: "x_1,5_z\ry_2,5_z\r".replaceAll("_", separator) });
    await lake.refuses("FROM csv.`{dir}/a`", `sep = ${spelling}`);
    expect(await lake.rows(`csv.\`{dir}/a\` WITH (sep = ${spelling})`)).toEqual([
      ["x", "1,5", "z"],
      ["y", "2,5", "z"],
    ]);
  });
});

test("Parquet files keep their types, and folders give columns", async () => {
  const { lake, read } = await withFiles({});
  await lake.sql(`CREATE TABLE t PARTITIONED BY (day, \`tag\`) AS SELECT 1Y AS n, 1.50 AS price, TIMESTAMP '2024-01-01' AS at,
    TIMESTAMP_NTZ '2024-01-01' AS local, map('a', array(named_struct('x"y', X'01'))) AS deep, DATE '2024-01-31' AS day, 'a/b' AS tag`);
  await lake.refuses("FROM parquet.`{dir}/t`", "is a Delta table");
  await lake.refuses("FROM parquet.`{dir}/*/day=*`", "/t is a Delta table");
  await rm(join(lake.folder, "t/_delta_log"), { recursive: true });
  expect(await read("parquet.`{dir}/t`")).toEqual({
    columns:
      'n tinyint, price decimal(3,2), at timestamp, local timestamp_ntz, deep map<string,array<struct<x"y:binary>>>, day date, tag string',
    rows: [[1, 1.5, "2024-01-01T00:00:00Z", "2024-01-01T00:00:00", { a: [{ 'x"y': "AQ==" }] }, "2024-01-31", "a/b"]],
  });
});

test("Parquet files whose types differ are read together only if no value changes", async () => {
  const { lake } = await withFiles({});
  const files = { long: "9007199254740993", int: "1, 2 AS m", double: "CAST(1.5 AS DOUBLE)" };
  await lake.runtime.engine.withSession(async (session) => {
    for (const [name, values] of Object.entries(files))
      await session.run(`COPY (FROM (SELECT ${values}) AS t(n)) TO '${lake.folder}/${name}.parquet'`);
  });
  await lake.refuses("FROM parquet.`{dir}`", "long.parquet: the column n is BIGINT, unlike in other files");
  await rm(join(lake.folder, "double.parquet"));
  expect(await lake.sql("SELECT string(n), m FROM parquet.`{dir}` ORDER BY n")).toEqual([
    ["1", 2],
    ["9007199254740993", null],
  ]);
});
