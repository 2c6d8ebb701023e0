import { afterEach, expect, test, vi } from "vitest";
import * as vacuuming from "../../src/delta/vacuum.js";
import { DeadLetters } from "../../src/pipeline/dead-letters/dead-letters.js";
import { RouteRegister } from "../../src/pipeline/routing/route-register.js";
import { TableRetries } from "../../src/pipeline/routing/table-retries.js";
import { TableProgress } from "../../src/pipeline/table-progress.js";
import { Upkeep } from "../../src/pipeline/upkeep.js";
import { LocalStore } from "../../src/storage/local-store.js";
import * as committing from "../../src/write/commit.js";
import { txnVersion } from "../../src/write/proposal.js";
import { Rewrite } from "../../src/write/rewrite.js";
import { testRuntime } from "../support/runtime.js";
import { type Conditions, PIPELINE, THEMES } from "./conditions.js";
import { simulate } from "./simulate.js";
import { LATEST_MS } from "./topic.js";

interface PlantedFault {
  plant(): void;
  /** How the simulation must fail. */
  readonly symptom: RegExp;
  /** A fault shows only under some conditions. Fixing those shortens the search. */
  readonly bias: Partial<Conditions>;
  /** Where the search begins: a seed that has caught it. */
  readonly seed: number;
}

const SEEDS_TO_TRY = 40;
const ROWS = /the rows of/;
const QUIET = { daemons: 0, tables: ["boats"], badRate: 0, crash: 0, lostReply: 0, refusal: 0, rival: 0, optimize: 0 };
const APPENDS = { ...QUIET, mode: "append" } as const;
const LATE_CHANGES = { ...QUIET, mode: "upsert", keys: 12, lateRate: 0.5, jump: 0 } as const;

/** Puts `replacement`, which is given the real function, in the place of a method or an export. */
function replace(owner, name: string, replacement) {
  const real = owner[name];
  vi.spyOn(owner, name).mockImplementation(function (...args) {
    return replacement.call(this, real.bind(this), ...args);
  });
}

/** Changes the `txn` versions that each commit is to set. */
function tamper(change) {
  replace(committing, "commit", (commit, table, snapshot, proposal, ...rest) => {
    const sets = new Map(proposal.sets);
    change(sets, snapshot);
    return commit(table, snapshot, { ...proposal, sets }, ...rest);
  });
}

const FAULTS: Record<string, PlantedFault> = {
  "no fencing": {
    plant: () => replace(TableProgress.prototype, "transactionsFor", (real, ends) => ({ sets: real(ends).sets })),
    symptom: ROWS,
    bias: { ...APPENDS, rival: 0.9 },
    seed: 1,
  },
  "a batch id that is not taken anew after a lost race": {
    plant: () =>
      tamper(
        (sets, snapshot) => sets.has(PIPELINE) && sets.set(PIPELINE, (txnVersion(snapshot, PIPELINE) ?? -1n) + 1n),
      ),
    symptom: /the batch ids of/,
    bias: { ...APPENDS, ...THEMES.races },
    seed: 1,
  },
  "deletes that are not remembered": {
    plant: () => tamper((sets) => sets.delete(`_alluvium:state:${PIPELINE}`)),
    symptom: ROWS,
    bias: LATE_CHANGES,
    seed: 2,
  },
  "markers that expire too early": {
    plant: () =>
      replace(Upkeep.prototype, "noteProgress", (real, reached, { epochMs, extents }) =>
        real(reached, { epochMs: epochMs + 2 * LATEST_MS, extents }),
      ),
    symptom: ROWS,
    bias: LATE_CHANGES,
    seed: 1,
  },
  "a store that ignores the condition on a write": {
    plant: () =>
      replace(LocalStore.prototype, "createIfAbsent", async function (_, path, body) {
        await this.put(path, body);
        return "created";
      }),
    symptom: /the rows of|the batch ids of/,
    bias: { ...APPENDS, rival: 0.9 },
    seed: 1,
  },
  "dead letters that are stored again after a crash": {
    plant: () =>
      replace(DeadLetters.prototype, "scan", (scan, session, read) => scan(session, read && { ...read, files: [] })),
    symptom: /the dead letters/,
    bias: { ...APPENDS, crash: 0.2, badRate: 0.2 },
    seed: 5,
  },
  "a routed table that does not record where it starts": {
    plant: () =>
      replace(RouteRegister.prototype, "enter", async (enter, id, start) => id !== "berths" && enter(id, start)),
    symptom: ROWS,
    bias: { ...APPENDS, tables: ["boats", "berths"], partitions: 1, crash: 0.2 },
    seed: 4,
  },
  "a stopped routed table that is never tried again": {
    plant: () => replace(TableRetries.prototype, "add", () => undefined),
    symptom: /does not catch up/,
    bias: { ...APPENDS, ...THEMES.stoppedTables },
    seed: 1,
  },
  "a compaction that loses the masks which came meanwhile": {
    plant: () =>
      replace(Rewrite.prototype, "carryTo", async (carryTo, latest) => {
        const carried = await carryTo(latest);
        return carried && { ...carried, masks: [] };
      }),
    symptom: ROWS,
    bias: { ...QUIET, ...THEMES.compactions },
    seed: 2,
  },
  "a vacuum that overlooks a live file": {
    plant: () =>
      replace(vacuuming, "vacuum", (vacuum, log, options) => {
        const existing = () => log.existing().then((snapshot) => ({ ...snapshot, files: snapshot.files.slice(1) }));
        return vacuum({ store: log.store, clock: log.clock, segmentOf: log.segmentOf.bind(log), existing }, options);
      }),
    symptom: /needs this file/,
    bias: { ...APPENDS, jump: 1 },
    seed: 1,
  },
};

afterEach(() => vi.restoreAllMocks());

test.each(Object.entries(FAULTS))("the simulation catches %s", async (_, { plant, symptom, bias, seed }) => {
  const runtime = await testRuntime({ spareCores: 1 });
  plant();
  const search = async () => {
    for (let tried = 0; tried < SEEDS_TO_TRY; tried++) await simulate(runtime, seed + tried, { bias });
  };
  await expect(search()).rejects.toThrow(symptom);
});
