import { readFile, utimes, writeFile } from "node:fs/promises";
import { describe, expect, test } from "vitest";
import { checkpointPath, commitPath, LAST_CHECKPOINT } from "../../src/delta/log-files.js";
import { listed } from "../storage/contract.js";
import { checkpointAlone, STEM, tableWithEveryAction, tableWithTypedStatistics, tombstonesIn } from "./checkpoints.js";
import {
  append,
  commit,
  DAY_MS,
  dataFile,
  drop,
  localPath,
  mask,
  newTable,
  pathsOf,
  reopen,
  writeLines,
} from "./tables.js";

describe("writing", () => {
  test("a checkpoint alone gives the same table", async () => {
    const log = await tableWithEveryAction();
    const written = await checkpointAlone(log);
    const read = await reopen(log).existing();
    expect(read.files).toEqual(written.files.map((file) => ({ ...file, dataChange: false })));
    expect([read.definition, read.transactions, read.domains]).toEqual([
      written.definition,
      written.transactions,
      written.domains,
    ]);
    expect([...read.domains.keys()]).toEqual(["kept", "delta.rowTracking"]);
    expect(await append(reopen(log), "c")).toMatchObject({ version: 4 });
  });

  test("typed statistics hold every digit, and are enough alone", async () => {
    const { log, stats } = await tableWithTypedStatistics();
    await checkpointAlone(log);
    expect((await reopen(log).existing()).files[0].stats).toBe(stats);
  });

  test("a large checkpoint is whole, and makes the next come later", async () => {
    const log = await newTable();
    const paths = Array.from({ length: 33_000 }, (_, index) => `part-${index}`);
    const snapshot = await commit(log, ...paths.map((path) => ({ add: dataFile(path) })));
    await checkpointAlone(log);
    const reader = reopen(log);
    expect((await reader.existing()).files.map(({ path }) => path)).toEqual(paths);
    expect([10, 339, 340].map((version) => reader.checkpointDue({ ...snapshot, version }))).toEqual([
      false,
      false,
      true,
    ]);
  });

  test("one is due every ten commits or as the table says, and stays due until someone writes it", async () => {
    const log = await newTable();
    const due = [];
    for (let version = 1; version <= 12; version++) due.push(log.checkpointDue(await append(log, `f${version}`)));
    expect(due).toEqual([...Array(9).fill(false), true, true, true]);
    await reopen(log).checkpoint(await log.at({ version: 11 }));
    await log.checkpoint(await log.existing());
    expect(log.checkpointDue(await log.existing())).toBe(false);
    expect((await listed(log.store, "_delta_log")).filter((path) => path.endsWith(".parquet"))).toEqual([
      checkpointPath(11),
    ]);
    expect(JSON.parse(String(await log.store.read(LAST_CHECKPOINT)))).toMatchObject({
      version: 11,
      size: 13,
      numOfAddFiles: 11,
    });
    const eager = await newTable({ "delta.checkpointInterval": "1" });
    expect(eager.checkpointDue(await append(eager, "a"))).toBe(true);
  });

  test("tombstones are carried over until they expire, one for each file that they keep", async () => {
    const log = await newTable();
    await append(log, "a", "b", "old", "back");
    await drop(log, "old", Date.now() - 8 * DAY_MS);
    await drop(log, "back");
    for (const row of [1, 2, 3]) await mask(log, ["a", "b"], [row]);
    await log.checkpoint(await log.existing());
    expect(await tombstonesIn(log, 6)).toEqual(["b:1", "b:2", "back:0"]);
    await append(log, "back");
    await log.checkpoint(await drop(log, "a"));
    expect(await tombstonesIn(log, 8)).toEqual(["a:3", "b:1", "b:2"]);
  });
});

describe("reading", () => {
  test.each(["", "{", '{"version":99}', '{"version":1}'])(
    "the hint '%s' and an unfinished checkpoint mislead no one",
    async (hint) => {
      const log = await newTable();
      await append(log, "a");
      await writeLines(log, `${STEM}.0000000001.0000000002.parquet`, "half");
      await writeLines(log, LAST_CHECKPOINT, hint);
      expect(pathsOf(await reopen(log).latest())).toEqual(["a"]);
    },
  );

  test("a checkpoint that is cut off or overwritten is damage, and expiry keeps the commits before it", async () => {
    const log = await newTable();
    const snapshot = await append(log, "a");
    await log.checkpoint(snapshot);
    const path = localPath(log, checkpointPath(1));
    const whole = await readFile(path);
    for (const broken of [
      whole.subarray(0, 0),
      whole.subarray(0, -1),
      whole.subarray(2000),
      Buffer.from(whole).fill(7, 4, 2000),
    ]) {
      await writeFile(path, broken);
      await expect(reopen(log).latest()).rejects.toMatchObject({ kind: "damaged", place: path });
    }
    await expect(log.expire(snapshot, Date.now() + 31 * DAY_MS)).rejects.toMatchObject({
      kind: "damaged",
      place: path,
    });
    await log.store.remove([checkpointPath(1)]);
    expect(pathsOf(await reopen(log).latest())).toEqual(["a"]);
  });
});

describe("expiry", () => {
  async function agedTable(properties: Record<string, string>) {
    const log = await newTable(properties);
    for (let version = 1; version <= 6; version++) {
      const snapshot = await append(log, `f${version}`);
      if (version % 2 === 0) await log.checkpoint(snapshot);
    }
    const old = new Date(Date.now() - 3 * DAY_MS);
    for (const version of [0, 1, 2, 3]) await utimes(localPath(log, commitPath(version)), old, old);
    return log;
  }

  test("it keeps every version within the retention readable", async () => {
    const log = await agedTable({ "delta.logRetentionDuration": "interval 2 days" });
    expect(await log.expire(await log.existing())).toBe(2);
    expect((await log.history()).map(({ version }) => version)).toEqual([6, 5, 4, 3, 2]);
    expect(pathsOf(await reopen(log).at({ version: 3 }))).toEqual(["f1", "f2", "f3"]);
    for (const expired of [reopen(log).at({ version: 1 }), log.commitsBetween(1, 3)].map((read) =>
      read.catch((error) => error),
    )) {
      expect(await expired).toMatchObject({ kind: "data", reason: "version 1 has expired from the log" });
    }
  });

  test.each([{}, { "delta.logRetentionDuration": "2 days", "delta.enableExpiredLogCleanup": "false" }])(
    "it removes nothing with %j",
    async (properties) => {
      const log = await agedTable(properties);
      expect(await log.expire(await log.existing())).toBe(0);
    },
  );
});
