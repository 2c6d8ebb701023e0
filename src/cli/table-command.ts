import type { Command } from "commander";
import type { Workbench, WorkbenchOptions } from "./workbench.js";

/** A command that takes a config, and works on some of its tables. */
export function tableCommand(program: Command, name: string): Command {
  return program
    .command(name)
    .argument("<config>", "a YAML or JSON config file")
    .option("--pipeline <name>", "only this pipeline")
    .option("--table <path>", "only the table with this path, or whose path ends so");
}

/** Such a command that also changes them. */
export function changingCommand(program: Command, name: string): Command {
  return tableCommand(program, name)
    .option("--reason <text>", "why, for the table's history")
    .option("--dry-run", "show what would happen, and change nothing");
}

/** The action of such a command. */
export function onWorkbench<Options extends WorkbenchOptions>(
  work: (bench: Workbench, options: Options) => Promise<void>,
): (path: string, options: Options) => Promise<void> {
  return async (path, options) => {
    const { Workbench } = await import("./workbench.js");
    await Workbench.use(path, options, (bench) => work(bench, options));
  };
}
