import type { BatchContext } from "../work.js";
import { dueForMerging, mergeMarkers, replaceMarkers, writeMarkers } from "./marker-files.js";
import { PendingState } from "./pending-state.js";
import { printState, type State } from "./state.js";

export interface Recording {
  readonly pending: PendingState;
  /** Resolves once every file is in the store. */
  readonly stored: Promise<unknown>;
}

/** All that is not a marker. */
function knowledgeOf(state: State): string {
  return printState({ ...state, markers: [], truncates: [] });
}

/** Writes a batch's new markers, and the state that names them. */
export async function record(
  work: BatchContext,
  added: { readonly markers?: string | undefined; readonly truncate?: string | undefined },
): Promise<Recording> {
  const { session, states, read, layout, state } = work;
  const write = async (rows: string | undefined): ReturnType<typeof writeMarkers> =>
    rows === undefined ? undefined : writeMarkers(session, states, rows, (read?.version ?? -1) + 1);
  const markers = await write(added.markers);
  const truncate = await write(added.truncate);
  const parts = markers ? dueForMerging(state.markers) : [];
  const merged = parts.length > 0 ? await mergeMarkers(session, states, parts) : undefined;

  const original = await states.load(read);
  const ours = { ...state, ...layout.memory };
  const learnt = knowledgeOf(ours) !== knowledgeOf(original);
  const pending = new PendingState(states, (latest) => {
    const isOriginal = printState(latest) === printState(original);
    if (!isOriginal && learnt && knowledgeOf(latest) !== knowledgeOf(ours)) return undefined;
    const base = isOriginal ? ours : latest;
    const earlier = (merged && replaceMarkers(base.markers, parts, merged.file)) ?? base.markers;
    return {
      ...base,
      markers: markers ? [...earlier, markers.file] : earlier,
      truncates: truncate ? [...base.truncates, truncate.file] : base.truncates,
    };
  });
  const stored = Promise.all([pending.baseOn(read), markers?.published, truncate?.published, merged?.published]);
  return { pending, stored };
}
