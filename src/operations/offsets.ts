/** Changes to a table's offsets. Each is one commit, which a running daemon notices within seconds. */

import type { Snapshot } from "../delta/snapshot.js";
import { AlluviumError } from "../model/errors.js";
import { describePlace, type LanePosition, recordsOf, type SourceRecord } from "../model/record.js";
import type { Positions } from "../pipeline/batch-builder.js";
import { fencedMoves, NO_FINGERPRINT, storedPositions } from "../pipeline/positions.js";
import { GapError } from "../sources/faults.js";
import type { Source, SourceEvent } from "../sources/source.js";
import type { Proposal } from "../write/proposal.js";
import { transact } from "../write/transact.js";
import { type PipelineTable, resumePositions } from "./pipeline-tables.js";

export interface OffsetMove {
  readonly lane: string;
  readonly from: number | undefined;
  readonly to: number;
  /** Left out, the lane's fingerprint is forgotten. */
  readonly fingerprint?: bigint | undefined;
  /** What the move passes over. */
  readonly note?: string;
}

/** Works out the moves from where the table stands. It is asked again if the table's offsets change meanwhile. */
export type MovePlanner = (target: PipelineTable, positions: Positions, source: Source) => Promise<OffsetMove[]>;

/** Makes `offset` the last applied in each of these lanes that feeds the table. */
export function setting(wanted: ReadonlyMap<string, number>): MovePlanner {
  return async (target, positions, source) => {
    const extents = await source.extents();
    return [...wanted].flatMap(([lane, to]) => {
      const extent = extents.get(lane);
      if (!extent) throw unknownLane(lane, extents.keys());
      if (to < extent.after || to > extent.through) {
        const reason = `${lane} can stand from ${extent.after} to ${extent.through}, not at ${to}`;
        throw new AlluviumError("config", reason, { place: "--set", hint: "The number is the last offset applied." });
      }
      return target.routing && !positions.has(lane) ? [] : [{ lane, from: positions.get(lane)?.offset, to }];
    });
  };
}

/** Moves each lane whose records are gone to the first that the source still holds. */
export const acceptingGaps: MovePlanner = async (_target, positions, source) => {
  const unsettled = new Set(positions.keys());
  const losses = new Map<string, string>();
  for await (const event of readFrom(source, positions)) {
    if (!("lane" in event) || !positions.has(event.lane.id)) continue;
    const lane = event.lane.id;
    if (event.kind === "lost" && !(event.error instanceof GapError)) throw event.error;
    if (event.kind === "lost") losses.set(lane, event.error.reason);
    if (event.kind === "lost" || event.kind === "records") unsettled.delete(lane);
    if (unsettled.size === 0) break;
  }
  // Asked only now, since a source may learn how far a gap reaches only by meeting it.
  const extents = await source.extents();
  return [...losses].map(([lane, note]) => ({
    lane,
    from: positions.get(lane)?.offset,
    to: extents.get(lane)?.after ?? 0,
    note,
  }));
};

/** Passes over one record, and refuses to pass over any other of the table's records. */
export function skipping(lane: string, offset: number): MovePlanner {
  return async (target, positions, source) => {
    const from = positions.get(lane)?.offset;
    if (from === undefined ? !readsFromStart(target, lane) : from >= offset) return [];
    for await (const event of readFrom(source, positions, lane)) {
      if (event.kind === "lost" && event.lane.id === lane) throw event.error;
      if (event.kind !== "records" || event.lane.id !== lane) continue;
      for (const record of recordsOf(event.block)) {
        const owner = await ownerOf(target, record);
        const place = describePlace(record.lane.placeOf(record));
        if (record.offset === offset) {
          const fingerprint = record.lane.fingerprint(record);
          return owner === "other" ? [] : [{ lane, from, to: offset, fingerprint, note: `skips ${place}` }];
        }
        if (record.offset > offset) break;
        if (owner !== "this") continue;
        if (target.routing) return [];
        const hint = "Only the record at which the table stopped can be skipped; --set moves further.";
        throw new AlluviumError("config", `the table has not applied ${place}, which comes first`, {
          place: "--skip",
          hint,
        });
      }
      if (event.through >= offset) break;
    }
    throw new AlluviumError("config", `${lane} has no record at ${offset}`, { place: "--skip" });
  };
}

export async function moveOffsets(
  target: PipelineTable,
  source: Source,
  plan: MovePlanner,
  reason: string,
): Promise<OffsetMove[]> {
  const { moves } = await transact(target.scope.runtime.engine, target.table, async (_, snapshot) => {
    const moves = await plan(target, resumePositions(target, snapshot), source);
    return { moves, proposal: moves.length > 0 ? await proposeMoves(target, snapshot, moves, reason) : undefined };
  });
  return moves;
}

async function proposeMoves(
  { scope, table, routing }: PipelineTable,
  snapshot: Snapshot | undefined,
  moves: readonly OffsetMove[],
  reason: string,
): Promise<Proposal | undefined> {
  const { name } = scope.settings;
  const positions = new Map<string, LanePosition>(
    moves.map(({ lane, to, fingerprint = NO_FINGERPRINT }) => [lane, { offset: to, fingerprint }]),
  );
  if (!snapshot && !routing) {
    throw new AlluviumError("config", "the table does not exist yet, so it cannot hold an offset", {
      place: table.location,
      hint: "Set errors.deadLetter or source.kafka.startFrom to get past its first record.",
    });
  }
  // A routed table never resumes before its start, so that moves too. It is all that a table with no commit has.
  for (const [lane, position] of positions) await routing?.routes.moveStart(routing.route, lane, position);
  return (
    snapshot && {
      operation: "SET OFFSETS",
      parameters: { pipeline: name, moves: JSON.stringify(moves, ["lane", "from", "to", "note"]) },
      metrics: {},
      userMetadata: reason,
      ...fencedMoves(name, positions, storedPositions(snapshot, name)),
    }
  );
}

/** Joins no group, so a running daemon keeps its partitions. Lanes of no interest begin at their ends. */
async function* readFrom(source: Source, positions: Positions, wanted?: string): AsyncGenerator<SourceEvent> {
  const extents = await source.extents();
  if (wanted !== undefined && !extents.has(wanted)) throw unknownLane(wanted, extents.keys());
  const starts = new Map<string, LanePosition>();
  for (const [lane, { after, through }] of extents) starts.set(lane, { offset: lane === wanted ? after : through });
  for (const [lane, position] of positions) if (lane === (wanted ?? lane)) starts.set(lane, position);
  yield* source.read({ resume: async () => starts, once: true, signal: new AbortController().signal });
}

/** A record that names no table stops them all, and so is skipped in them all. */
async function ownerOf({ routing }: PipelineTable, record: SourceRecord): Promise<"this" | "other" | "none"> {
  if (!routing) return "this";
  const { byRoute } = await routing.routes.router.split([record]);
  if (byRoute.size === 0) return "none";
  return !routing.route || byRoute.has(routing.route) ? "this" : "other";
}

/** Whether a lane in which this has no position is its business all the same. */
function readsFromStart({ routing }: PipelineTable, lane: string): boolean {
  return !routing || (!routing.route && !routing.routes.feedsTable(lane));
}

function unknownLane(lane: string, known: Iterable<string>): AlluviumError {
  const hint = `It has ${[...known].slice(0, 20).join(", ") || "none"}.`;
  return new AlluviumError("config", `the source has no lane ${lane}`, { hint });
}
