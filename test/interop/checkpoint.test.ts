import { describe, expect, test } from "vitest";
import { checkpointPath, commitPath } from "../../src/delta/log-files.js";
import {
  checkpointAlone,
  STEM,
  tableWithEveryAction,
  tableWithTypedStatistics,
  tombstonesIn,
} from "../delta/checkpoints.js";
import { append, DAY_MS, localPath, newLog, newTable, pathsOf, reopen, writeLines } from "../delta/tables.js";
import { runDeltaRs } from "../support/delta-rs.js";

describe("writing", () => {
  test("a checkpoint alone gives delta-rs the same table", async () => {
    const log = await tableWithEveryAction();
    await checkpointAlone(log);
    const code =
      't = deltalake.DeltaTable(path); result = [t.version(), len(t.file_uris()), str(t.transaction_version("job"))]';
    expect(await runDeltaRs(code, { path: log.store.location })).toEqual([3, 2, String(2n ** 60n + 1n)]);
  });

  test("typed statistics hold every digit", async () => {
    const { log } = await tableWithTypedStatistics();
    await checkpointAlone(log);
    const code = 'import pyarrow.parquet as pq; result = [r["add"] for r in rows(pq.read_table(path)) if r["add"]][0]';
    const add = await runDeltaRs(code, { path: localPath(log, checkpointPath(1)) });
    expect(add).toMatchObject({
      partitionValues_parsed: { day: "2024-02-29" },
      stats_parsed: { minValues: { id: 9007199254740993n } },
    });
    expect(add).not.toHaveProperty("stats");
  });

  test("opening a table needs none of its tombstones, however many", async () => {
    const log = await newTable();
    await append(log, "a");
    const removes = Array.from({ length: 17_000 }, (_, index) => ({
      remove: { path: `gone-${index}`, deletionTimestamp: Date.now() },
    }));
    await writeLines(log, commitPath(2), removes.map((action) => JSON.stringify(action)).join("\n"));
    await checkpointAlone(log);
    expect(await tombstonesIn(log, 2)).toHaveLength(17_000);
    const code = `
import pyarrow.parquet as pq
last = pq.read_metadata(path).row_group(1)
with open(path, "r+b") as file: file.seek(last.column(0).dictionary_page_offset or last.column(0).data_page_offset); file.write(bytes(50))`;
    await runDeltaRs(code, { path: localPath(log, checkpointPath(2)) });
    expect(pathsOf(await reopen(log).latest())).toEqual(["a"]);
    await expect(tombstonesIn(log, 2)).rejects.toMatchObject({ kind: "damaged" });
  });
});

describe("reading", () => {
  const UUID = "80a083e8-7026-4e79-81be-64bd76c43a11";
  const SPLIT = `
import os, pyarrow.parquet as pq, pyarrow.compute as pc
os.chdir(folder); os.makedirs("_delta_log/_sidecars")
whole = pq.read_table(stem + ".parquet"); os.remove(stem + ".parquet")
adds, rest = whole.filter(pc.is_valid(whole["add"])), whole.filter(pc.is_null(whole["add"]))
pq.write_table(adds.select(["add"]), "_delta_log/_sidecars/s 1.parquet")
v2 = pyarrow.concat_tables([rest, pyarrow.Table.from_pylist([{"sidecar": {"path": "s%201.parquet"}}])], promote_options="default")
`;

  async function rewritten(code: string) {
    const log = await newTable({ "delta.checkpointPolicy": "v2" });
    await append(log, "a", "b");
    const { definition } = await checkpointAlone(log);
    await runDeltaRs(SPLIT + code, { folder: log.store.location, stem: STEM });
    await runDeltaRs('import os; os.chdir("/")');
    return { log, definition };
  }

  test.each([
    [
      "in parts",
      'pq.write_table(adds, stem + ".0000000001.0000000002.parquet"); pq.write_table(rest, stem + ".0000000002.0000000002.parquet")',
    ],
    ["V2 in Parquet", `pq.write_table(v2, stem + ".${UUID}.parquet", compression="zstd")`],
    ["V2 under the classic name", 'pq.write_table(v2, stem + ".parquet", compression="gzip")'],
  ])("a checkpoint %s", async (_, code) => {
    const { log } = await rewritten(code);
    expect(pathsOf(await reopen(log).latest())).toEqual(["a", "b"]);
  });

  test("a checkpoint in JSON, whose sidecar goes only once no checkpoint names it", async () => {
    const { log, definition } = await rewritten("");
    const sidecar = "_delta_log/_sidecars/s 1.parquet";
    await writeLines(
      log,
      `${STEM}.${UUID}.json`,
      { checkpointMetadata: { version: 1 } },
      { protocol: definition.protocol },
      { metaData: definition.metadata },
      { sidecar: { path: "s%201.parquet" } },
    );
    const reader = reopen(log);
    const snapshot = await append(reader, "c");
    expect(pathsOf(snapshot)).toEqual(["a", "b", "c"]);
    expect(await reader.expire(snapshot, Date.now() + 31 * DAY_MS)).toBe(0);
    await reader.checkpoint(snapshot);
    expect(await reader.expire(snapshot, Date.now() + 31 * DAY_MS)).toBe(2);
    expect(await log.store.stat(sidecar)).toBeUndefined();
  });

  test("a missing sidecar is damage", async () => {
    const { log } = await rewritten(
      'pq.write_table(v2, stem + ".parquet"); os.remove("_delta_log/_sidecars/s 1.parquet")',
    );
    await expect(reopen(log).latest()).rejects.toMatchObject({
      kind: "damaged",
      place: expect.stringContaining("s 1.parquet"),
    });
  });

  test("a checkpoint that delta-rs wrote", async () => {
    const log = newLog();
    const code = `
for day in ["a b", None]: deltalake.write_deltalake(path, pyarrow.table({"id": [1], "day": pyarrow.array([day], "string")}), partition_by=["day"], mode="append")
deltalake.DeltaTable(path).create_checkpoint()`;
    await runDeltaRs(code, { path: log.store.location });
    await log.store.remove([commitPath(0)]);
    const { files, filesByPath } = await log.existing();
    expect(new Set(files.map(({ partitionValues }) => partitionValues.day))).toEqual(new Set(["a b", null]));
    expect((await log.store.checkOut([...filesByPath.keys()])).localPaths).toHaveLength(2);
  });
});
