import { AlluviumError } from "../../model/errors.js";
import { replay } from "../../operations/replay.js";
import { isRouted } from "../../pipeline/routing/template.js";
import type { ChangeOptions } from "./options.js";
import { Workbench } from "./workbench.js";

const BAD_LETTERS_SHOWN = 20;

export function runReplay(path: string, options: ChangeOptions): Promise<void> {
  return Workbench.use(path, options, async (bench) => {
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
  });
}
