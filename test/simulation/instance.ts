import type { PipelineEvent } from "../../src/model/progress.js";
import type { PipelineSettings } from "../../src/model/settings.js";
import { runPipelines } from "../../src/pipeline/daemon.js";
import type { Dice } from "../support/dice.js";
import { FaultySource, type Member } from "./faulty-source.js";
import { type Faults, isSimulated } from "./faulty-stores.js";
import { type Machine, Process } from "./process.js";
import type { Topic } from "./topic.js";

/** `alluvium run`, as a daemon or with `--once`. Only a simulated fault may stop one of its tables or fail its upkeep. */
export class Instance implements Member {
  readonly process: Process;
  partitions: readonly number[] = [];
  isDrained = false;
  private readonly states = new Map<string, string>();
  private readonly lags = new Map<string, number>();

  constructor(
    machine: Machine,
    private readonly work: { topic: Topic; pipelines: readonly PipelineSettings[]; once: boolean },
    dice: Dice,
    private readonly faults: Faults,
  ) {
    const { topic, pipelines, once } = work;
    let readings = 0;
    this.process = new Process(machine, dice, faults, (runtime, signal) => {
      const openSource = async () =>
        new FaultySource(topic, this, runtime.clock, dice.fork(`reading ${readings++}`), faults.note);
      return runPipelines(runtime, pipelines, { once, signal, openSource }).forEach(this.hear.bind(this));
    });
  }

  /** Runs it for two turns, each longer than a tick, and says whether it claims to have applied everything. */
  async catchesUpIn(turnMs: number) {
    const isFine = () => this.isDrained && [...this.states.values()].every((state) => state === "running");
    this.isDrained = false;
    await this.process.run(turnMs);
    if (!isFine()) return false;
    // A lag that was told before the last records were read says nothing about them.
    this.lags.clear();
    await this.process.run(turnMs);
    return isFine() && [...this.lags.values()].every((records) => records === 0);
  }

  toString() {
    const { partitions, isDrained, states, lags, process } = this;
    return JSON.stringify({ partitions, isDrained, hasEnded: process.hasEnded, states: [...states], lags: [...lags] });
  }

  private hear(event: PipelineEvent) {
    const { note } = this.faults;
    if ("error" in event && event.error && !isSimulated(event.error)) {
      const what = event.kind === "upkeep" ? `${event.task} failed` : "a table stopped";
      this.process.fail(new Error(`${what}: ${event.error.message}`, { cause: event.error }));
    }
    if (event.kind === "conflict") note("conflict");
    if (event.kind === "lag") this.lags.set(event.table, event.records);
    if (event.kind === "upkeep" && !event.error)
      note(`${event.task} in ${this.work.once ? "a single run" : "a daemon"}`);
    if (event.kind !== "state") return;
    if (this.states.get(event.table) === "stopped" && event.state === "running")
      note(event.table === this.work.pipelines[0].table.path ? "pipeline ran again" : "routed table caught up");
    this.states.set(event.table, event.state);
  }
}
