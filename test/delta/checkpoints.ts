import { actionsOf } from "../../src/delta/actions.js";
import { readCheckpoint } from "../../src/delta/checkpoint/read.js";
import type { DeltaLog } from "../../src/delta/log.js";
import { checkpointPath, commitPath } from "../../src/delta/log-files.js";
import { DATE, DOUBLE, decimal, field, LONG, STRING, structOf, TIMESTAMP } from "../../src/model/data-type.js";
import { commit, create, dataFile, mask, newLog } from "./tables.js";

/** How the names of version 1's checkpoint files begin. */
export const STEM = "_delta_log/00000000000000000001.checkpoint";

/** Writes a checkpoint of the latest version, and removes every commit. */
export async function checkpointAlone(log: DeltaLog) {
  const snapshot = await log.existing();
  await log.checkpoint(snapshot);
  await log.store.remove(Array.from({ length: snapshot.version + 1 }, (_, version) => commitPath(version)));
  return snapshot;
}

export async function tombstonesIn(log: DeltaLog, version: number) {
  const removes = [];
  for await (const { entries } of readCheckpoint(log.store, { version, paths: [checkpointPath(version)] }, [
    "remove",
  ])) {
    removes.push(...actionsOf(entries, "remove"));
  }
  return removes.map(({ path, deletionVector }) => `${path}:${deletionVector?.cardinality ?? 0}`).sort();
}

export async function tableWithEveryAction() {
  const log = newLog();
  await create(log, { partitionBy: ["name"], properties: { "delta.enableRowTracking": "true", owner: "żółw" } });
  await commit(
    log,
    { add: dataFile("a", { partitionValues: { name: null }, tags: { k: "v" } }) },
    { add: dataFile("b", { partitionValues: { name: "😀" }, size: 2 ** 40 }) },
    { txn: { appId: "job", version: 2n ** 60n + 1n, lastUpdated: 7 } },
    { domainMetadata: { domain: "kept", configuration: "{}", removed: false } },
    { domainMetadata: { domain: "gone", configuration: "{}", removed: false } },
  );
  await commit(log, { domainMetadata: { domain: "gone", configuration: "", removed: true } });
  await mask(log, ["a"], [1, 2]);
  return log;
}

export async function tableWithTypedStatistics() {
  const log = newLog();
  const inner = structOf([field("price", decimal(38, 2)), field("ratio", DOUBLE)]);
  const schema = [
    field("id", LONG),
    field("at", TIMESTAMP),
    field("s", inner),
    field("text", STRING),
    field("day", DATE),
  ];
  await create(log, {
    schema,
    partitionBy: ["day"],
    properties: { "delta.checkpoint.writeStatsAsJson": "false", "delta.checkpoint.writeStatsAsStruct": "true" },
  });
  const bounds =
    '{"id":9007199254740993,"at":"1969-12-31T23:59:59.001Z","s":{"price":-123456789012345678901234567890.05,"ratio":0.1},"text":"\\"1"}';
  const stats = `{"numRecords":3,"minValues":${bounds},"maxValues":${bounds},"nullCount":{"id":0,"s":{"price":1}},"tightBounds":true}`;
  await commit(log, { add: dataFile("a", { stats, partitionValues: { day: "2024-02-29" } }) });
  return { log, stats };
}
