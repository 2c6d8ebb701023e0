import { silentLogger } from "../../model/logger.js";
import { rehearseRun } from "../../operations/rehearse-run.js";
import { openRuntime } from "../../table/runtime.js";
import { Workbench } from "./workbench.js";

/** Runs each pipeline on its first records without keeping anything, and says what it did. */
export function checkConnect(path: string): Promise<void> {
  return Workbench.use(path, { dryRun: true }, async (bench) => {
    const real = await openRuntime(bench.config, silentLogger);
    try {
      for (const { settings, runtime } of bench.pipelines) {
        const { starts, tables } = await rehearseRun(runtime, real, settings);
        bench.say(`\npipeline ${settings.name}`);
        for (const [lane, offset] of starts) bench.say(`  would read ${lane} from ${offset}`);
        for (const { location, records, rejected, changes, refusal } of tables) {
          if (records + rejected === 0 && !refusal && tables.length > 1) continue;
          bench.say(
            `  ${bench.nameOf(location)}: tried the next ${records} records; ${rejected} would be dead letters`,
          );
          for (const change of changes) bench.say(`    would ${change}`);
          if (!refusal) continue;
          bench.say(`    would stop: ${refusal}`);
          process.exitCode = 1;
        }
      }
    } finally {
      await real.close();
    }
  });
}
