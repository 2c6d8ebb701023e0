import { appendFileSync, cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { firstValueFrom, lastValueFrom, toArray } from "rxjs";
import { expect, onTestFinished, test } from "vitest";
import { DeltaTable, readStream } from "../../src/index.js";
import { temporaryFolder } from "../support/folders.js";
import { batchIds, change, loggedActions } from "../support/project.js";

async function setUp(lines = ['{"n":1}', '{"n":2}', '{"n":3}'], format = "json") {
  const folder = temporaryFolder();
  const [input, path] = [join(folder, "in.jsonl"), join(folder, "t")];
  const feed = (more: string[]) => appendFileSync(input, `${more.join("\n")}\n`);
  feed(lines);
  const table = await DeltaTable.create(path, { columns: "n BIGINT" });
  onTestFinished(() => table.close());
  const config = {
    name: "s",
    source: { file: { path: input } },
    format,
    table: { path },
    batch: { maxRecords: 2, maxWait: "20ms" },
  };
  return {
    config,
    path,
    table,
    feed,
    start: (callback, options = {}) => readStream(config).foreachBatch(callback, { once: true, ...options }),
    numbers: async () => [...(await table.scan()).getChild("n")].map(Number).sort(),
  };
}

test("a callback's write commits with its batch id and offsets, once across runs", async () => {
  const { start, table, path, numbers } = await setUp();
  const seen = [];
  const callback = async (batch, batchId) => {
    const { status } = await table.append(batch);
    seen.push([batchId, batch.numRows, status, (await table.scan()).numRows]);
  };
  const progress = await lastValueFrom(start(callback).progress$.pipe(toArray()));
  await start(callback).done;

  expect(seen).toEqual([
    [0, 2, "staged", 0],
    [1, 1, "staged", 2],
  ]);
  expect(progress).toMatchObject([
    { batchId: 0, version: 1, numInputRows: 2, rows: { inserted: 2 } },
    { batchId: 1, version: 2 },
  ]);
  expect(await numbers()).toEqual([1, 2, 3]);
  expect(await batchIds(path, "s")).toEqual([0, 1]);
});

test.each([
  ["a link to the stream's table joins", symlinkSync, "staged"],
  ["a copy of the stream's table does not join", (from, to) => cpSync(from, to, { recursive: true }), "committed"],
])("a write through %s the batch's commit", async (_, makeOther, status) => {
  const { start, path, numbers } = await setUp(['{"n":1}']);
  makeOther(path, `${path}-other`);
  const other = await DeltaTable.open(`${path}-other`);
  onTestFinished(() => other.close());
  const reports = [];
  await start(async (batch) => reports.push(await other.append(batch))).done;

  expect(reports).toMatchObject([{ status }]);
  expect(await numbers()).toEqual(status === "staged" ? [1] : []);
  expect(await loggedActions(path, "commitInfo")).toHaveLength(2);
});

test("a misspelt option or setting stops the stream before it starts", async () => {
  const { config, start } = await setUp();
  await expect(start(() => undefined, { onse: true }).done).rejects.toThrow("there is no option onse");
  // @ts-expect-error There is no such setting.
  const stream = readStream(config, { memoryLimit: 1 }).foreachBatch(() => undefined, { once: true });
  await expect(stream.done).rejects.toThrow("there is no option memoryLimit");
});

test("a callback that writes nothing still moves the offsets", async () => {
  const { start, table, numbers } = await setUp();
  await start(() => undefined).done;
  await start((batch) => table.append(batch)).done;
  expect(await numbers()).toEqual([]);
});

test.each([
  ["throws after its write", () => Promise.reject(new Error("my own fault")), "my own fault"],
  ["writes twice, and hides the error", (table, batch) => table.append(batch).catch(() => undefined), "only once"],
])("a callback that %s commits nothing, and the next run gets the batch again", async (_, misstep, words) => {
  const { start, table, path, numbers } = await setUp();
  const failing = start(async (batch) => {
    await table.append(batch);
    await misstep(table, batch);
  });
  await expect(failing.done).rejects.toThrow(words);
  expect(await loggedActions(path, "add")).toEqual([]);

  await start((batch) => table.append(batch)).done;
  expect(await numbers()).toEqual([1, 2, 3]);
});

test("a stream follows its source until it is stopped", async () => {
  const { start, table, feed, numbers } = await setUp(['{"n":1}']);
  const stream = start((batch) => table.append(batch), { once: false });
  await firstValueFrom(stream.progress$);
  feed(['{"n":2}']);
  await firstValueFrom(stream.progress$);
  await stream.stop();
  expect(await numbers()).toEqual([1, 2]);
});

test("a delete reaches a callback only if it asks for _cdc_op", async () => {
  const { start } = await setUp([change("d", { n: 1 }, 1)], "debezium");
  await expect(start(() => undefined).done).rejects.toThrow("_cdc_op");
  const rows = [];
  await start((batch) => rows.push(...batch.toArray().map((row) => row.toJSON())), { cdcColumns: ["_cdc_op"] }).done;
  expect(rows).toEqual([{ n: 1n, _cdc_op: "delete" }]);
});

test("a wrong config or a missing table is refused", async () => {
  const { config, path } = await setUp();
  const failureOf = (change: object) => readStream({ ...config, ...change }).foreachBatch(() => undefined).done;
  await expect(failureOf({ formt: "json" })).rejects.toMatchObject({
    kind: "config",
    message: expect.stringContaining("format"),
  });
  await expect(failureOf({ apply: { mode: "upsert" } })).rejects.toThrow("apply.mode");
  await expect(failureOf({ table: { path: `${path}2` } })).rejects.toThrow("DeltaTable.create");
});
