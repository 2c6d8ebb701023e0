import type { Snapshot } from "../../delta/snapshot.js";
import { invariant } from "../../model/errors.js";
import { type Proposal, withTransactions } from "../../write/proposal.js";
import { lostRace, mergeMasks, type Rebase } from "../../write/rebase.js";
import type { SessionContext } from "../context.js";
import type { Effect } from "../effect.js";
import { dueForMerging, mergeMarkers, type NewMarkers, replaceMarkers, writeMarkers } from "../markers/marker-files.js";
import { type MarkerFiles, printState, type SchemaMemory, type State } from "./state.js";
import type { StateStore } from "./state-store.js";

/** Gives nothing where the change makes no sense on that state. */
type StateEdit = (state: State) => State | undefined;

/** A change to the state that waits for its commit. If another instance changes the state first, it is made again. */
export class PendingState {
  private ids: { readonly base: bigint | undefined; readonly next: bigint | undefined } | undefined;

  constructor(
    private readonly states: StateStore,
    private readonly edit: StateEdit,
  ) {}

  /** Stores the state that the edit makes of this snapshot's, and says whether it could. */
  async baseOn(snapshot: Snapshot | undefined): Promise<boolean> {
    const id = this.states.idIn(snapshot);
    if (this.ids && id === this.ids.base) return true;
    const base = await this.states.load(snapshot);
    const next = this.edit(base);
    if (!next) return false;
    this.ids = { base: id, next: printState(next) === printState(base) ? undefined : await this.states.save(next) };
    return true;
  }

  /** Makes a proposal name the new state, on condition that the table still has the one that it was made of. */
  addTo(proposal: Proposal): Proposal {
    invariant(this.ids, "a state is stored before a commit names it");
    const { appId } = this.states;
    const sets = new Map(proposal.sets);
    if (this.ids.next === undefined) sets.delete(appId);
    else sets.set(appId, this.ids.next);
    return withTransactions({ ...proposal, sets }, { expects: new Map([[appId, this.ids.base]]) });
  }

  readonly rebase: Rebase = async (proposal, race) =>
    (await this.baseOn(race.latest))
      ? mergeMasks(this.addTo(proposal), race)
      : lostRace(race.table, "another instance changed the pipeline's state");
}

/** Writes a batch's new delete markers, and the state that names them. `stored` resolves once all is in the store. */
export async function recordState(
  context: SessionContext,
  memory: SchemaMemory,
  added: Pick<Effect, "truncate" | "departures"> & { readonly markers?: NewMarkers } = {},
): Promise<{ pending: PendingState; stored: Promise<unknown> }> {
  const { states, snapshot, state } = context;
  const markers = await extendMarkers(context, state.markers, added.markers);
  const departures = await extendMarkers(context, state.departures ?? [], added.departures);
  const truncate = added.truncate ? await writeMarkers(context, added.truncate) : undefined;

  const knowledgeOf = (some: State): string =>
    printState({ ...some, markers: [], truncates: [], departures: undefined });
  const original = await states.load(snapshot);
  const ours = { ...state, ...memory };
  const learnt = knowledgeOf(ours) !== knowledgeOf(original);
  const pending = new PendingState(states, (latest) => {
    const isOriginal = printState(latest) === printState(original);
    if (!isOriginal && learnt && knowledgeOf(latest) !== knowledgeOf(ours)) return undefined;
    const base = isOriginal ? ours : latest;
    return {
      ...base,
      markers: markers?.extend(base.markers) ?? base.markers,
      truncates: truncate ? [...base.truncates, truncate.file] : base.truncates,
      departures: departures?.extend(base.departures ?? []) ?? base.departures,
    };
  });
  const published = [markers, truncate, departures].flatMap((written) => written?.published);
  return { pending, stored: Promise.all([pending.baseOn(snapshot), ...published]) };
}

interface Extension {
  /** Adds the new file to a list, which another instance may have changed meanwhile. */
  extend(files: MarkerFiles): MarkerFiles;
  readonly published: readonly (Promise<void> | undefined)[];
}

/** Writes these rows as a file to follow the others, and merges those if they are due. */
async function extendMarkers(
  context: SessionContext,
  files: MarkerFiles,
  rows?: NewMarkers,
): Promise<Extension | undefined> {
  const written = rows ? await writeMarkers(context, rows) : undefined;
  if (!written) return undefined;
  const parts = dueForMerging(files);
  const merged = parts.length > 0 ? await mergeMarkers(context, parts) : undefined;
  return {
    extend: (latest) => [...((merged && replaceMarkers(latest, parts, merged.file)) ?? latest), written.file],
    published: [written.published, merged?.published],
  };
}
