import { expect, test } from "vitest";
import { compact } from "../../src/write/compaction.js";
import { readWithDeltaRs } from "../support/delta-rs.js";
import { testRuntime } from "../support/runtime.js";
import { sharedSpark } from "../support/spark.js";
import { TestTable } from "../write/tables.js";

test("Spark and delta-rs read a file that compaction joined from parts, and skip no row that a filter wants", async () => {
  const t = await TestTable.create(await testRuntime({ memoryBytes: 128 * 1024 ** 2 }));
  for (const part of [0, 1])
    await t.insert(`SELECT i AS c0, md5(i::VARCHAR) AS c1 FROM range(${part}, 300000, 2) t(i)`);
  const read = await t.latest();
  await compact(t.runtime, t.table, read, [read.files], { sortBy: [0] });
  await t.delete("c0 % 1000 = 7");

  const sql = "SELECT count(*) AS n, sum(id) AS total, max(tag) AS top FROM {t} WHERE id BETWEEN 90000 AND 290000";
  const [{ n, total, top }] = await t.query((scan) =>
    sql.replace("{t}", `(SELECT c0 AS id, c1 AS tag FROM (${scan}))`),
  );
  const expected = [{ n: 199_801, total: Number(total), top }];
  expect(Number(n)).toBe(199_801);
  expect(await (await sharedSpark()).rows(sql.replace("{t}", `delta.\`${t.table.location}\``))).toEqual(expected);
  expect(await readWithDeltaRs(t.table.location, undefined, { sql: sql.replace("{t}", "t") })).toEqual(expected);
});
