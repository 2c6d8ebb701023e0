/** Dead letters and offsets rest on the text of a Delta source's rows, though the rows travel typed. */

import { cpSync, readFileSync, rmSync, utimesSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { columnName } from "../../src/engine/relation.js";
import { scanTable } from "../../src/engine/scan.js";
import * as types from "../../src/model/data-type.js";
import { recordOf, valueOfRecord } from "../../src/model/record.js";
import { objectSql } from "../../src/sources/delta/envelope.js";
import { decoderFor, EMPTY_SHAPE, plain } from "../formats/decoding.js";
import { ROOT } from "../support/cli.js";
import { bronzeProject, EVERY_TYPE } from "./bronze.js";

describe("what release 0.1.0 left in the middle of a commit", () => {
  const STORED = join(ROOT, "test/fixtures/delta-source");
  const [pipeline] = JSON.parse(readFileSync(join(STORED, "config.json"), "utf8")).pipelines;
  const MENDED = { apply: { mode: "append", exceptColumns: ["size"] }, table: { path: "t" } };
  const idsIn = async (project) => (await project.rows()).map(({ id }) => id).sort((a, b) => a - b);
  const twice = Array.from({ length: 24 }, (_, index) => (index >> 1) + 1);

  async function upgraded() {
    const project = await bronzeProject("SELECT 1", pipeline);
    for (const table of ["bronze", "t", "dead"])
      cpSync(join(STORED, table), join(project.folder, table), { recursive: true });
    return project;
  }

  test("is resumed at the next row, and its dead letter is replayed", async () => {
    const project = await upgraded();
    await project.configure(MENDED);
    expect((await project.runOnce()).error()).toBeUndefined();
    expect(await idsIn(project)).toEqual(twice.toSpliced(twice.indexOf(10), 1));
    expect((await project.cli("replay")).stdout).toContain("1 replayed");
    expect(await idsIn(project)).toEqual(twice);
  });

  test("has the letter that the same row makes now", async () => {
    const project = await upgraded();
    const letters = async () =>
      (await project.rows("dead")).map(({ id, position, value }) => `${id} ${position} ${Buffer.from(value)}`);
    const stored = await letters();
    // A commit's time, which the text holds, is that of its file.
    const committed = 1_798_224_843.6402;
    utimesSync(join(project.folder, "bronze/_delta_log/00000000000000000002.json"), committed, committed);
    rmSync(join(project.folder, "dead"), { recursive: true });
    await project.configure({ errors: { deadLetter: "dead" } });
    rmSync(join(project.folder, "t/_delta_log/00000000000000000001.json"));
    expect((await project.runOnce()).error()).toBeUndefined();
    expect(await letters()).toHaveLength(2);
    expect(await letters()).toEqual(expect.arrayContaining(stored));
  });
});

test("a row's text is the one that the engine sorts a change feed by", async () => {
  const hex = (bytes) => `X'${Buffer.from(bytes).toString("hex")}'`;
  const double = fc.oneof(
    fc.double(),
    fc.integer({ min: -30, max: 30 }).map((power) => Number(`1e${power}`)),
    fc.float(),
  );
  const micros = fc.bigInt(-70_000_000_000_000_000n, 300_000_000_000_000_000n);
  const row = fc.tuple(
    fc.integer({ min: -5, max: 120 }),
    double.map((value) => `CAST('${Object.is(value, -0) ? "-0.0" : value}' AS DOUBLE)`),
    fc
      .string({
        unit: fc.oneof(
          fc.string({ unit: "binary", maxLength: 1 }),
          fc.string({ unit: "binary-ascii", maxLength: 2 }),
          fc.constant("\\u001f"),
        ),
      })
      .map((text) => `CAST(${hex(text)} AS STRING)`),
    fc.uint8Array().map(hex),
    fc.bigInt(1n - 10n ** 38n, 10n ** 38n - 1n).map((unscaled) => `CAST('${unscaled}e-38' AS DECIMAL(38,38))`),
    micros.map((value) => `timestamp_micros(${value}L)`),
  );
  const rows = fc.sample(row, { seed: 4, numRuns: 300 }).map((values) => `(${values}, 0)`);
  const project = await bronzeProject(
    `
    CREATE TABLE bronze (k INT, d DOUBLE, s STRING, raw BINARY, part DECIMAL(38,38), at TIMESTAMP, v INT)
    TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true'); INSERT INTO bronze VALUES ${rows}`,
    { apply: { mode: "append" } },
  );
  const reader = await project.reader();
  await reader.once();
  await project.run("UPDATE bronze SET v = 1");
  const delivered = (await reader.once()).map((text) => text.slice(text.indexOf('"op":"u","after":') + 17, -2));

  const table = await project.runtime.table(join(project.folder, "bronze"));
  const { definition, files } = await table.refresh();
  const printed = await project.runtime.engine.withSession(async (session) => {
    const { sql, schema } = await scanTable(session, table.view(definition), files);
    const text = objectSql(schema.map((column, index) => [column, columnName(index)]));
    return session.rows<{ text: string }>(`SELECT ${text} AS text FROM (${sql}) ORDER BY 1`);
  });
  expect(delivered).toHaveLength(300);
  expect(delivered).toEqual(printed.map(({ text }) => text));
});

test("a typed row decodes as its text does, whatever type a column is declared or known to have", async () => {
  const project = await bronzeProject(`${EVERY_TYPE};
    INSERT INTO bronze (id, i32, f, d, wide, s, raw, at, local, day) VALUES
      (4, 7, 2, 0.5, 1234567.1234567891, '12', X'01', TIMESTAMP '2031-05-06', TIMESTAMP_NTZ '2031-05-06', DATE '2031-05-06'),
      (5, 0, 0, 0, 3, repeat('long', 50000), NULL, NULL, NULL, NULL)`);
  const reader = await project.reader();
  await reader.once();
  const typed = reader.records;
  const asText = typed.map((record) => recordOf(record.lane, record.offset, null, valueOfRecord(record)));
  const { BYTE, LONG, FLOAT, DOUBLE, STRING, BINARY, BOOLEAN, DATE, TIMESTAMP, TIMESTAMP_NTZ, decimal } = types;
  const outcome = async (records, settings, columns) => {
    const decoded = await decoderFor({ format: "debezium", ...settings }).decode(
      records,
      { ...EMPTY_SHAPE, columns },
      {},
    );
    const { changes, shape, bad, retype } = plain(decoded);
    return { changes, shape, bad, retype };
  };
  expect((await outcome(typed, { rename: { s: "text" } }, [])).changes.map(({ row }) => row.text?.length)).toContain(
    200_000,
  );
  for (const { name } of typed[0].block.rowType.fields) {
    for (const type of [
      BYTE,
      LONG,
      FLOAT,
      DOUBLE,
      decimal(30, 10),
      STRING,
      BINARY,
      BOOLEAN,
      DATE,
      TIMESTAMP,
      TIMESTAMP_NTZ,
    ]) {
      // NaN is a string in JSON, and would pass for one.
      if (type === STRING && (name === "f" || name === "d")) continue;
      for (const [settings, known] of [
        [{ columns: { [name]: type } }, []],
        [{}, [types.field(name, type)]],
      ]) {
        expect(await outcome(typed, settings, known), `${name} ${type.kind}`).toEqual(
          await outcome(asText, settings, known),
        );
      }
    }
  }
});

test("only a rejected row is printed", async () => {
  const project = await bronzeProject("CREATE TABLE bronze (id INT); INSERT INTO bronze VALUES (1), (300), (2)", {
    table: { path: "{table}_copy", columns: { id: "TINYINT" } },
    errors: { deadLetter: "dead" },
  });
  const reader = await project.reader();
  await reader.once();
  const textAt = vi.spyOn(Object.getPrototypeOf(reader.records[0].block), "textAt");
  await project.runOnce();
  const printed = new Set(textAt.mock.calls.map(([index]) => index));
  textAt.mockRestore();
  expect(await project.rows("bronze_copy")).toEqual([{ id: 1 }, { id: 2 }]);
  expect([...printed]).toEqual([1]);
});
