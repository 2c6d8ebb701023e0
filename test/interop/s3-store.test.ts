import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { readdir, rename, rm, utimes } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { DeltaLog } from "../../src/delta/log.js";
import { silentLogger } from "../../src/model/logger.js";
import { runScript } from "../../src/statements/script.js";
import { createStores } from "../../src/storage/stores.js";
import { defaultRuntimeSettings, openRuntime } from "../../src/table/runtime.js";
import { append, create } from "../delta/tables.js";
import { checkedOutText, listed, publish, storeContract } from "../storage/contract.js";
import { forFirst, startProxy } from "../storage/proxy.js";
import { readWithDeltaRs, runDeltaRs } from "../support/delta-rs.js";
import { temporaryFolder } from "../support/folders.js";
import { type S3Server, startS3 } from "../support/s3.js";

let s3: S3Server;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3?.close());

/** As a process of its own would open it. */
function open({ location = s3.newLocation(), endpoint = s3.endpoint, cache = temporaryFolder(), maxBytes = 1e9 } = {}) {
  return createStores({ memoryBytes: 0, cache: { path: cache, maxBytes }, s3: { ...s3.settings, endpoint } }).open(
    location,
  );
}

async function proxied(options: Parameters<typeof open>[0] = {}) {
  const proxy = await startProxy(s3.endpoint);
  const store = await open({ ...options, endpoint: proxy.endpoint });
  return { proxy, store, sent: () => proxy.requests.splice(0).map((line) => line.split(" ")[0]) };
}

describe("the contract", () => storeContract(open));

describe("requests", () => {
  test("a listing and a removal run over pages, and a skipped folder's pages are not read", async () => {
    const { store, sent } = await proxied();
    const direct = await open({ location: store.location });
    const paths = Array.from({ length: 1010 }, (_, index) => `_log/${String(index).padStart(4, "0")}`);
    for (let start = 0; start < paths.length; start += 32) {
      await Promise.all(paths.slice(start, start + 32).map((path) => direct.put(path, Buffer.from(""))));
    }
    await direct.put("data", Buffer.from(""));
    expect(await listed(store, "_log")).toEqual(paths);
    expect(sent()).toEqual(["GET", "GET"]);
    expect(await listed(store, "", { recursive: true, skipFolder: () => true })).toEqual(["data"]);
    await store.remove(paths);
    expect(await listed(store, "", { recursive: true })).toEqual(["data"]);
  });

  test("a large file goes up in parts, past a part that fails", async () => {
    const { store, proxy } = await proxied();
    proxy.faultFor = forFirst(1, ({ url }) => url?.includes("partNumber=2"), { status: 503, code: "SlowDown" });
    const body = randomBytes(17 * 1024 * 1024);
    await publish(store, "large", body);
    expect(proxy.requests.filter((line) => line.includes("partNumber="))).toHaveLength(4);
    expect((await store.read("large"))?.equals(body)).toBe(true);
  });

  test("conditional writes are probed once", async () => {
    const { store, sent } = await proxied();
    await store.createIfAbsent("a", Buffer.from("a"));
    // The store may drop the connection after its 412, and then the probe's delete is sent again.
    expect(sent().join(" ")).toMatch(/^PUT PUT (POST )+PUT$/);
    await store.createIfAbsent("b", Buffer.from("b"));
    expect(sent()).toEqual(["PUT"]);
  });

  test("a store that ignores the condition is refused before anything is written", async () => {
    const { store, proxy } = await proxied();
    proxy.faultFor = ({ headers }) => (headers["if-none-match"] ? { status: 200 } : undefined);
    const refusal = { kind: "unsupported", reason: expect.stringContaining("If-None-Match") };
    await expect(publish(store, "data", "rows")).rejects.toMatchObject(refusal);
    await expect(store.createIfAbsent("log", Buffer.from(""))).rejects.toMatchObject(refusal);
    expect(await listed(store, "")).toEqual([]);
  });

  test("a 409 and a reply that breaks off are tried again", async () => {
    const { store, proxy } = await proxied();
    proxy.faultFor = forFirst(2, ({ url }) => url?.includes("/log"), {
      status: 409,
      code: "ConditionalRequestConflict",
    });
    expect(await store.createIfAbsent("log", Buffer.from("whole"))).toBe("created");
    proxy.faultFor = forFirst(1, () => true, "cut the reply");
    expect(String(await store.read("log"))).toBe("whole");
    proxy.faultFor = forFirst(1, () => true, "cut the reply");
    expect(await checkedOutText(store, "log")).toEqual(["whole"]);
  });

  test.each([
    [403, "AccessDenied", "storage"],
    [507, "XMinioStorageFull", "storage"],
    [500, "InternalError", "transient"],
  ])("%i %s is kind %s, names the file and holds no secret", async (status, code, kind) => {
    const { store, proxy } = await proxied();
    proxy.faultFor = ({ url }) => (url?.includes("/data") ? { status, code } : undefined);
    const error = await publish(store, "data", "rows").catch((thrown) => thrown);
    expect(error).toMatchObject({ kind, place: `${store.location}/data`, reason: expect.stringContaining(code) });
    expect(error.message).not.toContain(s3.env.AWS_SECRET_ACCESS_KEY);
  });

  test("a missing bucket is no empty table", async () => {
    const log = new DeltaLog(await open({ location: "s3://no-such-bucket/t" }));
    await expect(log.latest()).rejects.toMatchObject({
      kind: "config",
      reason: expect.stringContaining("NoSuchBucket"),
    });
  });

  test("an outage is transient, and the same store works after it", async () => {
    const store = await open();
    await store.put("kept", Buffer.from("kept"));
    await s3.stop();
    const outcomes = await Promise.allSettled([store.read("kept"), listed(store, ""), store.checkOut(["kept"])]);
    await s3.restart();
    expect(outcomes).toMatchObject(Array(3).fill({ reason: { kind: "transient" } }));
    expect(await checkedOutText(store, "kept")).toEqual(["kept"]);
  });
});

describe("the cache", () => {
  test("what was published or downloaded is not downloaded again", async () => {
    const { store, sent } = await proxied();
    await publish(store, "ours", "ours");
    await store.put("theirs", Buffer.from("theirs"));
    sent();
    await Promise.all([checkedOutText(store, "ours", "theirs"), checkedOutText(store, "theirs")]);
    expect(await checkedOutText(store, "theirs", "ours")).toEqual(["theirs", "ours"]);
    expect(sent()).toEqual(["GET"]);
  });

  test("it keeps to its bound, but for files that are checked out", async () => {
    const { store, sent } = await proxied({ maxBytes: 300 });
    await publish(store, "pinned", "p".repeat(100));
    const pinned = await store.checkOut(["pinned"]);
    for (const name of ["a", "b", "c"]) await publish(store, name, name.repeat(100));
    expect(pinned.localPaths.every(existsSync)).toBe(true);
    sent();
    const all = await store.checkOut(["c", "b", "a"]);
    expect(sent()).toEqual(["GET", "GET"]);
    expect(all.localPaths.every(existsSync)).toBe(true);
    pinned.release();
    all.release();
    expect([...all.localPaths, ...pinned.localPaths].filter(existsSync)).toHaveLength(2);
  });

  test("losing it loses nothing", async () => {
    const cache = temporaryFolder();
    const store = await open({ cache });
    await publish(store, "a", "rows");
    await rm(cache, { recursive: true });
    expect(await checkedOutText(store, "a")).toEqual(["rows"]);
  });

  test("the next process takes it over, and checks each copy once", async () => {
    const cache = temporaryFolder();
    const first = await open({ cache });
    await publish(first, "same", "same");
    await publish(first, "changed", "old");
    await (await open({ location: first.location })).put("changed", Buffer.from("new"));
    const abandoned = join(cache, "files/elsewhere-1-x");
    await rename(join(cache, "files", String(await readdir(join(cache, "files")))), abandoned);
    await utimes(abandoned, 0, 0);

    const { store, sent } = await proxied({ cache, location: first.location });
    expect(await checkedOutText(store, "same", "changed")).toEqual(["same", "new"]);
    expect(sent().sort()).toEqual(["GET", "HEAD", "HEAD"]);
    await checkedOutText(store, "same", "changed");
    expect(sent()).toEqual([]);
  });

  test("a table that was made again gets no stale file", async () => {
    const log = new DeltaLog(await open());
    await create(log);
    await publish(log.store, "part-0.parquet", "old table");
    const rival = new DeltaLog(await open({ location: log.store.location }));
    await rival.store.remove(await listed(rival.store, "", { recursive: true }));
    await create(rival);
    await publish(rival.store, "part-0.parquet", "new table");
    await log.latest();
    expect(await checkedOutText(log.store, "part-0.parquet")).toEqual(["new table"]);
  });
});

test("SQL changes a table on S3 with no download of what it wrote, and delta-rs reads the result", async () => {
  const proxy = await startProxy(s3.endpoint);
  const cache = { path: temporaryFolder(), maxBytes: 1e9 };
  const settings = { ...defaultRuntimeSettings(), cache, s3: { ...s3.settings, endpoint: proxy.endpoint } };
  const runtime = await openRuntime(settings, silentLogger);
  onTestFinished(() => runtime.close());
  const warehouse = s3.newLocation();
  const script = `
    CREATE TABLE t PARTITIONED BY (part) AS SELECT id, 'a/b=5% c' AS part FROM range(4);
    DELETE FROM t WHERE id = 1;
    OPTIMIZE t;
    UPDATE t SET id = 30 WHERE id = 3;
    SET spark.databricks.delta.retentionDurationCheck.enabled = false;
    VACUUM t RETAIN 0 HOURS`;
  await runScript(runtime, script, warehouse, { notice: () => undefined, rows: async () => undefined });
  expect(proxy.requests.filter((line) => /^GET .*\.(parquet|bin)/.test(line))).toEqual([]);
  const rows = await readWithDeltaRs(`${warehouse}/t`, s3.storageOptions, { sql: "select * from t order by id" });
  expect(rows).toEqual([0, 2, 30].map((id) => ({ id, part: "a/b=5% c" })));
});

describe("the log", () => {
  test("a refresh and a commit take five requests, and no listing", async () => {
    const { store, proxy, sent } = await proxied();
    const log = new DeltaLog(store);
    await create(log);
    sent();
    await append(log, "a");
    expect(proxy.requests.filter((line) => line.includes("list-type"))).toEqual([]);
    expect(sent()).toEqual(["GET", "GET", "GET", "GET", "PUT"]);
  });

  test("a commit whose reply is lost counts once, and delta-rs finds it from a checkpoint", async () => {
    const { store, proxy } = await proxied();
    const log = new DeltaLog(store);
    await create(log);
    proxy.faultFor = forFirst(1, ({ method }) => method === "PUT", "lose the reply");
    const snapshot = await append(log, "a");
    expect(snapshot.version).toBe(1);
    await log.checkpoint(snapshot);
    await store.remove(["_delta_log/00000000000000000000.json"]);
    const code =
      "table = deltalake.DeltaTable(path, storage_options=options); result = [table.version(), table.file_uris()]";
    expect(await runDeltaRs(code, { path: store.location, options: s3.storageOptions })).toEqual([
      1,
      [`${store.location}/a`],
    ]);
  });
});
