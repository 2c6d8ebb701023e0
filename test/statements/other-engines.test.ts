import { appendFile, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { warehouses } from "./warehouse.js";

const warehouse = warehouses();

test.each([
  ["zstd", "ZSTD"],
  ["GZIP", "GZIP"],
  ["lz4", "LZ4_RAW"],
  ["none", "UNCOMPRESSED"],
])("with the codec %s, data, change files and checkpoints are %s", async (codec, stored) => {
  const lake = await warehouse(`CREATE TABLE t (id INT) TBLPROPERTIES ('delta.parquet.compression.codec' = '${codec}',
    'delta.enableChangeDataFeed' = 'true'); INSERT INTO t VALUES (1), (2); UPDATE t SET id = 3 WHERE id = 1; OPTIMIZE t`);
  await (await lake.table()).log.checkpoint(await lake.snapshot());
  const found = await lake.runtime.engine.withSession((session) =>
    session.rows(`SELECT list(DISTINCT compression) AS codecs, count(DISTINCT parse_dirpath(file_name))::INT AS folders
      FROM parquet_metadata('${lake.folder}/t/**/*.parquet')`),
  );
  expect(found).toEqual([{ codecs: [stored], folders: 3 }]);
  expect(await lake.rows()).toEqual([[2], [3]]);
});

test("a checkpoint takes away Hadoop's checksum of the hint that it replaces", async () => {
  const lake = await warehouse("CREATE TABLE t AS SELECT 1 AS id");
  const log = join(lake.folder, "t/_delta_log");
  await writeFile(join(log, "._last_checkpoint.crc"), "crc");
  await (await lake.table()).log.checkpoint(await lake.snapshot());
  expect((await readdir(log)).filter((name) => name.includes("_last"))).toEqual(["_last_checkpoint"]);
});

test("variantShredding is no obstacle until a column is a variant", async () => {
  const lake = await warehouse("CREATE TABLE t AS SELECT 1 AS id");
  const commit = (version, action) =>
    appendFile(join(lake.folder, "t/_delta_log", `${String(version).padStart(20, "0")}.json`), JSON.stringify(action));
  const features = ["deletionVectors", "variantType", "variantShredding"];
  await commit(1, {
    protocol: { minReaderVersion: 3, minWriterVersion: 7, readerFeatures: features, writerFeatures: features },
  });
  await lake.sql("INSERT INTO t VALUES (2)");
  expect(await lake.rows()).toEqual([[1], [2]]);

  const { metadata } = (await lake.snapshot()).definition;
  await commit(3, { metaData: { ...metadata, schemaString: metadata.schemaString.replace("integer", "variant") } });
  await expect(lake.rows()).rejects.toThrow("variantShredding");
});

test("a reader feature that an existing table gains is reported once, with a way back that works", async () => {
  const lake = await warehouse("CREATE TABLE t AS SELECT 1 AS id");
  const warn = vi.spyOn((await lake.table()).logger, "warn");
  onTestFinished(() => warn.mockRestore());
  await lake.sql(`ALTER TABLE t SET TBLPROPERTIES ('delta.enableTypeWidening' = 'true', 'delta.appendOnly' = 'true');
    ALTER TABLE t ALTER COLUMN id TYPE BIGINT`);
  const warnings = warn.mock.calls.map(([, message]) => message);
  expect(warnings).toEqual([expect.stringMatching(/typeWidening, which shuts out delta-rs.*table\.portable/)]);
  await lake.sql(warnings[0].split("run: ")[1]);
  expect((await lake.snapshot()).definition.protocol.readerFeatures).toEqual(["deletionVectors"]);
});
