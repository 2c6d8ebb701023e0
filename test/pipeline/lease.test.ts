import { join } from "node:path";
import { expect, test } from "vitest";
import { settingsFrom } from "../../src/config/load.js";
import { AlluviumError } from "../../src/model/errors.js";
import { silentLogger } from "../../src/model/logger.js";
import { runPipelines } from "../../src/pipeline/daemon.js";
import { Lease } from "../../src/table/lease.js";
import { Table } from "../../src/table/table.js";
import { change, testProject } from "../support/project.js";
import { testRuntime } from "../support/runtime.js";
import { Lockstep } from "./lockstep.js";

const LEASE = "_alluvium/lease.txt";
const REQUESTS = ["read", "stat", "createIfAbsent", "put", "publish", "remove"];
const ownKey = (name: string, n: number) => [change("c", { id: `${name}${n}` }, n)];

/** Instances that each have a backlog of batches for one table, and whose requests to the store take simulated time. */
async function sharedTable(batchOf = ownKey) {
  const shared = { table: { path: "t", properties: { "delta.checkpointInterval": "99" } }, upkeep: { enabled: false } };
  const project = await testProject(shared);
  await project.feed([change("c", { id: "first" }, 1)]);
  await project.runOnce();
  const time = new Lockstep();

  async function instance(name: string, { requestMs, backlog, knowsLeases = true }) {
    const batches = Array.from({ length: backlog }, (_, n) => batchOf(name, n + 2));
    await project.feed(batches.flat(), `${name}.jsonl`);
    const pipeline = {
      ...shared,
      name: "p",
      source: { file: { path: `${name}.jsonl` } },
      apply: { keys: ["id"] },
      batch: { maxRecords: batches[0].length },
      errors: { deadLetter: "dead" },
    };
    const { pipelines } = await settingsFrom({ pipelines: [pipeline] }, project.folder);
    const clock = time.join();
    const stopping = new AbortController();
    const self = { batches: 0, errors: [], leaseRequests: [], isKilled: false, stopping, run };

    const tables = new Map();
    const table = (location) => tables.get(location) ?? tables.set(location, open(location)).get(location);
    async function open(location) {
      const store = await project.runtime.stores.open(location);
      for (const request of REQUESTS) {
        const real = store[request].bind(store);
        store[request] = async (path, ...rest) => {
          if (path === LEASE && !knowsLeases) return undefined;
          if (path === LEASE) self.leaseRequests.push(request);
          await clock.sleep(requestMs);
          if (self.isKilled) throw new AlluviumError("storage", "killed");
          return real(path, ...rest);
        };
      }
      return new Table(store, silentLogger, clock);
    }
    function run(onBatch = () => {}) {
      return runPipelines({ ...project.runtime, clock, table }, pipelines, { once: true, signal: stopping.signal })
        .forEach(({ kind, error }) => {
          if (error && !self.isKilled) self.errors.push(error);
          if (kind === "batch") self.batches++;
          if (kind === "batch") onBatch();
        })
        .finally(clock.leave);
    }
    return self;
  }
  return { project, time, instance, store: await project.runtime.stores.open(join(project.folder, "t")) };
}

test.each([
  ["other keys", ownKey],
  ["the same key", (_, n) => [change("u", { id: "first" }, n)]],
  ["dead letters too", (name, n) => [...ownKey(name, n), "{bad"]],
])("an instance with a slow store gets its turns beside a fast one that writes %s", async (_, batchOf) => {
  const { instance, store } = await sharedTable(batchOf);
  const fast = await instance("fast", { requestMs: 40, backlog: 60 });
  const slow = await instance("slow", { requestMs: 120, backlog: 1 });
  await Promise.all([fast.run(), slow.run().then(() => (fast.isKilled = true))]);
  expect([slow.batches, ...slow.errors, ...fast.errors]).toEqual([1]);
  expect(fast.batches).toBeLessThan(60);
  expect(String(await store.read(LEASE))).toBe("0");
});

test("an instance that keeps losing to a writer that knows no lease still sees a clean stop", async () => {
  const { instance, project } = await sharedTable();
  const fast = await instance("fast", { requestMs: 40, backlog: 60, knowsLeases: false });
  const slow = await instance("slow", { requestMs: 120, backlog: 1 });
  await Promise.all([
    fast.run(() => slow.leaseRequests.includes("put") && slow.stopping.abort()),
    slow.run().then(() => (fast.isKilled = true)),
  ]);
  expect([slow.batches, ...slow.errors]).toEqual([0]);
  expect(fast.batches).toBeLessThan(60);

  await project.configure({ source: { file: { path: "slow.jsonl" } } });
  await project.runOnce();
  expect(await project.rows()).toContainEqual({ id: "slow2" });
});

test("a lone instance never writes the lease, and reads it at most once a second", async () => {
  const { instance, time } = await sharedTable();
  const lone = await instance("lone", { requestMs: 40, backlog: 10 });
  await lone.run();
  expect(new Set(lone.leaseRequests)).toEqual(new Set(["read"]));
  expect(lone.leaseRequests.length).toBeLessThanOrEqual(Math.ceil(time.elapsedMs / 1000));
});

test("a clean stop does not wait for another instance's lease", async () => {
  const { instance, store, time } = await sharedTable();
  await store.put(LEASE, Buffer.from(String(time.now + 290_000)));
  const waiter = await instance("waiter", { requestMs: 40, backlog: 2 });
  await waiter.run(() => waiter.stopping.abort());
  expect([waiter.batches, ...waiter.errors]).toEqual([1]);
  expect(time.elapsedMs).toBeLessThan(5000);
});

test("the lease that release 0.1.0 left in the log holds nobody back", async () => {
  const { project } = await sharedTable();
  const table = await project.runtime.table(join(project.folder, "t"));
  const txn = { appId: "_alluvium:turn:p", version: BigInt(Date.now() + 290_000) };
  await table.log.tryCommit(await table.refresh(), [{ txn }]);
  await project.feed(ownKey("next", 2));
  await project.runOnce();
  expect(await project.rows()).toEqual([{ id: "first" }, { id: "next2" }]);
});

async function leases() {
  const runtime = await testRuntime();
  const store = await runtime.stores.open(runtime.folder);
  return { store, at: (ms: number) => new Lease(store, { now: () => 1e12 + ms }, silentLogger) };
}

test("the lease of an instance that died lapses, and one from a clock far ahead never counts", async () => {
  const { at } = await leases();
  await at(0).claim(1000);
  await at(1).claim(60_000);
  expect(await Promise.all([7999, 8000, -3_600_000].map((ms) => at(ms).isAnothers()))).toEqual([true, false, false]);
});

test("a lease that is renewed without end holds a commit back only once", async () => {
  const time = new Lockstep();
  const lease = new Lease({ read: async () => Buffer.from(String(time.now + 5000)) }, time.join(), silentLogger);
  await lease.isAnothers();
  await lease.giveWay(undefined);
  expect(time.elapsedMs).toBe(5000);
});

test("a lease that cannot be read or written stops nothing", async () => {
  const { store, at } = await leases();
  await store.put(LEASE, Buffer.from("soon"));
  expect(await at(0).isAnothers()).toBe(false);
  store.read = store.put = () => Promise.reject(new AlluviumError("storage", "refused"));
  await expect(at(0).claim(0)).resolves.toBeUndefined();
});
