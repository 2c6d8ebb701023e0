import { type Command, InvalidArgumentError, Option } from "commander";
import { AlluviumError } from "../model/errors.js";
import type { MovePlanner } from "../operations/offsets.js";
import type { PipelineTable } from "../operations/pipeline-tables.js";
import { describeLane } from "./status.js";
import { changingCommand, onWorkbench } from "./table-command.js";
import type { Workbench, WorkbenchOptions } from "./workbench.js";

type LaneOffset = readonly [lane: string, offset: number];

interface OffsetsOptions extends WorkbenchOptions {
  readonly set?: readonly LaneOffset[];
  readonly skip?: LaneOffset;
  readonly acceptGap?: boolean;
}

export function register(program: Command): void {
  changingCommand(program, "offsets")
    .description("Show a table's offsets, set them, accept a gap, or skip one record.")
    .addOption(
      new Option("--set <lane=offset>", "make this the last offset applied; may be repeated")
        .argParser((text, earlier: readonly LaneOffset[] = []) => [...earlier, parseLaneOffset(text)])
        .conflicts(["skip", "acceptGap"]),
    )
    .addOption(
      new Option("--skip <lane=offset>", "drop the record at which the table stopped")
        .argParser(parseLaneOffset)
        .conflicts("acceptGap"),
    )
    .option("--accept-gap", "go on from the first record that the source still holds")
    .addHelpText(
      "after",
      `
A lane is TOPIC:PARTITION, or file:NAME with line numbers for offsets. A running daemon follows by itself.

Examples:
  alluvium offsets pipelines.yaml
  alluvium offsets pipelines.yaml --skip shop.public.orders:3=81245 --reason "truncated message"
  alluvium offsets pipelines.yaml --table orders --accept-gap --dry-run`,
    )
    .action(onWorkbench(showOrMoveOffsets));
}

function parseLaneOffset(text: string): LaneOffset {
  const [, lane, offset] = /^(.+)=(-1|\d+)$/.exec(text) ?? [];
  if (lane !== undefined && Number.isSafeInteger(Number(offset))) return [lane, Number(offset)];
  throw new InvalidArgumentError("Write it as LANE=OFFSET, such as orders:0=1200.");
}

async function showOrMoveOffsets(bench: Workbench, { set, skip, acceptGap }: OffsetsOptions): Promise<void> {
  const { acceptingGaps, setting, skipping } = await import("../operations/offsets.js");
  if (set) return move(bench, [await bench.oneTable()], setting(new Map(set)));
  if (skip) return move(bench, await findReaders(bench, skip[0]), skipping(...skip));
  if (acceptGap) return move(bench, await bench.offsetHolders(), acceptingGaps);
  const { lanesOf } = await import("../operations/status.js");
  for (const target of await bench.offsetHolders()) {
    const extents = await bench.withSource(target.scope, (source) => source.extents());
    const lanes = lanesOf(target, await target.table.refresh(), extents);
    for (const lane of lanes) bench.say(`${bench.nameOf(target.table.location)}: ${describeLane(lane)}`);
  }
}

/** A record that is bad for one pipeline may be good for another, so only one pipeline skips it at a time. */
async function findReaders(bench: Workbench, lane: string): Promise<PipelineTable[]> {
  const holds = await Promise.all(
    bench.pipelines.map((scope) => bench.withSource(scope, async (source) => (await source.extents()).has(lane))),
  );
  const [reader, ...others] = bench.pipelines.filter((_, index) => holds[index]);
  if (!reader) throw new AlluviumError("config", `no pipeline reads ${lane}`, { place: "--skip" });
  if (others.length > 0) {
    const hint = "Choose one with --pipeline.";
    throw new AlluviumError("config", `several pipelines read ${lane}`, { place: "--skip", hint });
  }
  return (await bench.offsetHolders()).filter(({ scope }) => scope === reader);
}

async function move(bench: Workbench, tables: readonly PipelineTable[], plan: MovePlanner): Promise<void> {
  const { moveOffsets } = await import("../operations/offsets.js");
  let moved = false;
  for (const target of tables) {
    const moves = await bench.withSource(target.scope, (source) => moveOffsets(target, source, plan, bench.reason));
    for (const { lane, from, to, note } of moves) {
      bench.sayDone(target.table.location, `${lane} from ${from ?? "none"} to ${to}${note ? ` (${note})` : ""}`);
      moved = true;
    }
  }
  if (!moved) bench.say("Nothing to change.");
}
