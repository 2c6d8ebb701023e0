import { randomBytes } from "node:crypto";
import { expect, onTestFinished, test, vi } from "vitest";
import { DeltaLog } from "../../src/delta/log.js";
import { readSparkCheckpoint } from "../../src/sources/kafka/spark-checkpoint.js";
import { createStores } from "../../src/storage/stores.js";
import { defaultRuntimeSettings } from "../../src/table/runtime.js";
import { append, create } from "../delta/tables.js";
import { checkedOutText, listed, publish } from "../storage/contract.js";
import { type Answer, dropConnection, forFirst, startProxy } from "../storage/proxy.js";
import { runCli } from "../support/cli.js";
import { readWithDeltaRs } from "../support/delta-rs.js";
import { temporaryFolder } from "../support/folders.js";
import { change, testProject } from "../support/project.js";
import type { Emulator } from "./emulators.js";

export function useEnv(env: Record<string, string>) {
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
}

/** As a process of its own would open it. */
export function openStore(location: string, env: Record<string, string>, settings: object = {}) {
  useEnv(env);
  const cache = { path: temporaryFolder(), maxBytes: 1e9 };
  return createStores({ ...defaultRuntimeSettings(), cache, ...settings }).open(location);
}

export async function proxied(emulator: Emulator, location = emulator.newLocation()) {
  const proxy = await startProxy(emulator.origin);
  return { proxy, store: await openStore(location, emulator.envFor(proxy.endpoint)) };
}

interface Particulars {
  /** What the store's documents say to send again. */
  readonly passing: readonly Answer[];
  readonly denial: Answer;
  /** Makes a request unconditional, as a store that ignored the condition would take it. */
  dropCondition(request): void;
  /** Asks the emulator for small pages. */
  shortenPage(request): void;
}

const isWrite = ({ method }) => method === "PUT" || method === "POST";
const anyRequest = () => true;

/** How Azure and GCS must both behave, beyond the contract of every store. */
export function remoteStoreTests(
  emulator: () => Emulator,
  { passing, denial, dropCondition, shortenPage }: Particulars,
) {
  const open = (location = emulator().newLocation()) => openStore(location, emulator().envFor(emulator().origin));

  test("the emulator lets one of twelve separate writers create a name, in each of 25 races", async () => {
    const location = emulator().newLocation();
    const writers = await Promise.all(Array.from({ length: 12 }, () => open(location)));
    for (let round = 0; round < 25; round++) {
      const bodies = writers.map(() => randomBytes(round % 5 === 0 ? 200_000 : 200));
      const outcomes = await Promise.all(
        writers.map((store, index) => store.createIfAbsent(`${round}`, bodies[index])),
      );
      const winners = bodies.filter((_, index) => outcomes[index] === "created");
      expect(winners.length).toBe(1);
      expect((await writers[0].read(`${round}`))?.equals(winners[0])).toBe(true);
    }
  });

  test("a store that ignores the condition is refused before anything is written", async () => {
    const { store, proxy } = await proxied(emulator());
    proxy.faultFor = (request) => void dropCondition(request);
    await expect(store.createIfAbsent("log", Buffer.from("a"))).rejects.toMatchObject({ kind: "unsupported" });
    expect(await listed(store, "")).toEqual([]);
  });

  test("a commit whose reply is lost counts once", async () => {
    const { store, proxy } = await proxied(emulator());
    const log = new DeltaLog(store);
    await create(log);
    proxy.requests.length = 0;
    proxy.faultFor = forFirst(1, isWrite, "lose the reply");
    expect((await append(log, "a")).version).toBe(1);
    expect(proxy.requests.filter((line) => /^(PUT|POST)/.test(line))).toHaveLength(2);
    expect(await listed(store, "_delta_log")).toHaveLength(2);
  });

  test.each(passing)("HTTP $status is sent again, and is an outage if it lasts", async (answer) => {
    const { store, proxy } = await proxied(emulator());
    await store.put("a", Buffer.from("a"));
    proxy.faultFor = forFirst(1, anyRequest, answer);
    expect(await store.createIfAbsent("b", Buffer.from("b"))).toBe("created");
    proxy.requests.length = 0;
    proxy.faultFor = () => answer;
    const outcomes = await Promise.allSettled([
      store.read("a"),
      store.stat("a"),
      listed(store, ""),
      store.createIfAbsent("c", Buffer.from("c")),
      store.remove(["a"]),
    ]);
    expect(outcomes).toMatchObject(Array(5).fill({ reason: { kind: "transient" } }));
    expect(proxy.requests).toHaveLength(5 * 4);
  });

  test("a reply that breaks off is never taken for the whole", async () => {
    const { store, proxy } = await proxied(emulator());
    await store.put("a", Buffer.from("whole"));
    const reads = [
      [async () => String(await store.read("a")), "whole"],
      [() => checkedOutText(store, "a"), ["whole"]],
      [() => listed(store, ""), ["a"]],
      [() => store.read("missing"), undefined],
    ] as const;
    for (const [read, expected] of reads) {
      proxy.faultFor = forFirst(1, anyRequest, "cut the reply");
      expect(await read()).toEqual(expected);
    }
  });

  test("a reply that stalls is given up, and asked for again", async () => {
    const { store, proxy } = await proxied(emulator());
    await store.put("a", Buffer.from("whole"));
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    const hurry = setInterval(() => vi.advanceTimersByTime(5000), 100);
    onTestFinished(() => {
      clearInterval(hurry);
      vi.useRealTimers();
    });
    for (const [read, expected] of [
      [async () => String(await store.read("a")), "whole"],
      [() => listed(store, ""), ["a"]],
    ] as const) {
      proxy.faultFor = forFirst(1, anyRequest, "stall the reply");
      expect(await read()).toEqual(expected);
    }
  });

  test("an outage is transient, and the same store works after it", async () => {
    const { store, proxy } = await proxied(emulator());
    await store.put("kept", Buffer.from("kept"));
    proxy.faultFor = dropConnection;
    const outcomes = await Promise.allSettled([store.checkOut(["kept"]), publish(store, "new", "new")]);
    expect(outcomes).toMatchObject(Array(2).fill({ reason: { kind: "transient" } }));
    proxy.faultFor = () => undefined;
    expect(await checkedOutText(store, "kept")).toEqual(["kept"]);
  });

  test("a denial stops the work, and names the file", async () => {
    const { store, proxy } = await proxied(emulator());
    proxy.faultFor = () => denial;
    for (const request of [store.read, store.stat]) {
      await expect(request.call(store, "a")).rejects.toMatchObject({ kind: "storage", place: `${store.location}/a` });
    }
  });

  test("a listing runs over pages", async () => {
    const { store, proxy } = await proxied(emulator());
    const paths = ["_log/0", "_log/1", "_log/2", "_log/3", "_log/4", "_log/sub/5", "data/6", "data/7", "top"];
    await Promise.all(paths.map((path) => store.put(path, Buffer.from(path))));
    proxy.faultFor = (request) => void shortenPage(request);
    proxy.requests.length = 0;
    expect(await listed(store, "", { recursive: true })).toEqual(paths);
    expect(proxy.requests.length).toBeGreaterThan(3);
    expect(await listed(store, "_log")).toEqual(paths.slice(0, 5));
    expect(await listed(store, "_log", { startAfter: "_log/1" })).toEqual(paths.slice(2, 5));
    expect(await listed(store, "", { recursive: true, skipFolder: (name) => name === "_log" })).toEqual(paths.slice(6));
  });

  test("a large file arrives whole, past a request that is dropped, and its copy is known again", async () => {
    const { store, proxy } = await proxied(emulator());
    await store.put("probed", Buffer.from(""));
    let dropped = 0;
    proxy.faultFor = (request) => (dropped++ === 0 ? dropConnection(request) : undefined);
    const body = randomBytes(17 * 1024 * 1024);
    await publish(store, "large", body);
    expect((await store.read("large"))?.equals(body)).toBe(true);
    await checkedOutText(store, "probed");
    store.distrustCache();
    proxy.requests.length = 0;
    (await store.checkOut(["large", "probed"])).release();
    expect(proxy.requests).toHaveLength(2);
  });

  test("a missing bucket is no empty table", async () => {
    const log = new DeltaLog(await open(emulator().newLocation().replace("lake", "nowhere")));
    await expect(log.latest()).rejects.toMatchObject({ kind: "config", hint: expect.stringMatching(/^Create the/) });
  });

  test("a Spark checkpoint is read", async () => {
    const store = await open();
    await store.put("commits/3", Buffer.from("v1\n{}"));
    await store.put("offsets/3", Buffer.from('v1\n{}\n{"shop":{"0":12}}'));
    expect(await readSparkCheckpoint(store)).toEqual({ shop: { 0: 12 } });
  });

  test("`run` keeps routed tables and dead letters there, `sql` changes them, and delta-rs reads the result", async () => {
    const env = emulator().envFor(emulator().origin);
    const lake = emulator().newLocation();
    const table = { path: `${lake}/{table}`, partitionBy: ["part"] };
    const project = await testProject({ table, errors: { deadLetter: `${lake}-dead` } });
    const rows = [0, 1, 2, 3].map((id) => change("c", { id, part: "a/b=5% c" }, id + 1, { table: "pots" }));
    await project.feed([...rows, "not JSON"]);
    expect(await runCli(["run", project.config, "--once"], { env })).toMatchObject({ status: 0 });
    const script = `
      DELETE FROM pots WHERE id = 1;
      OPTIMIZE pots;
      UPDATE pots SET id = 30 WHERE id = 3;
      SET spark.databricks.delta.retentionDurationCheck.enabled = false;
      VACUUM pots RETAIN 0 HOURS`;
    expect(await runCli(["sql", "--warehouse", lake, script], { env })).toMatchObject({ status: 0 });
    const read = (location, sql) => readWithDeltaRs(location, emulator().storageOptions, { sql });
    expect(await read(`${lake}/pots`, "select id, part from t order by id")).toEqual(
      [0, 2, 30].map((id) => ({ id, part: "a/b=5% c" })),
    );
    expect(await read(`${lake}-dead`, "select count(*) as letters from t")).toEqual([{ letters: 1 }]);
  });
}
