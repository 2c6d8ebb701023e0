import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { tableFromArrays } from "apache-arrow";
import { describe, expect, onTestFinished, test } from "vitest";
import { captureWrite } from "../../src/library/batch-write.js";
import { DeltaTable } from "../../src/library/delta-table.js";
import type { MergeBuilder } from "../../src/library/merge-builder.js";
import { leaseRuntime } from "../../src/library/shared-runtime.js";
import { commit } from "../../src/write/commit.js";
import { type Warehouse, warehouses } from "../statements/warehouse.js";

const warehouse = warehouses();

const STORED = "AS VALUES (1, 10), (2, 20), (3, 30) AS v(id, qty);";
const BATCH = tableFromArrays({ id: Int32Array.of(2, 3, 4), qty: Int32Array.of(21, 0, 40), note: ["b", "c", "d"] });
const BATCH_SQL = "VALUES (2, 21, 'b'), (3, 0, 'c'), (4, 40, 'd') AS s(id, qty, note)";

async function opened(lake: Warehouse, name = "t") {
  const table = await DeltaTable.open(join(lake.folder, name), lake.runtime.settings);
  onTestFinished(() => table.close());
  return table;
}

type Build = (merge: MergeBuilder) => { execute(): Promise<unknown> };

test.each<[string, Build]>([
  [
    "WHEN MATCHED AND s.qty > 0 THEN UPDATE SET qty = t.qty + s.qty",
    (merge) => merge.whenMatchedUpdate({ condition: "s.qty > 0", set: { qty: "t.qty + s.qty" } }),
  ],
  ["WHEN MATCHED THEN UPDATE SET *", (merge) => merge.whenMatchedUpdateAll()],
  [
    "WHEN MATCHED AND s.qty = 0 THEN DELETE WHEN MATCHED THEN UPDATE SET *",
    (merge) => merge.whenMatchedDelete({ condition: "s.qty = 0" }).whenMatchedUpdateAll(),
  ],
  [
    "WHEN NOT MATCHED THEN INSERT (id, qty) VALUES (s.id, -1)",
    (merge) => merge.whenNotMatchedInsert({ values: { id: "s.id", qty: "-1" } }),
  ],
  ["WHEN NOT MATCHED THEN INSERT * EXCEPT (qty)", (merge) => merge.whenNotMatchedInsertAll({ except: ["qty"] })],
  [
    "WHEN NOT MATCHED BY SOURCE THEN UPDATE SET t.qty = 0",
    (merge) => merge.whenNotMatchedBySourceUpdate({ set: { "t.qty": "0" } }),
  ],
  ["WHEN NOT MATCHED BY SOURCE THEN DELETE", (merge) => merge.whenNotMatchedBySourceDelete()],
])("the builder does what %s does", async (clauses, build) => {
  const lake = await warehouse(
    `CREATE TABLE t ${STORED} CREATE TABLE u ${STORED} MERGE INTO u t USING ${BATCH_SQL} ON t.id = s.id ${clauses}`,
  );
  await build((await opened(lake)).merge(BATCH, "t.id = s.id", { targetAlias: "t", sourceAlias: "s" })).execute();
  expect(await lake.rows("t")).toEqual(await lake.rows("u"));
  expect((await lake.lastCommit("t")).operationParameters).toEqual((await lake.lastCommit("u")).operationParameters);
});

test("withSchemaEvolution adds columns, and a builder can be used again", async () => {
  const lake = await warehouse(`CREATE TABLE t ${STORED}`);
  const upsert = (await opened(lake))
    .merge(BATCH, "target.id = source.id")
    .whenMatchedUpdateAll()
    .whenNotMatchedInsertAll();
  const evolving = upsert.withSchemaEvolution();
  expect(await upsert.execute()).toEqual({ status: "committed", version: 1, inserted: 1, updated: 2, deleted: 0 });
  expect(await lake.columns()).toBe("id INT, qty INT");
  await evolving.execute();
  expect(await lake.rows()).toContainEqual([4, 40, "d"]);
});

test("a step that the types hide, or a misspelt option, is refused at run time too", async () => {
  const table = await opened(await warehouse(`CREATE TABLE t ${STORED}`));
  const merge = table.merge(BATCH, "true");
  // @ts-expect-error A merge needs a clause.
  await expect(merge.execute()).rejects.toThrow("DELTA_MERGE_MISSING_WHEN");
  // @ts-expect-error A clause with no condition is the last of its kind.
  await expect(merge.whenMatchedDelete().whenMatchedUpdateAll().execute()).rejects.toThrow("CLAUSE_OMIT_CONDITION");
  // @ts-expect-error There is no such option.
  expect(() => merge.whenMatchedDelete({ where: "false" })).toThrow("there is no option where");
  // @ts-expect-error The condition goes in an object.
  expect(() => merge.whenMatchedDelete("false")).toThrow("must be an object");
  await expect(table.delete("id = 1; DELETE FROM target")).rejects.toThrow("PARSE_SYNTAX_ERROR");
});

test("create, append, update, delete, sql and scan", async () => {
  const lake = await warehouse();
  const path = join(lake.folder, "t");
  const { settings } = lake.runtime;
  await expect(DeltaTable.open(path, settings)).rejects.toThrow("there is no Delta table");
  const table = await DeltaTable.create(
    path,
    { columns: "id INT NOT NULL, qty BIGINT", partitionBy: ["id"] },
    settings,
  );
  await expect(table.append(BATCH)).rejects.toThrow("no column note");
  await table.append(BATCH, { schemaEvolution: true });
  expect(await table.update({ condition: "id = 2", set: { qty: "qty * 2" } })).toMatchObject({ updated: 1 });
  expect(await table.delete("qty = 0")).toMatchObject({ deleted: 1 });
  expect(await table.delete("qty = 0")).toMatchObject({ status: "unchanged" });
  await table.sql("INSERT INTO target (id) SELECT max(id) + 1 FROM rows", { rows: BATCH });
  await expect(table.sql("DELETE FROM other")).rejects.toThrow("It must write to target");

  const scanned = async (options: Parameters<DeltaTable["scan"]>[0]) =>
    (await table.scan(options)).toArray().map((row) => row.toJSON());
  expect(await scanned({ where: "id = 2" })).toEqual([{ id: 2, qty: 42n, note: "b" }]);
  expect(await scanned({ columns: ["qty"], where: "id = 2", version: 1 })).toEqual([{ qty: 21n }]);
  expect(await scanned({ timestamp: new Date(String((await lake.sql("DESCRIBE HISTORY t")).at(-1)?.[1])) })).toEqual(
    [],
  );
  expect(await scanned({})).toHaveLength(3);

  const again = await DeltaTable.create(path, { columns: BATCH.schema, ifNotExists: true }, settings);
  await Promise.all([table.close(), table.close()]);
  await expect(table.scan()).rejects.toThrow("is closed");
  expect((await again.scan()).numRows).toBe(3);
  await again.close();
});

test("a table is created from an Arrow schema", async () => {
  const lake = await warehouse();
  const options = { columns: BATCH.schema, clusterBy: ["id"], properties: { team: "a" } };
  await (await DeltaTable.create(join(lake.folder, "t"), options, lake.runtime.settings)).close();
  expect(await lake.columns()).toBe("id INT, qty INT, note STRING");
  expect((await lake.snapshot()).definition).toMatchObject({ clusterBy: [["id"]], properties: { team: "a" } });
});

test("a transaction makes a write idempotent", async () => {
  const table = await opened(await warehouse(`CREATE TABLE t ${STORED}`));
  const bump = async (version: number) =>
    (await table.update({ set: { qty: "qty + 1" } }, { transaction: { appId: "job", version } })).status;
  expect([await bump(0), await bump(0), await bump(1)]).toEqual(["committed", "alreadyApplied", "committed"]);
  await expect(bump(1.5)).rejects.toThrow("whole number");
});

describe("inside a stream's callback", () => {
  async function stream() {
    const lake = await warehouse(`CREATE TABLE t ${STORED} CREATE TABLE u ${STORED}`);
    const [table, read] = [await lake.table(), await lake.snapshot()];
    const dataFiles = async () => {
      const paths = [];
      for await (const { path } of table.store.list("")) paths.push(path);
      return paths.length;
    };
    return {
      lake,
      table,
      read,
      dataFiles,
      handle: await opened(lake),
      capture: (work: () => unknown) => captureWrite(table, read, work),
    };
  }

  test("the write is staged for the stream to commit, while other tables commit at once", async () => {
    const { lake, table, read, handle, capture } = await stream();
    const other = await opened(lake, "u");
    const proposal = await capture(async () => {
      expect(await handle.delete("id = 1")).toMatchObject({ status: "staged", deleted: 1 });
      expect((await handle.scan()).numRows).toBe(3);
      expect(await other.delete()).toMatchObject({ status: "committed" });
    });
    expect((await lake.snapshot()).version).toBe(0);
    if (!proposal) throw new Error("nothing was staged");
    await commit(table, read, { ...proposal, sets: new Map([["stream", 0n]]) });
    expect([(await lake.snapshot()).version, await lake.rows()]).toEqual([
      1,
      [
        [2, 20],
        [3, 30],
      ],
    ]);
  });

  test("the table can be opened again while the stream holds its lock", async () => {
    const { lake } = await stream();
    const { runtime, release } = await leaseRuntime(lake.runtime.settings);
    onTestFinished(release);
    const table = await runtime.table(join(lake.folder, "t"));
    const read = await table.refresh();
    const proposal = await table.exclusive(() =>
      captureWrite(table, read, async () => {
        const inner = await DeltaTable.create(
          table.location,
          { columns: "id INT", ifNotExists: true },
          runtime.settings,
        );
        await inner.delete().finally(() => inner.close());
      }),
    );
    expect(proposal?.staged.counts.rowsDeleted).toBe(3);
  });

  test("no write gives nothing, and one that is not awaited is waited for", async () => {
    const { handle, capture } = await stream();
    expect(await capture(() => undefined)).toBeUndefined();
    expect((await capture(() => void handle.delete()))?.staged.counts.rowsDeleted).toBe(3);
  });

  test("a throw, a second write or a failed write fails the batch and leaves no file, even if it is caught", async () => {
    const { handle, capture, dataFiles } = await stream();
    const write = () => handle.update({ set: { qty: "0" } });
    const ignore = () => undefined;
    await expect(capture(() => write().then(() => Promise.reject(new Error("mine"))))).rejects.toThrow("mine");
    await expect(capture(() => write().then(write).catch(ignore))).rejects.toThrow("only once");
    await expect(capture(() => handle.delete("typo").catch(ignore))).rejects.toThrow("typo");
    expect(await dataFiles()).toBe(1);
  });

  test("a write that starts after the callback has returned is refused", async () => {
    const { handle, capture } = await stream();
    let late: Promise<unknown> | undefined;
    await capture(() => {
      late = sleep(0).then(() => handle.delete());
    });
    await expect(late).rejects.toThrow("after it had returned");
  });
});
