/** Other pipelines may write the same table. What they have deleted, this one must not bring back. */
import { isDeepStrictEqual } from "node:util";
import type { BatchContext } from "../context.js";
import type { MarkerFiles, State } from "./state.js";

/** By the pipeline's name. */
export type Neighbours = ReadonlyMap<string, State>;

export type Removals = Pick<State, "markers" | "truncates">;

function sharesOrder({ layout, state }: BatchContext, other: State): boolean {
  const { history, by, untracked } = other.ordering;
  const isSame = isDeepStrictEqual({ ...state.ordering, history, by, untracked }, state.ordering);
  return isSame && by !== "arrival" && isDeepStrictEqual(other.keys, layout.memory.keys);
}

/** The delete markers and truncates that this pipeline heeds: its own, and those made under the same order. */
export function removalsIn(context: BatchContext, own = context.state, neighbours = context.neighbours): Removals {
  const others = [...neighbours.values()].filter((other) => sharesOrder(context, other));
  if (others.length === 0) return own;
  // Another source's truncate is no concern of this one's rows.
  const ofOneSource = others.filter(({ sourceTables }) => isDeepStrictEqual(sourceTables, context.state.sourceTables));
  const inTurn = (files: MarkerFiles): MarkerFiles => files.toSorted((left, right) => left.newestMs - right.newestMs);
  return {
    markers: inTurn([own, ...others].flatMap(({ markers }) => markers)),
    truncates: inTurn([own, ...ofOneSource].flatMap(({ truncates }) => truncates)),
  };
}

export function warnOfNeighbours(context: BatchContext): void {
  if (!context.mode.usesKeys) return;
  for (const [name, other] of context.neighbours) {
    if (other.keys.length === 0 || sharesOrder(context, other)) continue;
    context.warnings.add(
      `The pipeline ${name} has also written this table, and no sequence orders its changes against this one's. ` +
        "If both write the same keys, either can bring back a row that the other deleted. " +
        "Give both the same mode, keys and apply.sequenceBy, other than arrival.",
    );
  }
}
