import assert from "node:assert/strict";
import { rm } from "node:fs/promises";
import { join } from "node:path";
import { settingsFrom } from "../../src/config/load.js";
import { hasKind } from "../../src/model/errors.js";
import type { PipelineSettings } from "../../src/model/settings.js";
import type { Runtime } from "../../src/table/runtime.js";
import { compact } from "../../src/write/compaction.js";
import { Dice } from "../support/dice.js";
import { readRows, type TestRuntime } from "../support/runtime.js";
import { DAY, HOUR, MINUTE, SECOND, Time } from "./clock.js";
import { type Conditions, conditionsOf, PIPELINE, pipelineOf } from "./conditions.js";
import { Disk } from "./disk.js";
import { type Faults, NO_FAULTS } from "./faulty-stores.js";
import { Instance } from "./instance.js";
import { comparable, expectedLetters, expectedRows } from "./oracle.js";
import { type Machine, PATIENCE_MS, Process } from "./process.js";
import { Topic } from "./topic.js";

const ERAS = 2;
const STEPS_IN_AN_ERA = 2;
const RIVALS_IN_AN_ERA = { atCompactions: 1, atOthers: 4 };
/** Vacuum relies on no attempt at a commit lasting an hour, so an era's freezes together stay below that. */
const FREEZES = [0, 0, 10.5 * MINUTE];
const JUMPS = [6 * MINUTE, 3 * HOUR, 20 * HOUR, 2 * DAY, 40 * DAY];
/** Enough for a fetch, a batch and a tick. */
const TURN_MS = 7 * SECOND;
/** A stopped daemon with no partition rests, and then waits two minutes before it says that it runs. That can recur. */
const CATCH_UP_MS = 30 * MINUTE;

export interface Options {
  /** Told of all that happens, to show that it does. */
  readonly note?: (event: string) => void;
  /** Conditions that are fixed, and not drawn from the seed. */
  readonly bias?: Partial<Conditions>;
}

/**
 * Runs the real pipeline over a faulty store and source, in simulated time. Each era of faults ends in a calm, in which
 * the tables must come to equal the model. One process moves at a time, and rivals move while another stands still
 * just before its commit, so the seed decides the order of their commits.
 */
export async function simulate(host: TestRuntime, seed: number, { note = () => undefined, bias }: Options = {}) {
  const folder = join(host.folder, `seed-${seed}`);
  const dice = new Dice(String(seed));
  const conditions = { ...conditionsOf(seed, dice.fork("conditions")), ...bias };
  const { pipelines } = await settingsFrom({ pipelines: [pipelineOf(conditions)] }, folder);
  const world = new World(host, folder, dice, conditions, pipelines, note);
  try {
    await world.live();
  } catch (cause) {
    throw new Error(`seed ${seed}: ${cause.message}\n${JSON.stringify(conditions)}`, { cause });
  } finally {
    await world.end();
    await rm(folder, { recursive: true, force: true });
  }
}

class World {
  private readonly time = new Time();
  private readonly machine: Machine;
  private readonly topic: Topic;
  private daemons: Instance[] = [];
  private started = 0;
  private isCalm = false;
  private rivalsLeft = { ...RIVALS_IN_AN_ERA };
  /** The process whose turn it is, unless it is frozen. */
  private exposed: Process | undefined;

  constructor(
    host: Runtime,
    private readonly folder: string,
    private readonly dice: Dice,
    private readonly conditions: Conditions,
    private readonly pipelines: readonly PipelineSettings[],
    private readonly note: (event: string) => void,
  ) {
    this.machine = { host, time: this.time, disk: new Disk(this.time, PIPELINE, note) };
    this.topic = new Topic(dice.fork("topic"), this.time, conditions, note);
  }

  async live() {
    for (let era = 0; era < ERAS; era++) {
      this.isCalm = false;
      this.rivalsLeft = { ...RIVALS_IN_AN_ERA };
      for (let step = 0; step < STEPS_IN_AN_ERA; step++) await this.step(this.dice.fork(`step ${era}.${step}`));
      const dice = this.dice.fork(`optimize ${era}`);
      if (dice.chance(this.conditions.optimize)) await this.expose(this.optimizer(dice), PATIENCE_MS);
      this.isCalm = true;
      await this.settle();
      await this.check();
    }
    for (const { process } of this.daemons) await process.stop();
    await this.check();
    this.note(`${this.conditions.mode} mode`);
  }

  /** After a failure. What the processes then make of it is of no interest. */
  async end() {
    this.isCalm = true;
    for (const { process } of this.daemons) await process.stop().catch(() => undefined);
  }

  private async step(dice: Dice) {
    this.topic.produce(dice.between(4, 10));
    if (dice.chance(this.conditions.jump)) this.time.pass(dice.pick(JUMPS));
    if (this.conditions.daemons === 0) return this.expose(this.instance({ once: true }).process, PATIENCE_MS);

    if (this.daemons.length > 0 && dice.chance(0.1)) await dice.pick(this.daemons).process.stop();
    this.restartDaemons();
    if (dice.chance(0.3)) this.rebalance(dice);
    const holders = this.daemons.filter(({ partitions }) => partitions.length > 0);
    await this.expose(dice.pick(holders).process, dice.pick([SECOND, TURN_MS, 2 * TURN_MS]));
  }

  private async expose(process: Process, ms: number) {
    this.exposed = process;
    await process.run(ms);
    this.exposed = undefined;
  }

  /** Daemons that are still up get no restart to help them. */
  private async settle() {
    if (this.conditions.daemons === 0) return this.instance({ once: true }).process.runToEnd();
    this.restartDaemons();
    let behind = this.daemons;
    for (let waited = 0; behind.length > 0; waited += TURN_MS) {
      if (waited > CATCH_UP_MS) throw new Error(`no progress: a daemon does not catch up: ${behind.join("; ")}`);
      const still = [];
      for (const daemon of behind) if (!(await daemon.catchesUpIn(TURN_MS))) still.push(daemon);
      behind = still;
    }
  }

  private async check() {
    const { tables, mode } = this.conditions;
    const checker = this.job(async (runtime) => {
      const rowsOf = async (name: string) => {
        const table = await runtime.table(join(this.folder, name));
        return (await table.refresh()) ? readRows(runtime, table.location) : [];
      };
      for (const table of tables) {
        assert.deepEqual(
          comparable(await rowsOf(table)),
          expectedRows(this.topic, table, mode),
          `the rows of ${table}`,
        );
        const ids = this.machine.disk.batchIdsOf(table);
        assert.deepEqual(ids, [...ids.keys()], `the batch ids of ${table}`);
      }
      const letters = (await rowsOf("dead")).map(({ lane, position }) => `${lane}@${position}`);
      assert.deepEqual(letters.sort(), expectedLetters(this.topic), "the dead letters");
    });
    await checker.runToEnd();
  }

  private restartDaemons() {
    const running = this.daemons.filter(({ process }) => !process.hasEnded);
    const missing = this.conditions.daemons - running.length;
    this.daemons = [...running, ...Array.from({ length: missing }, () => this.instance({ once: false }))];
    if (missing > 0) this.rebalance(this.dice.fork(`rebalance ${this.started}`));
  }

  private rebalance(dice: Dice, among = this.daemons) {
    const first = dice.between(0, 1);
    for (const daemon of this.daemons) {
      const isOwn = (partition: number) => among[(first + partition) % among.length] === daemon;
      const partitions = [...this.topic.partitions.keys()].filter(isOwn);
      if (daemon.partitions.some((partition) => !isOwn(partition))) this.note("lane moved");
      daemon.partitions = partitions;
    }
  }

  private rivalAt(victim: Process, operation: string, dice: Dice) {
    if (victim !== this.exposed) return undefined;
    const isCompaction = operation === "OPTIMIZE";
    const kind = isCompaction ? "atCompactions" : "atOthers";
    if (this.rivalsLeft[kind] === 0 || !dice.chance(isCompaction ? 0.8 : this.conditions.rival)) return undefined;
    this.rivalsLeft[kind]--;
    return async () => {
      this.exposed = undefined;
      this.time.pass(dice.pick(FREEZES));
      await this.interrupt(victim, dice).catch((error) => victim.fail(error));
      this.exposed = victim;
    };
  }

  private async interrupt(victim: Process, dice: Dice) {
    const peer = this.daemons.find(({ process }) => process !== victim && !process.hasEnded);
    if (dice.chance(0.1)) return this.optimizer(dice).runToEnd();
    if (!peer) {
      this.topic.produce(dice.between(0, 5));
      return this.instance({ once: true }).process.runToEnd();
    }
    if (peer.partitions.length === 0 || dice.chance(0.15)) {
      this.note("old owner woke late");
      this.rebalance(dice, [peer]);
    }
    this.topic.produce(dice.between(2, 5), [...peer.partitions]);
    await peer.process.run(TURN_MS);
  }

  /** Someone's OPTIMIZE, of every file. */
  private optimizer(dice: Dice) {
    const name = dice.pick(this.conditions.tables);
    return this.job(async (runtime) => {
      const table = await runtime.table(join(this.folder, name));
      const snapshot = await table.refresh();
      if (!snapshot?.files.length) return;
      await compact(runtime, table, snapshot, [[...snapshot.files]]).catch((error) => {
        if (!hasKind(error, "conflict")) throw error;
      });
    });
  }

  private job(main: (runtime: Runtime) => Promise<void>) {
    const faults = this.faultsOf(() => process);
    const process = new Process(this.machine, this.dice.fork(`process ${this.started++}`), faults, main);
    return process;
  }

  private instance({ once }: { once: boolean }) {
    const { machine, topic, pipelines } = this;
    const dice = this.dice.fork(`process ${this.started++}`);
    const faults = this.faultsOf(() => instance.process);
    const instance = new Instance(machine, { topic, pipelines, once }, dice, faults);
    return instance;
  }

  private faultsOf(victim: () => Process): Faults {
    return {
      rates: () => (this.isCalm ? NO_FAULTS : this.conditions),
      rivalAt: (operation, dice) => this.rivalAt(victim(), operation, dice),
      note: this.note,
    };
  }
}
