import { type Command, InvalidArgumentError, Option } from "commander";
import { millisecondsOf } from "../../config/units.js";
import { changingCommand, onWorkbench } from "../table-command.js";
import type { BackfillFlags, VerifyFlags } from "./work.js";

export function register(program: Command): void {
  changingCommand(program, "verify")
    .description("Compare each table with its database, value for value. Exits 1 if any differs.")
    .option("--json", "print a line of JSON for each table")
    .addOption(
      new Option("--wait <duration>", "how long a change may be on its way").argParser(duration).default(30_000, "30s"),
    )
    .option("--show-values", "print the values that differ, and not only their keys and columns")
    .option("--ignore <columns>", "leave these columns out, separated by commas", names, undefined)
    .addOption(new Option("--sample <share>", "compare only this share of the rows, such as 1%").argParser(share))
    .addOption(rateOption())
    .addOption(new Option("--against <path>", "compare with this Delta table instead").conflicts("maxRowsPerSecond"))
    .addOption(
      new Option("--repair", "commit the database's values where they differ").conflicts(["against", "sample"]),
    )
    .option("--allow-mass-delete", "let a repair remove more than half of a table's rows")
    .addHelpText(
      "after",
      `
Examples:
  alluvium verify pipelines.yaml
  alluvium verify pipelines.yaml --table orders --repair --reason "retention gap"`,
    )
    .action(onWorkbench<VerifyFlags>(async (bench, flags) => (await import("./work.js")).verifyTables(bench, flags)));

  changingCommand(program, "backfill")
    .description("Load each table straight from its database. After an interruption it goes on where it was.")
    .option("--restart", "start from the first row, even if an earlier backfill did not finish")
    .addOption(rateOption())
    .addHelpText("after", "\nExample:\n  alluvium backfill pipelines.yaml && alluvium run pipelines.yaml")
    .action(
      onWorkbench<BackfillFlags>(async (bench, flags) => (await import("./work.js")).backfillTables(bench, flags)),
    );
}

function rateOption(): Option {
  return new Option("--max-rows-per-second <number>", "in place of database.maxRowsPerSecond").argParser((text) => {
    if (/^[1-9]\d*$/.test(text)) return Number(text);
    throw new InvalidArgumentError("It must be a whole number above 0.");
  });
}

function duration(text: string): number {
  const ms = millisecondsOf(text);
  if (Number.isNaN(ms)) throw new InvalidArgumentError("It must be a duration with its unit, such as 30s or 5m.");
  return ms;
}

function share(text: string): number {
  const part = text.endsWith("%") ? Number(text.slice(0, -1)) / 100 : Number(text);
  if (part > 0 && part <= 1) return part;
  throw new InvalidArgumentError("It must be above 0 and at most 100%, as in 1% or 0.01.");
}

function names(text: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...text.split(",").map((name) => name.trim())];
}
