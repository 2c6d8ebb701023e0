import { Catalogs } from "../catalogs/catalogs.js";
import { type Config, loadConfig } from "../config/load.js";
import { AlluviumError } from "../model/errors.js";
import { shortLocation } from "../monitoring/short-location.js";
import { offsetHoldersOf, type PipelineTable, withSource } from "../operations/pipeline-tables.js";
import type { PipelineScope } from "../pipeline/context.js";
import { dryRunStores } from "../storage/dry-run.js";
import { createStores } from "../storage/stores.js";
import { openRuntime } from "../table/runtime.js";
import { chosenPipelines } from "./chosen-pipelines.js";
import { createLogger } from "./logger.js";
import { commandWorkers } from "./run/command-workers.js";
import { printable } from "./terminal-text.js";

export interface WorkbenchOptions {
  readonly pipeline?: string;
  readonly table?: string;
  readonly reason?: string;
  readonly dryRun?: boolean;
}

const isTable = ({ routing }: PipelineTable): boolean => !routing || routing.route !== undefined;

/** The pipelines and tables that a command was asked to work on. In a dry run, nothing written to them is kept. */
export class Workbench {
  readonly withSource = withSource;

  private constructor(
    readonly config: Config,
    readonly pipelines: readonly PipelineScope[],
    private readonly options: WorkbenchOptions,
  ) {}

  static async use(path: string, options: WorkbenchOptions, work: (bench: Workbench) => Promise<void>): Promise<void> {
    const config = await loadConfig(path, process.env);
    const chosen = chosenPipelines(config.pipelines, options.pipeline === undefined ? [] : [options.pipeline]);
    const logger = createLogger("warn");
    const { vendorFor } = new Catalogs(config, logger);
    const stores = options.dryRun ? await dryRunStores(createStores(config, vendorFor)) : undefined;
    const runtime = await openRuntime(config, logger, { stores, workers: commandWorkers(config, logger) });
    try {
      const scopes = chosen.map((settings) => ({
        settings,
        runtime,
        logger: logger.child({ pipeline: settings.name }),
      }));
      await work(new Workbench(config, scopes, options));
    } finally {
      await runtime.close();
      await stores?.discard();
    }
  }

  get reason(): string {
    return this.options.reason ?? "no reason given";
  }

  async tables(): Promise<PipelineTable[]> {
    return (await this.offsetHolders()).filter(isTable);
  }

  /** All that holds offsets: the tables and, unless one was chosen, the lanes of routed pipelines that feed none. */
  async offsetHolders(): Promise<PipelineTable[]> {
    const holders = (await Promise.all(this.pipelines.map(offsetHoldersOf))).flat();
    if (this.options.table === undefined) return holders;
    return this.chosen(holders.filter(isTable), ({ table }) => table.location);
  }

  /** Those of these tables that `--table` names. */
  chosen<T>(all: T[], locationOf: (table: T) => string): T[] {
    const { table } = this.options;
    if (table === undefined) return all;
    const chosen = all.filter((each) => locationOf(each) === table || locationOf(each).endsWith(`/${table}`));
    if (chosen.length > 0) return chosen;
    const hint = `There are ${all.map((each) => this.nameOf(locationOf(each))).join(", ") || "none yet"}.`;
    throw new AlluviumError("config", `no table's path is or ends in ${table}`, { place: "--table", hint });
  }

  /** For a change that is too weighty to make to several tables by oversight. */
  async oneTable(verb = "change"): Promise<PipelineTable> {
    const [only, ...others] = await this.tables();
    if (only && others.length === 0) return only;
    const reason = only ? `this would ${verb} ${others.length + 1} tables` : "there is no table yet";
    throw new AlluviumError("config", reason, { hint: "Choose one with --table or --pipeline." });
  }

  nameOf(location: string): string {
    return shortLocation(location, this.config.folder);
  }

  say(line: string): void {
    process.stdout.write(`${printable(line)}\n`);
  }

  /** Says what was done, or what would be. */
  sayDone(location: string, what: string): void {
    this.say(`${this.options.dryRun ? "[dry run] " : ""}${this.nameOf(location)}: ${what}`);
  }
}
