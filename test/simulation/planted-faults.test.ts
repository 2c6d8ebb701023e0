import { afterEach, expect, test, vi } from "vitest";
import { DeadLetters } from "../../src/pipeline/dead-letters/dead-letters.js";
import { RouteRegister } from "../../src/pipeline/routing/route-register.js";
import { TableProgress } from "../../src/pipeline/table-progress.js";
import { LocalStore } from "../../src/storage/local-store.js";
import * as commits from "../../src/write/commit.js";
import { txnVersion } from "../../src/write/proposal.js";
import { testRuntime } from "../support/runtime.js";
import { type Options, simulate } from "./simulate.js";

const { transactionsFor } = TableProgress.prototype;
const { enter } = RouteRegister.prototype;
const { scan } = DeadLetters.prototype;
const { commit } = commits;

/** Changes every proposal just before it is committed. */
function tamper(change) {
  vi.spyOn(commits, "commit").mockImplementation((table, snapshot, proposal, rebase) =>
    commit(table, snapshot, change(proposal, snapshot), rebase),
  );
}

const FAULTS = {
  "no fencing": () =>
    vi.spyOn(TableProgress.prototype, "transactionsFor").mockImplementation(function (endOffsets) {
      return { sets: transactionsFor.call(this, endOffsets).sets };
    }),
  "a batch id that is not taken anew after a lost race": () =>
    tamper((proposal, snapshot) => {
      if (!proposal.sets?.has("sim")) return proposal;
      return { ...proposal, sets: new Map(proposal.sets).set("sim", (txnVersion(snapshot, "sim") ?? -1n) + 1n) };
    }),
  "deletes that are not remembered": () =>
    tamper((proposal) => ({
      ...proposal,
      sets: new Map([...(proposal.sets ?? [])].filter(([appId]) => !appId.includes(":state:"))),
    })),
  "a store that ignores the condition on a write": () =>
    vi.spyOn(LocalStore.prototype, "createIfAbsent").mockImplementation(async function (path, body) {
      await this.put(path, body);
      return "created";
    }),
  "dead letters that are stored again after a crash": () =>
    vi.spyOn(DeadLetters.prototype, "scan").mockImplementation(function (session, read) {
      return scan.call(this, session, read && { ...read, files: [] });
    }),
  "a routed table that does not record where it starts": () =>
    vi.spyOn(RouteRegister.prototype, "enter").mockImplementation(async function (routeId, start) {
      if (routeId !== "berths") await enter.call(this, routeId, start);
    }),
};

const RACES = { routed: false, badRate: 0, crash: 0, lostReply: 0, rival: 0.6 };
const CRASHES = { routed: false, badRate: 0, crash: 0.15, lostReply: 0, rival: 0 };

/** Each fault shows only under some conditions. Fixing those among the ones that seeds draw shortens the search. */
const BIASES: Record<keyof typeof FAULTS, Options["bias"]> = {
  "no fencing": { ...RACES, mode: "append", partitions: 1 },
  "a batch id that is not taken anew after a lost race": { ...RACES, mode: "append", partitions: 3 },
  "deletes that are not remembered": { ...RACES, mode: "upsert", rival: 0 },
  "a store that ignores the condition on a write": { ...RACES, mode: "append", partitions: 1 },
  "dead letters that are stored again after a crash": { ...CRASHES, mode: "append", badRate: 0.1 },
  "a routed table that does not record where it starts": { ...CRASHES, mode: "append", routed: true, partitions: 1 },
};

afterEach(() => vi.restoreAllMocks());

test.each(Object.keys(FAULTS))("the simulation catches %s", async (fault) => {
  const runtime = await testRuntime();
  FAULTS[fault]();
  const run = async () => {
    for (let seed = 1; seed <= 80; seed++) await simulate(runtime, seed, { bias: BIASES[fault] });
  };
  await expect(run()).rejects.toThrow(/^seed \d+: (the (rows|batch ids|dead letters)|.*needs this file)/);
});
