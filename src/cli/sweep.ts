import type { Command } from "commander";
import { type ChangeOptions, changingCommand } from "./on-call/options.js";

export function register(program: Command): void {
  changingCommand(program, "sweep")
    .description("After a new snapshot has been applied in full, remove the rows that it did not contain.")
    .option("--before <position>", "remove rows last written below this _cdc_position (default: the snapshot's)")
    .addHelpText("after", "\nExample:\n  alluvium sweep pipelines.yaml --table orders --dry-run")
    .action(sweepTable);
}

async function sweepTable(path: string, options: ChangeOptions & { readonly before?: string }): Promise<void> {
  const [{ Workbench }, { sweep }] = await Promise.all([
    import("./on-call/workbench.js"),
    import("../operations/sweep.js"),
  ]);
  await Workbench.use(path, options, async (bench) => {
    const target = await bench.oneTable();
    bench.sayDone(target.table.location, `${await sweep(target, options.before, bench.reason)} rows removed`);
  });
}
