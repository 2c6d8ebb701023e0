import type { Command } from "commander";
import type { SweepOptions } from "../apply/sweep.js";
import { changingCommand, onWorkbench } from "./table-command.js";
import type { Workbench, WorkbenchOptions } from "./workbench.js";

export function register(program: Command): void {
  changingCommand(program, "sweep")
    .description("After a new snapshot has been applied in full, remove the rows that it did not contain.")
    .option("--before <position>", "remove rows last written below this _cdc_position (default: the snapshot's)")
    .option("--by-time", "after the database's log has restarted, also remove older rows with a higher position")
    .addHelpText("after", "\nExample:\n  alluvium sweep pipelines.yaml --table orders --dry-run")
    .action(onWorkbench(sweepTable));
}

async function sweepTable(bench: Workbench, { before, byTime }: WorkbenchOptions & SweepOptions): Promise<void> {
  const { sweep } = await import("../operations/sweep.js");
  const target = await bench.oneTable();
  bench.sayDone(target.table.location, `${await sweep(target, { before, byTime }, bench.reason)} rows removed`);
}
