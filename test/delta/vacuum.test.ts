import { utimes } from "node:fs/promises";
import { expect, test } from "vitest";
import { deletionVectorPath } from "../../src/delta/deletion-vectors.js";
import { DeltaLog } from "../../src/delta/log.js";
import { commitPath } from "../../src/delta/log-files.js";
import { vacuum } from "../../src/delta/vacuum.js";
import { systemClock } from "../../src/model/clock.js";
import { field, LONG } from "../../src/model/data-type.js";
import { temporaryNameFor } from "../../src/storage/temporary-files.js";
import { listed } from "../storage/contract.js";
import { append, create, DAY_MS, drop, localPath, mask, newLog, newTable, reopen, writeLines } from "./tables.js";

const daysAgo = (days: number) => Date.now() - days * DAY_MS;

async function putOld(log: DeltaLog, ...paths: string[]) {
  for (const path of paths) await log.store.put(path, Buffer.from("rows"));
  await ageFiles(log);
}

async function ageFiles(log: DeltaLog) {
  for (const path of await listed(log.store, "", { recursive: true })) await utimes(localPath(log, path), 1, 1);
}

test("it removes what no retained version needs, and nothing hidden or young", async () => {
  const log = await newTable();
  const spared = ["_alluvium/markers/m", "live b", "p=1/.crc", "p=1/_temporary/x", "recently dropped", "whole"];
  const doomed = ["_change_data/c", "_dv/deletion_vector_0.bin", "long dropped", "p=1/orphan"];
  await putOld(log, ...spared, ...doomed);
  await log.store.put("young", Buffer.from("rows"));
  await append(log, "live%20b", "recently dropped", "long dropped", `file://${localPath(log, "whole")}`);
  await drop(log, "long dropped", daysAgo(8));
  await drop(log, "recently dropped", daysAgo(6));
  const present = async () =>
    (await listed(log.store, "", { recursive: true })).filter((path) => !path.startsWith("_delta_log"));

  expect(await vacuum(log, { dryRun: true })).toEqual({ paths: doomed, bytes: 16 });
  expect(await present()).toEqual([...spared, ...doomed, "young"].sort());
  await vacuum(log);
  expect(await present()).toEqual([...spared, "young"]);
});

test.each([false, true])("the vectors of retained versions stay (checkpoint: %s)", async (checkpointed) => {
  const log = await newTable();
  await append(log, "a", "b");
  const vectors = [];
  for (const [row, days] of [10, 9, 5, 1].entries())
    vectors.push((await mask(log, ["a", "b"], [row], daysAgo(days))).files[0].deletionVector);
  if (checkpointed) await log.checkpoint(await log.existing());
  await putOld(log, "a", "b");
  expect((await vacuum(reopen(log))).paths).toEqual([deletionVectorPath(vectors[0])]);
  const reader = reopen(log);
  for (const file of (await reader.at({ version: 3 })).files)
    expect(await reader.deletionVectors.load(file)).toMatchObject({ size: 2 });
});

test("a short retention needs the check off, and still spares what a commit in progress may name", async () => {
  const log = await newTable();
  await log.store.put("staged", Buffer.from("rows"));
  await expect(vacuum(log, { retainMs: 0 })).rejects.toMatchObject({
    errorClass: "DELTA_VACUUM_RETENTION_PERIOD_TOO_SHORT",
  });
  expect((await vacuum(log, { retainMs: 0, checkRetention: false, minAgeMs: DAY_MS })).paths).toEqual([]);
  expect((await vacuum(log, { retainMs: 0, checkRetention: false })).paths).toEqual(["staged"]);
});

test.each([
  ["unsupported", { protocol: { minReaderVersion: 1, minWriterVersion: 7, writerFeatures: ["futureFeature"] } }],
  ["damaged", '{"add":{"path":"orph'],
])("nothing is removed from a table that is %s", async (kind, line) => {
  const log = await newTable();
  await writeLines(log, commitPath(1), line);
  await putOld(log, "orphan");
  await expect(vacuum(log)).rejects.toMatchObject({ kind });
  expect(await log.store.stat("orphan")).toBeDefined();
});

test("a table in a folder of this one keeps its files", async () => {
  const log = await newTable();
  await putOld(log, "dead/A", `dead/${commitPath(0)}`, "dead/p=1/b", "deadwood/orphan");
  expect((await vacuum(log)).paths).toEqual(["deadwood/orphan"]);
});

test("a file stays that the file system lists in another case or Unicode form", async () => {
  const log = await newTable();
  await putOld(log, "p=a/one", "p=e\u0301/two");
  for (const path of ["p=A/one", "p=\u00e9/two"]) await log.store.put(path, Buffer.from("rows"));
  await append(log, "p=A/one", "p=\u00e9/two");
  expect((await vacuum(log)).paths).toEqual([]);
});

test("a partition folder is cleaned although its name starts with an underscore and is escaped", async () => {
  const log = newLog();
  await create(log, { schema: [field("id", LONG), field("_a:b", LONG)], partitionBy: ["_a:b"] });
  await putOld(log, "_a%3Ab=1/orphan");
  expect((await vacuum(log)).paths).toEqual(["_a%3Ab=1/orphan"]);
});

test("the temporary files of a crash go, and those being written stay", async () => {
  const log = await newTable();
  const left = ["_dv", "_delta_log"].map((folder) => `${folder}/${temporaryNameFor("x")}`);
  await putOld(log, ...left, "_delta_log/.other.tmp");
  await log.store.put(`_delta_log/${temporaryNameFor("y")}`, Buffer.from("half"));
  expect((await vacuum(log, { retainMs: 0, checkRetention: false })).paths).toEqual(left);
});

test.each(["data file", "vector"])("nothing is removed from a table that lacks a live %s", async (kind) => {
  const log = await newTable();
  await putOld(log, "live", "last copy");
  await append(log, "live");
  const { files } = await mask(log, ["live"], [1]);
  const lost = kind === "vector" ? deletionVectorPath(files[0].deletionVector) : "live";
  await log.store.remove([lost]);
  await expect(vacuum(log)).rejects.toMatchObject({ kind: "damaged", place: localPath(log, lost) });
  expect(await log.store.stat("last copy")).toBeDefined();
});

test("the log's clock dates a new table, and says what is old", async () => {
  const now = Date.now() + 30 * DAY_MS;
  const log = new DeltaLog(newLog().store, { ...systemClock, now: () => now });
  expect((await create(log)).definition.metadata.createdTime).toBe(now);
  await log.store.put("orphan", Buffer.from("rows"));
  expect((await vacuum(reopen(log))).paths).toEqual([]);
  expect((await vacuum(log)).paths).toEqual(["orphan"]);
});
