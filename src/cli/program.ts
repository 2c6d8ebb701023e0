import { Command } from "commander";
import { VERSION } from "../model/version.js";
import { register as check } from "./check.js";
import { register as init } from "./init/command.js";
import { register as offsets } from "./offsets.js";
import { register as replay } from "./replay.js";
import { register as run } from "./run/command.js";
import { register as sql } from "./sql/command.js";
import { register as status } from "./status.js";
import { register as sweep } from "./sweep.js";
import { register as verify } from "./verify/command.js";

const COMMANDS: readonly ((program: Command) => void)[] = [
  run,
  check,
  sql,
  init,
  status,
  verify,
  offsets,
  replay,
  sweep,
];

/** Each command loads its work only when it is chosen, so that start-up stays short. */
export function createProgram(): Command {
  const program = new Command("alluvium")
    .description("Keeps Delta Lake tables equal to a database, from change events in Kafka, exactly once.")
    .version(VERSION)
    .showHelpAfterError("Add --help to see the options and an example.")
    .exitOverride()
    .addHelpText(
      "after",
      `
Example:
  alluvium check pipelines.yaml && alluvium run pipelines.yaml

Exit status: 0 done, 1 the work failed, 2 wrong usage or config.`,
    );
  for (const register of COMMANDS) register(program);
  return program;
}
