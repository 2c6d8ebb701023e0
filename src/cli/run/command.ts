import type { Command } from "commander";
import type { RunFlags } from "./run-config.js";
import { stopOnSignal } from "./signals.js";

export function register(program: Command): void {
  program
    .command("run")
    .description("Run every pipeline in a config until stopped.")
    .argument("<config>", "a YAML or JSON config file")
    .option("--once", "apply what the sources hold now, then exit: with 1 if any table stopped")
    .option("--pipeline <name>", "only this pipeline; give it again for more", (name, names: string[] = []) => [
      ...names,
      name,
    ])
    .addHelpText(
      "after",
      `
The first SIGTERM or SIGINT finishes the batch in hand and exits. A second exits at once, which is also safe.
SIGHUP reads the config again, and restarts the pipelines that changed.
When standard output is not a terminal, it gets one line of JSON for each committed batch.

Examples:
  alluvium run pipelines.yaml
  alluvium run backfill.yaml --once > batches.jsonl`,
    )
    .action(async (path: string, options: RunFlags): Promise<void> => {
      // Before the slow imports, so that a signal during start-up is handled like any other.
      const stopping = stopOnSignal();
      if (!options.once) process.on("SIGHUP", () => undefined);
      const { runConfig } = await import("./run-config.js");
      await runConfig(path, options, stopping);
    });
}
