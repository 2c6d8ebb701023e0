/** What a table must remember of its columns, however batches are cut and runs end. */
import { describe, expect, test } from "vitest";
import { connectStruct } from "../formats/decoding.js";
import { runSql } from "../support/advice.js";
import { testProject } from "../support/project.js";

const NINE = { Time: 32_400_000, MicroTime: 32_400_000_000, NanoTime: 32_400_000_000_000 };
const opens = (name: string, id: number) =>
  JSON.stringify({
    schema: connectStruct({
      id: "int32",
      at: connectStruct({ v: { type: "int64", name: `io.debezium.time.${name}` } }),
    }),
    payload: { id, at: { v: NINE[name] } },
  });

describe.each(["one run", "a run a record"])("in %s", (cut) => {
  async function rowsAfter(records, settings = {}, setup = "") {
    const project = await testProject({ format: "json", ...settings });
    await runSql(project, setup);
    for (const part of cut === "one run" ? [records] : records.map((record) => [record])) {
      await project.feed(part);
      expect((await project.runOnce()).error()).toBeUndefined();
    }
    return project.rows();
  }

  test.each([[["Time", "NanoTime"]], [["MicroTime", "Time", "NanoTime"]]])(
    "a column keeps the unit of its first time, from %j",
    async (names) => {
      expect((await rowsAfter(names.map(opens))).map((row) => Number(row.at.v))).toEqual(
        names.map(() => NINE[names[0]]),
      );
    },
  );

  test("stored times that are too large for the record's unit keep theirs", async () => {
    const schema = connectStruct({ id: "int32", v: { type: "int32", name: "io.debezium.time.Time" } });
    const record = JSON.stringify({ schema, payload: { id: 2, v: NINE.Time } });
    const rows = await rowsAfter([record], {}, `CREATE TABLE t AS SELECT 1 AS id, ${NINE.MicroTime} AS v`);
    expect(rows.map((row) => row.v)).toEqual([NINE.MicroTime, NINE.MicroTime]);
  });

  test("a name in `rename` stops matching another case once a record has both", async () => {
    const records = ['{"id":1,"label":"a","Label":"b"}', '{"id":2,"label":"c"}'];
    expect(await rowsAfter(records, { apply: { keys: ["id"], rename: { Label: "other" } } })).toEqual([
      { id: 1, label: "a", other: "b" },
      { id: 2, label: "c", other: null },
    ]);
  });
});
