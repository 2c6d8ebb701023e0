import assert from "node:assert/strict";
import { readdir, rm, utimes } from "node:fs/promises";
import { join } from "node:path";
import pLimit from "p-limit";
import { settingsFrom } from "../../src/config/load.js";
import { vacuum } from "../../src/delta/vacuum.js";
import { AlluviumError, hasKind } from "../../src/model/errors.js";
import { runPipelines } from "../../src/pipeline/daemon.js";
import type { Stores } from "../../src/storage/stores.js";
import type { Runtime } from "../../src/table/runtime.js";
import { Table } from "../../src/table/table.js";
import { compact } from "../../src/write/compaction.js";
import { Dice } from "../support/dice.js";
import { batchIds } from "../support/project.js";
import { readRows, type TestRuntime } from "../support/runtime.js";
import { Workload } from "../support/workload.js";
import { faultySource } from "./faulty-source.js";
import { CRASH, faultyStores } from "./faulty-stores.js";

function conditionsOf(dice: Dice) {
  return {
    mode: dice.pick(["upsert", "upsert", "append"] as const),
    routed: dice.chance(0.25),
    partitions: dice.between(1, 3),
    badRate: dice.pick([0, 0, 0.1]),
    crash: dice.pick([0, 0.05, 0.15]),
    lostReply: dice.pick([0, 0.1]),
    delay: 0.05,
    rival: dice.pick([0, 0.3, 0.6]),
  };
}

export interface Options {
  /** Told of each fault, to show that they all happen. */
  readonly note?: (fault: string) => void;
  /** Conditions that are fixed, and not drawn from the seed. */
  readonly bias?: Partial<ReturnType<typeof conditionsOf>>;
}

/**
 * Runs the real pipeline as a series of short-lived processes over a faulty store and source, then once without
 * faults, and throws unless the tables equal the model. Rivals run while another process stands still just before its
 * commit, so the order of commits follows from the seed and not from timing.
 */
export async function simulate(host: TestRuntime, seed: number, options: Options = {}) {
  const folder = join(host.folder, `seed-${seed}`);
  try {
    const world = await World.create(host, folder, new Dice(String(seed)), options);
    await world.live();
    await world.check();
  } catch (cause) {
    throw new Error(`seed ${seed}: ${cause.message}`, { cause });
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function age(table: string) {
  const paths = (await readdir(table, { recursive: true })).filter((path) => !path.startsWith("_delta_log"));
  await Promise.all(paths.map((path) => utimes(join(table, path), 0, 0)));
}

class World {
  private constructor(
    private readonly host: TestRuntime,
    private readonly folder: string,
    private readonly dice: Dice,
    private readonly note: (fault: string) => void,
    private readonly plan,
  ) {}

  static async create(host: TestRuntime, folder: string, dice: Dice, { note = () => undefined, bias }: Options) {
    const { mode, routed, partitions, badRate, ...rates } = { ...conditionsOf(dice.fork("conditions")), ...bias };
    const tables = routed ? ["boats", "berths"] : ["boats"];
    const shape = { partitions, tables, keys: dice.between(3, 12), badRate };
    const properties = {
      "delta.enableDeletionVectors": String(dice.chance(0.8)),
      "delta.checkpointInterval": String(dice.pick([2, 2, 10])),
    };
    const pipeline = {
      name: "sim",
      source: { file: { path: "unused" } },
      table: { path: tables.length > 1 ? "{table}" : "boats", columns: { n: "BIGINT" }, properties },
      apply: mode === "append" ? { mode } : { mode, keys: ["id"] },
      batch: { maxRecords: dice.between(5, 12), maxWait: "1h" },
      errors: { deadLetter: "dead" },
      upkeep: { enabled: false },
    };
    const { pipelines } = await settingsFrom({ pipelines: [pipeline] }, folder);
    const workload = new Workload(dice.fork("workload"), shape);
    return new World(host, folder, dice, note, { mode, tables, pipelines, rates, workload });
  }

  async live() {
    for (let round = 0; round < 3; round++) {
      const dice = this.dice.fork(`round ${round}`);
      this.plan.workload.produce(dice.between(3, 9));
      await this.ingest(dice.fork("ingest"), 1);
      if (dice.chance(0.25)) await this.tidy(dice.fork("tidy"), 1);
    }
    await this.ingest(this.dice.fork("last"), "no faults");
  }

  async check() {
    const { tables, workload, mode } = this.plan;
    for (const table of tables) {
      const rows = (await this.rowsOf(table)).map(({ id, n, note = null }) => `${id} ${n} ${note}`);
      assert.deepEqual(rows.sort(), workload.expectedRows(table, mode).sort(), `the rows of ${table}`);
      const ids = await batchIds(join(this.folder, table), "sim");
      assert.deepEqual(ids, [...ids.keys()], `the batch ids of ${table}`);
    }
    const letters = (await this.rowsOf("dead")).map(({ lane, position }) => `${lane}@${position}`);
    assert.deepEqual(letters.sort(), workload.badRecords.sort(), "the dead letters");
  }

  /** `rivalry` is how many levels of rivals may interrupt it. A rival mostly holds just the partitions that its victim lacks. */
  private async ingest(dice: Dice, rivalry: number | "no faults", victimHolds?: ReadonlySet<number>) {
    const { workload, pipelines } = this.plan;
    const all = [...workload.partitions.entries()].map(([index, entries]) => [index, [...entries]] as const);
    const isPeer = victimHolds && dice.chance(0.65);
    const holds = (index: number) => (isPeer ? !victimHolds.has(index) : index === 0 || dice.chance(0.4));
    const partitions = new Map(all.filter(([index]) => rivalry === "no faults" || holds(index)));
    const stores = rivalry === "no faults" ? this.host.stores : this.faulty(dice, rivalry, new Set(partitions.keys()));
    await this.asProcess(stores, async (runtime) => {
      const options = {
        once: true,
        signal: new AbortController().signal,
        openSource: async () => faultySource(dice.fork("source"), partitions),
      };
      await runPipelines(runtime, pipelines, options).forEach((event) => {
        if (event.kind === "conflict") this.note("conflict");
        if (event.kind === "state" && event.state === "stopped" && !event.error.message.includes(CRASH))
          throw event.error;
      });
    });
  }

  /** Compacts every file of a table, and vacuums it. */
  private async tidy(dice: Dice, rivalry: number) {
    const location = join(this.folder, dice.pick(this.plan.tables));
    await this.asProcess(this.faulty(dice, rivalry), async (runtime) => {
      const table = await runtime.table(location);
      const snapshot = await table.refresh();
      if (!snapshot?.files.length) return;
      this.note("compaction");
      await compact(runtime, table, snapshot, [[...snapshot.files]], { targetFileBytes: 2 ** 20 });
      // With no other process standing still, no file is part of a commit to come, and all can be made to look old.
      if (rivalry > 0) await age(location);
      if ((await vacuum(table.log, {})).paths.length > 0) this.note("vacuum removed files");
    }).catch((error) => {
      if (!hasKind(error, "conflict", "transient") && !error.message.includes(CRASH)) throw error;
    });
  }

  /** A compaction `holds` no partition. The shared engine runs one at a time, so its rivals only ingest. */
  private faulty(dice: Dice, rivalry: number, holds?: ReadonlySet<number>) {
    const { rates, workload } = this.plan;
    let rivalsLeft = rivalry > 0 ? 2 : 0;
    const turns = pLimit(1);
    const beforeCommit = async (own: Dice) => {
      if (!own.chance(rates.rival) || rivalsLeft-- <= 0) return;
      this.note("rival");
      await turns(() => {
        workload.produce(own.between(0, 4));
        return holds && own.chance(0.2) ? this.tidy(own, rivalry - 1) : this.ingest(own, rivalry - 1, holds);
      }).catch((cause) => {
        throw new AlluviumError("bug", `a rival failed: ${cause.message}`, { cause });
      });
    };
    return faultyStores(this.host.stores, dice.fork("faults"), { ...rates, beforeCommit, note: this.note });
  }

  /** A process remembers nothing of the others. They share an engine only because opening one is slow. */
  private async asProcess<T>(stores: Stores, work: (runtime: Runtime) => Promise<T>) {
    const tables = new Map<string, Promise<Table>>();
    const table = (location: string) => {
      if (!tables.has(location))
        tables.set(
          location,
          stores.open(location).then((store) => new Table(store, this.host.logger)),
        );
      return tables.get(location);
    };
    try {
      return await work({ ...this.host, stores, table });
    } finally {
      for (const opened of tables.values()) await (await opened).finish();
    }
  }

  private rowsOf(name: string) {
    const location = join(this.folder, name);
    return this.asProcess(this.host.stores, async (runtime) =>
      (await (await runtime.table(location)).refresh()) ? readRows(runtime, location) : [],
    );
  }
}
