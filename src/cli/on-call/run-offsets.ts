import { AlluviumError } from "../../model/errors.js";
import { acceptingGaps, type MovePlanner, moveOffsets, setting, skipping } from "../../operations/offsets.js";
import { type PipelineTable, withSource } from "../../operations/pipeline-tables.js";
import { lanesOf } from "../../operations/status.js";
import type { OffsetsOptions } from "./options.js";
import { laneText } from "./show-status.js";
import { Workbench } from "./workbench.js";

export function runOffsets(path: string, options: OffsetsOptions): Promise<void> {
  return Workbench.use(path, options, async (bench) => {
    const { set, skip, acceptGap } = options;
    if (set) return move(bench, [await bench.oneTable()], setting(new Map(set)));
    if (skip) return move(bench, await tablesReading(bench, skip[0]), skipping(...skip));
    if (acceptGap) return move(bench, await bench.offsetHolders(), acceptingGaps);
    for (const target of await bench.offsetHolders()) {
      const extents = await withSource(target.scope, (source) => source.extents());
      const name = bench.nameOf(target.table.location);
      for (const lane of lanesOf(target, await target.table.refresh(), extents))
        bench.say(`${name}: ${laneText(lane)}`);
    }
  });
}

/** A record that is bad for one pipeline may be good for another, so only one pipeline skips it at a time. */
async function tablesReading(bench: Workbench, lane: string): Promise<PipelineTable[]> {
  const holds = await Promise.all(
    bench.pipelines.map((scope) => withSource(scope, async (source) => (await source.extents()).has(lane))),
  );
  const [reader, ...others] = bench.pipelines.filter((_, index) => holds[index]);
  if (!reader) throw new AlluviumError("config", `no pipeline reads ${lane}`, { place: "--skip" });
  if (others.length > 0) {
    throw new AlluviumError("config", `several pipelines read ${lane}`, {
      place: "--skip",
      hint: "Choose one with --pipeline.",
    });
  }
  return (await bench.offsetHolders()).filter(({ scope }) => scope === reader);
}

async function move(bench: Workbench, tables: readonly PipelineTable[], plan: MovePlanner): Promise<void> {
  let moved = false;
  for (const target of tables) {
    const moves = await withSource(target.scope, (source) => moveOffsets(target, source, plan, bench.reason));
    for (const { lane, from, to, note } of moves) {
      bench.sayDone(target.table.location, `${lane} from ${from ?? "none"} to ${to}${note ? ` (${note})` : ""}`);
      moved = true;
    }
  }
  if (!moved) bench.say("Nothing to change.");
}
