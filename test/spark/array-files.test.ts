/** A pipeline's usual files come from another encoder than those of SQL statements, so the readers judge them too. */
import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, test } from "vitest";
import { usePipelines } from "../apply/harness.js";
import { runDeltaRs } from "../support/delta-rs.js";
import { sharedSpark } from "../support/spark.js";

const pipeline = usePipelines();

const LONG = "x".repeat(70);
/** Each column's type, its name in delta-rs's SQL, and four values. */
const COLUMNS = {
  tiny: ["TINYINT", "TINYINT", ["-128", "127", "0", "1"]],
  small: ["SMALLINT", "SMALLINT", ["-32768", "32767", "0", "1"]],
  big: ["BIGINT", "BIGINT", ["9007199254740993", "-9223372036854775807", "9223372036854775807", "0"]],
  text: ["STRING", "VARCHAR", [`${LONG}😀`, `${LONG}\u007f!`, `${LONG}a`, "\uffee"]],
  digit: ["DECIMAL(1,0)", "DECIMAL(1,0)", ["-9", "9", "0", "1"]],
  price: ["DECIMAL(9,2)", "DECIMAL(9,2)", ["-9999999.99", "0.01", "0.00", "9999999.99"]],
  money: ["DECIMAL(38,3)", "DECIMAL(38,3)", ["12345678901234567890123456.789", "-0.001", "0.001", "-4294967.296"]],
  single: ["FLOAT", "FLOAT", [0.1, "NaN", "-Infinity", 3.4e38]],
  wide: ["DOUBLE", "DOUBLE", [-1.5, 0.1, "NaN", "Infinity"]],
  moment: [
    "TIMESTAMP",
    "TIMESTAMP",
    ["2024-01-01 00:00:00.000999", "1969-12-31 23:59:59.999999", "2200-01-01 00:00:00", "1900-01-01 00:00:00"],
  ],
  day: ["DATE", "DATE", ["0001-01-01", "1582-10-10", "9999-12-31", "2024-02-29"]],
} as const;
const ENTRIES = Object.entries(COLUMNS);
const IDS = [0, 1, 2, 3];

test.each([
  ["plain names", {}],
  ["names that are mapped by id", { "delta.columnMapping.mode": "id", "delta.parquet.compression.codec": "zstd" }],
])("no filter of Spark's or delta-rs's loses a row, with %s", async (_, properties) => {
  const columns = { id: "INT", ...Object.fromEntries(ENTRIES.map(([name, [type]]) => [name, type])) };
  const subject = pipeline({ format: "json", table: { columns, properties } });
  const rowOf = (id: number) => ({ id, ...Object.fromEntries(ENTRIES.map(([name, column]) => [name, column[2][id]])) });
  for (const batch of [[rowOf(0), rowOf(1), { id: 2 }], [rowOf(2), { id: 4 }], [rowOf(3)]]) {
    expect((await subject.feed(batch)).bad).toEqual([]);
  }
  for (const { path } of (await subject.snapshot()).files) {
    expect(await readFile(join(subject.location, path), "latin1")).toContain("parquet-rs");
  }

  const queryOf = (table: string, dialect: 0 | 1, id: number) => {
    const tests = ENTRIES.map(([name, column]) => {
      const value = `CAST('${column[2][id]}' AS ${column[dialect]})`;
      return `${name} >= ${value} AND ${name} <= ${value}`;
    });
    return `SELECT id FROM ${table} WHERE ${tests.join(" AND ")}`;
  };
  const nulls = (table: string) =>
    `SELECT id FROM ${table} WHERE ${ENTRIES.map(([name]) => `${name} IS NULL`).join(" AND ")}`;
  const expected = [...IDS, 4].map((id) => [{ id }]);

  const spark = await sharedSpark();
  const inSpark = `delta.\`${subject.location}\``;
  const found = [];
  for (const query of [...IDS.map((id) => queryOf(inSpark, 0, id)), nulls(inSpark)])
    found.push(await spark.rows(query));
  expect(found, "Spark").toEqual(expected);
  const queries = [...IDS.map((id) => queryOf("t", 1, id)), nulls("t")];
  const script = "result = [query(deltalake.DeltaTable(path), sql) for sql in queries]";
  expect(await runDeltaRs(script, { path: subject.location, queries }), "delta-rs").toEqual(expected);
});
