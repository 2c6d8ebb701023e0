import { expect, test } from "vitest";
import { quotePath } from "../../src/engine/sql-text.js";
import { optimize } from "../../src/statements/optimize.js";
import { warehouses } from "../statements/warehouse.js";

const open = warehouses();

const GRID = `INSERT INTO t SELECT id, id * 7919 % 128, md5(CAST(id * 31 % 127 AS STRING)) FROM range(16000)`;
const SMALL_FILES = "TBLPROPERTIES ('delta.targetFileSize' = '4kb')";

test.each([
  [
    "ZORDER BY",
    `CREATE TABLE t (id BIGINT, x BIGINT, y STRING) ${SMALL_FILES}; ${GRID}`,
    "OPTIMIZE t ZORDER BY (X, y)",
  ],
  [
    "clustering",
    `CREATE TABLE t (id BIGINT, x BIGINT, y STRING) CLUSTER BY (x, y) ${SMALL_FILES}; ${GRID}`,
    "OPTIMIZE t",
  ],
])(
  "after %s a filter on either column skips most files, and a second run does nothing",
  async (_, setup, statement) => {
    const lake = await open(setup);
    const filters = ["x = 20", "x = 100", "y = md5('3')", "y = md5('99')"].map(
      (filter) => `SELECT sum(id) FROM t WHERE ${filter}`,
    );
    const shareRead = async (query) => (await lake.filesRead(query)) / (await lake.snapshot()).files.length;
    const sums = () => Promise.all(filters.map((query) => lake.sql(query)));
    const before = await sums();
    expect(await shareRead(filters[0])).toBe(1);

    await lake.sql(statement);
    const { files, version } = await lake.snapshot();
    expect(files.length).toBeGreaterThan(10);
    for (const query of filters) expect(await shareRead(query)).toBeLessThan(0.5);
    expect(await sums()).toEqual(before);
    await lake.sql(statement);
    expect((await lake.snapshot()).version).toBe(version);
  },
);

const PARTITIONED = `CREATE TABLE t (id INT, day DATE) PARTITIONED BY (day);
  INSERT INTO t VALUES (1, DATE '2023-01-01'), (2, DATE '2024-01-01'), (3, NULL);
  INSERT INTO t VALUES (4, DATE '2023-01-01'), (5, DATE '2024-01-01'), (6, NULL)`;

test("WHERE chooses partitions by any expression, and the history has Delta's figures", async () => {
  const lake = await open(PARTITIONED);
  await lake.sql("OPTIMIZE t WHERE year(day) = 2024");
  const { files } = await lake.snapshot();
  const [merged, ...others] = files.filter(({ partitionValues }) => partitionValues.day === "2024-01-01");
  expect([others, files.length]).toEqual([[], 5]);
  expect(await lake.lastCommit()).toMatchObject({
    operation: "OPTIMIZE",
    operationParameters: { predicate: '["year(day) = 2024"]' },
    operationMetrics: { numAddedFiles: "1", numRemovedFiles: "2", p50FileSize: String(merged.size) },
  });
});

test("progress is told up to the last row", async () => {
  const lake = await open(PARTITIONED);
  const told = [];
  const metrics = await optimize(lake.runtime, await lake.table(), { onProgress: (progress) => told.push(progress) });
  expect(told).toEqual([2, 4, 6].map((doneRows) => ({ doneRows, totalRows: 6 })));
  expect(metrics).toEqual({ numFilesAdded: 3, numFilesRemoved: 6 });
});

test("what cannot be done is refused with Delta's error class", async () => {
  const lake = await open(`${PARTITIONED}; ALTER TABLE t SET TBLPROPERTIES ('delta.dataSkippingNumIndexedCols' = '0');
    CREATE TABLE clustered (id INT) CLUSTER BY (id)`);
  for (const [statement, errorClass] of [
    ["t WHERE id = 1", "DELTA_NON_PARTITION_COLUMN_REFERENCE"],
    ["t ZORDER BY (day)", "DELTA_ZORDERING_ON_PARTITION_COLUMN"],
    ["t ZORDER BY (nonesuch)", "DELTA_ZORDERING_COLUMN_DOES_NOT_EXIST"],
    ["t ZORDER BY (id)", "DELTA_ZORDERING_ON_COLUMN_WITHOUT_STATS"],
    ["t FULL", "DELTA_OPTIMIZE_FULL_NOT_SUPPORTED"],
    ["clustered ZORDER BY (id)", "DELTA_CLUSTERING_WITH_ZORDER_BY"],
    ["clustered WHERE id = 1", "DELTA_CLUSTERING_WITH_PARTITION_PREDICATE"],
  ]) {
    await lake.refuses(`OPTIMIZE ${statement}`, errorClass);
  }
});

test("PURGE rewrites the files that hold a deleted row or a dropped column, and no other", async () => {
  const lake = await open(`CREATE TABLE t (id INT, secret STRING) TBLPROPERTIES ('delta.columnMapping.mode' = 'name');
    INSERT INTO t VALUES (1, 'hush'); ALTER TABLE t DROP COLUMN secret;
    INSERT INTO t VALUES (2), (3); INSERT INTO t VALUES (4); DELETE FROM t WHERE id = 3;
    REORG TABLE t APPLY (PURGE)`);
  expect(await lake.lastCommit()).toMatchObject({ operation: "REORG", operationMetrics: { numRemovedFiles: "2" } });
  const paths = (await lake.snapshot()).files.map(({ path }) => quotePath(`${lake.folder}/t/${path}`));
  const stored = await lake.runtime.engine.withSession((session) =>
    session.rows(`FROM read_parquet([${paths}], union_by_name = true) ORDER BY 1`),
  );
  expect(stored.map(Object.values)).toEqual([[1], [2], [4]]);
});
