import type { Command } from "commander";
import { AlluviumError } from "../model/errors.js";
import { changingCommand, onWorkbench } from "./table-command.js";
import type { Workbench, WorkbenchOptions } from "./workbench.js";

const BAD_LETTERS_SHOWN = 20;

export function register(program: Command): void {
  changingCommand(program, "replay")
    .description("Apply dead letters again after a fix: once each, and never over a newer change.")
    .addHelpText(
      "after",
      `
Letters that are still bad stay where they are, and make the exit status 1.

Example:
  alluvium replay pipelines.yaml --table orders --reason "widened price"`,
    )
    .action(onWorkbench(replayLetters));
}

async function replayLetters(bench: Workbench, options: WorkbenchOptions): Promise<void> {
  const { replay } = await import("../operations/replay.js");
  const { isRouted } = await import("../pipeline/routing/template.js");
  // A routed pipeline's own settings stand for the letters that named no table.
  const unrouted = options.table === undefined ? bench.pipelines.filter(({ settings }) => isRouted(settings)) : [];
  const owners = [...(await bench.tables()), ...unrouted.map((scope) => ({ scope, settings: scope.settings }))];
  const withLetters = owners.filter(({ settings }) => settings.errors.deadLetter !== undefined);
  if (withLetters.length === 0) {
    throw new AlluviumError("config", "there is no dead-letter table to replay", { place: "errors.deadLetter" });
  }
  for (const { scope, settings } of withLetters) {
    const { replayed, stale, leftToRun, stillBad } = await replay(scope, settings, bench.reason);
    bench.sayDone(
      settings.table.path,
      `${replayed} replayed (${stale} overtaken by newer changes), ${stillBad.length} still bad`,
    );
    if (leftToRun > 0) bench.say(`  ${leftToRun} lie beyond the table's offsets, and are left to \`alluvium run\``);
    for (const { place, reason } of stillBad.slice(0, BAD_LETTERS_SHOWN)) bench.say(`  ${place}: ${reason}`);
    if (stillBad.length > BAD_LETTERS_SHOWN) bench.say(`  and ${stillBad.length - BAD_LETTERS_SHOWN} more`);
    if (stillBad.length > 0) process.exitCode = 1;
  }
}
