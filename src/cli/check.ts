import type { Command } from "commander";
import { messageOf } from "../model/errors.js";
import { silentLogger } from "../model/logger.js";
import type { DatabaseSettings } from "../model/settings.js";
import type { PipelineScope } from "../pipeline/context.js";
import { findingText } from "./finding-text.js";
import { onWorkbench } from "./table-command.js";
import { printable } from "./terminal-text.js";
import type { Workbench } from "./workbench.js";

export function register(program: Command): void {
  program
    .command("check")
    .description("Report every problem in a config. Writes nothing.")
    .option("--connect", "also try each pipeline on its next records, and look at its database's settings")
    .argument("<config>", "a YAML or JSON config file")
    .addHelpText("after", "\nExample:\n  alluvium check pipelines.yaml --connect")
    .action(check);
}

async function check(path: string, options: { readonly connect?: boolean }): Promise<void> {
  const { loadConfig } = await import("../config/load.js");
  const { forewarningOf } = await import("../sources/source-kinds.js");
  const { createStores } = await import("../storage/stores.js");
  const config = await loadConfig(path, process.env);
  const { pipelines } = config;
  const warnings = [...config.warnings];
  const stores = createStores(config);
  for (const { name, source } of pipelines) {
    const warning = await forewarningOf(source, stores, options.connect === true).catch(
      (error: unknown) => `its source cannot be read: ${messageOf(error)}`,
    );
    if (warning) warnings.push(`pipeline ${name}: ${warning}`);
  }
  for (const warning of warnings) process.stderr.write(`warning: ${printable(warning)}\n`);
  process.stdout.write(`${path} is valid: ${pipelines.map((pipeline) => pipeline.name).join(", ")}\n`);
  if (options.connect) await onWorkbench(tryPipelines)(path, { dryRun: true });
}

/** Runs each pipeline on its first records without keeping anything, and says what it did. */
async function tryPipelines(bench: Workbench): Promise<void> {
  const { dryRun } = await import("../operations/dry-run.js");
  const { openRuntime } = await import("../table/runtime.js");
  const real = await openRuntime(bench.config, silentLogger);
  try {
    for (const scope of bench.pipelines) {
      const { settings, runtime } = scope;
      bench.say(`\npipeline ${settings.name}`);
      if (settings.database) await reportDatabase(bench, scope, settings.database);
      const { starts, tables } = await dryRun(runtime, real, settings);
      for (const [lane, offset] of starts) bench.say(`  would read ${lane} from ${offset}`);
      for (const { location, records, rejected, changes, refusal } of tables) {
        if (records + rejected === 0 && !refusal && tables.length > 1) continue;
        bench.say(`  ${bench.nameOf(location)}: tried the next ${records} records; ${rejected} would be dead letters`);
        for (const change of changes) bench.say(`    would ${change}`);
        if (!refusal) continue;
        bench.say(`    would stop: ${refusal}`);
        process.exitCode = 1;
      }
    }
  } finally {
    await real.close();
  }
}

async function reportDatabase(bench: Workbench, scope: PipelineScope, database: DatabaseSettings): Promise<void> {
  const { auditDatabase } = await import("../operations/audit.js");
  const findings = await auditDatabase(scope, database);
  if (findings.length === 0) bench.say("  the database's settings are right");
  for (const finding of findings) bench.say(`  ${findingText(finding)}`);
  if (findings.some(({ isCertain }) => isCertain)) process.exitCode = 1;
}
