import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { allFields } from "../../src/delta/schema.js";
import { readFooters } from "../../src/engine/footers.js";
import { testRuntime } from "../support/runtime.js";
import { Warehouse, warehouses } from "./warehouse.js";

const warehouse = warehouses();

const MASKED = `CREATE TABLE t (id INT, part INT) PARTITIONED BY (part);
  INSERT INTO t SELECT id, id % 2 FROM range(6); DELETE FROM t WHERE id = 2`;
const LEFT = [0, 1, 3, 4, 5].map((id) => [id, id % 2]);
const WIDENING = "ALTER TABLE t SET TBLPROPERTIES ('delta.enableTypeWidening' = 'true')";
const DAY_MS = 86_400_000;

async function logged(lake: Warehouse, ending: string) {
  const names = await readdir(join(lake.folder, "t/_delta_log"));
  return names.filter((name) => name.endsWith(ending)).map((name) => Number.parseInt(name, 10));
}

/** Runs a rival's statement just before the first commit of this operation. */
async function before(lake: Warehouse, operation: string, rival: string) {
  const { log } = await lake.table();
  const { tryCommit } = log;
  log.tryCommit = async (read, actions) => {
    if (actions[0].commitInfo.operation === operation) {
      log.tryCommit = tryCommit;
      const runtime = await testRuntime();
      await new Warehouse(runtime, lake.folder).sql(rival);
    }
    return tryCommit.call(log, read, actions);
  };
}

describe("DROP FEATURE", () => {
  test("deletionVectors rewrites the masked files only, and hides the old commits behind checkpoints", async () => {
    const lake = await warehouse(MASKED);
    const untouched = (await lake.snapshot()).files.filter((file) => !file.deletionVector);
    await lake.sql("ALTER TABLE t DROP FEATURE deletionVectors");
    const { version, definition, files } = await lake.snapshot();
    expect(definition.protocol).toEqual({
      minReaderVersion: 1,
      minWriterVersion: 7,
      writerFeatures: ["checkpointProtection"],
    });
    expect(definition.properties).toEqual({ "delta.requireCheckpointProtectionBeforeVersion": String(version) });
    expect(files).toEqual([...untouched, expect.not.objectContaining({ deletionVector: expect.anything() })]);
    expect(await logged(lake, ".checkpoint.parquet")).toEqual([3, 2, 1, 0].map((back) => version - back));
    expect(await lake.rows()).toEqual(LEFT);
    expect(await lake.rows("t VERSION AS OF 2")).toEqual(LEFT);

    await lake.sql("DELETE FROM t WHERE id = 1");
    expect((await lake.snapshot()).files.some((file) => file.deletionVector)).toBe(false);
  });

  test.each(["none", "name", "id"])("typeWidening rewrites the narrow files only, with mapping %s", async (mode) => {
    const lake = await warehouse(`
      CREATE TABLE t (id INT, items ARRAY<STRUCT<n: SMALLINT>>, price DECIMAL(4,1)) PARTITIONED BY (price)
        TBLPROPERTIES ('delta.columnMapping.mode' = '${mode}');
      INSERT INTO t VALUES (1, array(struct(5)), 1.5); ${WIDENING};
      ALTER TABLE t ALTER COLUMN items.element.n TYPE BIGINT; INSERT INTO t VALUES (2, array(struct(5000000000)), 2.5);
      ALTER TABLE t ALTER COLUMN price TYPE DECIMAL(6,2); INSERT INTO t VALUES (3, NULL, 3.25)`);
    const [rows, old] = [await lake.rows(), await lake.snapshot()];
    await lake.sql("ALTER TABLE t DROP FEATURE typeWidening");
    const { definition, files } = await lake.snapshot();
    expect(definition.protocol.readerFeatures).not.toContain("typeWidening");
    expect(allFields(definition.schema).filter(({ metadata }) => "delta.typeChanges" in metadata)).toEqual([]);
    expect(files.filter((file) => old.files.includes(file))).toEqual(old.files.slice(2));
    expect(files.flatMap((file) => Object.values(file.partitionValues)).sort()).toEqual(["1.50", "2.50", "3.25"]);
    const paths = files.map(({ path }) => join(lake.folder, "t", path));
    const footers = await lake.runtime.engine.withSession((session) => readFooters(session, paths));
    expect([...footers.values()].map(({ nodes }) => nodes.at(-1).type)).toEqual(["BIGINT", "BIGINT", "BIGINT"]);
    expect(await lake.rows()).toEqual(rows);
  });

  test("it lets a writer in between, and protects the log up to its own version", async () => {
    const lake = await warehouse(MASKED);
    await before(lake, "DROP FEATURE", "DELETE FROM t WHERE id = 5");
    await lake.sql("ALTER TABLE t DROP FEATURE deletionVectors");
    const { version, definition } = await lake.snapshot();
    expect(definition.properties["delta.requireCheckpointProtectionBeforeVersion"]).toBe(String(version));
    expect(await lake.rows()).toEqual(LEFT.slice(0, -1));
  });

  test.each([
    ["deletionVectors", "RESTORE t TO VERSION AS OF 3"],
    ["deletionVectors", "ALTER TABLE t SET TBLPROPERTIES ('delta.enableDeletionVectors' = 'true')"],
    ["typeWidening", `${WIDENING}; ALTER TABLE t ALTER COLUMN id TYPE BIGINT; ${WIDENING.replace("true", "false")}`],
  ])("%s stays if another writer uses it meanwhile, until the next try: %s", async (feature, rival) => {
    const lake =
      await warehouse(`${MASKED}; ALTER TABLE t SET TBLPROPERTIES ('delta.feature.typeWidening' = 'supported',
      'delta.enableDeletionVectors' = 'false')`);
    await before(lake, "DROP FEATURE", rival);
    const statement = `ALTER TABLE t DROP FEATURE ${feature}`;
    await expect(lake.sql(statement)).rejects.toThrow("DELTA_FEATURE_DROP_CONFLICT_REVALIDATION_FAIL");
    expect((await lake.snapshot()).definition.protocol.readerFeatures).toContain(feature);
    await lake.sql(statement);
    expect((await lake.snapshot()).definition.protocol.readerFeatures).not.toContain(feature);
    expect(await lake.rows()).toEqual(LEFT);
  });

  test("RESTORE to a version with vectors brings the feature back, even one where they were switched off", async () => {
    const lake = await warehouse(`${MASKED}; ALTER TABLE t DROP FEATURE deletionVectors; RESTORE t TO VERSION AS OF 3`);
    expect((await lake.snapshot()).definition.protocol.readerFeatures).toEqual(["deletionVectors"]);
    expect(await lake.rows()).toEqual(LEFT);
  });

  test("the protected log expires all at once or not at all, and its checkpoints last", async () => {
    const lake = await warehouse(`${MASKED}; ALTER TABLE t DROP FEATURE deletionVectors`);
    const { log, store } = await lake.table();
    const latest = await lake.snapshot();
    const later = Date.now() + 31 * DAY_MS;
    expect(await log.expire({ ...latest, version: latest.version - 1 }, later)).toBe(0);

    const removed = [];
    const { remove } = store;
    store.remove = (paths) => {
      removed.push(new Set(paths.map((path) => path.split(".").at(-1))));
      return remove.call(store, paths);
    };
    await log.expire(latest, later);
    expect(removed).toEqual([new Set(["json"]), new Set(["parquet"])]);
    expect([await logged(lake, ".json"), await logged(lake, ".parquet")]).toEqual([[latest.version], [latest.version]]);
  });

  test.each([
    ["typeWidening", "DELTA_FEATURE_DROP_FEATURE_NOT_PRESENT"],
    ["deletionVector", "DELTA_FEATURE_DROP_UNSUPPORTED_CLIENT_FEATURE"],
    ["timestampNtz", "DELTA_FEATURE_DROP_NONREMOVABLE_FEATURE"],
  ])("%s is refused", async (feature, errorClass) => {
    const lake = await warehouse("CREATE TABLE t (at TIMESTAMP_NTZ)");
    await lake.refuses(`ALTER TABLE t DROP FEATURE ${feature}`, errorClass);
  });
});
