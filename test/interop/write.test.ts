import { stat } from "node:fs/promises";
import { expect, test } from "vitest";
import * as types from "../../src/model/data-type.js";
import { commit } from "../../src/write/commit.js";
import { compact } from "../../src/write/compaction.js";
import { readWithDeltaRs, runDeltaRs } from "../support/delta-rs.js";
import { testRuntime } from "../support/runtime.js";
import { TestTable, WRITE } from "../write/tables.js";

const { arrayOf, decimal, field, LONG, mapOf, STRING, structOf, TIMESTAMP } = types;

test("INT96 timestamps, older list names and other codecs are read", async () => {
  const t = await TestTable.create(await testRuntime(), {
    schema: [field("at", TIMESTAMP), field("list", arrayOf(structOf([field("at", TIMESTAMP)])))],
  });
  const codecs = ["zstd", "gzip", "lz4"];
  await runDeltaRs(
    `import datetime, pyarrow.parquet
for codec, at in zip(codecs, [datetime.datetime(1, 1, 1), datetime.datetime(1969, 12, 31, 23, 59, 59, 1), datetime.datetime.max]):
    pyarrow.parquet.write_table(pyarrow.table({"at": [at], "list": [[{"at": at}]]}), f"{folder}/{codec}.parquet",
        compression=codec, use_deprecated_int96_timestamps=True, use_compliant_nested_type=False, data_page_version="2.0")
result = None`,
    { folder: t.table.location, codecs },
  );
  for (const path of codecs.map((codec) => `${codec}.parquet`)) {
    const { size } = await stat(`${t.table.location}/${path}`);
    await commit(t.table, await t.latest(), {
      ...WRITE,
      actions: [{ add: { path, size, partitionValues: {}, modificationTime: 0, dataChange: true } }],
    });
  }
  expect(
    await t.query((scan) => `SELECT c0::VARCHAR AS top, c1[1]."at"::VARCHAR AS nested FROM (${scan}) ORDER BY c0`),
  ).toEqual(
    ["0001-01-01 00:00:00", "1969-12-31 23:59:59.000001", "9999-12-31 23:59:59.999999"].map((at) => ({
      top: at,
      nested: at,
    })),
  );
});

test("delta-rs reads a mapped, partitioned table whose compacted file carries a deletion vector", async () => {
  const schema = [
    field("id", LONG),
    field("a part", STRING),
    field("price", decimal(20, 2)),
    field("seen", mapOf(STRING, structOf([field("at", TIMESTAMP)]))),
  ];
  const t = await TestTable.create(await testRuntime(), { schema, partitionBy: ["a part"], mapNamesIfNeeded: true });
  for (const from of [0, 2]) {
    await t.insert(
      `SELECT i AS c0, 'a/b 5%' AS c1, i + 0.25 AS c2, MAP {'k': {"at": TIMESTAMP '2024-01-01 00:00:00.000001'}} AS c3 FROM range(${from}, ${from + 2}) t(i)`,
    );
  }
  const read = await t.latest();
  const options = { onProgress: () => (t.table.exclusive = (work) => t.delete("c0 = 1").then(work)) };
  const { added } = await compact(t.runtime, t.table, read, [read.files], options);
  expect(added.map(({ deletionVector }) => deletionVector.cardinality)).toEqual([1]);
  expect(
    await readWithDeltaRs(t.table.location, undefined, { sql: "select * from t where price < 3 order by id" }),
  ).toEqual(
    [0, 2].map((id) => ({
      id,
      "a part": "a/b 5%",
      price: `${id}.25`,
      seen: { k: { at: "2024-01-01T00:00:00.000001" } },
    })),
  );
});
